"""The start-up pole of an oscillator, from data that does not reach DC.

After the second example of the pole-estimation paper, with an oscillator of our own. Under the
bandpass normalisation, the default, the pole has no mirror image, and the order is one.
"""

import numpy as np
from matplotlib import pyplot
from models.amplifiers import oscillator

from pisa_toolbox import PisaEstimate, PisaProject

circuit = oscillator()
Z = circuit.impedance(np.linspace(8e9, 40e9, 600), ["source"])
PROJ = PisaProject(Z, "Interpolation", "Rational")
estimate = PisaEstimate(PROJ)
print(estimate)

_, axes = pyplot.subplots(1, 3, figsize=(16, 4.6), layout="constrained")
PROJ.plot(axes[0])
estimate.plot(axes[1:])
pyplot.savefig("oscillator_bandpass.png")
