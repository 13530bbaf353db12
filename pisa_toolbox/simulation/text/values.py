"""The values in a netlist that can be set, found by the names that a designer would give them."""

from __future__ import annotations

import re
from collections.abc import Iterable

import attrs

from pisa_toolbox.base.display import spice_style
from pisa_toolbox.simulation.text.cards import Card, Span, spice_number
from pisa_toolbox.simulation.text.scopes import Place, Scope, locate, locate_element

_KEYWORDS = {
    "r": ("r", "res", "resistance"),
    "l": ("l", "ind", "inductance"),
    "c": ("c", "cap", "capacitance"),
    "v": ("dc",),
    "i": ("dc",),
}
_SOURCE_KEYWORD = re.compile(r"dc|ac|pulse|pwl|exp|sine?|sffm|am|tr\w+|distof\d|port\w*", re.I)
_POSITION = dict.fromkeys("rlcvik", 3) | dict.fromkeys("fh", 4) | dict.fromkeys("eg", 5)


def value_span(card: Card) -> Span | None:
    """Where an element has its value: that of an R, L or C, a source's DC value, or a gain."""
    words, position = card.words, _POSITION.get(card.kind)
    if position is None or (card.kind in "efgh" and len(words) != position + 1):
        return None
    leading = words[position] if len(words) > position else None
    if leading and (leading.text[0] in "{'" or spice_number(leading.text) is not None):
        return leading
    if card.kind in "vi" and (
        dc := re.search(r"(?i)(?<![\w.])dc[\s=(]+", card.code[words[2].end - card.offset :])
    ):
        rest = words[2].end - card.offset + dc.end()
        value = re.compile(r"\{[^}]*\}|'[^']*'|[^\s,()]+").match(card.code, rest)
        return value and card.span(*value.span())
    if card.kind in "vi" and leading and not _SOURCE_KEYWORD.fullmatch(leading.text):
        return leading  # a parameter without braces
    # What is left in that place is a model, or a parameter without braces.
    return card.assigned(*_KEYWORDS.get(card.kind, ())) or (
        leading if card.kind in "rlc" and len(words) == 4 and not card.assigned("w", "l") else None
    )


def value_edits(cards: Iterable[Card], text: str) -> dict[Span, str]:
    """Those that give elements a value. A source without a DC value gets one."""
    edits = {}
    for card in cards:
        if span := value_span(card):
            edits[span] = text
        elif card.kind in _KEYWORDS:
            edits[card.end] = f"\n+ {_KEYWORDS[card.kind][0]}={text}"
    return edits


def typed_like(value: float, old: str) -> str:
    """A value as it would be typed in place of ``old``: ``4.7k``, or ``0.5`` where it was ``2``."""
    plain = re.fullmatch(r"[-+]?[\d.]+", old) and 0.01 <= abs(value) < 1000
    return f"{value:g}" if plain else spice_style(value)


def instance_count(top: Scope, target: Scope) -> int:
    """How often a subcircuit is in the circuit."""
    if top is target:
        return 1
    inner = (top.called_by(card) for card in top.cards if card.kind == "x")
    return sum(instance_count(scope, target) for scope in inner if scope)


@attrs.frozen(eq=False)
class Target:
    """What a name means: an element, a parameter of an element, or a ``.param``."""

    place: Place
    parameter: str | None = None  # of the element in ``place``; or of its scope, if it has none

    def edits(self, text: str) -> dict[Span, str]:
        """Return the edits that put ``text`` in the place of the target's value."""
        cards = self.place.cards
        if self.parameter is None:
            return value_edits(cards, text)
        if not cards:
            return {self.place.scope.parameters[self.parameter.lower()][1]: text}
        spans = {card: card.assigned(self.parameter.lower()) for card in cards}
        return {
            span or card.end: text if span else f"\n+ {self.parameter}={text}"
            for card, span in spans.items()
        }


def _in_scope(place: Place, name: str) -> Target | None:
    """Look a name up in one scope. If an element and a parameter share it, its case decides."""
    cards, scope = place.cards, place.scope
    is_element = bool(cards and value_edits(cards, "0"))
    if place.local in scope.parameters and not (is_element and name.endswith(cards[0].name)):
        return Target(attrs.evolve(place, local=""), place.local)
    return Target(place) if is_element else None


def _takes(place: Place, parameter: str) -> bool:
    """Whether an element has such a parameter, be it only by default."""
    card = place.cards[0]
    if card.assigned(parameter) or (parameter == "m" and card.kind in "xmqjzdrlc"):
        return True
    inner = place.scope.called_by(card)
    return parameter in inner.parameters if inner else card.kind == "m" and parameter in ("w", "l")


def _places(top: Scope, name: str) -> list[Place]:
    """A name by its instances, as in ``X1.Cc`` or ``c.x1.cc``, or by its subcircuit: ``amp.Cc``."""
    places = [locate_element(top, name.lower())]
    if "." in name and (scope := top.subcircuits.get(name.partition(".")[0].lower())):
        places.append(locate(scope, name.partition(".")[2]))
    return places


def find_target(top: Scope, name: str) -> Target | None:
    """Return what a name means in the netlist, or None if there is nothing of that name."""
    owner, _, parameter = name.rpartition(".")
    for place in _places(top, owner) if owner else []:
        if place.cards and _takes(place, parameter.lower()):
            return Target(place, parameter)
    return next(filter(None, (_in_scope(place, name) for place in _places(top, name))), None)
