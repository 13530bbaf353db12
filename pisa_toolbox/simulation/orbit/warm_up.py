"""Letting a driven circuit run from its own start, until it is near the orbit that it takes."""

from __future__ import annotations

import re

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.simulation.orbit.transient import Simulator, Trajectory
from pisa_toolbox.simulation.running.ngspice import SimulationError

FIRST_PERIODS = 24
_GROWTH = 4  # each run is so many times longer than the one before
_MOST_PERIODS = 3200
_MOST_WORK = 1.2e7  # time points times the cost of the elements, in one run: some seconds
_COST = {"m": 60, "n": 60, "q": 10, "j": 6, "z": 6, "d": 3, "b": 3}  # over that of a resistor
_STEPS = 60  # in each cycle: enough to come near the orbit
_SETTLED = 0.01  # of a variable's scale: the most that its mean may still drift
_SMALLEST_SCALE = 0.02  # of the largest voltage, or of the largest current


@attrs.frozen(eq=False)
class WarmUp:
    """The later half of a run from the circuit's own start."""

    periods: int  # after any soft start
    uic: bool  # whether it began at the initial conditions, and not at the operating point
    samples: Array  # (variables, periods): the values at the start of each period
    last_period: Trajectory
    scale: Array  # the size of each variable, against which errors and perturbations are measured
    settled: bool  # whether the samples have stopped drifting
    can_go_on: bool  # whether a longer run is affordable

    @property
    def centre(self) -> Array:
        """The mean of the samples. An oscillation about an unstable orbit has that at its
        centre.
        """
        weights = np.hanning(self.samples.shape[1] + 2)[1:-1]
        return np.average(self.samples, axis=1, weights=weights)


def _scales(simulator: Simulator, values: Array) -> Array:
    sizes = np.abs(values).max(axis=1)
    is_current = np.array([name[0] == "i" for name in simulator.variables])
    for kind in (is_current, ~is_current):
        floor = _SMALLEST_SCALE * sizes[kind].max(initial=0) + 1e-12
        sizes[kind] = np.maximum(sizes[kind], floor)
    return sizes


def warm_up(simulator: Simulator, before: WarmUp | None = None, uic: bool | None = None) -> WarmUp:
    """Run the circuit as the netlist starts it, for longer than the run ``before``."""
    circuit, start = simulator.drive.circuit, simulator.drive.start_periods
    periods = _GROWTH * before.periods if before else max(FIRST_PERIODS, start // _GROWTH)
    if uic is None:
        asked = any(re.match(r"tran\b.*\buic\b", each) for each in circuit.deck.analyses)
        uic = before.uic if before else asked
    first, end = start + periods // 2, start + periods
    try:
        run = simulator.from_start(end, _STEPS, first - 1, uic)
    except SimulationError:  # a comparator in a loop may leave no operating point to start from
        run = simulator.from_start(end, _STEPS, first - 1, uic := not uic)
    samples = np.column_stack([run.at(k) for k in range(first, end)])
    scale = _scales(simulator, run.values)
    earlier, later = (half[simulator.states] for half in np.array_split(samples, 2, axis=1))
    drift = np.abs(later.mean(axis=1) - earlier.mean(axis=1)) / scale[simulator.states]
    work = 2 * run.time.size * sum(_COST.get(e.kind, 1) for e in circuit.listing.elements.values())
    return WarmUp(
        periods=periods,
        uic=uic,
        samples=samples,
        last_period=run.period(end - 1),
        scale=scale,
        settled=bool(drift.max(initial=0) < _SETTLED),
        can_go_on=_GROWTH * periods <= 2 * _MOST_PERIODS and _GROWTH * work <= 2 * _MOST_WORK,
    )
