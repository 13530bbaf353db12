"""Design variables: the values that a cure can raise or lower by degrees."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from pisa_toolbox.simulation.cures.cure import Change
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import Element
from pisa_toolbox.simulation.study.effects import damping_gain
from pisa_toolbox.simulation.study.parts import Part, size_limits
from pisa_toolbox.simulation.text.cards import Span
from pisa_toolbox.simulation.text.values import typed_like

MOST_CHANGE = math.log(3000)  # no value is changed by a larger factor
#: Among cures that keep the circuit's response, the one that takes the least *effort* is preferred.
#: Changing a value by a factor e is one unit, and adding a part to the circuit is so many.
EFFORT_OF_NEW_PART = 3.0
#: A capacitor or a coil this factor beyond all others in the circuit is of another technology, and
#: so is a size or a parameter that changes by the second factor. Each further factor e is this
#: dear.
_IN_RANGE, _IN_RANGE_OF_ITSELF, _EFFORT_BEYOND_RANGE = 5.0, 100.0, 3.0
_EFFORT_OF_RESISTOR = 0.5  # for a factor e: a resistor's value costs nothing to build
_ALIKE = 0.05  # relative: parts whose effects differ by less are placed symmetrically
_E24 = np.r_[10:14, 15, 16, 18:25:2, 27:40:3, 43, 47, 51, 56, 62, 68, 75, 82, 91, 100]  # IEC 60063


@attrs.frozen
class NodeSplit:
    """A new node that an added series resistor makes, and the node that it was part of."""

    new: str
    old: str
    has_load: bool  # whether all the loads of the old node have moved to the new one


def standard_value(value: float) -> float:
    """Return the nearest value of the E24 series."""
    exponent = math.floor(math.log10(abs(value))) - 1
    digits = _E24[np.abs(np.log(_E24 * 10.0**exponent / abs(value))).argmin()]
    return math.copysign(float(f"{digits}e{exponent}"), value)


@attrs.frozen(eq=False)
class Adjustment:
    """One position of a design variable, with the edits of the netlist that make it."""

    changes: tuple[Change, ...]
    edits: Mapping[Span, str]
    effort: float
    split: NodeSplit | None = None
    out_of_range: bool = False  # whether a value is far from those of the circuit's other parts


@attrs.frozen(eq=False)
class DesignVariable:
    """Something that a cure can change by degrees.

    ``at`` takes a *step*, the logarithm of the factor by which it is changed, from 0 up to
    ``most``.
    """

    at: Callable[[float], Adjustment]
    most: float = MOST_CHANGE
    slope: float = 0.0  # the damping that a step of 1 adds, to first order; 0 for an added part
    parts: tuple[Part, ...] = ()

    def step_for(self, damping: float) -> float:
        """Return the step that adds this damping, if the effect grows as a resistor's does."""
        return math.log1p(damping / self.slope)


def _scaled(part: Part, factor: float) -> float:
    low, high = size_limits(part)
    value = round(part.value * factor) if part.is_count else standard_value(part.value * factor)
    return float(np.clip(value, low, high)) if part.value > 0 else value


def beyond_range(circuit: Circuit, kind: str, value: float) -> float:
    """Return the extra effort of a capacitor or a coil far from all that the circuit has."""
    others = [abs(each.value) for each in circuit.listing.of_kind(kind) if each.value]
    if kind == "r" or not others:
        return 0.0
    factor = max(abs(value) / max(others), min(others) / abs(value)) / _IN_RANGE
    return _EFFORT_BEYOND_RANGE * math.log(max(factor, 1))


def _value_variable(
    circuit: Circuit, parts: Sequence[Part], slope: float, like: Element | None
) -> DesignVariable:
    """Return the variable that scales some parts together.

    ``like`` is an R, L or C that has the value: the first part, or the element that it sets.
    """
    first, direction = parts[0], math.copysign(1, slope)
    sides = sum(part.place.cards == first.place.cards for part in parts)  # W and L of one device

    def at(step: float) -> Adjustment:
        values = {part: _scaled(part, math.exp(direction * step)) for part in parts}
        if first.element:  # a divider must keep its ratio, which two standard values may not
            factor = values[first] / first.value
            values = {part: float(f"{factor * part.value:.3g}") for part in parts}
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
        if like:
            beyond = beyond_range(circuit, like.kind, values[first])
        else:
            beyond = _EFFORT_BEYOND_RANGE * max(size - math.log(_IN_RANGE_OF_ITSELF), 0)
        effort = _EFFORT_OF_RESISTOR * size if like and like.kind == "r" else size
        return Adjustment(changes, edits, effort + beyond, out_of_range=beyond > 0)

    smallest, largest = size_limits(first)
    limit = largest if direction > 0 else smallest
    room = direction * math.log(limit / abs(first.value)) if 0 < limit < np.inf else np.inf
    return DesignVariable(at, min(room, MOST_CHANGE), abs(slope), tuple(parts))


def _dividers(circuit: Circuit, parts: Sequence[Part]) -> list[list[Part]]:
    """Return each pair of these resistors that are the only two at the node between them."""
    by_element = {part.element: part for part in parts if part.unit == "ohm"}
    pairs = []
    for node, elements in circuit.listing.at_node.items():
        # An amplifier's model may have resistors of its own at its input.
        resistors = [each for each in elements if each in by_element]
        if node not in circuit.listing.held and len(resistors) == 2:
            pair = [by_element[each] for each in resistors]
            if pair[0].spans != pair[1].spans and pair not in pairs:
                pairs.append(pair)
    return pairs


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


def value_variables(
    circuit: Circuit, pole: complex, effects: Mapping[Part, complex], lacking: float
) -> list[DesignVariable]:
    """Return a variable for each value that is not fixed, and for each divider.

    They are sorted by the effort with which they would add the ``lacking`` damping.
    """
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
    groups += _dividers(circuit, [group[0] for group in groups if len(group) == 1])
    slopes = [damping_gain(pole, sum(summed[part] for part in group)) for group in groups]
    variables = [
        _value_variable(circuit, group, slope, like[group[0]])
        for group, slope in zip(groups, slopes, strict=True)
        if slope
    ]

    def effort(variable: DesignVariable) -> float:
        step = variable.step_for(lacking)
        return variable.at(min(step, variable.most)).effort + max(step - variable.most, 0)

    return sorted((each for each in variables if each.most > 0), key=effort)
