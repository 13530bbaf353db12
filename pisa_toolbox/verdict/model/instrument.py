"""What an instrument has done to the samples, as far as their differences show it.

Interpolated or smoothed samples vouch for each other, and so mislead a test by prediction.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d

from pisa_toolbox.base.arrays import Array, runs
from pisa_toolbox.fitting.fit import ROUGH
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import ORDER, STANDS_OUT, TOLERATED

_DIFFERENCES = 4  # their order: a smooth response hardly shows in them
_BLOCKS = 16  # of the band, in each of which the noise is taken as even


def _knots(freq: Array, values: Array) -> Array | None:
    """If most samples lie on straight lines, the place of each bend, counted in samples."""
    bends = np.pad(np.abs(np.diff(np.diff(values) / np.diff(freq))), ((0, 0), (1, 1)))
    bends /= maximum_filter1d(bends, ORDER) + np.finfo(float).tiny
    found = runs(bent := (bends := bends.max(axis=0)) > STANDS_OUT**-4)
    # A knot between two samples bends the line at both, in inverse proportion to their distances.
    curved = np.mean([stop - start > 1 for start, stop in found] or 1)
    if bent.mean() > 1 / 2 or len(found) < ORDER / 2 or curved > TOLERATED:
        return None
    places = [0.0, freq.size - 1]
    for start, stop in found:
        run = np.arange(start, stop + 1)
        # Where the data curves, as on a resonance beside a table, every sample stays.
        places += [*run] if run.size > 2 else [np.average(run, weights=bends[run])]
    return np.sort(places)


def before_interpolation(freq: Array, rows: Array) -> tuple[Array, Array]:
    """The table that was interpolated linearly, in rectangular or polar form; or the samples."""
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
    """(responses, blocks): the median of each."""
    kept = values[:, : values.shape[1] // _BLOCKS * _BLOCKS]
    return np.median(kept.reshape(len(values), _BLOCKS, -1), axis=2) + np.finfo(float).tiny


def _roughness(window: Window, lag: int) -> tuple[Array, Array]:
    """The noise that would give the fourth differences at a lag: as it is, and as a share."""
    count, weights = len(window) - _DIFFERENCES * lag, np.poly(np.ones(_DIFFERENCES))
    taken = np.arange(0, count, count // (_BLOCKS * ORDER) + 1)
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
    return (bound * (reach > 0) * (bound < ROUGH))[:, None] * window.envelope


def notch_level(window: Window) -> Array:
    """For each response, the size to which a notch is filled before errors are held against it.

    Noise that the quietest sound stretch has too is the instrument's floor, and no hidden detail.
    """
    noise, share = _roughness(window, 1)
    sound = share < TOLERATED / 2
    floor = np.min(noise, axis=1, where=sound, initial=np.inf)
    level = np.minimum(floor / ROUGH, np.median(window.envelope, axis=1))
    return np.where(sound.any(axis=1), level, 0)[:, None]
