"""Order scans of one response, and of all responses with a common denominator.

After the common-denominator paper, with an amplifier of our own and a little noise. The output
does not see the odd mode, so its fits reach the noise at a low order without an unstable pole.
With all six nodes, the same unstable pair is there at every order that fits.
"""

import numpy as np
from matplotlib import pyplot
from models.amplifiers import two_branches

from pisa_toolbox import scan_orders

circuit = two_branches()
nodes = ["out", "split", "gate1", "gate2", "drain1", "drain2"]
Z = circuit.impedance(np.linspace(0.05e9, 20e9, 400), ["gate1"], nodes)
noise = np.random.default_rng(0).normal(size=(2, *Z.shape))
Z.Data = Z.Data * (1 + 1e-4 * (noise[0] + 1j * noise[1]))

single, common = scan_orders(Z[0], range(2, 17)), scan_orders(Z, range(2, 17))
print("The output alone", single, "All six nodes", common, sep="\n")

_, axes = pyplot.subplots(2, 2, figsize=(12, 8), layout="constrained")
single.plot(axes[0])[0].set_title("The output alone")
common.plot(axes[1])[0].set_title("All six nodes")
pyplot.savefig("order_scans.png")
