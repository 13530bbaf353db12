"""Following poles from step to step, and finding where one crosses the axis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from pisa_toolbox.base.arrays import Array

_JUMP = 0.3  # distance over the sum of the magnitudes: a pole that moves more is another one
_NEIGHBOURS = 6  # steps in the interpolation


def _distances(expected: Array, poles: Array) -> Array:
    sizes = np.abs(expected[:, None]) + np.abs(poles)
    distance = np.abs(expected[:, None] - poles) / np.where(sizes > 0, sizes, 1)
    # A real pole crosses the axis through the origin, where every move is a large one.
    both_real = (expected.imag == 0)[:, None] & (poles.imag == 0)
    return np.minimum(np.where(both_real, 0.9 * _JUMP * distance, distance), _JUMP)


def track_poles(steps: Sequence[Array], positions: Array | None) -> Array:
    """A row for each mode and a column for each step, NaN where it was not seen.

    With ``positions``, the steps lie along a line, and each mode's last move predicts its next.
    """
    from scipy.optimize import linear_sum_assignment

    tracks: list[dict[int, complex]] = []
    last, slope, seen = np.zeros(0, complex), np.zeros(0, complex), np.zeros(0, int)
    for step, poles in enumerate(steps):
        run = np.zeros(last.size) if positions is None else positions[step] - positions[seen]
        cost = _distances(last + slope * run * (seen >= step - 2), poles)
        rows, columns = linear_sum_assignment(cost**2)
        rows, columns = (index[cost[rows, columns] < _JUMP] for index in (rows, columns))
        slope[rows] = (poles[columns] - last[rows]) / np.where(run[rows] > 0, run[rows], np.inf)
        last[rows], seen[rows] = poles[columns], step
        for row, pole in zip(rows, poles[columns], strict=True):
            tracks[row][step] = pole
        new = np.delete(poles, columns)
        tracks += [{step: pole} for pole in new]
        last, slope, seen = np.r_[last, new], np.r_[slope, 0 * new], np.r_[seen, [step] * new.size]
        seen = seen.astype(int)
    table = np.full((len(tracks), len(steps)), complex(np.nan, np.nan))
    for values, track in zip(table, tracks, strict=True):
        values[list(track)] = list(track.values())
    return table


def _direct(u: Array, poles: Array) -> Array:
    """The zeros of the polynomial through the real parts."""
    return Polynomial.fit(u, poles.real, u.size - 1, full=True)[0].roots()


def _inverse(u: Array, poles: Array) -> Array:
    """The parameter as a polynomial of the real part, if that is monotonic, at zero."""
    monotonic = abs(np.sign(np.diff(poles.real[np.argsort(u)])).sum()) == u.size - 1
    return Polynomial.fit(poles.real, u, u.size - 1, full=True)[0](np.zeros(int(monotonic)))


def _rational(u: Array, poles: Array) -> Array:
    """Where the rational function through the poles is imaginary. One component moves them so."""
    x, above = (u - u[0]) / np.ptp(u), u.size // 2 + 1
    powers = np.vander(x, above, increasing=True)
    scaled = (poles - 1j * poles[0].imag) / np.abs(poles.real).max()
    below = -scaled[:, None] * powers[:, : u.size + 1 - above]
    solution = np.linalg.svd(np.hstack([powers, below]))[2][-1].conj()
    product = np.convolve(solution[:above], solution[above:].conj())
    return u[0] + np.ptp(u) * Polynomial(product.real).roots()


def _only_one(roots: Array, ends: Array) -> float:
    inside = roots.real[(roots.imag == 0) & (roots.real >= ends.min()) & (roots.real <= ends.max())]
    return float(inside[0]) if inside.size == 1 else np.nan


def crossing(values: Array, track: Array, low: float, high: float) -> tuple[float, float]:
    """The value between ``low`` and ``high`` at which a pole crosses, and its likely error.

    A pole may be smooth in a component's value, its logarithm or its inverse. The scheme wins in
    which one more step changes the answer least. Without one, the answer is the middle.
    """
    values, first = np.unique(values[np.isfinite(track)], return_index=True)
    poles = track[np.isfinite(track)][first]
    rank = np.abs(np.arange(values.size) + 0.5 - np.searchsorted(values, (low + high) / 2))
    nearest = np.argsort(rank, kind="stable")[:_NEIGHBOURS]
    values, poles = values[nearest], poles[nearest]
    best = ((low + high) / 2, (high - low) / 2)
    scales: list[Any] = [(np.positive, np.positive), (np.log, np.exp), (np.reciprocal,) * 2]
    for forward, back in scales[: 3 if values.min(initial=low) > 0 else 1]:
        u, ends = forward(values), forward(np.array([low, high]))
        for scheme in (_direct, _inverse, _rational):
            counts = range(2, u.size + 1)
            roots = [float(back(_only_one(scheme(u[:n], poles[:n]), ends))) for n in counts]
            # Two successive changes, as one alone can be small by chance.
            changes = np.abs(np.diff(roots))
            errors = np.r_[(high - low) / 4, changes + np.r_[0, changes[:-1]][: changes.size] / 3]
            for root, error in zip(roots, errors, strict=False):
                if np.isfinite(root) and error < best[1]:
                    best = (root, float(error))
    return best
