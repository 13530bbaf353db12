"""Parts to add where no value will do: a resistor in series, or a damper to ground."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

import attrs

from pisa_toolbox.base.display import in_words, spice_style
from pisa_toolbox.simulation.cures.cure import Change
from pisa_toolbox.simulation.cures.knobs import Knob, Setting, beyond_range, standard
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.study.bench import ASKED, LOAD, MODEL, role_by_name
from pisa_toolbox.simulation.study.effects import damping_gain
from pisa_toolbox.simulation.study.parts import Part
from pisa_toolbox.simulation.text.cards import Card, Span
from pisa_toolbox.simulation.text.scopes import Place, Scope, locate, locate_element
from pisa_toolbox.simulation.text.values import instance_count

#: What a designer minds an added resistor, as against a factor e in a capacitor's value of 0.7.
_COST = 2.2
_COST_OF_DAMPER = 2.6  # it has two parts
_COST_OF_LOSS = 3.0  # in series with a coil, which carries DC, or with a load
_FIRST = 0.2  # of a node's impedance in the mode: the resistance to start from
_BLOCKING = 4.0  # R C omega of a damper: its capacitor is then nearly a short
_TRIED = 2  # places of each kind


def _unused(scope: Scope, stem: str) -> str:
    """A name that nothing in the scope has."""
    stem = re.sub(r"\W", "", stem, flags=re.ASCII)
    names = (f"{stem}{k or ''}" for k in range(len(scope.elements) + len(scope.spellings) + 1))
    return next(n for n in names if n.lower() not in {*scope.elements, *scope.spellings})


def _in_series(
    place: Place, terminals: Mapping[Card, Span], where: str, ohms: float, cost: float, stem: str
) -> Knob:
    """The terminals move to a new node, with a resistor from there to their old one."""
    *_, (card, old) = terminals.items()
    name = _unused(place.scope, f"R{stem}")
    node = _unused(place.scope, f"{old.text}_{stem}")

    def at(step: float) -> Setting:
        value = standard(ohms * math.exp(step))
        edits = dict.fromkeys(terminals.values(), node)
        edits[card.end] = f"\n{name} {old.text} {node} {spice_style(value)}"
        change = Change(
            part=f"added resistor {where}", label=where, value=value, old_value=None, unit="ohm"
        )
        split = None if place.instances else (node.lower(), old.text.lower())
        return Setting((change,), edits, cost, split)

    return Knob(at)


def _editable(place: Place) -> Place | None:
    """The element, or the instance of the device that it is in, if that is the designer's."""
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
        """As in ``amp.Cc`` if the edit applies to several instances."""
        several = instance_count(self.circuit.deck.top, place.scope) > 1
        return f"{place.scope.name}.{place.cards[0].name}" if several else place.written

    def _impedance(self, nodes: Sequence[str]) -> float:
        """1 / (omega C) of the tank that the mode is like, at the livelier of some nodes."""
        return 2 * max(abs(self.by_node.get(node, 0)) for node in nodes) / abs(self.pole)

    def in_series_with(self, part: Part) -> Knob | None:
        """A capacitor's ESR or nulling resistor, or loss for a coil."""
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
        cost = _COST if is_capacitor and part.role != LOAD else _COST_OF_LOSS
        where = f"in series with {self._name(part.place)}"
        return _in_series(
            part.place, {card: terminal}, where, _FIRST * ohms, cost, f"s_{card.name}"
        )

    def _stoppers(self) -> list[Knob]:
        knobs: dict[Card, Knob] = {}
        for key in self.transistors:
            place = _editable(locate_element(self.circuit.deck.top, key))
            ohms = self._impedance(self.circuit.listing.elements[key].nodes[1:2])
            if not place or not ohms or len(knobs) == _TRIED:
                continue
            card = place.cards[0]
            if (inner := place.scope.called_by(card)) and sum(map(inner.kinds.count, "mqjzn")) > 1:
                continue
            where = f"in the {'base' if key[0] == 'q' else 'gate'} of {self._name(place)}"
            stem = f"stop_{card.name}"
            knobs[card] = _in_series(
                place, {card: card.words[2]}, where, _FIRST * ohms, _COST, stem
            )
        return list(knobs.values())

    def _isolators(self) -> list[Knob]:
        """Between a node and all its loads, if one of them is a capacitor."""
        knobs, loads = [], [p for p in self.by_part if p.role == LOAD and not p.place.instances]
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
            knobs += (
                [_in_series(part.place, terminals, where, ohms, _COST, "iso")] if terminals else []
            )
        return knobs

    def _damper(self, node: str) -> Knob | None:
        """A resistor to ground. For an oscillation it gets a capacitor, which keeps the bias."""
        place, pole = locate(self.circuit.deck.top, node), self.pole
        fixed = {part.element for part in self.by_part if part.role not in ("", LOAD, ASKED)}
        if fixed.issuperset(self.circuit.listing.at_node[node]):  # as inside a crystal
            return None
        touching = (
            c for c in place.scope.cards if place.local in (w.text.lower() for w in c.words[1:])
        )
        if role_by_name(attrs.evolve(place, local="r")) == MODEL or not (
            card := next(touching, None)
        ):
            return None
        written = place.scope.spellings[place.local]
        resistor, capacitor, middle = (_unused(place.scope, f"{s}damp") for s in ("R", "C", ""))
        lightest = max(2 * pole.real, _FIRST * abs(pole)) / -self.by_node[node].real

        def at(step: float) -> Setting:
            ohms = standard(math.exp(-step) / lightest)
            farads = standard(_BLOCKING / (ohms * pole.imag)) if pole.imag else None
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
            cost = _COST_OF_DAMPER + beyond
            return Setting((change,), {card.end: lines}, cost, extravagant=beyond > 0)

        return Knob(at)

    def knobs(self) -> list[Knob]:
        """The likeliest places of each kind."""
        pole = self.pole
        helpful = [node for node, move in self.by_node.items() if move.real < 0]
        helpful.sort(key=lambda node: self.by_node[node].real)
        dampers = list(filter(None, map(self._damper, helpful[: 4 * _TRIED])))[:_TRIED]
        if not pole.imag:
            return dampers
        # A resistor R turns a capacitor C into C (1 - p R C), and a coil L into L (1 + R / (p L)).
        turns = {"F": -pole / abs(pole), "H": abs(pole) / pole}
        gains = {
            part: damping_gain(pole, move * turns.get(part.unit, turns["F"]))
            for part, move in self.by_part.items()
        }
        lossy = sorted((part for part in gains if gains[part] > 0), key=lambda part: -gains[part])
        by_card = {part.place.cards[0]: part for part in reversed(lossy) if part.place.cards}
        series = (self.in_series_with(part) for part in lossy if part in by_card.values())
        knobs = [*self._isolators(), *self._stoppers(), *[*filter(None, series)][:_TRIED], *dampers]
        return sorted(knobs, key=lambda knob: knob.at(0).cost)
