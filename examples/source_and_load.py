"""A source and a load that were measured apart, and are each stable: are they stable together?

Two supply rails come through coupled L-C filters, and feed converters that draw constant power,
which is a negative resistance. The loop gain is the source's impedance times the load's admittance.
"""

import numpy as np
from matplotlib import pyplot

from pisa_toolbox import FRM, analyse_loop

VOLTS, BANDWIDTH = 48.0, 2 * np.pi * 20e3  # the converters regulate up to 20 kHz
R = np.diag([0.05, 0.08])
L = np.array([[40e-6, 15e-6], [15e-6, 60e-6]])
C = np.diag([100e-6, 47e-6])

freq = np.geomspace(10, 1e6, 201)
s = 2j * np.pi * freq[:, None, None]
source = FRM(np.moveaxis(np.linalg.inv(np.linalg.inv(R + s * L) + s * C), 0, -1), freq)

results = {}
for watts in (50, 400):
    load = FRM(np.moveaxis(-watts / VOLTS**2 * np.eye(2) / (1 + s / BANDWIDTH), 0, -1), freq)
    results[watts] = analyse_loop(source @ load, critical_point=-1)
    print(f"{watts} W on each rail\n{results[watts]}\n")

results[400].plot()
pyplot.savefig("source_and_load.png")
