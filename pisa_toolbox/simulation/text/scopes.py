"""The subcircuits of a netlist, and the card behind each name that ngspice gives."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import attrs

from pisa_toolbox.macromodels.spice import INNER_PREFIX
from pisa_toolbox.simulation.text.cards import Card, Span
from pisa_toolbox.simulation.text.includes import Entry

TRANSISTOR_KINDS = "mqjzn"
_CONTROLLED_KINDS = "efgha"


@attrs.define(eq=False, slots=False)
class Scope:
    """The top level, or the inside of one ``.subckt``."""

    header: Card | None = None
    parent: Scope | None = None
    in_library: bool = False
    elements: dict[str, list[Card]] = attrs.field(factory=dict)  # several, in branches of an .if
    subcircuits: dict[str, Scope] = attrs.field(factory=dict)
    parameters: dict[str, tuple[str, Span]] = attrs.field(factory=dict)  # spelling and value
    models: list[Card] = attrs.field(factory=list)

    @property
    def name(self) -> str:
        """The name of the subcircuit as it is written; empty at the top level."""
        return self.header.words[1].text if self.header else ""

    @property
    def cards(self) -> Iterator[Card]:
        """One card for each element in the scope."""
        return (cards[0] for cards in self.elements.values())

    def called_by(self, card: Card) -> Scope | None:
        """The subcircuit of which one of this scope's cards is an instance."""
        name, scope = card.words[-1].text.lower(), self
        while name not in scope.subcircuits and scope.parent:
            scope = scope.parent
        return scope.subcircuits.get(name) if card.kind == "x" else None

    @functools.cached_property
    def kinds(self) -> str:
        """The letter of each element in it, at any depth."""
        inner = (self.called_by(card) for card in self.cards if card.kind == "x")
        own = "".join(card.kind for card in self.cards)
        return own + "".join(scope.kinds for scope in inner if scope)

    @functools.cached_property
    def is_fitted_block(self) -> bool:
        """Whether it is a subcircuit that `write_spice` made of a network's data."""
        return bool(self.header) and f"r_{INNER_PREFIX}y1" in self.elements

    @functools.cached_property
    def foreign(self) -> bool:
        """Whether it is a kit's or a vendor's: from their file, or a macro-model pasted in."""
        pasted = self.header and self.models and set(self.kinds) & set(_CONTROLLED_KINDS)
        inherited = self.parent and self.parent.foreign
        return bool(self.in_library or pasted or inherited or self.is_fitted_block)

    @property
    def is_device(self) -> bool:
        """Whether it is a kit's wrapping of one transistor or of one passive part.

        A stage around one transistor is none: it has a coil, or fewer pins than the transistor.
        """
        if self.is_fitted_block:
            return True
        if not self.foreign or set(self.kinds) & set(_CONTROLLED_KINDS):
            return False
        transistors = sum(map(self.kinds.count, TRANSISTOR_KINDS))
        pins = len(self.header.words) - 2 if self.header else 0
        return transistors == 0 or (transistors == 1 and pins >= 3 and "l" not in self.kinds)

    @functools.cached_property
    def spellings(self) -> dict[str, str]:
        """Each word of its elements, such as a node, as it is first written."""
        words = [word.text for card in self.cards for word in card.words[1:]]
        return {word.lower(): word for word in reversed(words)}


def build_scopes(entries: list[Entry]) -> Scope:
    """Return the top-level scope, with the scopes of all subcircuits under it."""
    top = scope = Scope()
    for entry in entries:
        card = entry.card
        if card.keyword in (".subckt", ".macro"):
            inner = Scope(header=card, parent=scope, in_library=entry.foreign)
            scope.subcircuits.setdefault(card.defined_name, inner)  # ngspice takes the first
            scope = inner
        elif card.keyword in (".ends", ".eom"):
            scope = scope.parent or top
        elif card.keyword == ".model":
            scope.models.append(card)
        elif card.kind != ".":
            scope.elements.setdefault(card.keyword, []).append(card)
        if card is scope.header or card.defines_parameters:  # here it takes the last
            values = card.assignments.items()
            scope.parameters |= {name.lower(): (name, value) for name, value in values}
    return top


@attrs.frozen(eq=False)
class Place:
    """Where a name lies: the instances that lead there, the scopes along them, and the rest."""

    instances: tuple[Card, ...]
    scopes: tuple[Scope, ...]  # one more than the instances
    local: str

    @property
    def scope(self) -> Scope:
        """The innermost scope, in which the name is defined."""
        return self.scopes[-1]

    @property
    def cards(self) -> list[Card]:
        """The cards that define the element; none for a node, or for what ngspice has added."""
        return self.scope.elements.get(self.local, [])

    @property
    def written(self) -> str:
        """The whole name as the designer would write it, such as ``X1.XM6``."""
        cards = self.cards
        own = cards[0].name if cards else self.scope.spellings.get(self.local, self.local)
        return ".".join([*(card.name for card in self.instances), own])

    @property
    def written_node(self) -> str:
        """The whole name of a node as the designer would write it, such as ``X1.out``."""
        own = self.scope.spellings.get(self.local, self.local)
        return ".".join([*(card.name for card in self.instances), own])

    @property
    def device(self) -> Place | None:
        """The instance of the kit's device that this is inside, if any."""
        for k, scope in enumerate(self.scopes[1:]):
            if scope.is_device:
                return Place(self.instances[:k], self.scopes[: k + 1], self.instances[k].keyword)
        return None


def locate(top: Scope, path: str) -> Place:
    """Find the place of a path such as ``x1.x2.r1`` or ``x1.node``, written in any case."""
    instances, scopes, rest = [], [top], path.lower()
    cut = 0
    while (cut := rest.find(".", cut + 1)) > 0:  # a name may have a full stop of its own
        cards = scopes[-1].elements.get(rest[:cut], [])
        if cards and (inner := scopes[-1].called_by(cards[0])):
            instances.append(cards[0])
            scopes.append(inner)
            rest, cut = rest[cut + 1 :], 0
    return Place(tuple(instances), tuple(scopes), rest)


def locate_element(top: Scope, key: str) -> Place:
    """Find the place of an element by ngspice's name for it, such as ``r.x1.r1``."""
    return locate(top, key[2:] if key[1:3] == ".x" and key not in top.elements else key)


def origin_of(top: Scope, key: str) -> Place:
    """Find the card behind an element, also if ngspice has made it a behavioural source.

    ngspice turns ``E1`` or ``R1`` with an expression into ``be1`` or ``br1``.
    """
    place = locate_element(top, key)
    if place.cards or not place.local.startswith("b"):
        return place
    original = attrs.evolve(place, local=place.local[1:])
    return original if original.cards else place
