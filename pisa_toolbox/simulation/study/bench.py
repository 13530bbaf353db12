"""Which elements are not the designer's to change, as far as names and connections show."""

from __future__ import annotations

import re

from pisa_toolbox.simulation.running.listing import GROUND, Element, Listing
from pisa_toolbox.simulation.text.scopes import TRANSISTOR_KINDS, Place, Scope

LOAD, SOURCE, SUPPLY, PARASITIC, CRYSTAL = "load", "source", "supply", "parasitic", "crystal"
MODEL, CORNER, ASKED = "model", "corner", "as asked"

_NAMES = {
    LOAD: re.compile(r".*(load|term|antenna|speaker|probe|scope).*|[rc]_?ld?_?(\d*|[pnm])|.ant\d*"),
    SOURCE: re.compile(r"._?(source|src|gen|sig|port|sensor|pd|photo\w*)_?\d*"),
    SUPPLY: re.compile(r"._?(sup|supply|batt?|vdd|vcc|vss|pdn|chip)_?\d*"),
    PARASITIC: re.compile(
        r".*(paras|stray|bond|wire|lead(?!_?comp)|pad|pkg|package|cable|trace|leak|dcr|esl).*"
        r"|.(par|cab|via|pin|pcb|bw|loss|line|esr)_?\w?\d*|.*_(par|esr)\d*"
    ),
    CRYSTAL: re.compile(r".*(xtal|crystal|motion).*"),
}
_DEVICE_CAPACITANCE = re.compile(r"c_?(p|j|w|[gds][gdsb]|[bc][ce]|pi|mu|in)_?\d*")
_STRAY = 2e-12  # F: a capacitor with a device's name and less than this is part of the device
_REFERENCE_IMPEDANCES = (50, 75, 600)
_MOTIONAL_IMPEDANCE = 3e4  # ohm: no coil and capacitor in series have so large a sqrt(L / C)
_LOSS = 1.0  # ohm: a smaller resistor in series with an L or a C is its loss
OUTPUT_NAME = re.compile(r"(v|rf)?_?(out|output|o)_?(\d*|[pnm])|.*load.*")


def in_series(element: Element, listing: Listing) -> list[Element]:
    """The chain of R, L and C that it is part of, with nothing else at the nodes between."""
    chain, waiting = [element], list(element.nodes)
    while waiting:
        touching = listing.at_node[node := waiting.pop()]
        if node not in listing.held and len(touching) == 2:
            for other in touching:
                if other not in chain and other.kind in "rlc":
                    chain.append(other)
                    waiting.append(other.other_end(node))
    return chain


def _ends(chain: list[Element]) -> set[str]:
    nodes = [node for each in chain for node in each.nodes]
    return {node for node in nodes if nodes.count(node) == 1}


def _is_motional(chain: list[Element]) -> bool:
    henries = sum(each.value or 0 for each in chain if each.kind == "l")
    farads = min((each.value for each in chain if each.kind == "c" and each.value), default=0)
    return bool(farads and henries / farads > _MOTIONAL_IMPEDANCE**2)


def _is_in_crystal(element: Element, listing: Listing) -> bool:
    """Whether it is in a motional arm, or is the smallest capacitor across one."""
    if _is_motional(in_series(element, listing)):
        return True
    beside = listing.at_node[max(element.nodes, key=lambda node: node != GROUND)]
    across = [each for each in beside if each.kind == "c" and {*each.nodes} == {*element.nodes}]
    arms = (in_series(each, listing) for each in beside if each.kind in "rlc")
    return element is min(across, key=lambda each: each.value or 0, default=None) and any(
        _ends(arm) == {*element.nodes} and _is_motional(arm) for arm in arms
    )


def _is_packaged_transistor(scope: Scope) -> bool:
    """Whether a subcircuit is one transistor with its parasitics: it has no pins but that one's."""
    active = [kind for kind in scope.kinds if kind not in "rlckd"]
    if not scope.header or len(active) != 1 or active[0] not in TRANSISTOR_KINDS:
        return False
    return len(scope.header.words) - 2 == 3 and "l" in scope.kinds and GROUND not in scope.spellings


def role_by_name(place: Place) -> str:
    """Return why an element is fixed, by its name and place; empty for a part of the design."""
    if any(scope.foreign or _is_packaged_transistor(scope) for scope in place.scopes):
        return MODEL
    if place.local[0] in "vi":
        return SOURCE
    if place.local[0] not in "rlcxto":
        return ""
    names = [card.keyword for card in place.instances if _NAMES[CRYSTAL].fullmatch(card.keyword)]
    name = names[0] if names else place.local
    role = next((role for role, pattern in _NAMES.items() if pattern.fullmatch(name)), "")
    return "" if role == LOAD and place.instances and "load" not in name else role


def role_of(element: Element, place: Place, listing: Listing) -> str:
    """Return why an R, L or C is fixed, by its connections as well; empty if it is not."""
    if role := role_by_name(place):
        return role
    value, chain = element.value or 0, in_series(element, listing)
    free = [node for node in element.nodes if node not in listing.held]
    if _is_in_crystal(element, listing):
        return CRYSTAL
    if _DEVICE_CAPACITANCE.fullmatch(place.local) and value < _STRAY:
        return PARASITIC
    if element.kind == "r" and 0 < value < _LOSS and {"l", "c"} & {each.kind for each in chain}:
        return PARASITIC
    if len(free) != 1 or place.instances:
        return ""
    if element.kind == "r" and value in _REFERENCE_IMPEDANCES:
        is_input = re.search("in|src|sig", " ".join(element.nodes)) or GROUND not in element.nodes
        return SOURCE if is_input else LOAD
    if re.fullmatch(r"rs\d*", place.local) and GROUND not in element.nodes:
        return SOURCE
    at_output = GROUND in element.nodes and OUTPUT_NAME.fullmatch(free[0])
    return LOAD if at_output and not re.match(r"c_?(c|comp)", place.local) else ""
