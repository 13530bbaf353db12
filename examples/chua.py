"""The four unstable poles of Chua's circuit with a delay line.

The circuit is that of the pole-estimation paper: a shorted line across a negative resistance.
Two of the poles are real, and the pair is within 0.01 % of the axis.
"""

import numpy as np
from matplotlib import pyplot

from pisa_toolbox import FRM, PisaEstimate, PisaProject, analyse


def admittance(s):
    short, tangent = 1e-3, np.tanh(s * 0.25e-9)
    line = (50 + short * tangent) / (50 * (short + 50 * tangent))
    return line + 1 / (1e-2 + 1 / (s * 0.7e-9 - 2))


# The resonances are 0.1 MHz wide, so they get points of their own.
peaks = np.array([2001.3755e6, 4000.714e6, 6000.48e6, 8000.36e6])
near = peaks[:, None] + 0.1e6 * np.sinh(np.linspace(-6, 6, 150))
freq = np.unique(np.r_[np.linspace(0, 9e9, 750), np.geomspace(1e4, 1e8, 150), near.ravel()])
Z = FRM(1 / admittance(2j * np.pi * freq), "Freq", freq, "Normalisation", "Lowpass")

PROJ = PisaProject(Z, "Interpolation", "Rational", "Integration", "Quadrature")
estimate, result = PisaEstimate(PROJ), analyse(Z)
print(estimate, result, sep="\n")

_, axes = pyplot.subplots(1, 3, figsize=(16, 4.6), layout="constrained")
PROJ.plot(axes[0])
estimate.plot(axes[1:])
pyplot.savefig("chua.png")
