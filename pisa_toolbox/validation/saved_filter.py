"""The filter of a saved projection, from its stable + unstable parts divided by Z."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.projection.circle import disc_weight
from pisa_toolbox.projection.filters import Filter, FIRFilter
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.normalisation import EDGE

_ORDER = 72  # published; a freer filter could absorb a wrong result
_STOPBAND_WEIGHT = 1e-6  # just enough to keep the taps from growing where there is no data
_REWEIGHTINGS = 4  # a truncated series is off at sharp peaks, and those samples must not count
_PASSBAND = 0.5  # of the band


@attrs.frozen(eq=False)
class SavedFilter(Filter):
    """The parts are ``gain * taps(z) * Z``, times the disc's weight if ``weighted``."""

    taps: Array
    gain: complex
    weighted: bool
    misfit: float

    def __call__(self, z: ArrayLike) -> Array:
        return np.asarray(np.polynomial.polynomial.polyval(np.asarray(z), self.taps))

    def factor(self, Z: FRM) -> Array:
        """The scale convention at each sample."""
        return self.gain * (disc_weight(np.exp(1j * Z.Theta)) if self.weighted else np.ones(1))

    def ripple(self) -> float:
        """How far the magnitude is from flat over the middle of the band."""
        edge = 2 * np.arctan2(np.tan(EDGE / 2), _PASSBAND)
        size = np.abs(self(np.exp(1j * np.linspace(edge, np.pi, 200))))
        return float(np.ptp(size) / (size.max() + size.min())) if size.any() else np.inf


def _fit_taps(Z: FRM, total: Array, weighted: bool) -> SavedFilter:
    z, rows = np.exp(1j * Z.Theta), Z.rows
    peak = np.abs(rows).max(axis=1, keepdims=True) + np.finfo(float).tiny
    rows, total = rows / peak, total / peak / (disc_weight(z) if weighted else 1)
    size = np.linalg.norm(rows, axis=0) + np.finfo(float).tiny ** 0.25
    ratio = np.sum(total * rows.conj(), axis=0) / size**2
    powers = np.vander(z, _ORDER + 1, increasing=True)
    stopband = np.vander(np.exp(1j * np.linspace(0, EDGE, 40)), _ORDER + 1, increasing=True)
    best = SavedFilter(taps=np.zeros(1), gain=1, weighted=weighted, misfit=np.inf)
    for phase in (1, 1j):  # the taps are real, but a convention may turn them by j
        weight = size / size.max()
        for _ in range(_REWEIGHTINGS):
            matrix = np.vstack([powers * weight[:, None], _STOPBAND_WEIGHT * stopband])
            right = np.r_[ratio / phase * weight, np.zeros(len(stopband))]
            taps = np.linalg.lstsq(np.r_[matrix.real, matrix.imag], np.r_[right.real, right.imag])[
                0
            ]
            errors = np.abs(powers @ taps * phase - ratio) * size + np.finfo(float).eps
            weight = size / size.max() / np.maximum(errors / (3 * np.median(errors)), 1)
        level = np.polynomial.polynomial.polyval(-1, taps) / FIRFilter()(-1.0).item()
        misfit = float(np.median(errors) / abs(level)) if level else np.inf
        if misfit < best.misfit:
            best = SavedFilter(
                taps=taps / level, gain=level * phase, weighted=weighted, misfit=misfit
            )
    return best


def saved_filter(Z: FRM, total: Array) -> SavedFilter:
    """The filter and the convention that explain ``total`` best, with a flat passband."""
    both = (_fit_taps(Z, total, weighted) for weighted in (False, True))
    return min(both, key=lambda each: each.ripple() + each.misfit)
