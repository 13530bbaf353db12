"""What an instrument has done to the samples, as far as their differences show it.

The verdict tests a model by predicting each sample from the others. Interpolated or smoothed
samples are made from their neighbours, so they would pass that test whatever they hide.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d

from pisa_toolbox.base.arrays import Array, runs
from pisa_toolbox.fitting.fit import ROUGH_ERROR
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import TOLERATED_SHARE

_DIFFERENCES = 4  # the order of the differences, in which a smooth response hardly shows
_BLOCKS = 16  # the band is cut into this many blocks, in each of which the noise is taken as even
_PER_BLOCK = 60  # this many differences fix the noise level of a block well enough
_BEND_NEIGHBOURS = 60  # a change of slope is compared with the largest among so many samples
_STRAIGHT = 0.0016  # below this fraction of that, it is the rounding of a straight line
_FEWEST_KNOTS = 30  # fewer bends could be the kinks of a response that was not interpolated
_MOST_CURVED = 0.125  # the fraction of the bends that may be curves, and not single knots
_CLEAN_BLOCK = TOLERATED_SHARE / 2  # a block with less relative noise shows the noise floor


def _knots(freq: Array, values: Array) -> Array | None:
    """Return the position of each knot, in samples, if most samples lie on straight lines."""
    bends = np.pad(np.abs(np.diff(np.diff(values) / np.diff(freq))), ((0, 0), (1, 1)))
    bends /= maximum_filter1d(bends, _BEND_NEIGHBOURS) + np.finfo(float).tiny
    bends = bends.max(axis=0)
    is_bent = bends > _STRAIGHT
    found = runs(is_bent)
    if is_bent.mean() > 1 / 2 or len(found) < _FEWEST_KNOTS:
        return None
    # A knot between two samples bends the line at both, in inverse proportion to their distances.
    # So only a run of three or more bent samples is a curve.
    if np.mean([stop - start > 1 for start, stop in found]) > _MOST_CURVED:
        return None
    places = [0.0, freq.size - 1]
    for start, stop in found:
        run = np.arange(start, stop + 1)
        # Where the data curves, as on a resonance beside a table, every sample stays.
        places += [*run] if run.size > 2 else [np.average(run, weights=bends[run])]
    return np.sort(places)


def before_interpolation(freq: Array, rows: Array) -> tuple[Array, Array]:
    """Recover the coarser table from which the data was interpolated, if there was one.

    Linear interpolation is recognised, of the complex values or of magnitude and phase. Other data
    is returned as it is.
    """
    for polar in (False, True):
        for some in (rows[:1], rows):  # the first response rules out most data at little cost
            if (places := _knots(freq, np.unwrap(np.angle(some)) if polar else some)) is None:
                break
        if places is None:
            continue
        # Each knot lies on the line through the two samples before it.
        last = np.clip(np.floor(places.round(6)).astype(int), 1, freq.size - 1)
        before, at, past = rows[:, last - 1], rows[:, last], places - last
        table = at + past * (at - before)
        if polar:
            sizes = np.abs(at) + past * (np.abs(at) - np.abs(before))
            table = sizes * np.exp(1j * (np.angle(at) + past * np.angle(at * before.conj())))
        return np.interp(places, np.arange(freq.size), freq), table
    return freq, rows


def _in_blocks(values: Array) -> Array:
    """Return the median of each block of samples, as (responses, blocks)."""
    kept = values[:, : values.shape[1] // _BLOCKS * _BLOCKS]
    return np.median(kept.reshape(len(values), _BLOCKS, -1), axis=2) + np.finfo(float).tiny


def _roughness(window: Window, lag: int) -> tuple[Array, Array]:
    """Return the noise that would give the fourth differences at a lag: absolute, and relative."""
    count, weights = len(window) - _DIFFERENCES * lag, np.poly(np.ones(_DIFFERENCES))
    taken = np.arange(0, count, count // (_BLOCKS * _PER_BLOCK) + 1)
    difference = sum(w * window.data[:, taken + k * lag] for k, w in enumerate(weights))
    noise = np.abs(difference) / np.linalg.norm(weights)
    return _in_blocks(noise), _in_blocks(noise / window.envelope[:, taken + 2 * lag])


def smoothed_noise(window: Window) -> Array:
    """A bound on noise that is correlated from sample to sample, which a fit would take for detail.

    The roughness of white noise does not grow with the lag, and that of a smooth response grows
    as its fourth power. That of smoothed noise grows as its root, up to the smoothing's width.
    """
    lags = [2**k for k in range((len(window) // _BLOCKS).bit_length())]
    levels = np.array([_roughness(window, lag)[1] for lag in lags])
    powers = np.median(np.diff(np.log2(levels), axis=0), axis=2)
    correlated = (powers > 1 / 4) & (powers < 1)
    reach = np.argmin(np.vstack([correlated, np.zeros(len(window.data))]), axis=0)
    bound = 4 * np.median(levels[reach, np.arange(reach.size)], axis=1)
    # Smoothing leaves little noise. More is the response's own detail, which must be fitted.
    is_smoothed = (reach > 0) & (bound < ROUGH_ERROR)
    return np.where(is_smoothed, bound, 0)[:, None] * window.envelope


def notch_level(window: Window) -> Array:
    """Return, for each response, the least size against which its errors are measured.

    In a deep notch the instrument's noise floor is a large share of the response, but it hides
    nothing. The floor is read from the quietest block that is otherwise clean.
    """
    noise, share = _roughness(window, 1)
    is_clean = share < _CLEAN_BLOCK
    floor = np.min(noise, axis=1, where=is_clean, initial=np.inf)
    level = np.minimum(floor / ROUGH_ERROR, np.median(window.envelope, axis=1))
    return np.where(is_clean.any(axis=1), level, 0)[:, None]
