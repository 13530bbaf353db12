"""The periodic drive of a netlist: its frequency, and its sources in their steady state."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import engineering, in_words
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.loading import read_in
from pisa_toolbox.simulation.running.ngspice import is_plain
from pisa_toolbox.simulation.states.breakers import closing_edits
from pisa_toolbox.simulation.states.control import BY_ALTER, designers_transient, read_script
from pisa_toolbox.simulation.states.levels import held_at
from pisa_toolbox.simulation.states.state import StateReport, source_name, variant_state
from pisa_toolbox.simulation.states.waveforms import Waveform, depends_on_time, simulate_sources
from pisa_toolbox.simulation.text.cards import spice_number

_MOST_CYCLES = 50  # of the fastest source in one period of the steady state
_LONGEST_START = 10_000  # periods: a soft start that takes longer is skipped
_SAME_FREQUENCY = 1e-5  # relative: as near as a period that is typed with six digits
_MEASURED_DIGITS = 7  # of a period that is found by simulation


def piecewise_linear(
    key: str, times: Sequence[float] | Array, values: Sequence[float] | Array
) -> str:
    """Return the command that gives a source a waveform through these points."""
    points = " ".join(f"{t:.17g} {v:.17g}" for t, v in zip(times, values, strict=True))
    return f"alter @{key}[pwl] = [ {points} ]"


def _arguments(waveform: Waveform, definitions: dict[str, str]) -> tuple[str, list[float]]:
    """Return "pulse" or "sin" with its numbers, as ngspice has worked them out; or no kind."""
    source = waveform.source
    text = definitions.get(source.key) or source.text.split(None, 2)[-1]
    match = re.search(r"\b(pulse|sin)e?\b[\s=(]*(.*)", text)
    if source.kind == "b" or not match or not is_plain(source.key):
        return "", []
    numbers = []
    for word in re.split(r"[\s,()]+", match[2]):
        if (number := spice_number(word, source.rkm)) is None:
            break
        numbers.append(number)
    return match[1], numbers


@attrs.frozen(eq=False)
class PeriodicSource:
    """A source that repeats. A pulse or a sine is rewritten so that it does so from time zero."""

    waveform: Waveform
    name: str
    kind: str  # "pulse", "sin", or empty for any other
    numbers: list[float]
    default_edge: float  # ngspice gives an edge of zero the step of the designer's transient

    @property
    def period(self) -> float:
        """The period in seconds."""
        if self.kind == "pulse" and len(self.numbers) > 6:
            return self.numbers[6]
        if self.kind == "sin" and len(self.numbers) > 2:
            return 1 / self.numbers[2]
        edges = self.waveform.rising_edges[1:]
        cycles = round((edges[-1] - edges[0]) / self.waveform.period)
        return float(f"{(edges[-1] - edges[0]) / cycles:.{_MEASURED_DIGITS}g}")

    def command(self, stop: float, exact_corners: bool) -> list[str]:
        """Return the command, if any is needed, that makes the source periodic up to ``stop``.

        ngspice 39 skips some corners of a pulse, so with ``exact_corners`` they are all listed.
        """
        key, period = self.waveform.source.key, self.period
        if self.kind == "sin" and len(self.numbers) > 2:
            offset, size, frequency, delay, _, phase = [*self.numbers, 0, 0, 0][:6]
            phase = (phase - 360 * frequency * delay) % 360
            return [f"alter @{key}[sin] = [ {offset!r} {size!r} {frequency!r} 0 0 {phase!r} ]"]
        if self.kind != "pulse" or len(self.numbers) < 7:
            return []
        first, second, delay, rise, fall, width = self.numbers[:6]
        rise, fall, delay = rise or self.default_edge, fall or self.default_edge, delay % period
        corners = np.cumsum([0, rise, width, fall])
        if not exact_corners or not width or corners[-1] > period * (1 + 1e-9):
            numbers = " ".join(map(repr, (first, second, delay, rise, fall, width, period)))
            return [f"alter @{key}[pulse] = [ {numbers} ]"]
        starts = delay + period * np.arange(-1, stop / period + 1)
        times = (starts[:, None] + corners).ravel()
        values = np.tile([first, second, second, first], starts.size)
        # Corners that all but coincide, with each other or with time zero, would stall the solver.
        apart = (times > 1e-9 * period) & (np.diff(times, prepend=-np.inf) > 1e-9 * period)
        at_zero = np.interp(0, times, values)
        return [piecewise_linear(key, np.r_[0, times[apart]], np.r_[at_zero, values[apart]])]


@attrs.frozen(eq=False)
class Drive:
    """A circuit whose sources are periodic or constant, and how it came to be so."""

    circuit: Circuit
    f0: float
    sources: list[PeriodicSource]
    notes: list[str]
    starting: Circuit  # the same with its soft starts, which keep an integrator from winding up
    start_periods: int  # until those have ended
    has_ladders: bool = False  # in the place of its lines

    @property
    def cycles(self) -> int:
        """The number of cycles of the fastest source in one period."""
        return max((round(1 / (self.f0 * each.period)) for each in self.sources), default=1)

    def commands(self, periods: int, exact_corners: bool) -> list[str]:
        """Return the commands that set every source up for a transient of so many periods."""
        stop, elements = periods / self.f0, self.circuit.listing.elements
        commands = [c for each in self.sources for c in each.command(stop, exact_corners)]
        for key, value in self.circuit.altered.items():  # a transient ignores the DC value
            if key[0] in "vi" and depends_on_time(elements[key]):
                commands.append(piecewise_linear(key, [0, stop], [value, value]))
        return commands


def _is_harmonic(frequency: float, f0: float) -> bool:
    ratio = frequency / f0
    return round(ratio) >= 1 and abs(ratio / round(ratio) - 1) < _SAME_FREQUENCY


def _fundamental(sources: Sequence[PeriodicSource]) -> float:
    """Return the highest frequency of which every source's is a multiple."""
    fastest = min(each.period for each in sources)
    # A slow pulse is a step of a load or of a supply, and no part of the drive.
    tones = [s for s in sources if s.period < _MOST_CYCLES * fastest or not s.waveform.rests]
    ratios = [Fraction(each.period / fastest).limit_denominator(_MOST_CYCLES) for each in tones]
    cycles = math.lcm(*(ratio.numerator for ratio in ratios))
    f0 = float(f"{1 / (cycles * fastest):.14g}")  # without the rounding of two divisions
    if cycles > _MOST_CYCLES or not all(_is_harmonic(1 / each.period, f0) for each in tones):
        named = [f"{each.name} at {engineering(1 / each.period, digits=7)}" for each in tones]
        raise InputError(
            f"the sources are unrelated tones, or too far apart for one short period: "
            f"{in_words(named, 6)}. Give the drive's frequency with {spelt('f0')}, and the others "
            "are held still"
        )
    return f0


def _as_designer_runs_it(unloaded: Circuit, notes: list[str]) -> Circuit:
    """Return the circuit with the control block's last values, and with its loops closed."""
    circuit = read_in(unloaded)[0]
    script, report = read_script(circuit.deck), StateReport()
    variants = [each for each in script.variants if each.origin == BY_ALTER]
    if variants and (state := variant_state(circuit, variants[-1], report)):
        circuit = read_in(state.circuit)[0]
        notes.append(f"This is the circuit {state.label}.")
    if skipped := [*(f"'{each}'" for each in script.not_followed), *report.commands_not_followed]:
        notes.append(f"These commands were not followed: {in_words(skipped, 6)}.")
    closing, closed = closing_edits(circuit)
    if closed:
        notes.append(f"The bench opens a loop with {in_words(closed)}: it is judged closed.")
    return circuit.edited(closing)


def _last_change(waveform: Waveform) -> float:
    """Return the time at which a source has reached its last value."""
    away = np.abs(waveform.values - waveform.values[-1]) > 1e-2 * waveform.swing
    return float(waveform.time[np.flatnonzero(away).max(initial=-1) + 1])


def _held(circuit: Circuit, waveforms: Sequence[Waveform]) -> Circuit:
    """Return the circuit with these sources at their last values; at the first, if they repeat."""
    for each in waveforms:
        circuit = held_at(circuit, [each], 0.0 if each.repeats else float(each.time[-1]))
    return circuit


def find_drive(unloaded: Circuit, f0: float | None) -> Drive:
    """Find the periodic sources, and hold all others at the values that they end on."""
    notes: list[str] = []
    circuit = _as_designer_runs_it(unloaded, notes)
    transient, definitions = designers_transient(circuit), read_script(circuit.deck).waveforms
    waveforms, _ = simulate_sources(circuit, transient, definitions)
    sources = []
    for each in (each for each in waveforms if each.repeats):
        edge = transient.step if transient else each.period / 1000
        name = source_name(circuit, each.source)
        sources.append(PeriodicSource(each, name, *_arguments(each, definitions), edge))
    if not sources and f0 is None:
        raise InputError(
            "the netlist has no periodic source, so there is no drive to judge it under. A "
            "free-running oscillator is not handled: judge its operating point, without drive"
        )
    frequency = f0 or _fundamental(sources)
    driving = [each for each in sources if _is_harmonic(1 / each.period, frequency)]
    if not driving and not any(depends_on_time(each) for each in circuit.listing.of_kind("b")):
        named = [f"{each.name} at {engineering(1 / each.period, digits=7)}" for each in sources]
        raise InputError(
            f"no source repeats at {spelt('f0')}{frequency:g} or at a multiple of it, and a "
            f"free-running oscillator is not handled. The netlist has: {in_words(named) or 'none'}"
        )
    periodic = [each.waveform for each in driving]
    # A behavioural source that seems constant may depend on the circuit too, and is left as it is.
    others = [w for w in waveforms if w not in periodic and (w.swing or w.source.kind != "b")]
    ends = {each: int(np.ceil(frequency * _last_change(each))) for each in others}
    starts = [each for each in others if not each.repeats and ends[each] <= _LONGEST_START]
    starting = _held(circuit, [each for each in others if each not in starts])
    circuit = _held(starting, starts)
    for repeats, when in ((False, "at the end of the run"), (True, "at the start of the run")):
        if names := [source_name(circuit, w.source) for w in others if w.repeats == repeats]:
            notes.append(f"Held at the value {when}: {in_words(names, 6)}.")
    start_periods = max((ends[each] for each in starts), default=0)
    return Drive(circuit.with_listing(), frequency, driving, notes, starting, start_periods)
