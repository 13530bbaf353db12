"""Fourier sums at unevenly spaced angles, to about 1e-11, in the time of an FFT.

The method is Gaussian gridding (Greengard and Lee, 2004, doi:10.1137/S003614450343200X).
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, sparse

from pisa_toolbox.base.arrays import Array

_REACH = 12  # grid points on each side of an angle; sets the accuracy
_OFFSETS = np.arange(1 - _REACH, _REACH + 1)
_VARIANCE = 2 * _REACH / (3 * np.pi)  # in grid steps; balances truncation against aliasing
_CHUNK = 2**14  # angles at a time, to stay in cache


def _kernel(theta: Array, size: int) -> tuple[Array, Array, Array]:
    """For each angle: the grid point below, the distance to it in steps, and the weights."""
    position = theta * (size / (2 * np.pi))
    below = np.floor(position)
    fraction = position - below
    weights = np.exp((fraction[:, None] - _OFFSETS) ** 2 * (-0.5 / _VARIANCE))
    return below.astype(int), fraction, weights


def _deconvolution(modes: Array, size: int) -> Array:
    """The reciprocal of the kernel's spectrum."""
    exponent = np.square(modes, dtype=float)
    exponent *= 2 * _VARIANCE * (np.pi / size) ** 2
    exponent -= np.log(2 * np.pi * _VARIANCE) / 2
    return np.exp(exponent, out=exponent)


def evaluate_series(coefficients: Array, theta: Array) -> Array:
    """``sum(c[k] exp(-j k theta))`` for k from 0, for each row c and each angle."""
    count = coefficients.shape[1]
    size = fft.next_fast_len(max(2 * count, 512), real=True)
    middle = (count - 1) / 2
    # Real coefficients need only half the circle, and a little of its mirror image.
    half = np.isrealobj(coefficients) and theta.max() <= np.pi and theta.min() > np.pi / 8
    scale = _deconvolution(np.arange(count) - middle, size)
    # A row at a time, as long rows together fall out of the cache.
    grid = [(fft.rfft if half else fft.fft)(row * scale, size) for row in coefficients]
    length = grid[0].size
    turn = 2j * np.pi * middle / size
    result = np.empty((len(coefficients), theta.size), complex)
    for start in range(0, theta.size, _CHUNK):
        below, fraction, weights = _kernel(theta[start : start + _CHUNK], size)
        first = below + _OFFSETS[0]
        inside = (first >= 0) & (first + _OFFSETS.size <= length)
        wrapped = (below[~inside, None] + _OFFSETS) % size
        mirrored = wrapped >= length
        weights = weights * np.exp(turn * _OFFSETS)
        for row, values in zip(result, grid, strict=True):
            windows = sliding_window_view(values, _OFFSETS.size)[np.where(inside, first, 0)]
            ends = values[np.where(mirrored, size - wrapped, wrapped)]
            windows[~inside] = np.where(mirrored, ends.conj(), ends)
            row[start : start + _CHUNK] = np.einsum("ij,ij->i", windows, weights)
        result[:, start : start + _CHUNK] *= np.exp(-turn * fraction)
    return result


def fourier_sums(theta: Array, values: Array, count: int) -> Array:
    """``sum(values exp(j k theta))`` for k = 0, ..., count, 1 - count, ..., -1."""
    size = fft.next_fast_len(max(4 * count, 64))
    grid = np.zeros(size, complex)
    for start in range(0, theta.size, _CHUNK):
        below, _, weights = _kernel(theta[start : start + _CHUNK], size)
        points = (below[:, None] + _OFFSETS) % size
        first, last = points.min(), points.max() + 1
        layout = (
            weights.ravel(),
            (points - first).ravel(),
            _OFFSETS.size * np.arange(below.size + 1),
        )
        spread = sparse.csc_array(layout, shape=(last - first, below.size))
        grid[first:last] += spread @ values[start : start + _CHUNK]
    modes = np.r_[: count + 1, 1 - count : 0]
    return fft.ifft(grid, norm="forward", overwrite_x=True)[modes] * _deconvolution(modes, size)
