"""The values of a circuit that could be changed, and which of them are fixed."""

from __future__ import annotations

import fnmatch
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import UNITS, Element
from pisa_toolbox.simulation.study.bench import ASKED, CORNER, MODEL, role_by_name, role_of
from pisa_toolbox.simulation.text.cards import Card, Span, names_in, spice_number
from pisa_toolbox.simulation.text.scopes import TRANSISTOR_KINDS, Place, Scope, locate_element
from pisa_toolbox.simulation.text.values import instance_count, value_span

_SIZES = re.compile(r"w|l|m|area|\w*(width|length)")
_COUNTS = re.compile(r"m|mf|nf|ng|n|mult|par|m_\w+|n_\w+|num\w*")
_NOT_DESIGNED = re.compile(r"nf|ng|mult|mf|par|[ap][ds]|nr[ds]|s[abd]|d?temp|tc\d|ic")


@attrs.frozen(eq=False)
class Part:
    """A value in the netlist. One that is inside a subcircuit is edited for all instances."""

    name: str  # as the fields of a result spell it
    label: str  # as the designer writes it
    edit_name: str  # the name that stands for all instances
    spans: tuple[Span, ...]
    value: float
    role: str  # why it is fixed; empty if it is not
    place: Place  # of its element, or of its scope
    parameter: str = ""  # of that element or scope
    element: Element | None = None  # an R, L or C
    aliases: tuple[str, ...] = ()
    ranked: bool = True  # or else tried only for want of a better cure

    @property
    def unit(self) -> str:
        """The unit of an R, L or C; empty for a parameter."""
        return UNITS[self.element.kind] if self.element else ""

    @property
    def is_count(self) -> bool:
        """Whether it must be a whole number."""
        return bool(_COUNTS.fullmatch(self.parameter.lower())) and self.value % 1 == 0

    @property
    def spellings(self) -> set[str]:
        """All names that mean it, those of the instances around it too, in lower case."""
        words = self.label.split(".")
        stretches = {".".join(words[a:b]) for b in range(len(words) + 1) for a in range(b)}
        if self.parameter and self.place.cards:
            stretches.remove(words[-1])  # W alone would be every W
        return {each.lower() for each in (self.name, self.edit_name, *self.aliases, *stretches)}


def _own_places(place: Place) -> Iterator[Place]:
    """Every card of the designer's, in the first instance of each subcircuit."""
    seen, waiting = set(), [place]
    while waiting:
        outer = waiting.pop(0)
        for card in outer.scope.cards:
            yield attrs.evolve(outer, local=card.keyword)
            if (inner := outer.scope.called_by(card)) and not inner.foreign and inner not in seen:
                seen.add(inner)
                waiting.append(Place((*outer.instances, card), (*outer.scopes, inner), ""))


def _is_transistor(place: Place) -> bool:
    card = place.cards[0]
    inner = place.scope.called_by(card)
    kinds = inner.kinds if inner and inner.is_device else card.kind
    return bool(set(kinds) & set(TRANSISTOR_KINDS))


class _Finder:
    """Finds the values in a netlist, and the role of each."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self.top = circuit, circuit.deck.top
        self.places = list(_own_places(Place((), (self.top,), "")))
        self.roles: dict[Card, str] = {each.cards[0]: role_by_name(each) for each in self.places}
        self.users: dict[str, list[Card]] = defaultdict(list)  # the cards that use each name
        self.foreign = {entry.card for entry in circuit.deck.entries if entry.foreign}
        self.counts: dict[Scope, int] = {}
        for entry in circuit.deck.entries if any(p.scope.parameters for p in self.places) else []:
            if not entry.foreign:
                for name in names_in(self._expressions(entry.card)):
                    self.users[name].append(entry.card)

    def _expressions(self, card: Card) -> str:
        spans = [*card.assignments.values(), *card.words[3:]]
        texts = [self.circuit.text_at(span) for span in spans]
        if card.kind not in "rlc.":  # other elements can have expressions anywhere on their card
            texts += re.findall(r"\{[^}]*\}|=.*(?=\()", card.code)
        return " ".join(texts)

    def _number(self, span: Span) -> float | None:
        return spice_number(
            self.circuit.text_at(span), "lt" in self.circuit.deck.settings.behaviour
        )

    def _edit_name(self, place: Place, own: str, single: str) -> str:
        """Return ``single`` if the subcircuit has one instance, or else a name like ``amp.Cc``."""
        if place.scope not in self.counts:
            self.counts[place.scope] = instance_count(self.top, place.scope)
        return single if self.counts[place.scope] == 1 else f"{place.scope.name}.{own}"

    def _stand_in(self, span: Span) -> tuple[str, Span] | None:
        """The top-level parameter that is a value's whole expression, and has no other use."""
        name = self.circuit.text_at(span).strip("{}' ").lower()
        if name not in self.top.parameters or len(self.users[name]) != 1:
            return None
        spelling, definition = self.top.parameters[name]
        is_own = self._defining_card(definition) not in self.foreign
        return (spelling, definition) if is_own and self._number(definition) else None

    def _defining_card(self, span: Span) -> Card:
        cards = (entry.card for entry in self.circuit.deck.entries)
        return next(
            c for c in cards if c.path == span.path and 0 <= span.start - c.offset < len(c.block)
        )

    def elements(self) -> Iterator[Part]:
        """Yield a part for each resistor, coil and capacitor that has a value."""
        listing = self.circuit.listing
        for element in listing.of_kind("rlc"):
            place = locate_element(self.top, element.key)
            spans = tuple(filter(None, map(value_span, place.cards)))
            if not (spans and (value := self.circuit.altered.get(element.key, element.value))):
                continue
            card = place.cards[0]
            role = self.roles[card] = (
                MODEL if card in self.foreign else role_of(element, place, listing)
            )
            name = element.key if place.instances else card.name
            stand_in = None if place.scope.foreign else self._stand_in(spans[0])
            yield Part(
                name=name,
                label=place.written,
                edit_name=self._edit_name(place, card.name, name),
                spans=(stand_in[1],) if stand_in else spans,
                value=value,
                role=role,
                place=place,
                element=element,
                aliases=stand_in[:1] if stand_in else (),
            )

    def _role_of_parameter(self, name: str, seen: frozenset[str] = frozenset()) -> str | None:
        """Return the role of any fixed element that uses a parameter; None if it is unused."""
        roles: list[str | None] = []
        for card in self.users[name] if name not in seen else []:
            if card.kind != ".":
                roles.append(self.roles.get(card, ""))
            if card.keyword in (".model", ".temp"):
                roles.append(MODEL)
            for other, value in card.assignments.items() if card.kind in ".x" else ():
                if name in names_in(value.text):
                    roles.append(self._role_of_parameter(other.lower(), seen | {name}))
        return max((role for role in roles if role is not None), default=None)

    def parameters(self, taken: set[Span]) -> Iterator[Part]:
        """Yield the designer's parameters, except those whose definitions are ``taken``."""
        scopes = {place.scope: attrs.evolve(place, local="") for place in self.places}
        for scope, place in scopes.items():
            listed = {}
            for key, (name, span) in scope.parameters.items():
                if span in taken or (self.users[key] == [] and span.path != self.circuit.deck.path):
                    continue
                overridden = place.instances and place.instances[-1].assigned(key)
                if not overridden and self._defining_card(span) not in self.foreign:
                    listed[name] = span
            values = {name: self._number(span) for name, span in listed.items()}
            if scope is self.top and (worked_out := [n for n in values if values[n] is None]):
                values |= self.circuit.evaluate(worked_out)
            for name, span in listed.items():
                label = ".".join([*(card.name for card in place.instances), name])
                role = self._role_of_parameter(name.lower())
                if value := values[name]:
                    yield Part(
                        name=label,
                        label=label,
                        edit_name=self._edit_name(place, name, label),
                        spans=(span,),
                        value=value,
                        role=MODEL if role is None else role,
                        place=place,
                        parameter=name,
                    )

    def set_by(self, parts: Sequence[Part], spans: set[Span]) -> set[tuple[Span, ...]]:
        """Return the spans of the parts whose values are at ``spans``, or are computed from those.

        A value that depends on the temperature or on a kit's parameter always counts, as a number
        in its place would not follow the corners.
        """
        definitions = [
            (name.lower(), span)
            for entry in self.circuit.deck.entries
            if not entry.foreign and entry.card.kind in ".x"
            for name, span in entry.card.assignments.items()
        ]
        names = {name for name, span in definitions if span in spans} | {"temper"}
        names |= self.top.parameters.keys() - {name for name, _ in definitions}
        while more := {n for n, span in definitions if names & names_in(span.text)} - names:
            names |= more
        found = set()
        for part in parts:
            own = [*part.spans, *filter(None, map(value_span, part.place.cards))]
            if spans.intersection(own) or any(names & names_in(span.text) for span in own):
                found.add(part.spans)
        return found

    def instance_parameters(self) -> Iterator[Part]:
        """Yield the parameters of instances, and the values of sources and of gains."""
        for place in self.places:
            card = place.cards[0]
            spans = dict(card.assignments) if card.kind in "xmqjz" else {}
            if card.kind in "viefgh" and (span := value_span(card)):
                spans = {"": span}
            inner, is_transistor = place.scope.called_by(card), _is_transistor(place)
            for name, span in spans.items():
                key = name.lower()
                unwanted = (
                    not _SIZES.fullmatch(key) if is_transistor else _NOT_DESIGNED.fullmatch(key)
                )
                if unwanted or not (value := self._number(span)):
                    continue
                role = MODEL if card in self.foreign or card.kind in "efgh" else self.roles[card]
                if inner and not inner.foreign:
                    role = role or self._role_of_parameter(key) or ""
                elif inner and not inner.is_device and not _SIZES.fullmatch(key):
                    role = MODEL  # such as an op amp's bandwidth
                label = f"{place.written}.{name}".rstrip(".")
                yield Part(
                    name=label,
                    label=label,
                    edit_name=self._edit_name(place, f"{card.name}.{name}".rstrip("."), label),
                    spans=(span,),
                    value=value,
                    role=role,
                    place=place,
                    parameter=name,
                    ranked=card.kind == "x" and not is_transistor,
                )


def _closeness(part: Part, patterns: Sequence[str]) -> float:
    """The length, without wildcards, of the longest pattern that matches."""
    return max(
        (
            len(re.sub(r"[*?]", "", pattern))
            for pattern in patterns
            if fnmatch.filter(part.spellings, pattern.lower()) or pattern.lower() in part.spellings
        ),
        default=-np.inf,
    )


def find_parts(
    circuit: Circuit, fixed: Sequence[str], vary: Sequence[str], cornered: set[Span]
) -> list[Part]:
    """Return every value of the circuit, each with the reason why it is fixed, if it is.

    Where both a ``fixed`` and a ``vary`` pattern match a part, the more exact one counts. The
    values that a corner sets, in ``cornered``, are fixed.
    """
    finder = _Finder(circuit)
    parts = [part for part in finder.elements() if not part.place.scope.is_fitted_block]
    parts += finder.parameters({span for part in parts for span in part.spans})
    parts += finder.instance_parameters()
    # A load or a parasitic keeps its role when a corner sets it, but it can never be varied.
    in_corners = finder.set_by(parts, cornered)
    parts = [
        attrs.evolve(part, role=part.role or CORNER) if part.spans in in_corners else part
        for part in parts
    ]
    if not (fixed or vary):
        return parts
    names = [place.written.lower() for place in finder.places] + list(finder.top.parameters)
    for pattern in (*fixed, *vary):
        matched = any(_closeness(part, [pattern]) >= 0 for part in parts)
        if not (matched or fnmatch.filter(names, pattern.lower())):
            raise InputError(f"{pattern!r}, to be fixed or varied, matches nothing in the netlist")
    ruled = []
    for part in parts:
        held, freed = _closeness(part, fixed), _closeness(part, vary)
        if freed > held and part.spans not in in_corners:
            part = attrs.evolve(part, role="", ranked=True)
        elif held >= 0:
            part = attrs.evolve(part, role=part.role or ASKED)
        ruled.append(part)
    # A parameter cannot change without the parts that it sets.
    held_cards = {part.place.cards[0] for part in ruled if part.role == ASKED and part.place.cards}
    # Nor can a part change without being cut loose from a fixed parameter that sets it.
    asked = {
        span for part in ruled if part.role == ASKED and not part.place.cards for span in part.spans
    }
    tied = finder.set_by(ruled, asked)

    def is_held_indirectly(part: Part) -> bool:
        if part.role or _closeness(part, vary) >= 0:
            return False
        sets_held_part = not part.place.cards and held_cards.intersection(
            finder.users[part.parameter.lower()]
        )
        return bool(sets_held_part) or part.spans in tied

    return [attrs.evolve(part, role=ASKED) if is_held_indirectly(part) else part for part in ruled]


def size_limits(part: Part) -> tuple[float, float]:
    """The range that a kit's models cover, for a size of one of its devices.

    Where it states none, a device is not made smaller than both it and its default are.
    """
    key, cards = part.parameter.lower(), part.place.cards
    if part.is_count:
        return 1, np.inf
    if not cards or not _SIZES.fullmatch(key):
        return 0, np.inf
    inner = part.place.scope.called_by(cards[0])
    inside = list(inner.cards) if inner else cards
    used = {word.text.lower() for card in inside for word in card.words}
    scopes = [*part.place.scopes, *filter(None, [inner])]
    models = [m for s in scopes for m in s.models if re.sub(r"\.\d+$", "", m.defined_name) in used]
    text = "\n".join(model.block for model in models) + (
        inner.header.code if inner and inner.header else ""
    )
    letter = "w" if key == "w" or key.endswith("width") else "l"
    # Models give metres. An instance may give micrometres, by the option scale.
    per_metre = 1e6 if part.value > 1e-2 else 1
    lowest, highest = (
        [
            n * (per_metre if n < 1e-2 else 1)
            for w in re.findall(rf"(?i)\b{letter}{end}\s*=\s*([\w.+-]+)", text)
            if (n := spice_number(w))
        ]
        for end in ("min", "max")
    )
    if not lowest and inner and inner.foreign:
        default = spice_number(inner.parameters[key][1].text) if key in inner.parameters else None
        lowest = [part.value, default or part.value]
    return min(lowest, default=0), max(highest, default=np.inf)
