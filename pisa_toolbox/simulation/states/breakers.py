"""Closing the loops that a test bench opens for its AC analysis only."""

from __future__ import annotations

import re

import numpy as np

from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import Element, Listing, joined
from pisa_toolbox.simulation.text.cards import Span
from pisa_toolbox.simulation.text.scopes import locate_element
from pisa_toolbox.simulation.text.values import value_span

_HUGE = {"l": 1.0, "r": 1e6}  # in H and ohm: the least that a bench uses to open a loop
_SLOWER_THAN_ANY_CIRCUIT = {"l": 1.0, "r": 1e3}  # L C in s**2, and R C in s
_IMPOSSIBLE_INDUCTANCE = 1e6  # in H: a hundred times that of a watch crystal
#: A breaker's capacitor is at least this many times the circuit's usual one, which sets it apart
#: in a model with normalised values. It also has at least so many farads, unlike a bulk capacitor.
_ABOVE_USUAL, _LEAST_CAPACITANCE = 1e3, 1e-3
#: A capacitor so far above the usual one is a breaker's, whatever its own size.
_FAR_ABOVE_USUAL = 1e6
_CLOSED = {"l": "0", "r": "1m", "c": "0"}


def _closes_a_loop(element: Element, listing: Listing) -> bool:
    """Whether a signal can get from one of the element's ends to the other by another way."""
    others = [each for each in listing.elements.values() if each is not element]

    def live_nodes(each: Element) -> list[str]:
        touched = each.words if each.kind == "b" else each.nodes
        return [node for node in touched if node in listing.at_node and node not in listing.held]

    first, second = element.nodes
    return second not in listing.held and second in joined(others, live_nodes, first)


def _shunt_of(element: Element, listing: Listing) -> Element | None:
    """Return the huge capacitor that takes the signal to ground behind a huge L or R, if any."""
    capacitors = {each: each.value for each in listing.of_kind("c") if each.value}
    beside = [
        each
        for node in element.nodes
        for each in listing.at_node[node]
        if each in capacitors and each.other_end(node) in listing.held
    ]
    if not beside:
        return None
    shunt = max(beside, key=capacitors.__getitem__)
    farads = capacitors.pop(shunt)
    usual = np.median(list(capacitors.values()) or 0)
    is_slow = farads * (element.value or 0) >= _SLOWER_THAN_ANY_CIRCUIT[element.kind]
    is_huge = farads >= min(max(_ABOVE_USUAL * usual, _LEAST_CAPACITANCE), _FAR_ABOVE_USUAL * usual)
    return shunt if is_slow and is_huge else None


def _breakers(listing: Listing) -> list[Element]:
    """Return each huge L or R in a loop, and the huge capacitor behind it."""
    found = []
    for element in listing.of_kind("lr"):
        if (value := element.value or 0) < _HUGE[element.kind]:
            continue
        shunt = _shunt_of(element, listing)
        is_impossible = element.kind == "l" and value >= _IMPOSSIBLE_INDUCTANCE
        if (shunt or is_impossible) and _closes_a_loop(element, listing):
            found += [element, shunt] if shunt else [element]
    return found


def closing_edits(circuit: Circuit) -> tuple[dict[Span, str], tuple[str, ...]]:
    """Return the edits that close every such loop, and the names of the parts that they change."""
    edits, names = {}, []
    for element in _breakers(circuit.listing):
        place = locate_element(circuit.deck.top, element.key)
        for span in filter(None, map(value_span, place.cards)):
            edits[span] = _CLOSED[element.kind]
            names.append(place.written)
    for element in circuit.listing.of_kind("r"):
        if element.assigned("ac") not in (None, element.value):
            place = locate_element(circuit.deck.top, element.key)
            for card in place.cards:
                for match in re.finditer(r"(?i)\bac\s*=\s*(\{[^}]*\}|'[^']*'|\S+)", card.code):
                    edits[card.span(*match.span())] = ""
                    names.append(place.written)
    return edits, tuple(dict.fromkeys(names))
