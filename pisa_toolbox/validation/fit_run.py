"""Repeating a saved run of `vectfit3`, one call or a loop of them, or of `VFdriver`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array, as_count, as_numbers, as_vector
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.fitting.driver import VFdriver, lower_triangle
from pisa_toolbox.fitting.driver_options import checked_options, weighting
from pisa_toolbox.fitting.vectfit import vectfit3
from pisa_toolbox.validation.comparison import Comparison
from pisa_toolbox.validation.fitted_fields import (
    LEAST_TOLERANCE,
    Outputs,
    compare_outputs,
    differences,
)

_MOST_CALLS = 50  # that are tried for a run that does not say how many it made


def _of_call(value: Any, call: int) -> Any:
    """An input that changed in the loop is a list. Its last entry serves all later calls."""
    return value[min(call, len(value) - 1)] if isinstance(value, list) and value else value


def _calls(run: dict[str, Any], change: Callable[[Array], Array]) -> Iterator[Outputs]:
    """The outputs of each call in turn, for samples that have passed through ``change``."""
    poles, call = run["initial_poles"], 0
    while True:
        f = change(np.atleast_2d(as_numbers(_of_call(run["f"], call), "f", complex)))
        options, weight = _of_call(run.get("options"), call), _of_call(run["weight"], call)
        options = (options if isinstance(options, dict) else {}) | {"spy1": 0, "spy2": 0}
        SER, poles, rmserr, fit = vectfit3(f, run["s"], poles, weight, options)
        inputs = {"data": f, "weight": weight, "fitted": np.asarray}
        yield {"poles": poles, "fit": fit, "rmserr": rmserr, **SER, **inputs}
        call += 1


def _count_calls(run: dict[str, Any], top: float) -> int:
    """The saved number of calls; or else that, from the number of cells up, which agrees best."""
    if "iterations" in run:
        return as_count(run["iterations"], "Iterations")
    inputs = (run.get(name) for name in ("f", "weight", "options"))
    cells = max([1, *(len(each) for each in inputs if isinstance(each, list))])
    gaps: list[float] = []
    try:
        for ours in islice(_calls(run, lambda f: f), cells - 1, cells - 1 + _MOST_CALLS):
            gaps.append(max(differences(run, ours, top)[name] for name in ("poles", "fit")))
            if gaps[-1] < LEAST_TOLERANCE or (gaps[1:] and np.isclose(gaps[-2], gaps[-1], atol=0)):
                break
    except InputError:
        if not gaps:
            raise
    return cells + int(np.argmax(np.array(gaps) <= 2 * min(gaps)))


def compare_fit(run: dict[str, Any], tolerance: float | None) -> Comparison:
    """Repeat a saved run of `vectfit3`, and compare its results with ours."""
    s = as_vector(run["s"], "s", complex)
    count = _count_calls(run, float(np.abs(s).max()))

    def rerun(change: Callable[[Array], Array]) -> Outputs:
        return next(islice(_calls(run, change), count - 1, None))

    note = f"after {count} calls" if count > 1 else ""
    return compare_outputs("vectfit3", run, s, rerun, tolerance, note)


def compare_driver(run: dict[str, Any], tolerance: float | None) -> Comparison:
    """Repeat a saved run of `VFdriver`, and compare its results with ours."""
    s, given = as_vector(run["s"], "s", complex), run.get("options")
    options = (given if isinstance(given, dict) else {}) | {"plot": 0, "screen": 0}

    def rerun(change: Callable[[Array], Array]) -> Outputs:
        bigH = change(as_numbers(run["f"], "bigH", complex))
        SER, rmserr, fit, filled = VFdriver(bigH, s, run["initial_poles"], options)
        weight = weighting(lower_triangle(bigH), len(bigH), checked_options(filled))[2]
        inputs = {"data": bigH, "weight": weight, "fitted": lower_triangle}
        return {"fit": fit, "rmserr": rmserr, **SER, **inputs}

    return compare_outputs("VFdriver", run, s, rerun, tolerance)
