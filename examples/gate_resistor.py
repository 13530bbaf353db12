"""The root locus of a gate resistor, and the value at which the stage becomes stable.

After the parametric study in the vector-fitting report, with a stage of our own.
"""

import numpy as np
from matplotlib import pyplot
from models.amplifiers import single_stage

from pisa_toolbox import Sweep, analyse_sweep

freq, ohms = np.linspace(0, 15e9, 500), np.linspace(1, 19, 10)
steps = [single_stage(value).impedance(freq, ["gate"]) for value in ohms]
result = analyse_sweep(Sweep(steps, {"Gate resistor (ohm)": ohms}))
print(result)

result.plot()
pyplot.savefig("gate_resistor.png")
