"""The course of an analysis under drive: warm up, find the orbit, and settle its multipliers."""

from __future__ import annotations

import contextlib
import enum
import logging
import re
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.simulation.orbit.bursts import Burst, can_burst, find_burst
from pisa_toolbox.simulation.orbit.drive import Drive
from pisa_toolbox.simulation.orbit.floquet import CHECKED_PERIODS, Monodromy, error_bounds
from pisa_toolbox.simulation.orbit.ladders import CUT_OFFS, with_ladders
from pisa_toolbox.simulation.orbit.shooting import Shooter, Shot
from pisa_toolbox.simulation.orbit.transient import (
    ERROR_CONTROL,
    FINER_CONTROL,
    FIXED_STEPS,
    Simulator,
    Trajectory,
)
from pisa_toolbox.simulation.orbit.warm_up import WarmUp, warm_up
from pisa_toolbox.simulation.running.ngspice import SimulationError
from pisa_toolbox.simulation.text.scopes import origin_of

_logger = logging.getLogger(__name__)
_FIRST_STEPS, _MOST_STEPS = 500, 4000  # in each cycle
_ACCURATE = 0.01  # the step is halved until the leading multiplier's bound is this small
_MOST_HIDDEN = 0.2  # the largest departure of a longer run from the prediction
_USUAL_HIDDEN = 0.05  # and the departure that the solver's noise alone gives
_NEAR_WARM_UP = 0.1  # in scales: how far the orbit may lie outside the samples of a settled run
_LEAST_ACTIVITY = 0.1  # of the warm-up's swing: an orbit with less has stopped switching
#: Code models whose memory is short, or that have none. Any other keeps a state that no restart
#: sets.
_RESTARTABLE_MODEL = re.compile(
    r"d_\w+|\w+_bridge|gain|summer|mult|divide|limit|climit|pwl|aswitch|sidiode|zener|spice2poly"
)


class Failure(enum.Enum):
    """Why the multipliers of a circuit could not be had, or cannot be trusted."""

    MEMORY = enum.auto()  # a line or a code model has a state that a restart cannot set
    SIMULATION = enum.auto()
    NO_ORBIT = enum.auto()
    OTHER_ORBIT = enum.auto()
    RESTART = enum.auto()


@attrs.frozen(eq=False)
class SteadyState:
    """What was found under drive. ``monodromy`` is None after a ``failure``, or for a burst."""

    simulator: Simulator
    orbit: Trajectory | None = None  # one period; without a monodromy, that of the warm-up
    monodromy: Monodromy | None = None
    errors: Array = attrs.field(factory=lambda: np.zeros(0))  # of the multipliers
    burst: Burst | None = None
    failure: Failure | None = None
    detail: str = ""  # of the failure


def _parts_with_memory(drive: Drive) -> list[str]:
    listing, names = drive.circuit.listing, []
    for element in listing.of_kind("touypa"):
        model = listing.model_of(element)
        if element.kind != "a" or not (model and _RESTARTABLE_MODEL.fullmatch(model.words[0])):
            names.append(origin_of(drive.circuit.deck.top, element.key).written)
    return names


def _is_where_it_runs(shooter: Shooter, shot: Shot, warm: WarmUp) -> bool:
    """Whether an orbit is the one that the warm-up has reached, or circles, or is heading for."""
    states, scale = shooter.simulator.states, shooter.scale
    swings = [
        np.ptp(each.values, axis=1) / scale
        for each in (shot.trajectory.period(1), warm.last_period)
    ]
    is_free = [
        n[2:-1] not in shooter.simulator.drive.circuit.listing.held
        for n in shooter.simulator.variables
    ]
    own, in_warm_up = (each[is_free].max(initial=0) for each in swings)
    if own < _LEAST_ACTIVITY * in_warm_up:
        return False
    samples = warm.samples[states] / shooter.state_scale[:, None]
    outside = np.maximum(samples.min(axis=1) - shot.first, shot.first - samples.max(axis=1))
    return not warm.settled or bool(np.all(outside < _NEAR_WARM_UP + np.ptp(samples, axis=1)))


def _is_resolved(monodromy: Monodromy, errors: Array) -> bool:
    """Whether a finer step could change neither the verdict nor the leading multiplier."""
    sizes = np.abs(monodromy.multipliers)
    decided = np.any(sizes - errors > 1) or np.all(sizes + errors < 1)
    return bool(decided and np.all(errors[:1] < _ACCURATE * np.maximum(sizes[:1], 1)))


def _settle_multipliers(shooter: Shooter, shot: Shot) -> tuple[Monodromy, Array] | None:
    """Halve the time step until the multipliers stay put. Return them with their error bounds."""
    slopes = shooter.precise_sensitivities(shot, shooter.sensitivities(shot, for_modes=True))
    coarse, found = Monodromy(shooter, shot, slopes), []
    while shooter.simulator.steps < _MOST_STEPS:
        finer = attrs.evolve(shooter.simulator, steps=2 * shooter.simulator.steps)
        shooter = attrs.evolve(shooter, simulator=finer)
        if (again := shooter.converge(coarse.shot.start, coarse.slopes)) is None:
            break
        fine = Monodromy(shooter, again, shooter.precise_sensitivities(again, coarse.slopes))
        found.append((fine, errors := error_bounds(fine, coarse)))
        _logger.debug(
            "At %d steps: multipliers %s +/- %s", finer.steps, fine.multipliers[:4], errors[:4]
        )
        if _is_resolved(fine, errors):
            return fine, errors
        if len(found) > 1 and errors[:1].sum() > found[-2][1][:1].sum():
            break
        coarse = fine
    # More steps also mean more of the solver's noise, so the finest need not be the best.
    return min(found, key=lambda pair: pair[1][:1].sum(), default=None)


def _shoot_from(simulator: Simulator, warm: WarmUp, outputs: Sequence[str]) -> SteadyState:
    """Look for the orbit near a warm-up, and check it."""
    voltages = [k for k in simulator.states.tolist() if simulator.variables[k][0] == "v"]
    watched = [*(simulator.variables.index(f"v({node})") for node in outputs), *voltages]
    shooter = Shooter(simulator, warm.scale, watched or [0])
    failed = SteadyState(simulator, warm.last_period, failure=Failure.NO_ORBIT)
    try:
        if (shot := shooter.converge(warm.centre)) is None:
            return failed
        if not _is_where_it_runs(shooter, shot, warm):
            return attrs.evolve(failed, failure=Failure.OTHER_ORBIT)
        if (settled := _settle_multipliers(shooter, shot)) is None:
            return failed
        monodromy, errors = settled
        hidden = monodromy.hidden_state()
        _logger.debug("A longer run departs from the prediction by %.2g", hidden)
        if hidden > _MOST_HIDDEN:
            return attrs.evolve(failed, failure=Failure.RESTART)
    except SimulationError as error:
        return attrs.evolve(failed, failure=Failure.SIMULATION, detail=str(error))
    orbit = monodromy.shot.trajectory.period(1)
    # A smaller departure than that may still be a weak hidden state, and widens the bounds.
    errors = errors + max(hidden - _USUAL_HIDDEN, 0) / (CHECKED_PERIODS - 1)
    return SteadyState(monodromy.shooter.simulator, orbit, monodromy, errors)


def _settled_warm_up(simulator: Simulator, warm: WarmUp) -> WarmUp:
    with contextlib.suppress(SimulationError):
        while not warm.settled and warm.can_go_on:
            warm = warm_up(simulator, warm)
    return warm


def find_steady_state(
    drive: Drive, advance: Callable[[int], object], outputs: Sequence[str] = ()
) -> SteadyState:
    """Find the orbit and its multipliers, ready for the responses of the nodes ``outputs``."""
    coarse, fine = (with_ladders(drive, cut_off) for cut_off in CUT_OFFS)
    if coarse is None or fine is None:
        return _find_as_it_is(drive, advance, outputs)
    found = _find_as_it_is(fine, advance, outputs)
    if found.monodromy is None:
        return found
    if (other := _find_as_it_is(coarse, advance, outputs)).monodromy is None:
        return other
    # The angles of a line's high modes differ much between ladders, so only sizes are compared.
    sizes, others = (np.abs(each.multipliers) for each in (found.monodromy, other.monodromy))
    others = np.r_[others, 0 * sizes][: sizes.size]
    return attrs.evolve(found, errors=found.errors + 2 * np.abs(sizes - others))


def _find_as_it_is(
    drive: Drive, advance: Callable[[int], object], outputs: Sequence[str]
) -> SteadyState:
    simulator = attrs.evolve(Simulator.of(drive, advance), steps=_FIRST_STEPS)
    try:
        warm = _settled_warm_up(simulator, warm_up(simulator))
    except SimulationError as error:
        return SteadyState(simulator, failure=Failure.SIMULATION, detail=str(error))
    if can_burst(simulator) and (burst := find_burst(simulator, warm.last_period)):
        return SteadyState(simulator, warm.last_period, burst=burst)
    if names := _parts_with_memory(drive):
        return SteadyState(
            simulator, warm.last_period, failure=Failure.MEMORY, detail=", ".join(names)
        )
    methods = [ERROR_CONTROL, FINER_CONTROL, FIXED_STEPS]
    if drive.circuit.listing.of_kind("mn") and not drive.circuit.listing.of_kind("d"):
        methods = [FIXED_STEPS, ERROR_CONTROL]
    found = _shoot_from(attrs.evolve(simulator, method=methods[0]), warm, outputs)
    if found.failure and not warm.settled:  # an integrator may have wound up from this start
        with contextlib.suppress(SimulationError):
            other = _settled_warm_up(simulator, warm_up(simulator, uic=not warm.uic))
            if other.settled:
                warm = other
                found = _shoot_from(attrs.evolve(simulator, method=methods[0]), warm, outputs)
    elif found.failure and warm.can_go_on:  # a slow transient may have looked settled
        with contextlib.suppress(SimulationError):
            warm = _settled_warm_up(simulator, warm_up(simulator, warm))
            found = _shoot_from(attrs.evolve(simulator, method=methods[0]), warm, outputs)
    for method in methods[1:]:
        if found.monodromy and (
            _is_resolved(found.monodromy, found.errors) or method == FIXED_STEPS
        ):
            break
        again = _shoot_from(attrs.evolve(simulator, method=method), warm, outputs)
        if again.monodromy and (found.failure or again.errors[:1].sum() < found.errors[:1].sum()):
            found = again
    return found
