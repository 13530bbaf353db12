"""Period doubling of a driven R-L-diode circuit.

After example 4 of the projection paper, with a diode model and component values of our own. One
Floquet exponent shows as poles at 50, 150, 250 kHz and so on. A transient confirms each verdict.
"""

import numpy as np
from matplotlib import pyplot
from models import diode

from pisa_toolbox import analyse_orbit

freq = np.arange(1e3, 1e6, 1e3) + 1  # off the harmonics, as a mixer simulation must be
results, alternation = {}, {}
for volts in (0.5, 1.5):
    results[volts] = analyse_orbit(diode.transfer_functions(volts, freq), diode.F0)
    samples = diode.transient(volts, diode.orbit(volts) + 1e-3, np.arange(80.0))[1]
    alternation[volts] = abs(samples[-1] - samples[-2])
    print(f"At {volts} V", results[volts], sep="\n")
    print(f"In the transient, successive periods differ by {alternation[volts]:.1e} mA\n")

results[1.5].plot()
pyplot.savefig("rl_diode.png")
