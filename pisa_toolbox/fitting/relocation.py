"""One step of vector fitting: the zeros of the scaling function become the new poles.

Gustavsen and Semlyen, 1999, doi:10.1109/61.772353; the relaxation of Gustavsen, 2006,
doi:10.1109/TPWRD.2005.860281; each response's own unknowns eliminated as by Deschrijver et al.,
2008, doi:10.1109/LMWC.2008.922585.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from pisa_toolbox.fitting.basis import (
    as_columns,
    basis,
    householder,
    real_realisation,
    solve_scaled,
    triangle,
    with_conjugates,
)
from pisa_toolbox.matlab.arrays import Array

_CONSTANT_RANGE = (1e-18, 1e18)  # outside it the relaxed solution is degenerate
_GRAM_CONDITION = 1e-13  # a smaller eigenvalue is lost to rounding in the Gram matrix
_REFINEMENTS = 6
_REFINED = 1e-12  # a relative correction that no longer matters


def relocate(
    data: Array, s: Array, poles: Array, weight: Array, terms: int, relax: bool = True
) -> Array:
    """The next poles, unsorted and not mirrored. ``weight`` has one row, or one each."""
    rows = basis(s, poles, max(terms, 1))
    own, scaling = rows[: poles.size + terms], rows[: poles.size + 1]
    weighted = data * weight
    shared = len(weight) == 1 < len(data) and 2 * s.size > len(own)
    problem = _SharedProblem(own * weight, scaling, weighted) if shared else None
    upper = None
    for relaxed in (True, False)[not relax :]:
        # The solution minimises the residual under one condition: condition @ x = 1.
        condition = scaling.real.sum(axis=1) / s.size if relaxed else np.eye(len(scaling))[-1]
        solution = problem.solve_normal_equations(condition) if problem else None
        if solution is None:
            if upper is None:
                upper = problem.triangle() if problem else _triangle(own, scaling, weighted, weight)
            solution = _solve(upper, condition, np.linalg.norm(weighted) if relaxed else None)
        if _CONSTANT_RANGE[0] < abs(solution[-1]) < _CONSTANT_RANGE[1]:
            break
    state, drive = real_realisation(poles)
    zeros = np.linalg.eigvals(state - np.outer(drive, solution[:-1] / solution[-1]))
    return with_conjugates(zeros[zeros.imag >= 0])


def _solve(upper: Array, condition: Array, emphasis: float | None) -> Array:
    if emphasis is None:
        return np.append(solve_scaled(upper[:, :-1], -upper[:, -1]), 1)
    right = np.append(np.zeros(len(upper)), emphasis)
    solution = solve_scaled(np.vstack([upper, emphasis * condition]), right)
    return solution / (condition @ solution or 1)


def _merged(blocks: list[Array]) -> Array:
    return blocks[0] if len(blocks) == 1 else triangle(np.asfortranarray(np.vstack(blocks)))


def _triangle(own: Array, scaling: Array, weighted: Array, weight: Array) -> Array:
    """The equations for the scaling function alone, from one QR for each response."""
    size = len(own)
    work = np.empty((size + len(scaling), own.shape[1]), complex)
    blocks = []
    for response, common in zip(weighted, np.broadcast_to(weight, weighted.shape), strict=True):
        np.multiply(own, common, out=work[:size])
        np.multiply(scaling, response, out=work[size:])
        blocks.append(triangle(as_columns(work))[size:, size:].copy())
    return _merged(blocks)


class _SharedProblem:
    """With common weights, every response's own unknowns span one space, factored once."""

    def __init__(self, own: Array, scaling: Array, weighted: Array) -> None:
        reflectors, factor = householder(as_columns(own))
        identity = np.eye(*reflectors.shape, order="F")
        self.space = lapack.dgemqrt(reflectors, factor, identity, overwrite_c=True)[0]
        self.scaling, self.weighted = scaling, weighted
        self.work = np.empty_like(scaling)
        self.overlaps = [self.space.T @ self._block(response) for response in weighted]

    def _block(self, response: Array) -> Array:
        return as_columns(np.multiply(self.scaling, response, out=self.work))

    def triangle(self) -> Array:
        """The equations for the scaling function, by QR of each projected block."""
        return _merged(
            [
                triangle(
                    blas.dgemm(-1, self.space, overlap, 1, self._block(response), overwrite_c=True)
                )
                for response, overlap in zip(self.weighted, self.overlaps, strict=True)
            ]
        )

    def _gradient(self, solution: Array) -> Array:
        """The Gram matrix times ``solution``, from the samples and so without its rounding."""
        residual = self.weighted * (solution @ self.scaling.view(float)).view(complex)
        flat = residual.view(float)
        for _ in range(2):  # the second pass removes the rounding of the first
            flat -= (flat @ self.space) @ self.space.T
        return self.scaling.view(float) @ np.vecdot(self.weighted, residual, axis=0).view(float)

    def solve_normal_equations(self, condition: Array) -> Array | None:
        """The solution by Cholesky and refinement; None where only QR is accurate enough."""
        total = self._block(np.linalg.norm(self.weighted, axis=0))
        gram, overlaps = total.T @ total, np.vstack(self.overlaps)
        norms = np.sqrt(np.diag(gram))
        row = condition / norms
        length = np.linalg.norm(row)
        row /= length
        gram = (gram - overlaps.T @ overlaps) / np.outer(norms, norms) + np.outer(row, row)
        factor, failed = lapack.dpotrf(gram)
        if failed or lapack.dpocon(factor, 1.0)[0] < _GRAM_CONDITION:
            return None
        solution = lapack.dpotrs(factor, row)[0]
        for _ in range(_REFINEMENTS):
            residual = row * (1 - row @ solution) - self._gradient(solution / norms) / norms
            correction = lapack.dpotrs(factor, residual)[0]
            solution += correction
            if np.linalg.norm(correction) < _REFINED * np.linalg.norm(solution):
                return solution / norms / (length * (row @ solution))
        return None
