"""Parts that a cure can add: a feedback capacitor, a series resistor, or a damper to ground."""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import attrs

from pisa_toolbox.base.display import in_words, spice_style
from pisa_toolbox.simulation.cures.cure import Change
from pisa_toolbox.simulation.cures.variables import (
    EFFORT_OF_NEW_PART,
    Adjustment,
    DesignVariable,
    NodeSplit,
    beyond_range,
    standard_value,
)
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.study.bench import ASKED, LOAD, MODEL, role_by_name
from pisa_toolbox.simulation.study.effects import damping_gain
from pisa_toolbox.simulation.study.parts import Part
from pisa_toolbox.simulation.text.cards import Card, Span
from pisa_toolbox.simulation.text.scopes import Place, Scope, locate, locate_element
from pisa_toolbox.simulation.text.values import instance_count

_FIRST = 0.2  # an added resistor starts at this fraction of the impedance that it is to damp
_BLOCKING = 4.0  # R C omega of a damper: its capacitor is then nearly a short
_TRIED = 2  # the places that are tried for each kind of part
_SAME_EFFECT = 1e-6  # relative: effects that agree so well differ only by rounding


def _unused(scope: Scope, stem: str) -> str:
    """A name that nothing in the scope has."""
    stem = re.sub(r"\W", "", stem, flags=re.ASCII)
    names = (f"{stem}{k or ''}" for k in range(len(scope.elements) + len(scope.spellings) + 1))
    return next(n for n in names if n.lower() not in {*scope.elements, *scope.spellings})


def _in_series(
    place: Place,
    terminals: Mapping[Card, Span],
    where: str,
    ohms: float,
    stem: str,
    moves_loads: bool = False,
    effort: float = EFFORT_OF_NEW_PART,
) -> DesignVariable:
    """Return the variable that moves some terminals to a new node, behind a resistor."""
    *_, (card, old) = terminals.items()
    name = _unused(place.scope, f"R{stem}")
    node = _unused(place.scope, f"{old.text}_{stem}")

    def at(step: float) -> Adjustment:
        value = standard_value(ohms * math.exp(step))
        edits = dict.fromkeys(terminals.values(), node)
        edits[card.end] = f"\n{name} {old.text} {node} {spice_style(value)}"
        change = Change(
            part=f"added resistor {where}", label=where, value=value, old_value=None, unit="ohm"
        )
        split = None if place.instances else NodeSplit(node.lower(), old.text.lower(), moves_loads)
        return Adjustment((change,), edits, effort, split)

    return DesignVariable(at)


def _editable(place: Place) -> Place | None:
    """Return the element, or else the designer's instance of the device that it is in."""
    while place.instances and role_by_name(place) == MODEL:
        place = Place(place.instances[:-1], place.scopes[:-1], place.instances[-1].keyword)
    return place if place.cards else None


@attrs.frozen(eq=False)
class Sites:
    """What is known of a mode, from which the places for added parts follow."""

    circuit: Circuit
    pole: complex
    by_node: Mapping[str, complex]
    by_part: Mapping[Part, complex]
    transistors: Sequence[str]

    def _name(self, place: Place) -> str:
        """Return an element's name, as in ``amp.Cc`` if an edit applies to several instances."""
        several = instance_count(self.circuit.deck.top, place.scope) > 1
        return f"{place.scope.name}.{place.cards[0].name}" if several else place.written

    def _impedance(self, nodes: Sequence[str]) -> float:
        """Return the mode's characteristic impedance, at the one of these nodes that swings
        most.
        """
        return 2 * max(abs(self.by_node.get(node, 0)) for node in nodes) / abs(self.pole)

    def in_series_with(self, part: Part) -> DesignVariable | None:
        """Return a resistor in series with a capacitor (ESR, or nulling), or with a coil."""
        inner = part.place.cards and part.place.scope.called_by(part.place.cards[0])
        is_capacitor = part.unit == "F" or bool(inner and inner.is_device and "c" in inner.kinds)
        if part.role not in ("", LOAD, ASKED) or not (is_capacitor or part.unit == "H"):
            return None
        card = part.place.cards[0]
        prefix = "".join(f"{each.keyword}." for each in part.place.instances)
        nodes = [f"{start}{w.text.lower()}" for w in card.words[1:3] for start in (prefix, "")]
        ohms = self._impedance(nodes)
        if part.element:
            reactance = abs(self.pole) * part.value
            ohms = 1 / reactance if is_capacitor else reactance
        if not ohms:
            return None
        terminal = card.words[2 if card.words[1].text == "0" else 1]
        where = f"in series with {self._name(part.place)}"
        # A load's capacitance may be a cable's, and a coil's resistor must carry its direct
        # current.
        is_easy = is_capacitor and part.role != LOAD
        effort = EFFORT_OF_NEW_PART if is_easy else EFFORT_OF_NEW_PART + 1
        stem = f"s_{card.name}"
        return _in_series(part.place, {card: terminal}, where, _FIRST * ohms, stem, effort=effort)

    def _stoppers(self) -> list[DesignVariable]:
        """Return a resistor for the base or the gate of the transistors that matter most."""
        variables: dict[Card, DesignVariable] = {}
        for key in self.transistors:
            place = _editable(locate_element(self.circuit.deck.top, key))
            ohms = self._impedance(self.circuit.listing.elements[key].nodes[1:2])
            if not place or not ohms or len(variables) == _TRIED:
                continue
            card = place.cards[0]
            if (inner := place.scope.called_by(card)) and sum(map(inner.kinds.count, "mqjzn")) > 1:
                continue
            where = f"in the {'base' if key[0] == 'q' else 'gate'} of {self._name(place)}"
            stem = f"stop_{card.name}"
            variables[card] = _in_series(place, {card: card.words[2]}, where, _FIRST * ohms, stem)
        return list(variables.values())

    def _isolators(self) -> list[DesignVariable]:
        """Return a resistor between a node and its loads, if one of them is a capacitor.

        Any feedback stays on the node, so it is taken before the resistor.
        """
        variables, loads = [], [p for p in self.by_part if p.role == LOAD and not p.place.instances]
        capacitors = [part for part in loads if part.unit == "F" and part.element]
        for part in sorted(capacitors, key=lambda part: -abs(self.by_part[part]))[:_TRIED]:
            assert part.element
            node = max(part.element.nodes, key=lambda node: abs(self.by_node.get(node, 0)))
            terminals = {
                each.place.cards[0]: word
                for each in loads
                if each.element
                for word in each.place.cards[0].words[1:3]
                if word.text.lower() == node
            }
            names = in_words([card.name for card in terminals])
            where = (
                f"between {locate(self.circuit.deck.top, node).written_node} and its load ({names})"
            )
            ohms = _FIRST / (abs(self.pole) * part.value)
            # A current source that draws the load stays where it is, and so does the output.
            moves_loads = all(each.kind != "i" for each in self.circuit.listing.at_node[node])
            if terminals:
                variables.append(_in_series(part.place, terminals, where, ohms, "iso", moves_loads))
        return variables

    def _damper(self, node: str) -> DesignVariable | None:
        """Return a resistor to ground. For an oscillation it gets a capacitor, to keep the bias."""
        place, pole = locate(self.circuit.deck.top, node), self.pole
        fixed = {part.element for part in self.by_part if part.role not in ("", LOAD, ASKED)}
        if fixed.issuperset(self.circuit.listing.at_node[node]):  # as inside a crystal
            return None
        touching = (
            c for c in place.scope.cards if place.local in (w.text.lower() for w in c.words[1:])
        )
        card = next(touching, None)
        if card is None or role_by_name(attrs.evolve(place, local="r")) == MODEL:
            return None
        written = place.scope.spellings[place.local]
        resistor, capacitor, middle = (_unused(place.scope, f"{s}damp") for s in ("R", "C", ""))
        lightest = max(2 * pole.real, _FIRST * abs(pole)) / -self.by_node[node].real

        def at(step: float) -> Adjustment:
            ohms = standard_value(math.exp(-step) / lightest)
            farads = standard_value(_BLOCKING / (ohms * pole.imag)) if pole.imag else None
            lines = f"\n{resistor} {written} {middle if farads else 0} {spice_style(ohms)}"
            lines += f"\n{capacitor} {middle} 0 {spice_style(farads)}" if farads else ""
            change = Change(
                part=f"added {'R-C' if farads else 'resistor'} at {node}",
                label=f"from {place.written_node} to ground",
                value=ohms,
                old_value=None,
                unit="ohm",
                node=node,
                capacitance=farads,
            )
            beyond = beyond_range(self.circuit, "c", farads) if farads else 0
            effort = EFFORT_OF_NEW_PART * (2 if farads else 1) + beyond
            return Adjustment((change,), {card.end: lines}, effort, out_of_range=beyond > 0)

        return DesignVariable(at)

    def _capacitor_across(self, part: Part) -> DesignVariable:
        """Return a capacitor across a resistor, as across the feedback resistor of an amplifier."""
        card = part.place.cards[0]
        name, where = (
            _unused(part.place.scope, f"Cp_{card.name}"),
            f"across {self._name(part.place)}",
        )
        first, second = (word.text for word in card.words[1:3])
        smallest = _FIRST / (abs(self.pole) * part.value)

        def at(step: float) -> Adjustment:
            farads = standard_value(smallest * math.exp(step))
            change = Change(
                part=f"added capacitor {where}", label=where, value=farads, old_value=None, unit="F"
            )
            edits = {card.end: f"\n{name} {first} {second} {spice_style(farads)}"}
            return Adjustment((change,), edits, EFFORT_OF_NEW_PART)

        return DesignVariable(at)

    def _most_helpful(self, rotations: Mapping[str, complex]) -> list[Part]:
        """Return the parts that add damping if each kind's effect is rotated so, the best first."""
        gains = {
            part: damping_gain(self.pole, move * rotations[part.unit])
            for part, move in self.by_part.items()
            if part.unit in rotations and part.place.cards
        }
        helpful = sorted((part for part in gains if gains[part] > 0), key=lambda part: -gains[part])
        first_of_card = {part.place.cards[0]: part for part in reversed(helpful)}
        return [part for part in helpful if part in first_of_card.values()]

    def variables(self) -> list[DesignVariable]:
        """Return the likeliest places for each kind of part, in the order in which to try them."""
        helpful = [node for node, move in self.by_node.items() if move.real < 0]
        helpful.sort(key=lambda node: self.by_node[node].real)
        # Nodes with the same effect, as on both sides of a probe, would give one cure twice.
        helpful = helpful[:1] + [
            node
            for before, node in pairwise(helpful)
            if not cmath.isclose(self.by_node[before], self.by_node[node], rel_tol=_SAME_EFFECT)
        ]
        dampers = list(filter(None, map(self._damper, helpful[: 4 * _TRIED])))[:_TRIED]
        if not self.pole.imag:
            return dampers
        # At the pole p, a series resistor R makes a capacitor C into C (1 - p R C), and a coil L
        # into L (1 + R / (p L)). A parallel capacitor makes a resistor R into R (1 - p R C).
        direction = self.pole / abs(self.pole)
        reactive = self._most_helpful({"F": -direction, "": -direction, "H": 1 / direction})
        series = list(filter(None, map(self.in_series_with, reactive)))[:_TRIED]
        feedback = [
            part
            for part in self._most_helpful({"ohm": -direction})
            if part.role in ("", ASKED)
            and part.element
            and self.circuit.listing.held.isdisjoint(part.element.nodes)
        ]
        across = [self._capacitor_across(part) for part in feedback[:_TRIED]]
        return [*across, *self._isolators(), *self._stoppers(), *series, *dampers]
