"""Partial fractions with real coefficients, and least squares in them.

A pole list holds both members of each pair, next to each other. A pair with the coefficients
(a, b) has the residue a + jb at its first member.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from pisa_toolbox.matlab.arrays import Array

_RANK_TOLERANCE = 1e-15  # after scaling: only what is rounding is cut off


def pair_leads(poles: Array) -> Array:
    """The index of the first member of each pair."""
    return np.flatnonzero(poles.imag)[::2]


def with_conjugates(modes: Array) -> Array:
    """A pole list from real poles and one member of each pair."""
    both = np.column_stack([modes, np.conj(modes)]).astype(complex)
    return both[np.column_stack([np.ones(len(both), bool), both[:, 0].imag != 0])]


def combine_pairs(rows: Array, poles: Array) -> Array:
    """In place, turn rows that belong to single poles into those of real coefficients."""
    for lead in pair_leads(poles):
        first, second = rows[lead], rows[lead + 1]
        difference = first - second
        first += second
        np.multiply(difference, 1j, out=second)
    return rows


def basis(s: Array, poles: Array, terms: int) -> Array:
    """One row for each pole, then the first ``terms`` of 1 and s."""
    rows = np.empty((poles.size + terms, s.size), complex)
    fractions = np.subtract(s, poles[:, None], out=rows[: poles.size])
    combine_pairs(np.reciprocal(fractions, out=fractions), poles)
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


def householder(columns: Array) -> tuple[Array, Array]:
    """LAPACK's recursive QR, much the fastest on tall matrices. It overwrites ``columns``."""
    block = min(*columns.shape, 32 if columns.shape[1] > 64 else 8)
    return lapack.dgeqrt(block, columns, overwrite_a=True)[:2]


def triangle(columns: Array) -> Array:
    """The square R of a QR factorisation. It overwrites ``columns``."""
    size = columns.shape[1]
    upper = np.zeros((size, size))
    upper[: len(columns)] = np.triu(householder(columns)[0][:size])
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


def combination(coefficients: Array, rows: Array) -> Array:
    """Real coefficients times complex rows, as one real product."""
    return (coefficients @ rows.view(float)).view(complex)
