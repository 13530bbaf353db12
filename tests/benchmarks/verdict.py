"""The time and the memory that analyse takes on a large response."""

from measure import finish, peak_megabytes, report, seconds

# isort: split
import numpy as np
from circuits import GIGA, noisy, planted

from pisa_toolbox import analyse

clean = planted(np.linspace(0, 10e9, 100_000), [GIGA * (0.05 + 3j)], outputs=8)
for name, Z in (("clean", clean), ("noisy", noisy(clean, 1e-3))):
    assert analyse(Z).poles.size == 2
    report(f"8 x 100,000 {name} samples, seconds", *seconds(lambda Z=Z: analyse(Z), repeats=2), 10)
    report("peak memory, MB", peak_megabytes(lambda Z=Z: analyse(Z)), at_most=1000)
finish()
