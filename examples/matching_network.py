"""A matching network from a Touchstone file, in a netlist with a transistor.

ngspice cannot read Touchstone, so the network becomes a passive subcircuit. Its line looks
inductive to the base, and the stage oscillates. The block is taken as it is: the cure lies outside
it. On the command line, the two steps are:

    pisa identify match.s2p --passive --spice match.lib
    pisa netlist stage.cir
"""

from pathlib import Path

import numpy as np
import skrf
from matplotlib import pyplot

from pisa_toolbox import analyse_netlist, identify, read

# In the place of a field solver's file: a shunt capacitor, and 25 mm of a lossy 110 ohm line.
band = skrf.Frequency(0.02, 8, 400, unit="GHz")
medium = skrf.media.DefinedGammaZ0(band, z0_port=50, z0=110, gamma=0.5 + 2j * np.pi * band.f / 2e8)
(medium.shunt_capacitor(3e-12) ** medium.line(25, unit="mm")).write_touchstone("match.s2p")

model = identify(read("match.s2p"), passive=True, target=1e-5)
model.write_spice("match.lib")
Path("stage.cir").write_text(
    """An emitter follower behind a matching network
.include match.lib
.model rfnpn npn is=2e-16 bf=120 vaf=40 tf=40p cje=0.8p cjc=0.1p
Vcc vcc 0 5
Vin source 0 dc 2.6 ac 1
Rsource source in 50
Xmatch in base match
Q1 vcc base out rfnpn
Rtail out 0 220
Cload out 0 3p
.end
"""
)
result = analyse_netlist("stage.cir")
print(model.passivity(), result, sep="\n")
result.plot()
pyplot.savefig("matching_network.png")
