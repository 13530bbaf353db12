"""The projection of a driven R-L-diode circuit, from its netlist alone.

This is the analysis of example 4 of the projection paper, with component values of our own and with
ngspice in the place of a harmonic-balance simulator. The multipliers give the verdict. The harmonic
impedances then go through PisaProject, which finds the same exponent at each odd multiple of f0/2.
"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

from pisa_toolbox import PisaProject, analyse_netlist_orbit, analyse_orbit, sine_cosine_basis

result = analyse_netlist_orbit(Path(__file__).parent / "data" / "rl_diode.cir")
print(result)

impedances = result.responses("anode", np.arange(0, 400e3, 500), harmonics=1)
PROJ = PisaProject(sine_cosine_basis(impedances)[1])
from_responses = analyse_orbit(impedances, result.f0)
print("From the harmonic impedances:", from_responses, sep="\n")

_, axes = pyplot.subplots(1, 3, figsize=(15, 4.5), layout="constrained")
result.plot(axes[:2])
PROJ.plot(axes[2])
pyplot.savefig("driven_netlist.png")
