"""A balanced amplifier on a coarse and on a fine grid.

After example 2 of the projection paper, with an amplifier of our own. On the coarse grid the
sharp resonances of the bias lines leave artefacts in the unstable part, and the interpolation
error rises with them. The fine grid removes them, and the true peak stays.
"""

import numpy as np
from matplotlib import pyplot
from models.amplifiers import balanced

from pisa_toolbox import FRM, PisaProject, analyse

circuit, projections, results = balanced(), [], []
_, axes = pyplot.subplots(1, 2, figsize=(12, 4.6), sharey=True, layout="constrained")
for step, panel in zip((10e6, 1e6), axes, strict=True):
    Z = circuit.impedance(np.arange(0, 20e9, step), ["drain1"])
    projections.append(PisaProject(FRM(Z, Normalisation="Lowpass")))
    projections[-1].plot(panel).set_title(f"Steps of {step / 1e6:g} MHz")
    results.append(analyse(Z))
    print(f"Steps of {step / 1e6:g} MHz", results[-1], sep="\n")
pyplot.savefig("balanced_amplifier.png")
