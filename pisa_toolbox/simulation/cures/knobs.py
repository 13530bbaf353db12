"""The ways to change a circuit by degrees: values to turn, and networks to add."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping

import attrs
import numpy as np

from pisa_toolbox.simulation.cures.cure import Change
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import Element
from pisa_toolbox.simulation.study.effects import damping_gain
from pisa_toolbox.simulation.study.parts import Part, size_limits
from pisa_toolbox.simulation.text.cards import Span, spice_number
from pisa_toolbox.simulation.text.values import typed_like

MOST_CHANGE = math.log(3000)
#: What a designer minds, for each factor e. A resistor's value costs nothing to build; a
#: capacitor costs area, a coil more, and a transistor's size changes the whole design.
_DISLIKE = {"r": 0.4, "c": 0.7, "l": 1.2, "": 0.6}
_DISLIKE_OF_RESIZING = 2.0
#: A capacitor or a coil this factor beyond all others in the circuit is of another technology.
_IN_RANGE, _DISLIKE_BEYOND_RANGE = 5.0, 2.0
_IN_RANGE_OF_ITSELF = 100.0  # the same for a size or a parameter, whose value says nothing
_UNTYING = 1.0  # the cost of putting a number where the designer has an expression
_OUTSIDE = 1.0  # and that of an edit outside the netlist's folder, where patch will not go
_ALIKE = 0.05  # relative: parts whose effects differ by less are placed symmetrically
_E24 = np.r_[10:14, 15, 16, 18:25:2, 27:40:3, 43, 47, 51, 56, 62, 68, 75, 82, 91, 100]  # IEC 60063

Split = tuple[str, str]  # a new node, and the one whose voltage it should keep


def standard(value: float) -> float:
    """The nearest value of the E24 series."""
    exponent = math.floor(math.log10(abs(value))) - 1
    digits = _E24[np.abs(np.log(_E24 * 10.0**exponent / abs(value))).argmin()]
    return math.copysign(float(f"{digits}e{exponent}"), value)


@attrs.frozen(eq=False)
class Setting:
    """A knob at one position. ``cost`` is how much a designer would mind it."""

    changes: tuple[Change, ...]
    edits: Mapping[Span, str]
    cost: float
    split: Split | None = None
    extravagant: bool = False  # it is out of the range of the circuit's other parts


@attrs.frozen(eq=False)
class Knob:
    """``at`` takes the logarithm of the factor by which it is turned, from 0 up to ``most``."""

    at: Callable[[float], Setting]
    most: float = MOST_CHANGE
    slope: float = 0.0  # damping for each factor e, to first order; 0 for an added network
    dislike: float = 0.0  # the cost of a factor e
    parts: tuple[Part, ...] = ()

    def step_for(self, damping: float) -> float:
        """The step that adds so much, if the effect grows with the part as a resistor's does."""
        return math.log1p(damping / self.slope)


def _turned(part: Part, factor: float) -> float:
    low, high = size_limits(part)
    value = round(part.value * factor) if part.is_count else standard(part.value * factor)
    return float(np.clip(value, low, high)) if part.value > 0 else value


def beyond_range(circuit: Circuit, kind: str, value: float) -> float:
    """The cost of a capacitor or a coil that is far from all those that the circuit has."""
    others = [abs(each.value) for each in circuit.listing.of_kind(kind) if each.value]
    if kind == "r" or not others:
        return 0.0
    factor = max(abs(value) / max(others), min(others) / abs(value)) / _IN_RANGE
    return _DISLIKE_BEYOND_RANGE * math.log(max(factor, 1))


def _value_knob(circuit: Circuit, parts: list[Part], slope: float, like: Element | None) -> Knob:
    """``like`` is an R, L or C with the value: the part itself, or one that a parameter sets."""
    first, direction = parts[0], math.copysign(1, slope)
    dislike = _DISLIKE[like.kind if like else ""] if first.ranked else _DISLIKE_OF_RESIZING
    sides = sum(part.place.cards == first.place.cards for part in parts)  # of one device
    fixed_cost = _UNTYING * (spice_number(circuit.text_at(first.spans[0])) is None)
    fixed_cost += _OUTSIDE * (not first.spans[0].path.is_relative_to(circuit.deck.path.parent))

    def at(step: float) -> Setting:
        values = {part: _turned(part, math.exp(direction * step)) for part in parts}
        changes = tuple(
            Change(
                part=part.edit_name,
                label=part.label if part.edit_name == part.name else part.edit_name,
                value=value,
                old_value=part.value,
                unit=part.unit,
            )
            for part, value in values.items()
        )
        edits = {
            span: typed_like(value, circuit.text_at(span))
            for part, value in values.items()
            for span in part.spans
        }
        size = sides * abs(math.log(values[first] / first.value))
        beyond = _DISLIKE_BEYOND_RANGE * max(size - math.log(_IN_RANGE_OF_ITSELF), 0)
        if like:
            beyond = beyond_range(circuit, like.kind, values[first])
        return Setting(changes, edits, fixed_cost + dislike * size + beyond, extravagant=beyond > 0)

    limit = size_limits(first)[direction > 0]
    room = direction * math.log(limit / abs(first.value)) if 0 < limit < np.inf else np.inf
    return Knob(at, min(room, MOST_CHANGE), abs(slope), sides * dislike, tuple(parts))


def _go_together(a: Part, b: Part, effects: Mapping[Part, complex]) -> bool:
    """Whether a designer would keep two values in step: both sides of a device, or twins."""
    alike = abs(effects[a] - effects[b]) < _ALIKE * abs(effects[a])
    if not (a.place.cards and b.place.cards) or a.place.scope is not b.place.scope:
        return False
    if a.place.cards == b.place.cards:
        return alike and not (a.is_count or b.is_count) and a.ranked
    if (a.value, a.unit, a.parameter.lower()) != (b.value, b.unit, b.parameter.lower()):
        return False
    first, second = (part.place.cards[0] for part in (a, b))
    if not a.ranked:  # matched transistors have one model, and share their sources
        return [w.text for w in first.words[3:]] == [w.text for w in second.words[3:]]
    stems = {re.sub(r"_?(\d+|[abpnm])$", "", card.keyword) for card in (first, second)}
    return len(stems) == 1 and (alike or len(stems.pop().removeprefix("x")) > 1)


def value_knobs(
    circuit: Circuit, pole: complex, effects: Mapping[Part, complex], lacking: float
) -> list[Knob]:
    """One for each edit that is not fixed, from the cheapest way to the ``lacking`` damping."""
    by_edit: dict[tuple[Span, ...], list[Part]] = defaultdict(list)
    for part in effects:
        by_edit[part.spans].append(part)
    summed = {
        parts[0]: sum(effects[part] for part in parts)
        for parts in by_edit.values()
        if not any(part.role for part in parts)
    }
    # An element that takes its value from a parameter is changed through that.
    parameters = {part.parameter.lower(): part for part in summed if not part.place.cards}
    like = {part: part.element for part in summed}
    groups: list[list[Part]] = []
    for part in sorted(summed, key=lambda part: part.label.lower()):
        if setter := parameters.get(circuit.text_at(part.spans[0]).strip("{}' ").lower()):
            like[setter] = part.element
            continue
        if group := next((g for g in groups if _go_together(g[0], part, summed)), None):
            group.append(part)
        else:
            groups.append([part])
    slopes = [damping_gain(pole, sum(summed[part] for part in group)) for group in groups]
    knobs = [
        _value_knob(circuit, g, slope, like[g[0]])
        for g, slope in zip(groups, slopes, strict=True)
        if slope
    ]
    return sorted((k for k in knobs if k.most > 0), key=lambda k: k.dislike * k.step_for(lacking))
