"""The least-squares equations for the scaling function of vector fitting.

Each response's own unknowns are eliminated, as by Deschrijver et al., 2008,
doi:10.1109/LMWC.2008.922585. Refined normal equations are tried first, as they are several
times faster; where they would lose accuracy, QR takes over.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.basis import CHUNK, as_columns, basis, combination, orthonormal, triangle

_GRAM_CONDITION = 1e-13  # a smaller eigenvalue is lost to rounding in the Gram matrix
_WELL_CONDITIONED = 1e-8  # rounding then only reweights the equations, by 1e-8
_SINGULAR = 1e-30  # a triangle that could not be inverted without overflow
_MANY_RESPONSES = 8  # with fewer, preconditioning costs more than it saves
_NARROW_CHUNK = CHUNK // 2  # a response's own columns make the matrix wider
_REFINEMENTS = 6  # at most: normal equations that have not converged by then give way to QR
_REFINED = 1e-12  # a relative error that no longer matters


def _cholesky(gram: Array, norm: float, smallest: float) -> Array | None:
    factor, failed = lapack.dpotrf(gram)
    return None if failed or not lapack.dpocon(factor, norm)[0] > smallest else factor


def _solve_with_refinement(
    gram: Array, norms: Array, condition: Array, gradient: Callable[[Array], Array]
) -> Array | None:
    """Minimise x gram x with condition @ x = 1; None where only QR is accurate enough.

    ``gradient`` multiplies by ``gram`` from the samples, and so without its rounding.
    """
    if not norms.all():
        return None
    row = condition / norms
    length = np.sqrt(row @ row)
    row /= length
    factor = _cholesky(gram / norms / norms[:, None] + row * row[:, None], 1.0, _GRAM_CONDITION)
    if factor is None:
        return None
    solution = lapack.dpotrs(factor, row)[0]
    previous = 1.0
    for _ in range(_REFINEMENTS):
        residual = row * (1 - row @ solution) - gradient(solution / norms) / norms
        correction = lapack.dpotrs(factor, residual)[0]
        solution += correction
        change = np.sqrt((correction @ correction) / (solution @ solution))
        if change * min(change / previous, 1) < _REFINED:  # what the next step would correct
            return solution / norms / (length * (row @ solution))
        previous = change
    return None


class SeparateEquations:
    """The equations for one response, or for responses that each have their own weights."""

    def __init__(self, weighted: Array, s: Array, poles: Array, weight: Array, terms: int) -> None:
        self.own, self.count = poles.size + terms, poles.size + 1
        self.weighted, self.weight = weighted, weight
        self.rows = basis(s, poles, max(terms, 1))
        self.mean: Array = self.rows[: self.count].real.sum(axis=1) / s.size

    def _blocks(self, index: int) -> Iterator[Array]:
        """One response's equations, a few samples at a time."""
        own, size, samples = self.own, self.own + self.count, self.rows.shape[1]
        buffer = np.empty(size * min(samples, _NARROW_CHUNK), complex)
        weight = self.weight[index % len(self.weight)].astype(complex)
        response = self.weighted[index]
        for start in range(0, samples, _NARROW_CHUNK):
            part = slice(start, start + _NARROW_CHUNK)
            rows = self.rows[:, part]
            work = buffer[: size * rows.shape[1]].reshape(size, -1)
            np.multiply(rows[:own], weight[part], out=work[:own])
            np.multiply(rows[: self.count], response[part], out=work[own:])
            yield as_columns(work)

    @functools.cached_property
    def upper(self) -> Array:
        """A square matrix with the same least-squares problem."""
        blocks = []
        for index in range(len(self.weighted)):
            upper = np.zeros((self.own + self.count,) * 2, order="F")
            for block in self._blocks(index):
                upper = triangle(block, upper)
            blocks.append(upper[self.own :, self.own :])
        return blocks[0] if len(blocks) == 1 else triangle(np.vstack(blocks))

    def _gradient(self, solution: Array) -> Array:
        own, scaling = self.rows[: self.own], self.rows[: self.count]
        weight, response = self.weight[0], self.weighted[0]
        residual = weight * combination(solution[: self.own], own)
        residual += response * combination(solution[self.own :], scaling)
        parts = (own, weight * residual), (scaling, response.conj() * residual)
        return np.concatenate([rows.view(float) @ vector.view(float) for rows, vector in parts])

    def solve_quickly(self, condition: Array) -> Array | None:
        """The solution from the normal equations, where they are accurate."""
        if len(self.weighted) > 1:
            return None
        gram: Array = sum(block.T @ block for block in self._blocks(0))  # type: ignore[assignment]
        padded = np.concatenate([np.zeros(self.own), condition])
        solution = _solve_with_refinement(gram, np.sqrt(gram.diagonal()), padded, self._gradient)
        return None if solution is None else solution[self.own :]


class SharedEquations:
    """With common weights, every response's own unknowns span one space, factored once."""

    def __init__(self, weighted: Array, s: Array, poles: Array, weight: Array, terms: int) -> None:
        rows = basis(s, poles, max(terms, 1))
        self.space = orthonormal(as_columns(rows[: poles.size + terms] * weight))
        self.scaling, self.weighted = rows[: poles.size + 1], weighted
        self.mean = self.scaling.real.mean(axis=1)
        self.overlaps = np.zeros((len(weighted), self.space.shape[1], poles.size + 1))
        for index, space, block in self._blocks(self.scaling, weighted):
            self.overlaps[index] += space.T @ block

    def _blocks(self, scaling: Array, responses: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each response's equations and the common space, a few samples at a time."""
        for start in range(0, responses.shape[1], CHUNK):
            space = np.asfortranarray(self.space[2 * start : 2 * (start + CHUNK)])
            rows = scaling[:, start : start + CHUNK].copy()
            work = np.empty_like(rows)
            for index, response in enumerate(responses[:, start : start + CHUNK]):
                yield index, space, as_columns(np.multiply(rows, response, out=work))

    def _project_out_common(
        self, scaling: Array, responses: Array, overlaps: Array
    ) -> Iterator[Array]:
        """Yield each response's equations without their component in the common space."""
        for index, space, block in self._blocks(scaling, responses):
            yield blas.dgemm(-1, space, overlaps[index].T, 1, block, 0, 1, True)

    def _factorise(self, responses: Array, overlaps: Array) -> Array:
        upper = np.zeros((len(self.scaling),) * 2, order="F")
        for block in self._project_out_common(self.scaling, responses, overlaps):
            upper = triangle(block, upper)
        return upper

    @functools.cached_property
    def upper(self) -> Array:
        """A square matrix with the same least-squares problem, as accurate as from QR."""
        many = len(self.weighted) >= _MANY_RESPONSES
        upper = self._solve_preconditioned() if many else None
        return self._factorise(self.weighted, self.overlaps) if upper is None else upper

    def _solve_preconditioned(self) -> Array | None:
        """The QR of two mixtures of the responses makes the Gram matrix of all benign."""
        mixture = np.cos(np.arange(2 * len(self.weighted)) ** 2.0).reshape(2, -1)
        sketch = self._factorise(mixture @ self.weighted, np.tensordot(mixture, self.overlaps, 1))
        sketch, order = linalg.qr(sketch, mode="r", pivoting=True)
        if not abs(sketch[-1, -1]) > _SINGULAR * abs(sketch[0, 0]):
            return None
        scaling, overlaps = self.scaling[order], self.overlaps[:, :, order].reshape(-1, order.size)
        blas.dtrsm(1, sketch, as_columns(scaling), side=1, overwrite_b=True)
        overlaps = blas.dtrsm(1, sketch, overlaps, side=1).reshape(self.overlaps.shape)
        blocks = self._project_out_common(scaling, self.weighted, overlaps)
        gram = np.asarray(sum(block.T @ block for block in blocks))
        factor = _cholesky(gram, float(np.linalg.norm(gram, 1)), _WELL_CONDITIONED)
        return None if factor is None else (factor @ sketch)[:, np.argsort(order)]

    def _gradient(self, solution: Array) -> Array:
        """The Gram matrix times ``solution``, from the samples and so without its rounding."""
        residual = self.weighted * combination(solution, self.scaling)
        flat = residual.view(float)
        for _ in range(2):  # the second pass removes the rounding of the first
            flat -= (flat @ self.space) @ self.space.T
        return self.scaling.view(float) @ np.vecdot(self.weighted.T, residual.T).view(float)

    def solve_quickly(self, condition: Array) -> Array | None:
        """The solution from the normal equations, where they are accurate."""
        total = as_columns(self.scaling * np.linalg.norm(self.weighted, axis=0))
        gram, overlaps = total.T @ total, self.overlaps.reshape(-1, total.shape[1])
        norms = np.sqrt(gram.diagonal())
        return _solve_with_refinement(
            gram - overlaps.T @ overlaps, norms, condition, self._gradient
        )
