"""`analyse_netlist`: from a netlist to the verdict, the place and a simulated cure."""

from __future__ import annotations

import itertools
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import as_count, as_positive
from pisa_toolbox.base.display import in_hertz, printable
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.parallel import run_steps
from pisa_toolbox.base.progress import progress_bar
from pisa_toolbox.base.record import extended
from pisa_toolbox.design.loop_result import LoopAnalysis
from pisa_toolbox.design.sweep_result import SweepAnalysis
from pisa_toolbox.design.sweeping import SWEEP_MODES, summarise_steps
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.io.source import naming
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.response.modes import least_damping
from pisa_toolbox.simulation.adaptive import BUDGET, check_band
from pisa_toolbox.simulation.circuit import Circuit, Part, as_value
from pisa_toolbox.simulation.cures import Cure, Judge, find_cures
from pisa_toolbox.simulation.deck import Deck, read_deck
from pisa_toolbox.simulation.effects import (
    Mode,
    damping_gain,
    node_effects,
    part_effects,
    transistor_effects,
)
from pisa_toolbox.simulation.loop_probe import probe_loop
from pisa_toolbox.simulation.netlist_result import NetlistAnalysis
from pisa_toolbox.simulation.ngspice import TIME_LIMIT, Ngspice, find_program
from pisa_toolbox.simulation.survey import Survey, survey, worst_pole
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, UNSTABLE
from pisa_toolbox.verdict.result import Analysis

Path = str | os.PathLike[str]
Band = tuple[float, float] | None
_TAKES_PART = 0.1  # of the largest effect: a node or a transistor with less is not named
_NO_CURE = "No change of one part, and no added resistor or R-C, cured it in simulation."


@attrs.frozen
class _Job:
    """The checked options that all three entry points share."""

    deck: Deck
    ngspice: Ngspice
    values: dict[str, Any]
    band: Band
    budget: int

    @classmethod
    def of(
        cls, path: Path, parameters: Any, band: Any, budget: Any, ngspice: Path | None, timeout: Any
    ) -> _Job:
        if not isinstance(parameters or {}, Mapping):
            raise InputError("parameters must map names to values, as in {'cc': 1e-12}")
        return cls(
            deck=read_deck(path),
            ngspice=Ngspice(find_program(ngspice), as_positive(timeout, "timeout")),
            values=dict(parameters or {}),
            band=None if band is None else check_band(band),
            budget=as_count(budget, "budget", 100),
        )

    def circuit(self, values: Mapping[str, float] | None = None) -> Circuit:
        return Circuit.load(self.deck, self.ngspice, self.values | dict(values or {}))


def _in_words(names: Sequence[str]) -> str:
    return printable(" and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names))


def _leading(effects: Mapping[str, float], count: int) -> list[str]:
    """The names with the largest effects, as far as they take part."""
    least = _TAKES_PART * max(effects.values(), default=0)
    return [
        name
        for name in sorted(effects, key=lambda name: -effects[name])[:count]
        if effects[name] > least
    ]


def _reason(
    found: Survey,
    nodes: list[str],
    parts: list[str],
    transistors: list[str],
    cures: list[Cure] | None,
) -> str:
    """``cures`` is None if none were looked for."""
    result, pole = found.analysis, worst_pole(found.analysis)
    first, *details = result.reason.splitlines()
    lines = [first]
    around = f", around {_in_words(nodes)}" if nodes else ""
    if pole is not None and result.verdict == UNSTABLE:
        action = f"Oscillates at {in_hertz(pole.imag, 3)}"
        if not pole.imag:
            action = "Runs away from its operating point"
        cure = "" if cures is None else printable(str(cures[0])) if cures else _NO_CURE
        lines = [f"{action}{around}. {cure}".strip(), f"It grows{first.partition(', growing')[2]}"]
    elif pole is not None and result.verdict != INCONCLUSIVE:
        damping = least_damping(result.stable_poles)
        mode = f"the resonance at {in_hertz(pole.imag, 3)} has the least damping, {damping:.2g}"
        if not pole.imag:
            mode = f"nothing rings, and the slowest pole is at {in_hertz(-pole.real, 3)}"
        set_by = f" It is set by {_in_words(parts)}." if parts else ""
        lead = "The margin"
        if thin := [line for line in details if line.startswith("The margin is thin")]:
            details.remove(thin[0])
            lead, _, mode = thin[0].removesuffix(".").partition(": ")
        lines.append(f"{lead}: {mode}{around}.{set_by}")
    if transistors and result.verdict != INCONCLUSIVE:
        lines.append(f"Transistors that take part: {_in_words(transistors)}.")
    return "\n".join([*lines, *details, found.band_reason])


def _judge(job: _Job, found: Survey, advance: Callable[[int], object]) -> Judge:
    sizes = np.abs(found.analysis.poles) / (2 * np.pi)
    low, high = found.analysis.band
    around = (max(min(sizes.min(), high) / 300, low), min(5 * max(sizes.max(), low), high))

    def verdict(band: Band, start: Survey | None) -> Callable[[Circuit], Analysis]:
        return lambda circuit: (
            survey(
                circuit.respond, band, job.budget, start=start, in_full=False, advance=advance
            ).analysis
        )

    return Judge(
        nearby=verdict(around, None),
        whole=verdict(job.band, found),
        bystanders=found.analysis.stable_poles,
    )


def _explain(
    job: _Job, circuit: Circuit, found: Survey, with_cures: bool, advance: Callable[[int], object]
) -> NetlistAnalysis:
    """Add the place, the parts and the cures to a verdict."""
    pole = worst_pole(found.analysis)
    by_node: dict[int, complex] = {}
    by_part: dict[Part, complex] = {}
    by_transistor: dict[Part, complex] = {}
    if pole is not None:
        mode = Mode.of(circuit, pole)
        by_node, by_part = node_effects(mode), part_effects(mode, advance)
        by_transistor = transistor_effects(mode, by_node)

    cures = []
    if with_cures and pole is not None and found.analysis.verdict == UNSTABLE:
        cures = find_cures(circuit, pole, by_part, by_node, _judge(job, found, advance))
    gains = {part: abs(damping_gain(pole or 1, move)) for part, move in by_part.items()}
    parts = sorted(by_part, key=lambda part: -gains[part])
    nodes = sorted(by_node, key=lambda k: by_node[k].real)
    names = {k: circuit.deck.node_name(circuit.nodes[k]) for k in nodes}
    moved = {part.name: abs(move) for part, move in by_transistor.items()}
    largest = max(map(abs, by_part.values()), default=0)
    active = max(moved.values(), default=0) > _TAKES_PART**2 * largest
    transistors = _leading(moved, len(moved)) if active else []
    place = _leading({names[k]: abs(by_node[k]) for k in nodes}, 2)
    setters = _leading({part.name: gains[part] for part in parts}, 3)
    return extended(
        found.analysis,
        NetlistAnalysis,
        reason=_reason(found, place, setters, transistors[:6], cures if with_cures else None),
        samples=found.samples,
        nodes=tuple(names[k] for k in nodes),
        node_effects=np.array([by_node[k] for k in nodes], complex),
        parts=tuple(part.name for part in parts),
        part_values=np.array([circuit.value(part) for part in parts]),
        part_effects=np.array([by_part[part] for part in parts], complex),
        transistors=tuple(transistors),
        cures=tuple(cures),
    )


@name_value
@one_thread
def analyse_netlist(
    path: Path,
    *,
    parameters: Mapping[str, float | str] | None = None,
    band: Band = None,
    cures: bool = True,
    budget: int = BUDGET,
    ngspice: Path | None = None,
    timeout: float = TIME_LIMIT,
    progress: bool | None = None,
) -> NetlistAnalysis:
    """Simulate a netlist with ngspice, and say whether it oscillates, where, and what cures it.

    The netlist needs no probe and no sweep. Its own analyses, AC sources and ``.control`` blocks
    are not run, and its files are only read.

    Parameters
    ----------
    path : path-like
    parameters : mapping, optional
        Other values for a ``.param`` or for an R, L or C, as numbers or as in ``'1.5p'``.
    band : (float, float), optional
        In Hz. By default 0.1 Hz to 300 GHz, or as far as the ripple of lines can be followed.
    cures : bool, optional
        Whether to look for cures, which takes most of the time.
    budget : int, optional
        The most frequencies for one verdict.
    ngspice : path-like, optional
        The program, if it is not on the PATH.
    timeout : float, optional
        The seconds that one run of ngspice may take.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal.

    Returns
    -------
    NetlistAnalysis

    Raises
    ------
    InputError
        With ngspice's own words, if it gives no result.
    """
    job = _Job.of(path, parameters, band, budget, ngspice, timeout)
    with naming(path), progress_bar(None, "sample", progress) as bar:
        circuit = job.circuit()
        found = survey(circuit.respond, job.band, job.budget, advance=bar.update)
        return _explain(job, circuit, found, cures, bar.update)


@name_value
@one_thread
def analyse_netlist_loop(
    path: Path,
    loop: str,
    *,
    parameters: Mapping[str, float | str] | None = None,
    band: Band = None,
    budget: int = BUDGET,
    ngspice: Path | None = None,
    timeout: float = TIME_LIMIT,
) -> LoopAnalysis:
    """The margins and the verdict of one loop of a netlist, by Tian's two injections.

    ``loop`` names a voltage source of zero volts in the loop; inside a subcircuit, as in
    ``'v.x1.vprobe'``. The other options are those of `analyse_netlist`.
    """
    job = _Job.of(path, parameters, band, budget, ngspice, timeout)
    with naming(path):
        return probe_loop(job.circuit(), loop, job.band, job.budget)


@one_thread
def _step(job: _Job, values: dict[str, float], loop: str | None) -> Analysis | str:
    """The analysis, or why there is none."""
    try:
        circuit = job.circuit(values)
        if loop is not None:
            return probe_loop(circuit, loop, job.band, job.budget, in_full=False, modes=SWEEP_MODES)
        return survey(
            circuit.respond, job.band, job.budget, in_full=False, modes=SWEEP_MODES
        ).analysis
    except InputError as error:
        return str(error)


@name_value
def sweep_netlist(
    path: Path,
    sweep: Mapping[str, Sequence[float | str]],
    *,
    loop: str | None = None,
    parameters: Mapping[str, float | str] | None = None,
    band: Band = None,
    budget: int = BUDGET,
    ngspice: Path | None = None,
    timeout: float = TIME_LIMIT,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> SweepAnalysis:
    """The verdict over the values of one or two parameters or parts, with boundaries and loci.

    ``sweep`` maps each name to its values; two names give every combination. With ``loop``, each
    step is a `LoopAnalysis`. ``n_jobs`` is as in `analyse_sweep`, and the other options are those
    of `analyse_netlist`.
    """
    job = _Job.of(path, parameters, band, budget, ngspice, timeout)
    if (
        not isinstance(sweep, Mapping)
        or len(sweep) not in (1, 2)
        or not all(map(np.size, sweep.values()))
    ):
        raise InputError(
            "sweep must give the values of one or two names, as in {'cc': [1e-12, 2e-12]}"
        )
    axes = [
        [as_value(name, value) for value in np.ravel(values).tolist()]
        for name, values in sweep.items()
    ]
    steps = [dict(zip(sweep, values, strict=True)) for values in itertools.product(*axes)]
    # One folder for all, so that nothing is left even of a worker that is killed.
    with naming(path), tempfile.TemporaryDirectory(prefix="pisa-") as scratch:
        job.circuit().require_names(sweep)
        job = attrs.evolve(job, ngspice=attrs.evolve(job.ngspice, scratch=scratch))
        results = run_steps(_step, [(job, values, loop) for values in steps], n_jobs, progress)
    return summarise_steps(
        results, {name: np.array([step[name] for step in steps]) for name in sweep}
    )
