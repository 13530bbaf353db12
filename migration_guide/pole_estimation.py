# Estimate the unstable poles of a tank with a negative conductance, behind a delay.
import numpy as np

from pisa_toolbox import FRM, LowpassNormalisation, PisaEstimate, PisaProject, RationalInterpolation

freq = np.linspace(0, 10e9, 2001)
s = 2j * np.pi * freq
data = np.exp(-s * 50e-12) * s / (1e-12 * s**2 - 1e-3 * s + 1 / 2e-9)
Z = FRM(data, "Freq", freq, "Normalisation", LowpassNormalisation(freq))
PROJ = PisaProject(Z, "Interpolation", RationalInterpolation, "numberOfCoefficients", 1e5)
EST = PisaEstimate(PROJ)
poles = EST.poles  # in rad/s
print(poles / (2 * np.pi))
