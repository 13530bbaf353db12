"""Repeating a saved run of `PisaProject`, or of pole estimation."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array, as_numbers, as_vector
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.matlab.options import match_name
from pisa_toolbox.matlab.struct import Struct
from pisa_toolbox.projection.circle import disc_weight
from pisa_toolbox.projection.estimate import PisaEstimate
from pisa_toolbox.projection.nonuniform import evaluate_series
from pisa_toolbox.projection.project import MINIMUM_SAMPLES, PisaProject, Projection
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import prepare_samples
from pisa_toolbox.validation.comparison import AGREES, Comparison, difference, judge_field
from pisa_toolbox.validation.saved_filter import SavedFilter, saved_filter

_PARTS_TOLERANCE = 1e-3  # of the peak: two interpolations and truncations differ by nearly that
_POLE_TOLERANCE = 1e-3  # relative: the default that the other fields have too
_FLAT = 0.05  # the published ripple is 0.02
_SAME_ERROR_LEVEL = 0.5  # the published estimate is not defined closely enough for more
_FRM_OPTIONS = ("Normalisation", "FMin", "FMax")
_PROJECT_OPTIONS = ("Interpolation", "Integration", "numberOfCoefficients", "Filter")
_ESTIMATE_OPTIONS = ("order", "hankelSize")
_PARTS, _SERIES = ("stable", "unstable"), ("coeffs_stable", "coeffs_unstable")


def _inputs(run: dict[str, Any]) -> tuple[FRM, dict[str, Any], dict[str, Any]]:
    """Z, and the options of the projection and of the estimate."""
    groups = (_FRM_OPTIONS, _PROJECT_OPTIONS, _ESTIMATE_OPTIONS)
    known = [name for group in groups for name in group]
    saved = run["options"] if isinstance(run.get("options"), dict) else {}
    given = {match_name(name, known, "saved option"): value for name, value in saved.items()}
    of_frm, project, estimate = ({n: given[n] for n in group if n in given} for group in groups)
    Z = FRM(run["Data"], run["Freq"], **of_frm)
    if np.any(np.diff(Z.Freq) <= 0):
        raise InputError("the saved Freq must ascend, for its samples to be compared one by one")
    return prepare_samples(Z, MINIMUM_SAMPLES), project, estimate


def _saved_rows(run: dict[str, Any], name: str, Z: FRM, length: int = -1) -> Array:
    values = as_numbers(run[name], name, complex)
    if values.size % len(Z.names) or (length > 0 and values.size != Z.Data.size):
        raise InputError(f"the saved {name} has the shape {values.shape}, and Data {Z.shape}")
    return values.reshape(len(Z.names), length)


def _series_rows(saved: list[Array], runs: dict[str, Projection], tolerance: float) -> list[Struct]:
    """The coefficients. A convention may scale both series by one factor, the same for both."""
    attempts: list[list[tuple[str, float]]] = [[], []]
    factor = 1.0
    for status, PROJ in runs.items():
        count = min(*(rows.shape[1] for rows in saved), PROJ.coeffs_stable.shape[2])
        ours = np.array([PROJ[name].reshape(len(saved[0]), -1)[:, :count] for name in _SERIES])
        theirs = np.array([rows[:, :count] for rows in saved])
        peak = np.abs(ours).max(axis=(0, 2))[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = np.vdot(ours, theirs) / np.vdot(ours, ours)
            rescaled = theirs / factor
        scaled = "scale only" if status == AGREES else "filter and scale"
        for k, listed in enumerate(attempts):
            listed += [
                (status, difference(theirs[k], ours[k], peak)),
                (scaled, difference(rescaled[k], ours[k], peak)),
            ]
    rows = [
        judge_field(name, tolerance, *each) for name, each in zip(_SERIES, attempts, strict=True)
    ]
    for row in rows:
        row.note = f"factor {_factor(factor)}" if "scale" in row.status else ""
    return rows


def _stable_series(PROJ: Projection) -> Array:
    theta, rows = PROJ.stable.Theta, PROJ.coeffs_stable.reshape(len(PROJ.stable.names), -1)
    return evaluate_series(rows.conj(), theta).conj() / disc_weight(np.exp(1j * theta))


def _factor(value: complex) -> str:
    return f"{value.real:.5g}" if abs(value.imag) < 1e-3 * abs(value) else f"{value:.5g}"


def compare_projection(run: dict[str, Any], tolerance: float | None) -> Comparison:
    """First with our filter, and then with the one that the saved parts show."""
    Z, options, _ = _inputs(run)
    tolerance = tolerance or _PARTS_TOLERANCE
    saved = {name: _saved_rows(run, name, Z, len(Z)) for name in _PARTS}
    series = [_saved_rows(run, name, Z) for name in _SERIES if name in run]
    if series:
        options.setdefault("numberOfCoefficients", series[0].shape[1])
    ours = PisaProject(Z, **options)
    peak = np.abs(Z.rows).max(axis=1, keepdims=True)
    total = saved["stable"] + saved["unstable"]
    runs, factor, rows = {AGREES: ours}, np.ones(1), []
    status = AGREES
    if difference(total, ours.filtered.rows, peak) > tolerance and np.isfinite(total).all():
        window = saved_filter(Z, total)
        own_filter = difference(total / window.factor(Z), ours.filtered.rows, peak) > tolerance
        scaled = window.weighted or abs(window.gain - 1) > (_FLAT if own_filter else tolerance)
        status = ("filter and scale" if scaled else "filter only") if own_filter else "scale only"
        note = f"gain {_factor(window.gain)}" + ", with the disc's weight" * window.weighted
        rows.append(judge_field("filter ripple", _FLAT, (status, window.ripple()), note=note))
        if not scaled:  # a gain within the ripple is the filter's own
            window = SavedFilter(
                taps=window.taps * window.gain.real, gain=1, weighted=False, misfit=window.misfit
            )
        factor = window.factor(Z)
        if own_filter and np.isfinite(window.misfit):
            options["Filter"] = window
            ours = runs["filter only"] = PisaProject(Z, **options)
    # The stable part may be the sum of its truncated series, or the rest of the response.
    forms = {
        "stable": (ours.stable.rows, _stable_series(ours)),
        "unstable": (ours.unstable.rows,),
    }
    for name in _PARTS:
        gap = min(difference(saved[name] / factor, form, peak) for form in forms[name])
        rows.append(judge_field(name, tolerance, (status, gap)))
    if "InterpErr" in run:
        errors = (_saved_rows(run, "InterpErr", Z, len(Z)) / factor, ours.InterpErr.rows)
        theirs, own = (np.abs(error).max(axis=1, keepdims=True) for error in errors)
        gap = difference(theirs, own, np.maximum(np.maximum(theirs, own), tolerance * peak))
        rows.append(judge_field("InterpErr", _SAME_ERROR_LEVEL, (status, gap), note="peaks only"))
    if len(series) == len(_SERIES):
        rows += _series_rows(series, runs, tolerance)
    curves = Struct({name: ours[name].rows * factor for name in _PARTS})
    return Comparison(
        kind="PisaProject", rows=tuple(rows), freq=Z.Freq, saved=Struct(saved), ours=curves
    )


def pole_difference(saved: Array, ours: Array) -> float:
    """The largest relative distance between matched poles; infinite if the counts differ."""
    from scipy.optimize import linear_sum_assignment

    if saved.size != ours.size or not np.isfinite(saved).all():
        return np.inf
    matched = linear_sum_assignment(np.abs(ours[:, None] - saved))[1]
    # A small real part decides stability, so its sign must agree however near the poles are.
    flipped = np.any(saved[matched].real * ours.real < 0)
    return np.inf if flipped else difference(saved[matched], ours, np.abs(ours))


def compare_poles(run: dict[str, Any], tolerance: float | None) -> Comparison:
    """The poles do not depend on the filter, but they may be in other units."""
    Z, project, estimate = _inputs(run)
    saved = as_vector(run["poles"], "poles", complex)
    ours = PisaEstimate(PisaProject(Z, **project), **estimate).poles
    if saved.size < ours.size and not np.any(saved.imag < 0):
        ours = ours[ours.imag >= 0]
    band = Z.Normalisation
    units = {
        "": saved,
        "saved in Hz": 2 * np.pi * saved,
        "saved as normalised frequencies": 2 * np.pi * (saved * band.half_span + 1j * band.centre),
    }
    gaps = {note: pole_difference(poles, ours) for note, poles in units.items()}
    note = min(gaps, key=gaps.__getitem__)
    status = "scale only" if note else AGREES
    row = judge_field("poles", tolerance or _POLE_TOLERANCE, (status, gaps[note]), note=note)
    if row.status != status:
        row.note, note = f"{saved.size} saved, {ours.size} here", ""
    return Comparison(
        kind="poles",
        rows=(row,),
        freq=Z.Freq,
        saved=Struct(poles=units[note]),
        ours=Struct(poles=ours),
    )
