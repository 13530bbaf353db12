# Project S-parameters that do not reach DC.
from pathlib import Path

from pisa_toolbox import FRM, PisaProject, analyse, read

here = Path(__file__).parent
S = read(here / "data" / "Resonator.s2p")
Z = FRM(S.Data, "Freq", S.Freq)
PROJ = PisaProject(Z[1, 0, :])
margin = abs(PROJ.unstable.Data).max() / abs(PROJ.InterpErr.Data).max()
print(f"The unstable part is {margin:.2g} times the error")
print(analyse(S))
