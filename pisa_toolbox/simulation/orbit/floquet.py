"""The Floquet multipliers of an orbit, from how perturbations change over its second period."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.simulation.orbit.shooting import PERTURBATION, Sensitivities, Shooter, Shot

CHECKED_PERIODS = 4  # in the longer run that is compared with the prediction
#: A perturbation that one period shrinks by more than this factor is no state any more.
_DECAYED = 1e-5
_OVER_NOISE = 5.0  # nor is one whose effect on the next period is below this many times the noise


@attrs.frozen(eq=False, slots=False)
class Monodromy:
    """The linearised map over one period, on the states that outlast a period."""

    shooter: Shooter
    shot: Shot
    slopes: Sensitivities

    @functools.cached_property
    def _reduction(self) -> tuple[Array, Array]:
        """The basis of those states, and the perturbations of the start that lead to each."""
        made = self.slopes.sizes  # as they were made, all perturbations have the same noise
        left, sizes, right = np.linalg.svd(self.slopes.first * made, full_matrices=False)
        starts = made[:, None] * right.T
        effects = np.linalg.norm(self.slopes.second @ starts, axis=0)
        lasts = sizes > _DECAYED * np.linalg.norm(starts, axis=0)
        # A full response is never noise, even if most runs were too curved to tell the noise by.
        kept = lasts & (effects > min(_OVER_NOISE * self.slopes.noise, PERTURBATION / 5))
        return left[:, kept], starts[:, kept] / sizes[kept]

    @property
    def basis(self) -> Array:
        """The orthonormal columns that span the lasting states."""
        return self._reduction[0]

    @property
    def matrix(self) -> Array:
        """The monodromy matrix in that basis."""
        return self.basis.T @ self.slopes.second @ self._reduction[1]

    @property
    def waveforms(self) -> Array:
        """The watched waveforms that each basis vector causes, as (variables, bins, basis)."""
        return self.slopes.waveforms @ self._reduction[1]

    @functools.cached_property
    def _eigensystem(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eig(self.matrix)
        order = [k for k in np.argsort(-np.abs(values), kind="stable") if values[k].imag >= 0]
        return values[order].astype(complex), vectors[:, order]

    @property
    def multipliers(self) -> Array:
        """The multipliers, the largest first, with one of each pair."""
        return self._eigensystem[0]

    @property
    def residuals(self) -> Array:
        """For each multiplier, how much of its mode the map takes out of the basis."""
        mapped = self.slopes.second @ self._reduction[1] @ self._eigensystem[1]
        return np.linalg.norm(mapped - self.basis @ (self.basis.T @ mapped), axis=0)

    def mode_sizes(self) -> Array:
        """Return the root-mean-square size of the leading mode in each watched variable."""
        if not self.multipliers.size:
            return np.zeros(len(self.shooter.watched))
        return np.sqrt(np.mean(np.abs(self.waveforms @ self._eigensystem[1][:, 0]) ** 2, axis=1))

    def hidden_state(self, periods: int = CHECKED_PERIODS) -> float:
        """Return how far a longer run departs from what the orbit and this map predict.

        A state that no restart can set, such as the wave in a line or a count in logic, shows as
        an orbit that does not repeat, or as a mode that does not grow by its multiplier.
        """
        shooter = self.shooter

        def later_states(start: Array) -> Array:
            run = shooter.simulator.restart(start, periods)
            return np.array([shooter.state_at(run, k) for k in range(1, periods + 1)])

        growth = max(np.abs(self.multipliers).max(initial=0), 1) ** periods
        on_orbit = later_states(self.shot.start)
        drift = np.abs(np.diff(on_orbit, axis=0)).max() / growth / (10 * PERTURBATION)
        if not self.multipliers.size:
            return float(drift)
        vector = self._eigensystem[1][:, 0]
        vector = (vector * np.exp(-1j * np.angle(vector[np.abs(vector).argmax()]))).real
        step = self.slopes.directions @ (self._reduction[1] @ vector)
        size = PERTURBATION / max(np.abs(step).max(), np.sqrt(growth))
        up, down = (later_states(shooter.moved(self.shot.start, s * size * step)) for s in (1, -1))
        seen = (up - down) / (2 * size) @ self.basis
        predicted = [np.linalg.matrix_power(self.matrix, k) @ vector for k in range(periods)]
        mismatch = np.linalg.norm(seen - predicted, axis=1).max() / np.abs(predicted).max()
        return float(max(drift, mismatch))


def error_bounds(fine: Monodromy, coarse: Monodromy) -> Array:
    """Return a bound on each multiplier: three times its change when the step was halved."""
    known = np.r_[coarse.multipliers, coarse.multipliers.conj(), 0]
    changes = np.abs(fine.multipliers[:, None] - known).min(axis=1)
    is_partial = fine.slopes.directions.shape[0] > fine.slopes.directions.shape[1]
    return 3 * changes + (fine.residuals if is_partial else 0) + 1e-9
