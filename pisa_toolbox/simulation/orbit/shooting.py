"""Newton's method for the periodic steady state, with ngspice as a black box.

A restart does not reproduce a circuit exactly: it misses the inner nodes of devices and the state
of logic. So each run lasts two periods, and the first only lets that error settle. The orbit is
found where the state after one period equals the state after two, and everything is measured on
the second period.
"""

from __future__ import annotations

import logging

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.parallel import in_threads
from pisa_toolbox.simulation.orbit.transient import Simulator, Trajectory
from pisa_toolbox.simulation.running.ngspice import SimulationError

_logger = logging.getLogger(__name__)
#: A perturbation, in scales: about 1 mV. More is not linear, and less is lost in the solver's
#: noise.
PERTURBATION = 5e-4
#: The multipliers only depend on the second period, so it is the response that must be small. Each
#: direction is perturbed so that the states move by this much, in scales, within the limit below.
_RESPONSE = 1.5e-3
_LARGEST_PERTURBATION = 1e-2
#: With more states than this, only so many directions are perturbed, those that decay most slowly.
_MOST_DIRECTIONS = 18
_BINS = 128  # parts of the period, over which the perturbed waveforms are averaged
_LONGEST_STEP = 0.3  # of Newton's method, in scales
_CONVERGED = 1e-5  # in scales: a shorter step changes no multiplier
_NOISY_BUT_NEAR = 1e-3  # a step this short is accepted if the solver's noise allows no shorter one
_REGULARISATION = 1e-6  # a direction that changes the residual by less is left to decay by itself
_MOST_JACOBIANS, _MOST_HALVINGS = 10, 4


@attrs.frozen(eq=False)
class Shot:
    """Two periods from one start. Its states are in scales."""

    start: Array  # all variables, in their own units
    trajectory: Trajectory
    first: Array  # the states after one period
    second: Array  # and after two

    @property
    def residual(self) -> Array:
        """By how much the second period fails to close on itself."""
        return self.second - self.first


@attrs.frozen(eq=False)
class Sensitivities:
    """How the states depend on the start. Each column belongs to one of the ``directions``."""

    directions: Array  # orthonormal perturbations of the start
    first: Array  # the change of the states after one period
    second: Array  # and after two
    waveforms: Array  # (watched variables, bins, directions): their change over the second period
    sizes: Array  # of the perturbation that was made in each direction
    noise: float  # the typical error of a perturbed run's states, in scales


@attrs.frozen(eq=False)
class Shooter:
    """Runs the circuit from chosen starts. ``watched`` are the variables whose waveforms matter."""

    simulator: Simulator
    scale: Array  # of every variable
    watched: list[int]

    @property
    def state_scale(self) -> Array:
        """The scale of each state."""
        return self.scale[self.simulator.states]

    def state_at(self, trajectory: Trajectory, periods: float) -> Array:
        """Return the states at a time, in scales."""
        return trajectory.at(periods)[self.simulator.states] / self.state_scale

    def moved(self, start: Array, step: Array) -> Array:
        """Return a start whose states have moved by a step that is given in scales."""
        moved = start.copy()
        moved[self.simulator.states] += step * self.state_scale
        return moved

    def means(self, trajectory: Trajectory, period: int) -> Array:
        """Return the waveforms of the watched variables over one period, as means over bins."""
        return trajectory.means(period, self.watched, _BINS * self.simulator.drive.cycles)

    def shoot(self, start: Array) -> Shot:
        """Run two periods from a start."""
        run = self.simulator.restart(start, 2)
        return Shot(start, run, self.state_at(run, 1), self.state_at(run, 2))

    def _along(
        self, shot: Shot, directions: Array, central: bool, sizes: Array | float = PERTURBATION
    ) -> Sensitivities:
        """Perturb the start along each column of ``directions``, one way or both ways."""

        def observed(each: Shot) -> tuple[Array, Array, Array]:
            return each.first, each.second, self.means(each.trajectory, 1)

        def perturbed(step: Array) -> tuple[Array, Array, Array]:
            return observed(self.shoot(self.moved(shot.start, step)))

        count, steps = directions.shape[1], (directions * sizes).T
        runs = in_threads(perturbed, [*steps, *(-steps if central else [])])
        others, span = (runs[count:], 2) if central else ([observed(shot)] * count, 1)
        first, second, waveforms = (
            np.stack([a[k] - b[k] for a, b in zip(runs, others, strict=False)], axis=-1)
            / (span * sizes)
            for k in range(3)
        )
        # What is left when the two ways are averaged is the solver's noise, and some curvature.
        bends = [(a[1] + b[1]) / 2 - shot.second for a, b in zip(runs, others, strict=False)]
        noise = float(np.median(np.linalg.norm(bends - np.median(bends, axis=0), axis=1)))
        return Sensitivities(directions, first, second, waveforms, sizes * np.ones(count), noise)

    def precise_sensitivities(self, shot: Shot, rough: Sensitivities) -> Sensitivities:
        """Perturb both ways, along the principal directions of some ``rough`` sensitivities.

        A loop magnifies some of these directions a hundredfold, and others all but vanish. Each
        gets its own size of perturbation.
        """
        _, gains, right = np.linalg.svd(np.vstack([rough.first, rough.second]), full_matrices=False)
        sizes = _RESPONSE / np.maximum(gains, _RESPONSE / _LARGEST_PERTURBATION)
        return self._along(shot, rough.directions @ right.T, True, sizes)

    def sensitivities(self, shot: Shot, for_modes: bool = False) -> Sensitivities:
        """Perturb every state; or, of many, the slowest directions by Arnoldi's method."""
        count = shot.first.size
        # A ladder has too many slow modes for a few directions to hold them.
        if count <= _MOST_DIRECTIONS or self.simulator.drive.has_ladders:
            return self._along(shot, np.eye(count), False)
        rng = np.random.default_rng(0)
        found: list[Sensitivities] = []
        # The residual is the direction that Newton's method needs, and a random one has every mode.
        waiting = [*([] if for_modes else [shot.residual]), rng.normal(size=count)]
        basis = np.zeros((count, 0))
        while basis.shape[1] < _MOST_DIRECTIONS:
            block = np.column_stack(waiting) + 1e-9 * rng.normal(size=(count, len(waiting)))
            basis = np.linalg.qr(np.hstack([basis, block]))[0]
            found.append(self._along(shot, basis[:, -len(waiting) :], for_modes))
            waiting = list(found[-1].second.T)
        directions, first, second, waveforms, sizes = (
            np.concatenate([getattr(each, name) for each in found], axis=-1)
            for name in ("directions", "first", "second", "waveforms", "sizes")
        )
        return Sensitivities(directions, first, second, waveforms, sizes, np.nan)

    def _newton_step(self, shot: Shot, slopes: Sensitivities) -> Array:
        """Return the least change of the start, in scales, that closes the second period."""
        jacobian = slopes.second - slopes.first
        left, sizes, right = np.linalg.svd(jacobian, full_matrices=False)
        # The solver's noise in a direction that hardly matters must not be magnified.
        reach = np.linalg.norm(slopes.first @ right.T, axis=0)
        floor = _REGULARISATION + 1e-2 * np.maximum(1 - reach / 0.1, 0)
        weights = sizes / (sizes**2 + floor**2)
        return -slopes.directions @ (right.T @ (weights * (left.T @ shot.residual)))

    def _damped_step(self, shot: Shot, slopes: Sensitivities, step: Array) -> Shot | None:
        """Return the shot at as much of a step as brings it nearer to the orbit."""
        length = float(np.abs(step).max())
        fraction = min(1.0, _LONGEST_STEP / length)
        for _ in range(_MOST_HALVINGS):
            try:
                trial = self.shoot(self.moved(shot.start, fraction * step))
            except SimulationError:
                trial = None
            # The next step's length is the measure, as a slow mode has a small residual anywhere.
            if (
                trial
                and np.abs(self._newton_step(trial, slopes)).max() < (1 - fraction / 4) * length
            ):
                return trial
            fraction /= 3
        return None

    def converge(self, start: Array, slopes: Sensitivities | None = None) -> Shot | None:
        """Find the orbit near a start, or return None. Known ``slopes`` are used while they
        serve.
        """
        shot, jacobians, is_fresh = self.shoot(start), 0, False
        if slopes is None:  # the first period has put the fast variables in step with the slow ones
            shot = self.shoot(shot.trajectory.at(1))
        while True:
            if slopes is None:
                if (jacobians := jacobians + 1) > _MOST_JACOBIANS:
                    return None
                slopes, is_fresh = self.sensitivities(shot), True
            step = self._newton_step(shot, slopes)
            length, residual = float(np.abs(step).max()), float(np.abs(shot.residual).max())
            _logger.debug("Shooting: residual %.2g, step %.2g", residual, length)
            is_near = max(length, residual) < _NOISY_BUT_NEAR
            if length < _CONVERGED and is_near:
                return shot
            better = self._damped_step(shot, slopes, step) if length >= _CONVERGED else None
            if better is None and is_near:
                return shot
            if better is None and is_fresh:
                # Newton's method is stuck, as on a limit of the duty cycle: let the circuit run on.
                better, slopes = self.shoot(shot.trajectory.at(2)), None
            elif better is None or np.abs(self._newton_step(better, slopes)).max() > length / 2:
                slopes = slopes if is_near and better else None
            shot, is_fresh = better or shot, False
