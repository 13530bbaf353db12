# Fit the admittance matrix of a two-port with VFdriver, and read off its poles and residues.
import numpy as np

from pisa_toolbox import Struct, VFdriver

s = 2j * np.pi * np.logspace(2, 8, 301)
bigY = np.zeros((2, 2, len(s)), complex)
for k in range(len(s)):
    through = 1 / (2 + s[k] * 1e-6 + 1 / (s[k] * 1e-9))
    shunt = 1 / (50 + s[k] * 3e-3)
    bigY[:, :, k] = [[through + shunt, -through], [-through, through + 1e-3]]

opts = Struct()
opts.N = 3
opts.poletype = "logcmplx"
opts.weightparam = 5
opts.plot = 0
SER, rmserr, bigYfit, opts2 = VFdriver(bigY, s, [], opts)
print(SER.poles / (2 * np.pi))
print(SER.R[:, :, 0].real)
