"""Partial fractions with real coefficients, and least squares in them.

A pole list holds both members of each pair, next to each other. A pair with the coefficients
(a, b) has the residue a + jb at its first member.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from pisa_toolbox.base.arrays import Array

CHUNK = 512  # samples factored at a time, so that they stay in cache
_PANEL = 12  # LAPACK's block size: the fastest on tall matrices of 30 to 160 columns
_LIKE_WEIGHTS = 3.0  # weights that differ by this factor give nearly the same fit
_RANK_TOLERANCE = 1e-15  # after scaling: only what is rounding is cut off


def pair_leads(poles: Array) -> Array:
    """The index of the first member of each pair."""
    return poles.imag.nonzero()[0][::2]


def with_conjugates(modes: Array) -> Array:
    """A pole list from real poles and one member of each pair."""
    poles = modes.astype(complex, copy=False).repeat(1 + (modes.imag != 0))
    poles.imag[pair_leads(poles) + 1] *= -1
    return poles


def basis(s: Array, poles: Array, terms: int, squared: bool = False) -> Array:
    """One row for each pole, then the first ``terms`` of 1 and s."""
    rows = np.empty((poles.size + terms, s.size), complex)
    fractions = rows[: poles.size]
    np.reciprocal(np.subtract(s, poles[:, None], out=fractions), out=fractions)
    if squared:
        fractions *= fractions
    # In place, a run of pairs at a time: fresh memory costs more than this loop.
    singles = [-1, *(poles.imag == 0).nonzero()[0].tolist(), poles.size]
    for before, after in pairwise(singles):
        if after - before == 1:
            continue
        first, second = rows[before + 1 : after : 2], rows[before + 2 : after : 2]
        difference = first - second
        first += second
        np.multiply(difference, 1j, out=second)
    for row, value in zip(rows[poles.size :], (1, s), strict=False):
        row[:] = value
    return rows


def to_residues(coefficients: Array, poles: Array) -> Array:
    """Complex residues from the real coefficients on the last axis."""
    residues, leads = coefficients[..., : poles.size].astype(complex), pair_leads(poles)
    residues[..., leads] += 1j * coefficients[..., leads + 1]
    residues[..., leads + 1] = residues[..., leads].conj()
    return residues


def real_realisation(poles: Array) -> tuple[Array, Array]:
    """A and b for which the real coefficients are the output matrix."""
    state, drive, leads = np.diag(poles.real), np.ones(poles.size), pair_leads(poles)
    state[leads, leads + 1], state[leads + 1, leads] = poles.imag[leads], -poles.imag[leads]
    drive[leads], drive[leads + 1] = 2, 0
    return state, drive


def as_columns(rows: Array) -> Array:
    """Complex rows as real columns in Fortran order, without a copy."""
    return rows.view(float).T


def orthonormal(columns: Array) -> Array:
    """The Q of a thin QR factorisation. It overwrites ``columns``."""
    block = min(*columns.shape, _PANEL)
    reflectors, factor, _ = lapack.dgeqrt(block, columns, overwrite_a=True)
    identity = np.eye(len(reflectors), reflectors.shape[1], order="F")
    return lapack.dgemqrt(reflectors, factor, identity, overwrite_c=True)[0]


def outside(space: Array, columns: Array) -> Array:
    """Return ``columns`` without their component in the orthonormal ``space``."""
    for _ in range(2):  # the second pass removes the rounding of the first
        columns = columns - space @ (space.T @ columns)
    return columns


def triangle(columns: Array, upper: Array | None = None) -> Array:
    """The square R of the QR factorisation of ``upper`` over ``columns``; both are overwritten."""
    size = columns.shape[1]
    upper = np.zeros((size, size), order="F") if upper is None else upper
    for start in range(0, len(columns), 2 * CHUNK):
        rows = columns[start : start + 2 * CHUNK]
        upper = lapack.dtpqrt(0, min(size, _PANEL), upper, rows, True, True)[0]
    return upper


def solve_scaled(matrix: Array, right: Array) -> Array:
    """Least squares on a small matrix, whatever the scale or the rank of its columns."""
    rows, size = matrix.shape
    if not size:
        return np.zeros((0, *right.shape[1:]))
    norms = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    norms[norms == 0] = 1
    padded = np.zeros((max(rows, size), right[0].size), order="F")
    padded[:rows] = right.reshape(rows, -1)
    work = 70 * (size + 1) + 64 * padded.shape[1]
    solution = lapack.dgelsy(
        matrix / norms, padded, np.zeros(size, np.int32), _RANK_TOLERANCE, work
    )[1]
    return (solution[:size] / norms[:, None]).reshape(size, *right.shape[1:])


def fit_coefficients(rows: Array, data: Array, weight: Array) -> Array:
    """The real coefficients of ``rows`` for each response. ``weight`` has one row, or one each."""
    size = len(rows)
    groups = [data] if len(weight) == 1 else data[:, None]
    solutions = []
    for group, common in zip(groups, weight, strict=True):
        stacked = np.vstack([rows, group])
        stacked *= common
        upper = triangle(as_columns(stacked))[:size]
        solutions.append(solve_scaled(upper[:, :size], upper[:, size:]).T)
    return np.vstack(solutions)


def fit_by_groups(rows: Array, data: Array, weight: Array) -> Array:
    """As `fit_coefficients`, but responses with weights of like shape share one factorisation."""
    coefficients, shapes = np.empty((len(data), len(rows))), np.log(weight)
    waiting = np.arange(len(data))
    tolerance = np.log(_LIKE_WEIGHTS + len(data) / 4)  # wider for hundreds, to bound the time
    while waiting.size:
        alike = np.ptp(shapes[waiting] - shapes[waiting[0]], axis=1) < tolerance
        common = weight[waiting[:1]] / weight[waiting[0]].max()
        for start in range(0, alike.sum(), len(rows)):  # keeps the triangle small
            group = waiting[alike][start : start + len(rows)]
            coefficients[group] = fit_coefficients(rows, data[group], common)
        waiting = waiting[~alike]
    return coefficients


def evaluate(coefficients: Array, s: Array, poles: Array) -> Array:
    """Evaluate a model with a constant and a linear term, a few samples at a time."""
    parts = np.array_split(s, s.size // (4 * CHUNK) + 1)
    return np.hstack([combination(coefficients, basis(part, poles, 2)) for part in parts])


def combination(coefficients: Array, rows: Array) -> Array:
    """Real coefficients times complex rows, as one real product."""
    return (coefficients @ rows.view(float)).view(complex)
