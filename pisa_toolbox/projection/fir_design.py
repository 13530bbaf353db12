"""Design of the published FIR filter: a Remez exchange, then the minimum-phase factor.

The squared modulus is (cos t - cos(pi/4))^4 Q(cos t). The first factor gives the double zeros
at the band edge, and the polynomial Q is found by Chebyshev approximation.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.polynomial import chebyshev

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.response.normalisation import EDGE

MAX_LOCAL_ORDER, RIPPLE = 72, 0.02  # published
_REJECTION_DB = 86.5  # the published 85 dB, with margin
_PASSBAND_START = EDGE + 0.09 * np.pi  # 0.70 of the band
_EDGE_GAP = 0.025  # the last lobe falls to the edge zeros here, so it cannot be equiripple
_MAX_EXCHANGES = 60  # of the Remez algorithm: only a guard against cycling


def _alternating_extrema(error: Array, count: int) -> Array:
    """The peak of each run of one sign, trimmed at the ends to ``count``."""
    runs = np.split(np.arange(error.size), np.flatnonzero(np.diff(np.sign(error))) + 1)
    peaks = [run[np.argmax(np.abs(error[run]))] for run in runs]
    while len(peaks) > count:
        peaks.pop(0 if abs(error[peaks[0]]) < abs(error[peaks[-1]]) else -1)
    return np.array(peaks)


def _squared_modulus_factor() -> Array:
    """The Chebyshev coefficients of Q."""
    stop, passing = (
        np.linspace(0, EDGE - _EDGE_GAP, 1500),
        np.linspace(_PASSBAND_START, np.pi, 4000),
    )
    cosine = np.cos(np.r_[stop, passing])
    in_stopband = np.arange(cosine.size) < stop.size
    floor = 10 ** (-_REJECTION_DB / 10)
    target = np.where(in_stopband, floor / 2, 1 + RIPPLE**2)
    allowed = np.where(in_stopband, floor / 2, 2 * RIPPLE)
    basis = chebyshev.chebvander(cosine, MAX_LOCAL_ORDER - 4)
    basis *= ((cosine - np.cos(EDGE)) ** 4 / allowed)[:, None]
    count = basis.shape[1] + 1
    reference = np.linspace(0, cosine.size - 1, count).astype(int)
    for _ in range(_MAX_EXCHANGES):
        system = np.column_stack([basis[reference], (-1.0) ** np.arange(count)])
        coefficients = np.linalg.solve(system, (target / allowed)[reference])[:-1]
        error = basis @ coefficients - target / allowed
        previous, reference = reference, _alternating_extrema(error, count)
        if np.array_equal(previous, reference):
            break
    if np.abs(error).max() >= 1:
        raise RuntimeError("the design of the default filter did not meet its specification")
    return coefficients


@functools.cache
def published_taps() -> Array:
    """The taps h[k] of H(z) = sum h[k] z^k, with no zero inside the unit disc."""
    factor = _squared_modulus_factor()
    cosines = chebyshev.chebroots(factor).astype(complex)
    zeros = cosines + np.sqrt(cosines**2 - 1)
    zeros = np.where(np.abs(zeros) < 1, 1 / zeros, zeros)
    zeros = np.r_[zeros, np.exp(1j * EDGE * np.array([1, 1, -1, -1]))]
    # Multiplying the factors on the circle avoids the cancellation of expanding them.
    circle = np.exp(2j * np.pi * np.arange(128) / 128)
    response = np.prod(1 - circle[:, None] / zeros, axis=1)
    gain_at_dc = (1 + np.cos(EDGE)) ** 2 * np.sqrt(chebyshev.chebval(-1, factor))
    taps = np.fft.fft(response * gain_at_dc / response[64]).real[: MAX_LOCAL_ORDER + 1] / 128
    taps.flags.writeable = False
    return taps
