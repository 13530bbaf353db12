"""Interpolation between samples on the unit circle."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from pisa_toolbox.base.arrays import Array

Interpolant = Callable[[Array], Array]

_MAX_SWEEPS = 200  # an error in a slope about halves at each piece
_SETTLED = 1e-13  # relative change of a slope that is rounding
_MAX_BEND = 1e8  # a larger ratio of end slopes puts the piece's pole on a sample
# Distances from a piece's pole to its own arc, in lengths of that arc.
_NEAR_POLE = 0.1  # nearer makes a spike, which a neighbouring piece must see too
_ON_ARC = 1e-8  # nearer cannot be integrated


class Interpolation(ABC):
    """How `PisaProject` fills in between samples. Subclass it to supply a scheme of your own.

    Examples
    --------
    >>> from scipy.interpolate import CubicSpline
    >>> class Spline(Interpolation):
    ...     def interpolant(self, theta, values):
    ...         return CubicSpline(theta, values)
    """

    @abstractmethod
    def interpolant(self, theta: Array, values: Array) -> Interpolant:
        """The function of the angle that passes through the samples of one response.

        ``theta`` is ascending and ``values`` is complex; both are flat. The function is only
        called between the first and the last angle, with a flat array.
        """

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class LinearInterpolation(Interpolation):
    """Straight lines in the angle: fast, and the right choice for noisy data."""

    def interpolant(self, theta: Array, values: Array) -> Interpolant:
        """The piecewise linear function through the samples."""
        return lambda at: np.interp(at, theta, values)


class RationalInterpolation(Interpolation):
    r"""Pieces with two zeros and one pole, for clean data with sharp resonances.

    Each piece :math:`(a z^2 + b z + c) / (z + d)` passes through its own two samples and the
    next one, and starts with the slope on which the previous piece ended. A piece whose pole
    would make a spike that its neighbours do not see is replaced by one without a pole that
    has the same values and slopes.
    """

    def interpolant(self, theta: Array, values: Array) -> Interpolant:
        """The piecewise rational function through the samples."""
        if theta.size < 4:
            return LinearInterpolation().interpolant(theta, values)
        scale = np.abs(values).max() or 1.0
        values = values / scale
        chord = _chord(theta[:-1], theta[1:])
        rise = np.diff(values)
        slopes = _slopes(theta, values)
        # How far the tangents at the two ends turn away from the chord.
        start, end = rise - slopes[:-1] * chord, slopes[1:] * chord - rise
        plain = _needs_plain_piece(theta, chord, start, end)
        weight0, weight1 = np.where(plain, np.abs(end), end), np.where(plain, np.abs(start), start)
        bulge0, bulge1 = start * weight0, end * weight1
        flat = (weight0 == 0) | (weight1 == 0)
        weight0[flat] = weight1[flat] = 1
        bulge0[flat] = bulge1[flat] = 0

        def evaluate(at: Array) -> Array:
            m = np.clip(np.searchsorted(theta, at, side="right") - 1, 0, theta.size - 2)
            u = _chord(theta[m], at) / chord[m]
            v = 1 - u
            bulge = (bulge0[m] * v + bulge1[m] * u) / (weight0[m] * v + weight1[m] * u)
            return scale * (values[m] + u * (rise[m] - v * bulge))

        return evaluate


def _chord(start: Array, stop: Array) -> Array:
    """exp(j stop) - exp(j start), without cancellation."""
    return 2j * np.sin((stop - start) / 2) * np.exp(0.5j * (stop + start))


def _slopes(theta: Array, values: Array) -> Array:
    """The derivative in z at each sample.

    Each piece hands its end slope to the next. Errors shrink on the way, so all pieces are
    updated at once until nothing changes.
    """
    third = np.r_[2 : theta.size, theta.size - 3]  # the last piece looks back instead
    h1, h2 = _chord(theta[:-1], theta[1:]), _chord(theta[:-1], theta[third])
    d1, d2 = np.diff(values) / h1, (values[third] - values[:-1]) / h2
    bend = (d2 - d1) / _chord(theta[1:], theta[third])
    parabola, pull = d1 + bend * h1, bend * h2
    slopes = np.r_[_first_slope(theta[:4], values[:4]), parabola]
    active = np.arange(d1.size)
    for _ in range(_MAX_SWEEPS):
        gap, near, tug = d2[active] - slopes[active], d1[active], pull[active]
        regular = np.abs(tug) < _MAX_BEND * np.abs(gap)
        ratio = np.divide(tug, gap, out=np.zeros_like(gap), where=regular)
        new = np.where(regular, near + (near - slopes[active]) * ratio, parabola[active])
        active = active + 1
        moved = np.abs(new - slopes[active]) > _SETTLED * np.abs(new)
        slopes[active] = new
        active = active[moved & (active < d1.size)]
        if not active.size:
            break
    return slopes


def _first_slope(theta: Array, values: Array) -> complex:
    """The slope at the first of four samples, of the one piece through all of them."""
    h = _chord(theta[:1], theta[1:])
    d = (values[1:] - values[0]) / h
    near, far = (d[1:] - d[0]) / (h[1:] - h[0])
    divisor = near * h[1] - far * h[2]
    if abs(divisor) * _MAX_BEND <= abs(near * h[1]):
        return d[0] - near * h[0]
    return d[0] - h[0] * near * far * (h[1] - h[2]) / divisor


def _needs_plain_piece(theta: Array, chord: Array, start: Array, end: Array) -> Array:
    with np.errstate(all="ignore"):  # a piece without a pole gives inf or NaN: not near
        position = end / (end - start)
        poles = np.exp(1j * theta[:-1]) + position * chord
        distance = np.abs(np.abs(poles) - 1) / np.abs(chord)
        moves = np.abs(np.diff(poles))
        seen = np.fmin(np.r_[np.inf, moves], np.r_[moves, np.inf]) < _NEAR_POLE * np.abs(chord)
        beside = np.abs(position.real - 0.5) <= 0.5
        return beside & ((distance < _ON_ARC) | ((distance < _NEAR_POLE) & ~seen))
