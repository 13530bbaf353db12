"""An odd-mode oscillation, and the resistor that cures it.

After example 3 of the projection paper, with a two-branch amplifier of our own. A probe between
the two drains sees the impedance across which the resistor goes.
"""

import numpy as np
from matplotlib import pyplot
from models.amplifiers import two_branches

from pisa_toolbox import analyse, stabilise

freq = np.linspace(0, 20e9, 1001)
cure = stabilise(two_branches().impedance(freq, [("drain1", "drain2")]))
print(cure.analysis, cure, sep="\n")

cured = analyse(two_branches(cure.resistance).impedance(freq, ["gate1"]))
print(f"Simulated again with {cure.resistance:.0f} ohm:", cured, sep="\n")

cure.plot()
pyplot.savefig("odd_mode.png")
