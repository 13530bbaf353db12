"""A rational model with given poles on one window, and what the samples say about its poles."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting import basis
from pisa_toolbox.fitting.noise import SIGNIFICANT, noise_level, separate_weights, worst_misfit
from pisa_toolbox.fitting.relocation import relocate
from pisa_toolbox.fitting.window import Window

ROUGH_ERROR = 0.02  # of a response: few instruments are as noisy, and no simulator
_FARTHEST = 1e6  # times the top of the window: a farther pole only spoils the eigenvalues
_NEAREST = 1e-18  # of the top of the window: keeps a pole off the samples
_RIDGE = 1e-15  # after scaling: makes a singular triangle invertible


class Fit:
    """The least-squares residues for ``poles``, with errors weighted by ``1 / spread``.

    ``terms`` counts the constant and the term in s. Poles for which ``forbidden`` holds are
    mirrored into the left half-plane, here and in every fit that is derived from this one.
    """

    def __init__(
        self,
        window: Window,
        poles: Array,
        spread: Array,
        terms: int = 2,
        forbidden: Callable[[Array], Array] | None = None,
    ) -> None:
        self.forbidden = forbidden
        poles = np.where(forbidden(poles), -poles.conj(), poles) if forbidden else poles
        self.window, self.poles, self.spread, self.terms = window, poles, spread, terms
        self.level, self.shape = separate_weights(spread)
        rows = basis.basis(1j * window.x, poles, terms)
        size = len(rows)
        upper = self._factorise(rows)
        self.upper, self.right = upper[:size, :size], upper[:size, size:]
        self.coefficients = basis.solve_scaled(self.upper, self.right).T * self.level
        self.residual = window.data - basis.combination(self.coefficients, rows)
        self.cost = (np.abs(self.residual / self.level / self.shape) ** 2).sum(axis=1)

    def _factorise(self, *rows: Array) -> Array:
        stacked = np.concatenate([*rows, self.window.data / self.level])
        stacked *= 1 / self.shape
        return basis.triangle(basis.as_columns(stacked))

    def __call__(self, x: Array) -> Array:
        return basis.combination(self.coefficients, basis.basis(1j * x, self.poles, self.terms))

    def with_poles(self, poles: Array) -> Fit:
        """The fit with other poles and the same weights, so that the costs compare."""
        return Fit(self.window, poles, self.spread, self.terms, self.forbidden)

    @property
    def residues(self) -> Array:
        """The complex residues, as (responses, poles)."""
        return basis.to_residues(self.coefficients, self.poles)

    @property
    def unknowns(self) -> float:
        """The number of unknowns for each response, counted as complex numbers."""
        return (self.poles.size * (1 + 1 / len(self.level)) + self.terms) / 2

    @property
    def freedom(self) -> float:
        """The share of the equations that the unknowns leave over."""
        return max(1 - self.unknowns / len(self.window), 0.01)

    @cached_property
    def noise(self) -> Array:
        """The standard deviation of the noise at each sample."""
        return noise_level(self.residual, self.window, self.unknowns)

    @cached_property
    def misfit(self) -> tuple[float, int, int]:
        """The score, the start and the end of the run of samples that is explained least."""
        return worst_misfit(self.residual, self.noise, self.window.floor)

    @cached_property
    def exact(self) -> bool:
        """Whether every sample is met to within its floor."""
        return bool(np.all(np.abs(self.residual) <= self.window.floor))

    @property
    def settled(self) -> bool:
        """Whether nothing but noise and rounding is left."""
        return self.exact or self.misfit[0] < SIGNIFICANT

    @cached_property
    def _errors(self) -> Array:
        return np.sqrt(np.mean(np.abs(self.residual / self.window.envelope) ** 2, axis=1) + 1e-34)

    @property
    def error(self) -> float:
        """The relative root-mean-square error, as a geometric mean over the responses."""
        return float(np.exp(np.log(self._errors).mean()))

    @property
    def least_error(self) -> float:
        """The relative root-mean-square error of the response that fits best."""
        return float(self._errors.min())

    @property
    def rough(self) -> bool:
        """Whether the error is of a size that is more often unresolved detail than noise."""
        return self.least_error > ROUGH_ERROR

    def weighted_by_noise(self) -> Fit:
        """The fit whose cost is a chi-squared. A misfit that remains counts as noise."""
        excess = np.sqrt(max(self.misfit[0] / SIGNIFICANT, 1))
        spread = np.hypot(self.noise * excess, self.window.floor / 2)
        return Fit(self.window, self.poles, spread, self.terms, self.forbidden)

    def relocated(self) -> Array:
        """The poles after one step of vector fitting."""
        data, s = self.window.data / self.level, 1j * self.window.x
        return clip_poles(
            relocate(data, s, self.poles, 1 / self.shape[None], self.terms), self.window
        )

    @cached_property
    def _linearised(self) -> tuple[Array, Array]:
        """J and r for which a move d of the poles leaves the weighted residual r - J d.

        A pair has two unknowns: the real and the imaginary part of its first member.
        """
        s, poles, size = 1j * self.window.x, self.poles, len(self.upper)
        rows = basis.basis(s, poles, self.terms), basis.basis(s, poles, 0, squared=True)
        upper = self._factorise(*rows)[size : size + poles.size, size:]
        slopes, right = upper[:, : poles.size], upper[:, poles.size :]
        stacked = np.column_stack([by_pole_moves(slopes, self), right.T.ravel()])
        upper = basis.triangle(stacked)[:-1]
        return upper[:, :-1], upper[:, -1]

    def stepped(self, damping: float) -> Array:
        """The poles after one Levenberg-Marquardt step, which unlike relocation has no bias."""
        jacobian, right = self._linearised
        # Moves are measured against each pole's distance from the samples.
        heights, x = np.abs(self.poles.imag), self.window.x
        beyond = heights - heights.clip(x[0], x[-1])
        reach = np.hypot(self.poles.real, beyond) + self.window.spacing(heights) / 4
        matrix = np.vstack([jacobian, np.diag(damping / reach)])
        move = basis.solve_scaled(matrix, np.append(right, np.zeros(right.size)))
        moved = self.poles + basis.to_residues(move, self.poles)
        return clip_poles(basis.with_conjugates(moved[self.poles.imag >= 0]), self.window)

    @cached_property
    def deviations(self) -> Array:
        """The standard deviation of each pole, if ``spread`` is that of the samples."""
        if not self.poles.size:
            return np.zeros(0)
        variance = np.sum(inverse(self._linearised[0]) ** 2, axis=1) / 2
        leads = basis.pair_leads(self.poles)
        variance[leads] = variance[leads + 1] = variance[leads] + variance[leads + 1]
        return np.sqrt(variance)


def by_pole_moves(slopes: Array, fit: Fit) -> Array:
    """The Jacobian by the poles, response after response, from the squared fractions' columns."""
    leads, residues = basis.pair_leads(fit.poles), (fit.residues / fit.level)[:, None]
    blocks = slopes * residues.real
    blocks[..., leads] += slopes[:, leads + 1] * residues.imag[..., leads]
    blocks[..., leads + 1] -= slopes[:, leads] * residues.imag[..., leads]
    return blocks.reshape(-1, fit.poles.size)


def inverse(upper: Array) -> Array:
    """The inverse of a triangle, finite even where it is singular."""
    norms = np.maximum(np.linalg.norm(upper, axis=0), 1e-100)
    regular = basis.triangle(
        np.eye(len(upper), order="F") * _RIDGE, np.asfortranarray(upper / norms)
    )
    return lapack.dtrtri(regular)[0] / norms[:, None]


def clip_poles(poles: Array, window: Window) -> Array:
    """A pole list with none on a sample or near infinity, each pair's upper member first."""
    top, modes = window.x[-1], poles[poles.imag >= 0]
    modes = modes / np.maximum(np.abs(modes) / (_FARTHEST * top), 1)
    modes.real[np.abs(modes.real) < _NEAREST * top] = -_NEAREST * top
    return basis.with_conjugates(modes)
