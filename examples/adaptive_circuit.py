"""Let the verdict choose the frequencies of a scikit-rf `Circuit`.

A negative resistance hangs on a series resonator, at the end of a line. The reflection at the port
has the circuit's poles, and the resonance is too sharp for an even sweep of 200 points.
"""

import numpy as np
import skrf
from matplotlib import pyplot
from skrf.circuit import Circuit
from skrf.media import DefinedGammaZ0

from pisa_toolbox import analyse_adaptive

RESISTANCE, INDUCTANCE, CAPACITANCE, DELAY = -51.0, 400e-9, 0.02e-12, 2e-9


def simulate(freq):
    frequency = skrf.Frequency.from_f(freq, unit="Hz")
    media = DefinedGammaZ0(frequency, z0=50, gamma=2j * np.pi * freq * DELAY)  # for one metre
    port, ground = Circuit.Port(frequency, "port"), Circuit.Ground(frequency, "ground")
    parts = [
        media.line(1, "m", name="line"),
        media.inductor(INDUCTANCE, name="L"),
        media.capacitor(CAPACITANCE, name="C"),
        media.resistor(RESISTANCE, name="R"),
    ]
    ends = [(port, 0), *((part, side) for part in parts for side in (0, 1)), (ground, 0)]
    return Circuit([ends[k : k + 2] for k in range(0, len(ends), 2)]).network


result = analyse_adaptive(simulate, band=(0.1e9, 5e9))
print(result)
print(f"It took {len(result.samples)} samples.")

result.plot()
pyplot.savefig("adaptive_circuit.png")
