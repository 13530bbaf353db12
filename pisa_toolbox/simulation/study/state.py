"""The states of a circuit that the designer means: its loops closed, and its supplies up."""

from __future__ import annotations

import functools
import re

import attrs
import numpy as np

from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import Element, Listing, joined
from pisa_toolbox.simulation.running.loading import load
from pisa_toolbox.simulation.running.ngspice import Ngspice, ac_commands
from pisa_toolbox.simulation.study.waveforms import Step, end_of_transient, source_step
from pisa_toolbox.simulation.text.cards import Span
from pisa_toolbox.simulation.text.deck import Deck
from pisa_toolbox.simulation.text.scopes import locate_element
from pisa_toolbox.simulation.text.values import value_edits, value_span
from pisa_toolbox.verdict.answer.advice import FrequencySweep

_HUGE = {"l": 1.0, "r": 1e6}  # H and ohm: the least that a bench uses to open a loop
_SLOWER_THAN_ANY_CIRCUIT = {"l": 1.0, "r": 1e3}  # L C in s**2, and R C in s
_IMPOSSIBLE_INDUCTANCE = 1e6  # H: a hundred times that of a watch crystal
_APART = 1e6  # a breaker's capacitor over the circuit's: not so in a model with normalised values
_WIRE = {"l": "0", "r": "1m"}
_LONG_AFTER = 1e3  # seconds, if the netlist has no transient of its own


@attrs.frozen(eq=False)
class State:
    """A loaded circuit, and how it differs from the netlist as it is written."""

    circuit: Circuit
    closed: tuple[str, ...] = ()  # the parts that open a loop for AC only
    steps: dict[str, Step | None] = attrs.field(factory=dict)  # None for a function of time
    final: bool = False  # the sources in ``steps`` have their final values

    @property
    def unpowered(self) -> bool:
        """Whether some source has yet to come up from zero."""
        return not self.final and any(not (step and step.first) for step in self.steps.values())


def _closes_a_loop(element: Element, listing: Listing) -> bool:
    """Whether a signal can get from one of its ends to the other by another way."""
    others = [each for each in listing.elements.values() if each is not element]

    def live_nodes(each: Element) -> list[str]:
        touched = each.words if each.kind == "b" else each.nodes
        return [node for node in touched if node in listing.at_node and node not in listing.held]

    first, second = element.nodes
    return second not in listing.held and second in joined(others, live_nodes, first)


def _breakers(listing: Listing) -> list[Element]:
    """Each huge L or R in a loop, and the huge capacitors that take the signal to ground there."""
    capacitors = {each: each.value for each in listing.of_kind("c") if each.value}
    found = []
    for element in listing.of_kind("lr"):
        if (value := element.value or 0) < _HUGE[element.kind]:
            continue
        shunts = [
            each
            for node in element.nodes
            for each in listing.at_node[node]
            if capacitors.get(each, 0) * value >= _SLOWER_THAN_ANY_CIRCUIT[element.kind]
            and each.other_end(node) in listing.held
        ]
        usual = np.median(
            [farads for each, farads in capacitors.items() if each not in shunts] or 0
        )
        shunts = [each for each in shunts if capacitors[each] >= _APART * usual]
        impossible = element.kind == "l" and value >= _IMPOSSIBLE_INDUCTANCE
        if (shunts or impossible) and _closes_a_loop(element, listing):
            found += [element, *shunts]
    return found


def _closing_edits(circuit: Circuit) -> tuple[dict[Span, str], list[str]]:
    edits, names = {}, []
    for element in _breakers(circuit.listing):
        place = locate_element(circuit.deck.top, element.key)
        for span in filter(None, map(value_span, place.cards)):
            edits[span] = _WIRE.get(element.kind, "0")
            names.append(place.written)
    for element in circuit.listing.of_kind("r"):
        if element.assigned("ac") not in (None, element.value):
            place = locate_element(circuit.deck.top, element.key)
            for card in place.cards:
                for match in re.finditer(r"(?i)\bac\s*=\s*(\{[^}]*\}|'[^']*'|\S+)", card.code):
                    edits[card.span(*match.span())] = ""
                    names.append(place.written)
    return edits, list(dict.fromkeys(names))


def _final_edits(circuit: Circuit) -> tuple[dict[Span, str], dict[str, Step | None]]:
    """A source whose value the user has set stays at that."""
    stop = end_of_transient(circuit.deck.analyses)
    edits: dict[Span, str] = {}
    steps: dict[str, Step | None] = {}
    for element in circuit.listing.of_kind("vi"):
        if step := source_step(element, stop):
            place = locate_element(circuit.deck.top, element.key)
            own = value_edits(place.cards, f"{step.final:.17g}")
            if own and not own.keys() & circuit.edits.keys():
                edits |= own
                steps[place.written] = step
    for entry in circuit.deck.entries:
        card = entry.card
        if card.kind in "beg" and not re.search(r"(?i)\b(sin|cos|floor|ceil)\s*\(", card.code):
            for match in re.finditer(
                r"(?i)(?<![\w.])(?<!v\()time\b(?=[^=]*$|\s*[<>=]=)", card.code
            ):
                if "=" in card.code[: match.start()]:
                    edits[card.span(*match.span())] = f"({stop or _LONG_AFTER:g})"
                    steps[card.name] = None
    return edits, steps


@functools.cache
def _opens_switches_for_ac(ngspice: Ngspice) -> bool:
    """ngspice 39 takes every switch as open in an AC analysis."""
    cards = ["s1 a 0 on 0 closed", ".model closed sw vt=0.5 ron=1", "v1 on 0 1", "i1 0 a ac 1"]
    commands = ac_commands([FrequencySweep("linear", 1, 2, 3)])
    plots = ngspice.run(Deck.empty(), {}, cards, commands).plots
    return bool(plots) and abs(plots[0].rows(["v(a)"])[0, 0]) > 2


def _with_switches_as_at_dc(circuit: Circuit) -> Circuit:
    """Put a resistor for AC alone across each closed switch."""
    cards = []
    for k, switch in enumerate(circuit.listing.of_kind("sw")):
        if (model := circuit.listing.model_of(switch)) is None:
            continue
        control = circuit.operating_point.get(f"i({switch.words[2]})", 0.0)
        if switch.kind == "s":
            control = circuit.voltage(switch.nodes[2]) - circuit.voltage(switch.nodes[3])
        above = control - (model.assigned("vt", "it") or 0)
        undecided = abs(above) <= abs(model.assigned("vh", "ih") or 0)
        if ("on" in switch.words[3:] if undecided else above > 0) and _opens_switches_for_ac(
            circuit.ngspice
        ):
            first, second = switch.nodes[:2]
            cards.append(f"rpisa_on{k} {first} {second} 1e15 ac={model.assigned('ron') or 1:g}")
    return attrs.evolve(circuit, added=(*circuit.added, *cards))


def states_of(unloaded: Circuit) -> list[State]:
    """The state at the start and, if sources ramp or step, that at the end."""
    circuit = load(unloaded)
    closing, closed = _closing_edits(circuit)
    ending, steps = _final_edits(circuit)
    first = load(unloaded.edited(closing)) if closing else circuit
    states = [State(_with_switches_as_at_dc(first), tuple(closed), steps)]
    if ending:
        last = _with_switches_as_at_dc(load(unloaded.edited(closing | ending)))
        states.append(State(last, tuple(closed), steps, final=True))
    return states
