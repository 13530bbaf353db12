"""The states of a circuit that are judged: as it is written, and as the designer's run sets it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from pisa_toolbox.base.display import engineering, in_words
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import Element
from pisa_toolbox.simulation.running.loading import NoOperatingPointError, load
from pisa_toolbox.simulation.states.breakers import closing_edits
from pisa_toolbox.simulation.states.control import (
    Transient,
    Variant,
    designers_transient,
    number_of,
    read_script,
)
from pisa_toolbox.simulation.states.levels import can_be_held, held_at, long_holds, resting_instants
from pisa_toolbox.simulation.states.supply import is_unpowered
from pisa_toolbox.simulation.states.switching import switching_sources, with_switches_as_at_dc
from pisa_toolbox.simulation.states.waveforms import Waveform, simulate_sources
from pisa_toolbox.simulation.study.setting import is_set, with_values
from pisa_toolbox.simulation.text.scopes import origin_of

AS_WRITTEN = "as the netlist is written"
_MOST_STATES = 16  # each takes a verdict of its own; any more are named and not judged
_MOST_NAMED = 6  # sources in the label of a state
_SAME_LEVEL = 1e-3  # of a source's swing: closer levels are one state
#: These code models make a waveform of their own, which cannot be simulated apart.
_CLOCK_MODELS = ("d_osc", "d_pwm", "square", "triangle")
_TIME_DEPENDENT_MODELS = (*_CLOCK_MODELS, "sine", "filesource", "d_source")


@attrs.frozen(eq=False)
class State:
    """A circuit in one state. ``label`` completes the words "the circuit ..."."""

    circuit: Circuit
    label: str = AS_WRITTEN
    duration: float = np.inf  # in seconds, if the state comes round again and again

    @property
    def is_unpowered(self) -> bool:
        """Whether the supplies are off, so that the margin in this state says nothing."""
        return is_unpowered(self.circuit)


@attrs.define
class StateReport:
    """What is to be said about a circuit's states, beside the verdict on each."""

    labels: list[str] = attrs.field(factory=list)  # of the states that were judged
    closed: tuple[str, ...] = ()  # the parts that open a loop for AC only
    periodic: list[str] = attrs.field(factory=list)  # sources whose effect was not judged
    switching: list[str] = attrs.field(factory=list)  # those of them that switch the circuit
    sources_not_followed: list[str] = attrs.field(factory=list)
    commands_not_followed: list[str] = attrs.field(factory=list)
    without_operating_point: dict[str, str] = attrs.field(factory=dict)  # the error, by label
    not_judged: list[str] = attrs.field(factory=list)  # the labels of states beyond the limit
    has_transient: bool = False
    steps_a_signal: bool = False  # the transient steps a source while the circuit has its supply


def source_name(circuit: Circuit, source: Element) -> str:
    """Return the designer's name for a source."""
    return origin_of(circuit.deck.top, source.key).written


def _level_label(circuit: Circuit, waveform: Waveform, time: float) -> str:
    name = source_name(circuit, waveform.source)
    if waveform.source.kind == "b":
        return f"{name} as it is at {engineering(time, 's', 3)}"
    unit = "V" if waveform.source.kind == "v" else "A"
    return f"{name} at {engineering(waveform.at(time), unit, 3)}"


def _is_same_level(waveform: Waveform, first: float, second: float) -> bool:
    return abs(first - second) <= _SAME_LEVEL * waveform.swing


def _states_of_transient(
    circuit: Circuit, waveforms: Sequence[Waveform], transient: Transient | None
) -> Iterator[State]:
    """Yield a state for each combination of levels at which the sources rest."""
    stop = transient.stop if transient else None
    stepping = [each for each in waveforms if not each.repeats or long_holds(each, stop)]
    # A sine or a fast clock stays at the value that it starts from, which need not be its DC value.
    swinging = [each for each in waveforms if each not in stepping]
    offset = [each for each in swinging if not _is_same_level(each, each.at(0), each.at_rest)]
    instants = [(each.time, each.duration) for each in resting_instants(stepping, stop)]
    seen = [] if offset else [[each.at_rest for each in stepping]]
    for time, duration in instants or [(0.0, np.inf)]:
        levels = [each.at(time) for each in stepping]
        if any(all(map(_is_same_level, stepping, levels, known)) for known in seen):
            continue
        seen.append(levels)
        moved = [each for each in stepping if not _is_same_level(each, each.at(time), each.at_rest)]
        labels = [_level_label(circuit, each, time) for each in moved]
        labels += [_level_label(circuit, each, 0.0) for each in offset]
        yield State(
            held_at(held_at(circuit, offset, 0.0), moved, time),
            f"with {in_words(labels, _MOST_NAMED)}",
            duration if any(each.repeats for each in moved) else np.inf,
        )


def variant_state(circuit: Circuit, variant: Variant, report: StateReport) -> State | None:
    """Return the state that an ``alter`` or a ``.dc`` gives. The user's own settings prevail."""
    labels = []
    for name, text in variant.values.items():
        if is_set(circuit, name):
            continue
        try:
            if (value := number_of(circuit, text)) is None:
                raise InputError(text)
            circuit = with_values(circuit, {name: value})
            labels.append(f"{name}={text}")
        except InputError:
            report.commands_not_followed.append(f"{name}={text} from {variant.origin}")
    if not labels:
        return None
    return State(circuit, f"with {in_words(labels, _MOST_NAMED)} from {variant.origin}")


def _note_sources(
    circuit: Circuit, waveforms: Sequence[Waveform], stop: float | None, report: StateReport
) -> None:
    """Name the periodic sources, and whatever else depends on time without giving a state."""
    for waveform in waveforms:
        name = source_name(circuit, waveform.source)
        judged = [waveform.at_rest, waveform.values[-1]]
        judged += [hold.level for hold in long_holds(waveform, stop)]
        extremes = (waveform.values.min(), waveform.values.max())
        reached = all(any(_is_same_level(waveform, e, level) for level in judged) for e in extremes)
        if waveform.repeats:
            report.periodic.append(name)
        elif not reached or (waveform.source.kind == "b" and not waveform.swing):
            report.sources_not_followed.append(name)
    for element in circuit.listing.of_kind("a"):
        model = circuit.listing.model_of(element)
        if model and model.words[0] in _CLOCK_MODELS:
            report.switching.append(source_name(circuit, element))
        elif model and model.words[0] in _TIME_DEPENDENT_MODELS:
            report.sources_not_followed.append(source_name(circuit, element))


def _load_each(states: Sequence[State], report: StateReport) -> list[State]:
    """Find each state's operating point. A state without one is noted, and the rest go on."""
    loaded, errors = [], []
    for state in states:
        try:
            circuit = state.circuit if state.circuit.operating_point else load(state.circuit)
        except NoOperatingPointError as error:
            report.without_operating_point[state.label] = str(error)
            errors.append(error)
        except InputError:
            if state is states[0]:
                raise
            report.not_judged.append(state.label)  # ngspice does not confirm the values
        else:
            loaded.append(attrs.evolve(state, circuit=circuit))
            if not circuit.in_equilibrium and len(states) > 1:
                report.without_operating_point[state.label] = "ngspice finds no equilibrium for it."
    if not loaded:
        raise errors[0]
    return loaded


def states_of(unloaded: Circuit) -> tuple[list[State], StateReport]:
    """Return every state that has an operating point, and what is to be said about them."""
    try:
        circuit = load(unloaded)
    except NoOperatingPointError as error:
        circuit = error.circuit
    closing, closed = closing_edits(circuit)
    # Every other state starts from the netlist again, without the help that this one needed.
    base = attrs.evolve(unloaded.edited(closing), listing=circuit.listing)
    script, transient = read_script(circuit.deck), designers_transient(circuit)
    report = StateReport(closed=closed, has_transient=transient is not None)
    report.commands_not_followed += [f"'{each}'" for each in script.not_followed]
    states = [State(base if closing else circuit)]

    def waveforms_in(state: Circuit) -> list[Waveform]:
        found, failed = simulate_sources(state, transient, script.waveforms)
        failed += [each.source for each in found if not can_be_held(state, each)]
        report.sources_not_followed += [source_name(state, each) for each in failed]
        return [each for each in found if each.source not in failed]

    waveforms = waveforms_in(base)
    _note_sources(base, waveforms, transient.stop if transient else None, report)
    states += _states_of_transient(base, waveforms, transient)
    for variant in script.variants:
        if (state := variant_state(base, variant, report)) is None:
            continue
        states.append(state)
        if waveforms and len(states) < _MOST_STATES:  # a parameter may have changed their levels
            with contextlib.suppress(InputError):
                listed = state.circuit.with_listing()
                for each in _states_of_transient(listed, waveforms_in(listed), transient):
                    states.append(attrs.evolve(each, label=f"{state.label}, and {each.label}"))
    # Of too many states, the first and the last are judged, as a run tends to end on its extremes.
    report.not_judged += [each.label for each in states[_MOST_STATES // 2 : -_MOST_STATES // 2]]
    del states[_MOST_STATES // 2 : -_MOST_STATES // 2]
    states = _load_each(states, report)

    powered = [each for each in states if not each.is_unpowered]
    report.labels = [
        each.label for each in states if each.label not in report.without_operating_point
    ]
    report.steps_a_signal = len(powered) > 1
    periodic = [each for each in waveforms if each.repeats]
    last = (powered or states)[-1].circuit
    report.switching += [
        source_name(last, each.source) for each in switching_sources(last, periodic)
    ]
    states = [attrs.evolve(each, circuit=with_switches_as_at_dc(each.circuit)) for each in states]
    return states, report
