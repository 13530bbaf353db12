"""The value of a real system's response at DC, from its lowest samples."""

from __future__ import annotations

import warnings

import numpy as np

from pisa_toolbox.base.arrays import Array

_SAMPLES = 6  # with their mirror images, enough for a rational function of degree five


def value_at_dc(freq: Array, rows: Array) -> Array:
    """Rational extrapolation of each row. ``freq`` is ascending and positive."""
    from scipy.interpolate import AAA

    # Samples as far apart as the gap is wide: crowded ones would only amplify rounding.
    wanted = np.searchsorted(freq, freq[0] * np.linspace(1, 3, _SAMPLES))
    chosen = np.unique(np.minimum(wanted, freq.size - 1))
    if chosen.size < _SAMPLES:
        chosen = np.unique(
            np.linspace(0, min(max(chosen[-1], _SAMPLES), freq.size - 1), _SAMPLES).astype(int)
        )
    points = np.concatenate([freq[chosen], -freq[chosen]]) / freq[0]
    values = np.hstack([rows[:, chosen], rows[:, chosen].conj()])
    with warnings.catch_warnings():
        # Stopping at the degree limit, short of rounding error, is the intent.
        warnings.simplefilter("ignore", RuntimeWarning)
        fits = [AAA(points, row, max_terms=chosen.size, clean_up=False) for row in values]
    return np.array([fit(0.0).real for fit in fits])
