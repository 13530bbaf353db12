"""Score analyse beside the published rule, on the known-answer cases.

The rule calls a response unstable if the peak of its unstable part is 20 dB above that of the
interpolation error.
"""

from measure import finish, report

# isort: split
import argparse
import time
import warnings
from collections import Counter

import numpy as np
from support.known_answers.cases import cases

from pisa_toolbox import FRM, PisaProject, PisaWarning, analyse


def published(Z, scheme):
    lowpass = Z.Freq[0] <= 0.01 * Z.Freq[-1]
    PROJ = PisaProject(
        FRM(Z, Normalisation="Lowpass") if lowpass else Z,
        Interpolation=scheme,
        numberOfCoefficients=2**16,
    )
    unstable, error = (np.abs(part.Data).max(axis=2) for part in (PROJ.unstable, PROJ.InterpErr))
    return "unstable" if np.any(unstable > 10 * error) else "stable"


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--per-family", type=int, default=20)
options = parser.parse_args()
warnings.simplefilter("ignore", PisaWarning)

tallies, times = {name: Counter() for name in ("analyse", "Linear", "Rational")}, []
for case in cases(options.seed, options.per_family, None):
    Z, truth = FRM(case.data, case.freq), "unstable" if case.unstable.size else "stable"
    for name, tally in tallies.items():
        start = time.perf_counter()
        tally[truth, analyse(Z).verdict if name == "analyse" else published(Z, name)] += 1
        times += [time.perf_counter() - start] * (name == "analyse")
for name, tally in tallies.items():
    undecided = tally["stable", "inconclusive"] + tally["unstable", "inconclusive"]
    print(
        f"{name:9} of {tally.total()} cases: {tally['stable', 'unstable']} false alarms, "
        f"{tally['unstable', 'stable']} missed, {undecided} inconclusive"
    )
report("analyse, median seconds for a case", np.median(times), at_most=0.3)
finish()
