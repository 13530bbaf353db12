"""The circuit as ngspice has read it: flat, with every expression worked out."""

from __future__ import annotations

import functools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable

import attrs

from pisa_toolbox.simulation.text.cards import spice_number

GROUND = "0"
UNITS = {"r": "ohm", "l": "H", "c": "F"}
QUANTITIES = {"r": "resistance", "l": "inductance", "c": "capacitance"}
QUANTITIES |= dict.fromkeys("vi", "dc") | dict.fromkeys("efgh", "gain") | {"k": "coefficient"}
_TERMINALS = dict.fromkeys("rlcvibdfhw", 2) | dict.fromkeys("qjzu", 3) | {"k": 0}
_TERMINALS |= dict.fromkeys("egstoymn", 4)


@attrs.frozen(eq=False, slots=False)
class Element:
    """One line of the listing."""

    key: str
    text: str  # all that follows the name
    rkm: bool  # 4k7 is 4.7k
    atto: bool = False  # 500a is 500e-18

    @property
    def kind(self) -> str:
        """The first letter of the element's name, which says what it is."""
        return self.key[0]

    @functools.cached_property
    def words(self) -> list[str]:
        """The words after the name, with each ``name=value`` as one word."""
        return re.findall(r"[^\s,()\[\]]+", re.sub(r"\s*=\s*", "=", self.text))

    @functools.cached_property
    def nodes(self) -> tuple[str, ...]:
        """The element's nodes. For a code model or a coupled line, all words but the last."""
        if self.kind in _TERMINALS:
            return tuple(self.text.split()[: _TERMINALS[self.kind]])
        return tuple(word for word in self.words[:-1] if word[0] != "%")

    def assigned(self, *names: str) -> float | None:
        """The number that is given to one of the names."""
        pairs = (word.partition("=") for word in self.words)
        found = [value for name, _, value in pairs if name in names and value]
        return spice_number(found[-1], self.rkm, self.atto) if found else None

    @functools.cached_property
    def value(self) -> float | None:
        """The value of an R, L or C; None if a model or the simulation gives it."""
        if self.kind not in UNITS:
            return None
        leading = spice_number("".join(self.text.split()[2:3]), self.rkm, self.atto)
        keywords = (self.kind, QUANTITIES[self.kind], QUANTITIES[self.kind][:3])
        return self.assigned(*keywords) if leading is None else leading

    @property
    def ac_magnitude(self) -> float:
        """The AC value that the designer gave a source, or 0. The last ``ac 0 0`` is our own."""
        own = " ".join(self.words[2:]).replace("=", " ").removesuffix("ac 0 0")
        match = re.search(r"\bac\b(?: (\S+))?", own)
        if not match:
            return 0.0
        magnitude = spice_number(match[1] or "")
        return 1.0 if magnitude is None else magnitude

    def other_end(self, node: str) -> str:
        """Return the other one of the element's first two nodes."""
        return self.nodes[1] if self.nodes[0] == node else self.nodes[0]


def joined(
    elements: Iterable[Element], nodes: Callable[[Element], Iterable[str]], start: str
) -> set[str]:
    """The nodes that can be reached from ``start``, where each element joins its ``nodes``."""
    neighbours = defaultdict(set)
    for element in elements:
        ends = list(nodes(element))
        for node in ends:
            neighbours[node].update(ends)
    reached, waiting = {start}, [start]
    while waiting:
        new = neighbours[waiting.pop()] - reached
        reached |= new
        waiting += new
    return reached


@attrs.frozen(eq=False, slots=False)
class Listing:
    """The elements and the models by name. A model is an element whose first word is its type."""

    elements: dict[str, Element]
    models: dict[str, Element]

    @classmethod
    def of(cls, text: str, rkm: bool, atto: bool) -> Listing:
        """Read the output of ``listing expand``, without the elements that we have added."""
        elements, models = {}, {}
        for key, rest in re.findall(r"(?m)^\s*\d+ : (\S+) (.*)", text):
            if key == ".model":
                name, _, parameters = rest.strip().partition(" ")
                models[name] = Element(name, parameters[:500], rkm)
            elif key[0].isalpha() and not key[1:].startswith("pisa_"):
                elements[key] = Element(key, rest, rkm, atto)
        return cls(elements, models)

    def of_kind(self, kinds: str) -> list[Element]:
        """The elements with one of these letters."""
        return [element for element in self.elements.values() if element.kind in kinds]

    def model_of(self, element: Element) -> Element | None:
        """The model that an element names."""
        return next((self.models[w] for w in reversed(element.words) if w in self.models), None)

    @functools.cached_property
    def at_node(self) -> dict[str, list[Element]]:
        """The elements that touch each node."""
        found = defaultdict(list)
        for element in self.elements.values():
            for node in set(element.nodes):
                found[node].append(element)
        return found

    @functools.cached_property
    def held(self) -> set[str]:
        """Ground, and the nodes whose voltage the sources fix."""
        return joined(self.of_kind("v"), lambda element: element.nodes, GROUND)
