"""A stability map and a yield, from random values of two resistors.

After the Monte Carlo study in the vector-fitting report, with a stage of our own.
"""

import numpy as np
from matplotlib import pyplot
from models.amplifiers import single_stage

from pisa_toolbox import Sweep, analyse_sweep

rng, freq = np.random.default_rng(0), np.linspace(0, 15e9, 200)
gate, load = rng.normal(6.2, 0.8, 120), rng.normal(300, 40, 120)
steps = [single_stage(*values).impedance(freq, ["gate"]) for values in zip(gate, load, strict=True)]
result = analyse_sweep(Sweep(steps, {"Gate resistor (ohm)": gate, "Load (ohm)": load}))
low, high = result.yield_interval
print(f"{result.reason} The yield is {result.stable_yield:.0%}, from {low:.0%} to {high:.0%}.")

result.plot()
pyplot.savefig("monte_carlo.png")
