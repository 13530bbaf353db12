"""One unstable pair among 202 poles, behind a delay.

After example 1 of the projection paper, with a random system of our own. The delay and the 200
stable poles all go to the stable part, so the unstable part is of order two.
"""

import numpy as np
from matplotlib import pyplot

from pisa_toolbox import FRM, PisaEstimate, PisaProject

rng = np.random.default_rng(1)
stable = 2e9 * np.pi * (-rng.uniform(0.02, 0.3, 100) + 1j * rng.uniform(0.05, 4.5, 100))
unstable = 2e9 * np.pi * (0.03 + 1j)
poles = np.r_[stable, unstable]
residues = 10 * poles.real * np.exp(2j * np.pi * rng.random(101))

freq = np.linspace(0, 5e9, 5000)
s = 2j * np.pi * freq[:, None]
data = (residues / (s - poles) + residues.conj() / (s - poles.conj())).sum(axis=1)
Z = FRM(data * np.exp(-2j * np.pi * freq * 2e-9), "Freq", freq, "Normalisation", "Lowpass")

PROJ = PisaProject(Z, "Interpolation", "Rational")
estimate = PisaEstimate(PROJ)
print(estimate)

_, axes = pyplot.subplots(1, 3, figsize=(16, 4.6), layout="constrained")
PROJ.plot(axes[0])
estimate.plot(axes[1:])
pyplot.savefig("delayed_system.png")
