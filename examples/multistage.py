"""Which stage of three oscillates?

After the multistage example of the vector-fitting report, with an amplifier of our own. Away
from its own stage, the unstable pair has a zero on top of it, and its residue is small.
"""

import numpy as np
from matplotlib import pyplot
from models.amplifiers import three_stages

from pisa_toolbox import FRM, identify, stabilise

circuit, nodes = three_stages(), ["gate1", "gate2", "gate3"]
matrix = circuit.impedance(np.linspace(0.02e9, 15e9, 600), nodes)
model = identify(FRM(np.diagonal(matrix.Data).T, matrix.Freq, names=nodes))
cure = stabilise(matrix)
print(model.resonant(), cure, sep="\n")

_, axes = pyplot.subplots(1, 3, figsize=(16, 4.6), layout="constrained")
for node, panel in zip(nodes, axes, strict=True):
    model.plot_poles(panel, node=node).set(xlim=(-6e9, 1e9), ylim=(1e9, 9e9))
pyplot.savefig("multistage.png")
