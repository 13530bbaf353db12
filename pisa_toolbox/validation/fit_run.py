"""Repeating a saved run of `vectfit3`: one call, or a loop of them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import as_count, as_numbers, as_vector
from pisa_toolbox.base.errors import InputError, PisaWarning
from pisa_toolbox.fitting.vectfit import vectfit3
from pisa_toolbox.matlab.struct import Struct
from pisa_toolbox.validation.comparison import AGREES, Comparison, difference, judge_field
from pisa_toolbox.validation.projection_run import pole_difference

_LEAST_TOLERANCE = 1e-6  # however well conditioned the run is
_ROUNDING, _RERUNS = 1e-15, 4  # the relative change of the samples in a rerun, and their number
_MARGIN = 300  # over the reruns' changes: another solver's rounding is not that of the samples
_MOST_CALLS = 50  # that are tried for a run that does not say how many it made

Outputs = dict[str, Any]


def _of_call(value: Any, call: int) -> Any:
    """An input that changed in the loop is a list. Its last entry serves all later calls."""
    return value[min(call, len(value) - 1)] if isinstance(value, list) and value else value


def _calls(run: dict[str, Any], rng: np.random.Generator | None = None) -> Iterator[Outputs]:
    """The outputs of each call in turn; with ``rng``, for samples changed in their last digit."""
    poles, call = run["initial_poles"], 0
    while True:
        f = np.atleast_2d(as_numbers(_of_call(run["f"], call), "f", complex))
        if rng is not None:
            f *= 1 + _ROUNDING * rng.normal(size=(*f.shape, 2)).view(complex)[..., 0]
        options = _of_call(run.get("options"), call)
        options = (options if isinstance(options, dict) else {}) | {"spy1": 0, "spy2": 0}
        SER, poles, rmserr, fit = vectfit3(
            f, run["s"], poles, _of_call(run["weight"], call), options
        )
        yield {"poles": poles, "fit": fit, "rmserr": rmserr, **SER, "size": np.abs(f).max()}
        call += 1


def _differences(theirs: Outputs, ours: Outputs, top: float) -> dict[str, float]:
    """For each field, relative to each pole, to the largest sample or to its own largest entry."""
    size = ours["size"]
    scales = {
        "fit": size,
        "rmserr": size,
        "A": None,
        "B": None,
        "C": None,
        "D": size,
        "E": size / top,
    }
    gaps = {"poles": pole_difference(as_vector(theirs["poles"], "poles", complex), ours["poles"])}
    for name, scale in scales.items():
        saved = np.squeeze(as_numbers(theirs[name], name, complex))
        gaps[name] = difference(saved, np.squeeze(ours[name]), scale)
    return gaps


def _count_calls(run: dict[str, Any], top: float) -> int:
    """The saved number of calls; or else the number after which the poles agree best."""
    if "iterations" in run:
        return as_count(run["iterations"], "Iterations")
    gaps: list[float] = []
    try:
        for ours in islice(_calls(run), _MOST_CALLS):
            gaps.append(max(_differences(run, ours, top)[name] for name in ("poles", "fit")))
            if gaps[-1] < _LEAST_TOLERANCE or (
                len(gaps) > 1 and np.isclose(gaps[-2], gaps[-1], atol=0)
            ):
                break
    except InputError:
        if not gaps:
            raise
    return 1 + int(np.argmax(np.array(gaps) <= 2 * min(gaps)))


def compare_fit(run: dict[str, Any], tolerance: float | None) -> Comparison:
    """Without a ``tolerance``, each field's follows from how far rounding moves it."""
    s = as_vector(run["s"], "s", complex)
    top = float(np.abs(s).max())
    count = _count_calls(run, top)
    ours = next(islice(_calls(run), count - 1, None))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PisaWarning)  # the first run has given them
        seeds = range(0 if tolerance else _RERUNS)
        reruns = [
            next(islice(_calls(run, np.random.default_rng(k)), count - 1, None)) for k in seeds
        ]
    changes = [_differences(rerun, ours, top) for rerun in reruns]
    rows = []
    for name, gap in _differences(run, ours, top).items():
        allowed = tolerance or max(_LEAST_TOLERANCE, _MARGIN * max(each[name] for each in changes))
        notes = [f"after {count} calls"] * (count > 1 and name == "poles")
        notes += ["decided by rounding, so not checked"] * (not tolerance and allowed > 1)
        field = f"SER.{name}" if name.isupper() else name
        rows.append(judge_field(field, allowed, (AGREES, gap), note="; ".join(notes)))
    fit = as_numbers(run["fit"], "fit", complex)
    drawn = fit if fit.shape == ours["fit"].shape else np.full(ours["fit"].shape, np.nan)
    return Comparison(
        kind="vectfit3",
        rows=tuple(rows),
        freq=s.imag / (2 * np.pi),
        saved=Struct(fit=drawn, poles=as_vector(run["poles"], "poles", complex)),
        ours=Struct(fit=ours["fit"], poles=ours["poles"]),
    )
