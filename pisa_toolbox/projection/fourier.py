"""The Fourier coefficients of a filtered interpolant, by FFT or by quadrature."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.projection import quadrature
from pisa_toolbox.projection.circle import CircleSamples
from pisa_toolbox.projection.filters import Filter
from pisa_toolbox.projection.interpolation import Interpolant
from pisa_toolbox.projection.nonuniform import fourier_sums

_CHUNK = 2**16  # angles at a time, so that an interpolant's temporaries stay small
_FILTER_MODES = 200  # room for the filter's own oscillation


def _split(spectra: Array, count: int) -> tuple[Array, Array]:
    """f[0], f[1], ... and f[-1], f[-2], ... from rows that hold f[-k] at index k."""
    return np.hstack([spectra[:, :1], spectra[:, :-count:-1]]), spectra[:, 1 : count + 1]


def by_fft(
    samples: CircleSamples, interpolants: Sequence[Interpolant], window: Filter, count: int
) -> tuple[Array, Array]:
    """The stable and the unstable coefficients, from about 2 ``count`` even angles."""
    size = 2 * fft.next_fast_len(count, real=True)
    step = 2 * np.pi / size
    first, last = int(np.ceil(samples.span[0] / step)), int(samples.span[1] / step + 1e-9)
    gain = window._on_grid(first, last + 1 - first, step)
    grid = np.zeros((len(interpolants), size // 2 + 1 if samples.real else size), complex)
    for start in range(0, gain.size, _CHUNK):
        weights = gain[start : start + _CHUNK]
        where = slice(first + start, first + start + weights.size)
        theta = np.clip(step * np.arange(where.start, where.stop), *samples.span)
        for row, function in zip(grid, interpolants, strict=True):
            np.multiply(function(theta), weights, out=row[where])
    return _split((fft.irfft if samples.real else fft.ifft)(grid, overwrite_x=True), count)


def by_quadrature(
    samples: CircleSamples, interpolants: Sequence[Interpolant], window: Filter, count: int
) -> tuple[Array, Array]:
    """The same coefficients, integrated piece by piece and so free of aliasing."""
    low, high = samples.span
    knots = np.r_[low, samples.theta[(samples.theta > low) & (samples.theta < high)], high]
    panels = (high - low) * (count + _FILTER_MODES) / quadrature.RADIANS_PER_PANEL
    even = np.linspace(low, high, int(panels) + 2)
    spectra = np.empty((len(interpolants), 2 * count), float if samples.real else complex)
    for row, function in zip(spectra, interpolants, strict=True):
        theta, weights = quadrature.gauss_rule(
            np.union1d(quadrature.resolve(function, knots), even)
        )
        parts = np.split(theta, range(_CHUNK, theta.size, _CHUNK))
        values = np.concatenate([function(part) * window(np.exp(1j * part)) for part in parts])
        sums = fourier_sums(theta, values * weights / (2 * np.pi), count)
        row[:] = 2 * sums.real if samples.real else sums
    return _split(spectra, count)
