"""A netlist that can be simulated: its nodes and parts, with values that can be changed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, as_scalar
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.simulation.deck import Deck, is_plain, spice_number
from pisa_toolbox.simulation.ngspice import Ngspice, Output, Plot, ac_commands
from pisa_toolbox.verdict.advice import FrequencySweep

PARAMETER, TRANSISTOR = ".param", "transistor"
UNITS = {"r": "ohm", "l": "H", "c": "F"}
_ALTERED = {"r": "resistance", "l": "inductance", "c": "capacitance"}
_OPERATING_POINT = ("op", "write out.raw", "destroy all")
_TERMINALS = 4  # words of a transistor's card that may be nodes


@attrs.frozen
class Part:
    """An element or a parameter. A transistor's value is not used."""

    name: str  # as the user spells it
    key: str  # as ngspice does
    kind: str  # 'r', 'l', 'c', PARAMETER or TRANSISTOR
    value: float
    nodes: tuple[str, ...] = ()

    def alter(self, value: float) -> str:
        """The command that gives an element another value."""
        assert is_plain(self.key)
        return f"alter @{self.key}[{_ALTERED[self.kind]}] = {value:.17g}"


def _elements(listing: str, deck: Deck) -> list[Part]:
    """From ngspice's listing of the expanded circuit."""
    parts = []
    for key, rest in re.findall(r"(?m)^\s*\d+ : ([rlcmqjz]\S*) (.*)", listing):
        words = re.sub(r"\s*=\s*", "=", rest).split()
        if key[0] in UNITS:
            kind, ends = key[0], words[:2]
            value = spice_number(re.sub(r"^\w+=", "", "".join(words[2:3])))
        else:
            kind, ends = TRANSISTOR, words[:_TERMINALS]
            value = 1.0
        if value and is_plain(key):
            parts.append(
                Part(name=deck.spelling(key), key=key, kind=kind, value=value, nodes=tuple(ends))
            )
    return parts


@attrs.frozen(eq=False)
class Circuit:
    """``changes`` and ``added`` cards apply to every run."""

    deck: Deck
    ngspice: Ngspice
    changes: Mapping[Part, float] = attrs.field(factory=dict)
    added: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()  # as ngspice names them
    parts: tuple[Part, ...] = ()
    listing: str = ""  # ngspice's own, of the expanded circuit

    @classmethod
    def load(cls, deck: Deck, ngspice: Ngspice, values: Mapping[str, Any]) -> Circuit:
        """Ask ngspice for the nodes and the parts, with ``values`` for parts or parameters."""
        by_name = {name.lower(): name for name in deck.parameters}
        elements = set(deck.spellings.values()) - set(deck.parameters)
        parameters, others = {}, {}
        for name, value in values.items():
            number = as_value(name, value)
            if name.lower() in by_name and name not in elements:
                parameters[
                    Part(name=by_name[name.lower()], key=name.lower(), kind=PARAMETER, value=number)
                ] = number
            else:
                others[name] = number
        circuit = cls(deck, ngspice, parameters)._find_nodes_and_parts()
        return circuit.changed({circuit._element(name): value for name, value in others.items()})

    def _find_nodes_and_parts(self) -> Circuit:
        # A source for each parameter makes ngspice work out its value.
        names = list(self.deck.parameters)
        meters = [f"vpisa_p{k} pisa_p{k} 0 {{{name}}}" for k, name in enumerate(names)]
        output = self.run(meters, ["listing expand > listing.txt", *_OPERATING_POINT])
        if re.search("transient op finished", output.log, re.I):
            warn(
                f"{self.deck.path}: ngspice found the operating point only by a transient run, "
                "which may not have settled: check it, or add a .nodeset"
            )
        (bias,) = output.plots
        # A device's inner nodes have a '#', as do those of extracted layouts, which are listed.
        listed = set(output.listing.split())
        found = [name[2:-1] for name in bias.names if name.startswith("v(")]
        found = [node for node in found if "#" not in node or node in listed]
        nodes = tuple(node for node in found if not re.fullmatch(r"pisa_p\d+", node))
        if not nodes:
            raise InputError(
                "the netlist has no nodes; note that its first line is taken as the title"
            )
        values = bias.rows([f"v(pisa_p{k})" for k in range(len(names))]).real.ravel()
        parameters = [
            Part(name=name, key=name.lower(), kind=PARAMETER, value=float(v))
            for name, v in zip(names, values, strict=True)
            if v
        ]
        return attrs.evolve(
            self,
            listing=output.listing,
            nodes=nodes,
            parts=(*_elements(output.listing, self.deck), *parameters),
        )

    def _element(self, name: str) -> Part:
        passive = [part for part in self.parts if part.kind in UNITS]
        if found := [part for part in passive if name.lower() in (part.name.lower(), part.key)]:
            return found[0]
        known = [*self.deck.parameters, *(part.name for part in passive)]
        raise InputError(
            f"{name!r} is no .param and no R, L or C of the netlist, which has "
            f"{', '.join(known):.300}"
        )

    def require_names(self, names: Iterable[str]) -> None:
        """Refuse a name whose value cannot be set."""
        for name in names:
            if name.lower() not in map(str.lower, self.deck.parameters):
                self._element(name)

    def value(self, part: Part) -> float:
        """What a part is now."""
        return self.changes.get(part, part.value)

    def changed(self, values: Mapping[Part, float], cards: Sequence[str] = ()) -> Circuit:
        """The same circuit with other values, or with more cards."""
        return attrs.evolve(self, changes={**self.changes, **values}, added=(*self.added, *cards))

    def run(self, cards: Sequence[str], commands: Sequence[str]) -> Output:
        """Run commands on the circuit as it now is. The last ``.param`` of a name counts."""
        changes = self.changes.items()
        parameters = [f".param {p.key}={value:.17g}" for p, value in changes if p.kind == PARAMETER]
        altered = [part.alter(value) for part, value in changes if part.kind != PARAMETER]
        return self.ngspice.run(
            self.deck, [*parameters, *self.added, *cards], [*altered, *commands]
        )

    def probes(self, excited: bool = True) -> list[str]:
        """A current source into every node. With random real sizes, they excite every mode."""
        rng, count = np.random.default_rng(0), len(self.nodes)
        sizes = rng.uniform(0.3, 1, count) * rng.choice([-1, 1], count) * excited
        return [
            f"ipisa_{k} 0 {node} dc 0 ac {size:.6f}"
            for k, (node, size) in enumerate(zip(self.nodes, sizes, strict=True))
        ]

    def voltages(self, plots: Sequence[Plot]) -> FRM:
        """Every node's voltage over some AC plots."""
        names = [f"v({node})" for node in self.nodes]
        data = np.hstack([Plot(plot.names[1:], plot.values[1:]).rows(names) for plot in plots])
        freq = np.concatenate([plot.values[0].real for plot in plots])
        return FRM(
            data[:, None], freq, names=[f"v({self.deck.node_name(node)})" for node in self.nodes]
        )

    def respond(self, sweeps: Sequence[FrequencySweep]) -> FRM:
        """The voltages, with every node excited."""
        return self.voltages(self.run(self.probes(), ac_commands(sweeps)).plots)

    def transconductances(self, transistors: Sequence[Part]) -> dict[Part, float]:
        """At the operating point, in siemens, for those whose model gives one."""
        asked = [f"print @{part.key}[gm] >> listing.txt" for part in transistors]
        answers = self.run([], ["op", *asked]).listing
        found = dict(re.findall(r"@(\S+)\[gm\] = ([-+.\de]+)", answers))
        return {part: float(found[part.key]) for part in transistors if part.key in found}

    def bias(self) -> Array:
        """Each node's voltage at the operating point."""
        (plot,) = self.run([], _OPERATING_POINT).plots
        return plot.rows([f"v({node})" for node in self.nodes]).real.ravel()


def as_value(name: str, value: Any) -> float:
    """A number, which may be written as in SPICE."""
    if isinstance(value, str) and (value := spice_number(text := value)) is None:
        raise InputError(f"the value of {name}, {text!r}, is not a number such as 1.5p or 2meg")
    return as_scalar(value, f"the value of {name}")
