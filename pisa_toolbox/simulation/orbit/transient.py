"""Transients of a driven circuit over whole periods, from a given state or from its own start."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.simulation.orbit.drive import Drive
from pisa_toolbox.simulation.orbit.edges import GAINS, edge_locators
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import GROUND
from pisa_toolbox.simulation.running.ngspice import Output, SimulationError, is_plain

_STORES_ENERGY = "cdqmjzn"  # elements whose nodes hold a charge
#: Gear's method does not ring at an edge. Tight error control serves converters and diodes, but
#: makes the steps jump about on MOS switches, for which they are better left fixed.
ERROR_CONTROL = "option method=gear reltol=1e-5 trtol=1 chgtol=1e-11 abstol=1e-8"
#: A ringing node makes the choice of steps erratic, and the runs noisy, unless they are finer.
FINER_CONTROL = "option method=gear reltol=1e-5 trtol=0.1 xtrtol=0.1 chgtol=1e-14 abstol=1e-8"
FIXED_STEPS = "option method=gear reltol=1e-5 trtol=1e6 xtrtol=1e6 chgtol=1e-11 abstol=1e-10"
_ROUGH = "option method=gear"
_MOST_POINTS_PER_STEP = 40  # a run that needs more than this times its steps has stalled


@attrs.frozen(eq=False)
class Trajectory:
    """The result of one transient. ``values`` has a row for each of the circuit's variables."""

    time: Array  # in periods
    values: Array

    def at(self, periods: float) -> Array:
        """Return all variables at a time that is given in periods."""
        k = int(np.clip(np.searchsorted(self.time, periods), 1, self.time.size - 1))
        weight = (periods - self.time[k - 1]) / (self.time[k] - self.time[k - 1])
        return self.values[:, k - 1] + weight * (self.values[:, k] - self.values[:, k - 1])

    def period(self, index: int) -> Trajectory:
        """Return one period, counted from 0, with its time running from 0 to 1."""
        inside = (self.time > index) & (self.time < index + 1)
        values = np.column_stack([self.at(index), self.values[:, inside], self.at(index + 1)])
        return Trajectory(np.r_[0, self.time[inside] - index, 1], values)

    def means(self, index: int, rows: Sequence[int] | Array, bins: int) -> Array:
        """Return the mean of some variables over each of so many equal parts of one period.

        Unlike samples, means change smoothly when an edge moves.
        """
        own = Trajectory(self.time, self.values[list(rows)]).period(index)
        areas = np.diff(own.time) * (own.values[:, 1:] + own.values[:, :-1]) / 2
        integrals = np.hstack([np.zeros((len(areas), 1)), np.cumsum(areas, axis=1)])
        edges = np.linspace(0, 1, bins + 1)
        k = np.clip(np.searchsorted(own.time, edges, "right") - 1, 0, own.time.size - 2)
        at_edges = np.array([np.interp(edges, own.time, row) for row in own.values])
        rest = (edges - own.time[k]) * (own.values[:, k] + at_edges) / 2
        return np.diff(integrals[:, k] + rest) * bins


@attrs.frozen(eq=False, slots=False)
class Simulator:
    """Runs a driven circuit. Its *variables* are all node voltages and the coils' currents."""

    drive: Drive
    variables: list[str]  # as ngspice names its vectors
    advance: Callable[[int], object]
    steps: int = 0  # in each cycle of the fastest source
    method: str = ERROR_CONTROL

    @classmethod
    def of(cls, drive: Drive, advance: Callable[[int], object]) -> Simulator:
        """Find the variables, by a run of one step. Digital nodes are none."""
        listing, tiny = drive.circuit.listing, 1e-6 / drive.f0
        first = drive.circuit.attempt([], [f"tran {tiny!r} {tiny!r} uic", "write out.raw"])
        if not first.plots:
            raise SimulationError(f"ngspice cannot start a transient. It said: {first.complaints}")
        wanted = [f"v({node})" for node in listing.at_node if node != GROUND]
        wanted += [f"i({coil.key})" for coil in listing.of_kind("l")]
        return cls(drive, [name for name in wanted if name in first.plots[0].names], advance)

    @functools.cached_property
    def states(self) -> Array:
        """The indices of the variables that hold energy, and so are perturbed and compared."""
        listing = self.drive.circuit.listing
        charged = {node for each in listing.of_kind(_STORES_ENERGY) for node in each.nodes}
        charged -= listing.held
        is_state = [name[0] == "i" or name[2:-1] in charged for name in self.variables]
        return np.flatnonzero(is_state)

    def _run(
        self, circuit: Circuit, cards: Sequence[str], commands: Sequence[str], periods: int
    ) -> Trajectory:
        """Run a transient with its edges located, and once more in another way if it stalls."""
        ways = list(dict.fromkeys(tuple(edge_locators(circuit.listing, gain)) for gain in GAINS))
        for locators in ways[:-1]:
            with contextlib.suppress(SimulationError):
                return self._trajectory(circuit.attempt([*locators, *cards], commands), periods)
        return self._trajectory(circuit.attempt([*ways[-1], *cards], commands), periods)

    def _trajectory(self, output: Output, periods: int) -> Trajectory:
        self.advance(1)
        if output.complete:
            time = output.plots[0].values[0].real * self.drive.f0
            if time[-1] > periods * (1 - 1e-9):
                return Trajectory(time, output.plots[0].rows(self.variables).real)
            raise SimulationError("ngspice's time step became so small that it could not finish")
        raise SimulationError(f"ngspice's transient failed. It said: {output.complaints}")

    def _tran(self, periods: int, steps: int, first_kept: int, uic: bool) -> list[str]:
        period = 1 / self.drive.f0
        step = period / (steps * self.drive.cycles)
        times = f"{step!r} {periods * period!r} {first_kept * period!r} {step!r}"
        return [
            f"stop after {_MOST_POINTS_PER_STEP * periods * steps * self.drive.cycles}",
            f"tran {times}{' uic' if uic else ''}",
            "write out.raw",
        ]

    def from_start(self, periods: int, steps: int, first_kept: int, uic: bool) -> Trajectory:
        """Run from the operating point, or with ``uic`` from the netlist's initial conditions."""
        drive = attrs.evolve(self.drive, circuit=self.drive.starting)
        commands = [_ROUGH, *drive.commands(periods, exact_corners=False)]
        commands += self._tran(periods, steps, first_kept, uic)
        return self._run(drive.circuit, [], commands, periods)

    def _initial_conditions(self, start: Array) -> tuple[list[str], list[str]]:
        """Return the cards and the commands that start a transient at these values."""
        values = dict(zip(self.variables, start.tolist(), strict=True))
        cards = [f".ic {name}={value!r}" for name, value in values.items() if name[0] == "v"]
        commands = []
        for element in self.drive.circuit.listing.of_kind("lc"):
            value = values.get(f"i({element.key})")
            if element.kind == "c" and element.assigned("ic") is not None:  # it would prevail
                first, second = (values.get(f"v({node})", 0.0) for node in element.nodes)
                value = first - second
            if value is not None and is_plain(element.key):
                commands.append(f"alter @{element.key}[ic] = {value!r}")
        return cards, commands

    def restart(
        self, start: Array, periods: int, cards: Sequence[str] = (), commands: Sequence[str] = ()
    ) -> Trajectory:
        """Run some periods from the values ``start``, with more ``cards`` and ``commands``."""
        own_cards, own_commands = self._initial_conditions(start)
        period = 1 / self.drive.f0
        # A corner at the end of each period puts a time point there.
        marks = " ".join(f"{k * period!r} {k % 2}" for k in range(periods + 1))
        own_cards += [f"vpisa_marks pisa_marks 0 pwl({marks})", *cards]
        own_commands += [self.method, *self.drive.commands(periods, exact_corners=True), *commands]
        own_commands += self._tran(periods, self.steps, 0, uic=True)
        return self._run(self.drive.circuit, own_cards, own_commands, periods)
