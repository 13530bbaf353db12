"""PisaProject against one bare FFT, and against the number of samples."""

from measure import finish, peak_megabytes, report, seconds

# isort: split
import numpy as np
from scipy import fft
from support.circuits import GIGA, planted

from pisa_toolbox import PisaProject


def response(samples):
    freq = np.linspace(0, 10e9, samples)
    return planted(freq, [GIGA * (0.1 + 3j)], outputs=4, Normalisation="Lowpass")


Z, array = response(25_001), np.random.default_rng(0).normal(size=(4, 4_000_000)).view(complex)
ours, bare = seconds(lambda: PisaProject(Z, numberOfCoefficients=1e6), lambda: fft.fft(array))
report("4 x 25,001 samples, 1e6 coefficients, over one FFT of (4, 2e6)", ours / bare, at_most=2)
peak = peak_megabytes(lambda: PisaProject(Z, numberOfCoefficients=1e6))
report("its peak memory, MB", peak, at_most=1000)
more = response(250_001)
for scheme in ("Linear", "Rational"):
    for count in (1e6, None):
        options = {"Interpolation": scheme, "numberOfCoefficients": count}
        runs = (lambda Z=each, options=options: PisaProject(Z, options) for each in (Z, more))
        few, many = seconds(*runs, repeats=3)
        report(
            f"ten times the samples, {scheme}, {count or 'default'} coefficients", many / few, 12
        )
finish()
