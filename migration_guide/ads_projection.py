# Import an ADS simulation and project it.

from pathlib import Path

import numpy as np

import pisa_toolbox as pisa

here = Path(__file__).parent
simdata = pisa.ADSimportSimData(here / "data" / "Amplifier.mat")
AC = simdata.sim1_AC
data = np.vstack([AC["in"], AC.Vemitter, AC.Vout])
Z = pisa.FRM(data, "Freq", AC.freq, "Normalisation", pisa.LowpassNormalisation(AC.freq))
PROJ = pisa.PisaProject(Z, "Interpolation", pisa.RationalInterpolation)
unstable = PROJ.unstable.Data[0, 0, :]
k = np.argmax(abs(unstable))
print(f"The unstable part peaks at {Z.Freq[k]:.3g} Hz")
