# Iterate vectfit3, and let the poles be unstable.
import numpy as np

from pisa_toolbox import Struct, vectfit3

s = 2j * np.pi * np.linspace(1e8, 1e10, 400)
f = s / (1e-12 * s**2 - 1e-3 * s + 1 / 2e-9) + 4e11 / (s + 8e9)
poles = -2 * np.pi * np.logspace(8, 10, 3)
weight = 1 / abs(f)
opts = Struct()
opts.stable = 0
opts.spy2 = 0
for _ in range(5):
    SER, poles, rmserr, fit = vectfit3(f, s, poles, weight, opts)

print(poles[poles.real > 0] / (2 * np.pi))
