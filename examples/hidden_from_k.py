"""K > 1 at every frequency, and the amplifier oscillates all the same.

The two branches swing in opposition, so nothing of it reaches the ports. A probe at one gate
shows it. The amplifier is our own.
"""

import numpy as np
from matplotlib import pyplot
from models.amplifiers import two_branches

from pisa_toolbox import FRM, analyse, analyse_two_port

circuit, freq = two_branches(), np.linspace(0.02e9, 20e9, 1000)
terminated = circuit.impedance(freq, ["in", "out"])  # the 50 ohm terminations are in place
ports = analyse_two_port(FRM(terminated.Data / 25 - np.eye(2)[..., None], freq, parameter="S"))
inside = analyse(circuit.impedance(freq, ["gate1"]))
print(ports, "Probed at one gate:", inside, sep="\n")

ports.plot()
pyplot.savefig("hidden_from_k.png")
