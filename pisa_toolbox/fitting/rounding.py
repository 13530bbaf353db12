"""How far a file's limited digits can have moved each sample.

Rounding is not noise: on a flat stretch it is a staircase, which a fit would take for signal.
So it is found from the digits themselves, and treated as a bound.
"""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import Array

_MOST_DIGITS = 11  # more cannot be told from the rounding of a double
_WHOLE = 2e-3  # distance from a whole number of steps, after conversion to another form
_INSPECTED = 150  # values: the chance that so many are round by accident is nil
_COARSEST = 0.02  # of the sample; rounder numbers are exact ones, as in a textbook example


def _decade(values: Array) -> Array:
    return 10.0 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-290)) + 1e-13)


def _digits(values: Array, units: Array) -> int | None:
    """The fewest decimals of ``units`` in which all the values can be written."""
    counts = values / units * 10.0 ** np.arange(_MOST_DIGITS)[:, None]
    whole = np.abs(counts - np.round(counts)).max(axis=1, initial=0) < _WHOLE
    # A value far below the unit passes at any coarse step, so all finer ones must pass too.
    return int(np.count_nonzero(~np.logical_and.accumulate(whole[::-1]))) if whole[-1] else None


def _step(values: Array) -> Array | None:
    """The last digit's worth in each value; None if the values have all their digits."""
    some = values[:: max(values.size // _INSPECTED, 1)]
    largest = _decade(np.abs(values).max())
    steps = []
    if (digits := _digits(some, _decade(some))) is not None:
        steps.append(_decade(values) / 10.0**digits)
    if (digits := _digits(some, largest)) is not None:
        steps.append(np.full(values.shape, largest / 10.0**digits))
    if not steps and 1e-30 < largest < 1e30 and np.all(some.astype(np.float32) == some):
        steps.append(np.abs(values) * np.finfo(np.float32).eps)
    return np.max(steps, axis=0) if steps else None


def _value_bound(row: Array) -> Array:
    if (real := _step(row.real)) is not None and (imag := _step(row.imag)) is not None:
        return np.hypot(real, imag) / 2
    size = np.abs(row)
    if (linear := _step(size)) is None:
        if (decibel := _step(20 * np.log10(np.where(size > 0, size, 1)))) is None:
            return np.zeros(row.size)
        linear = decibel * size * np.log(10) / 20
    for turn in (360, 2 * np.pi):
        if (angle := _step(np.angle(row) * turn / (2 * np.pi))) is not None:
            return np.hypot(linear, angle * size * 2 * np.pi / turn) / 2
    return np.zeros(row.size)


def rounding_bound(freq: Array, rows: Array) -> Array:
    """For each sample, the error from its own last digit and from that of its frequency."""
    bound = np.minimum([_value_bound(row) for row in rows], _COARSEST * np.abs(rows))
    shift = 2 * np.finfo(float).eps * np.abs(freq)
    spacing = np.diff(freq)
    even = np.ptp(spacing) < 1e-9 * spacing.max()
    if bound.any() and not even and (step := _step(freq)) is not None:
        # Round frequencies are often exact, so they get at least the digits of the data.
        relative = np.median(bound[bound > 0] / np.abs(rows[bound > 0]))
        shift = shift + np.minimum(step / 2, 3 * relative * np.abs(freq))
    slope = np.abs(np.diff(rows)) / spacing
    return bound + shift * np.maximum(np.c_[slope, slope[:, -1]], np.c_[slope[:, 0], slope])
