"""Shared by the benchmarks. Import it before NumPy: it pins BLAS to one thread."""

import os
import sys
import time
import tracemalloc
from pathlib import Path

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

sys.path.append(str(Path(__file__).parent.parent))  # for the tests' support package

missed = []


def seconds(*functions, repeats=5):
    """The best time of each function. They take turns, so that load affects them alike."""
    times = [[] for _ in functions]
    for _ in range(repeats):
        for function, record in zip(functions, times, strict=True):
            start = time.perf_counter()
            function()
            record.append(time.perf_counter() - start)
    return [min(record) for record in times]


def peak_megabytes(function):
    """The most that Python and NumPy hold at once during the call."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def report(what, value, at_most=None, at_least=None):
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    target = (
        f"at most {at_most}" if at_most is not None else f"at least {at_least}" if at_least else ""
    )
    print(f"{what:72} {value:9.3g}  {target}{'' if met else '  MISSED'}", flush=True)
    if not met:
        missed.append(what)


def finish():
    raise SystemExit(bool(missed))
