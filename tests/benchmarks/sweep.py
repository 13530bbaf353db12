"""A sweep of 1,000 steps on one core and on two, and what it keeps of each step."""

from measure import finish, peak_megabytes, report, seconds

# isort: split
import pickle

import numpy as np
from support.circuits import GIGA, planted

from pisa_toolbox import Sweep, analyse_sweep

freq, growth = np.linspace(0, 10e9, 500), np.linspace(-0.1, 0.1, 1000)
sweep = Sweep([planted(freq, [GIGA * (x + 3j)], 10 / abs(x)) for x in growth], {"growth": growth})
results = []
serial, parallel = seconds(
    *(lambda n=n: results.append(analyse_sweep(sweep, n_jobs=n)) for n in (1, 2)), repeats=1
)
assert np.array_equal(results[0].tracks, results[1].tracks, equal_nan=True)
report("1,000 steps, speed on two cores over one, with start-up", serial / parallel, at_least=1.6)
kept = len(pickle.dumps(results[0])) / len(pickle.dumps(sweep))
report("size of the result over that of the responses", kept, at_most=0.5)
few, many = (
    peak_megabytes(lambda n=n: analyse_sweep(Sweep(sweep.responses[::n]))) for n in (50, 5)
)
report("peak memory for ten times the steps", many / few, at_most=2)
finish()
