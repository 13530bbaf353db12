"""A deck with its edits, which can be simulated."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from pisa_toolbox.response.frm import FRM
from pisa_toolbox.simulation.running.listing import QUANTITIES, Listing
from pisa_toolbox.simulation.running.ngspice import (
    OPERATING_POINT,
    Ngspice,
    Output,
    Plot,
    SimulationError,
    ac_commands,
    is_plain,
)
from pisa_toolbox.simulation.text.cards import Span
from pisa_toolbox.simulation.text.deck import Deck
from pisa_toolbox.simulation.text.edits import Edits
from pisa_toolbox.simulation.text.scopes import TRANSISTOR_KINDS
from pisa_toolbox.simulation.text.values import Target
from pisa_toolbox.verdict.answer.advice import FrequencySweep

LISTING = "listing expand > printed.txt"
TEMPERATURE = "temp"


@attrs.frozen(eq=False)
class Expectation:
    """A value that has been set, and that ngspice must confirm."""

    name: str  # as the user gave it
    value: float
    target: Target | None  # None for the temperature
    keys: tuple[str, ...] = ()  # ngspice's name for each instance, if the target is an element


@functools.cache
def _reads_attos(ngspice: Ngspice) -> bool:
    """Whether this ngspice reads ``1a`` as 1e-18, as those after version 39 do."""
    plots = ngspice.run(Deck.empty(), {}, ["v1 a 0 1a"], OPERATING_POINT).plots
    return bool(plots) and plots[0].first_point()["v(a)"] < 1


def current_source(name: str, node: str, ac: str = "0") -> list[str]:
    """Return the cards of a small-signal current source from ground into a node."""
    if node not in ("ac", "dc"):
        return [f"{name} 0 {node} dc 0 ac {ac}"]
    # ngspice 39 takes such a node for the keyword, so the current goes in through a resistor.
    return [f"{name} 0 pisa_{name} dc 0 ac {ac}", f"rpisa_{name} pisa_{name} {node} 1"]


def alter(key: str, value: float) -> str:
    """Return the command that gives one element another value."""
    assert is_plain(key)
    return f"alter @{key}[{QUANTITIES[key[0]]}] = {value:.17g}"


@attrs.frozen(eq=False)
class Circuit:
    """A deck that can be simulated.

    Its ``edits``, ``altered`` values, ``added`` cards and ``opening`` commands apply to every run.
    The other fields are filled in by `load`, and stay as they are when values change.
    """

    deck: Deck
    ngspice: Ngspice
    edits: Mapping[Span, str] = attrs.field(factory=dict)
    altered: Mapping[str, float] = attrs.field(factory=dict)  # single instances of an element
    added: tuple[str, ...] = ()
    opening: tuple[str, ...] = ()
    expected: tuple[Expectation, ...] = ()
    unedited: Listing | None = None  # that of the netlist as it is written, once a value is set
    listing: Listing = attrs.field(factory=lambda: Listing({}, {}))
    vectors: Mapping[str, str] = attrs.field(factory=dict)  # ngspice's, for each watched node
    operating_point: Mapping[str, float] = attrs.field(factory=dict)  # by vector
    in_equilibrium: bool = True

    @property
    def nodes(self) -> list[str]:
        """The nodes that are excited and watched, as ngspice names them."""
        return list(self.vectors)

    def voltage(self, node: str) -> float:
        """Return a node's voltage at the operating point."""
        return self.operating_point.get(self.vectors.get(node, f"v({node})"), 0.0)

    def text_at(self, span: Span) -> str:
        """What now stands in a stretch of the netlist."""
        return self.edits.get(span, span.text)

    def edited(self, edits: Edits) -> Circuit:
        """The same circuit with more edits."""
        return attrs.evolve(self, edits={**self.edits, **edits})

    def attempt(self, cards: Sequence[str], commands: Sequence[str]) -> Output:
        """Run commands on the circuit, whatever comes of it."""
        changes = [alter(key, value) for key, value in self.altered.items()]
        return self.ngspice.run(
            self.deck, self.edits, [*self.added, *cards], [*self.opening, *changes, *commands]
        )

    def run(self, cards: Sequence[str], commands: Sequence[str]) -> Output:
        """Run commands on the circuit; raise unless each ``write`` gives a plot at a true bias."""
        output = self.attempt(cards, commands)
        if output.by_transient and self.in_equilibrium:
            raise SimulationError(f"there is no operating point. ngspice said: {output.complaints}")
        if not output.complete:
            raise SimulationError(f"ngspice gave no result. It said: {output.complaints}")
        return output

    def with_listing(self, output: Output | None = None) -> Circuit:
        """Return the circuit with its listing, from the ``output`` of `LISTING` or a new run."""
        text = (output or self.attempt([], [LISTING])).printed
        has_attos = re.search(r"(?m)^\s*\d+ : [rlc].*\da[fh]?\b", text) and _reads_attos(
            self.ngspice
        )
        listing = Listing.of(text, "lt" in self.deck.settings.behaviour, bool(has_attos))
        return attrs.evolve(self, listing=listing)

    def probes(self, excited: bool = True, random_phases: bool = False) -> list[str]:
        """Return a current source into every node. With random sizes, they excite every mode."""
        rng, count = np.random.default_rng(0), len(self.vectors)
        sizes = rng.uniform(0.3, 1, count) * rng.choice([-1, 1], count)
        cards = []
        for k, (node, size) in enumerate(zip(self.vectors, sizes, strict=True)):
            phase = rng.uniform(0, 360) if random_phases else 0
            cards += current_source(f"ipisa_{k}", node, f"{size if excited else 0:.6f} {phase:.3f}")
        return cards

    def silencing(self) -> list[str]:
        """Return the commands that turn all the `probes` off."""
        return [f"alter @ipisa_{k}[acmag] = 0" for k in range(len(self.vectors))]

    def voltages(self, plots: Sequence[Plot]) -> FRM:
        """Every node's voltage over some AC plots."""
        data = np.hstack([plot.rows(list(self.vectors.values())) for plot in plots])
        freq = np.concatenate([plot.values[0].real for plot in plots])
        return FRM(data[:, None], freq, names=[f"v({node})" for node in self.vectors])

    def respond(self, sweeps: Sequence[FrequencySweep]) -> FRM:
        """Return every node's voltage over the sweeps, with a current injected into every node."""
        return self.voltages(self.run(self.probes(), ac_commands(sweeps)).plots)

    def transconductances(self) -> dict[str, float]:
        """Return the transconductance in siemens of each transistor whose model gives one."""
        keys = [each.key for each in self.listing.of_kind(TRANSISTOR_KINDS)]
        asked = [f"print @{key}[gm] >> printed.txt" for key in keys if is_plain(key)]
        answers = self.run([], ["op", *asked]).printed if asked else ""
        return {key: float(gm) for key, gm in re.findall(r"@(\S+)\[gm\] = ([-+.\de]+)", answers)}

    def evaluate(self, names: Sequence[str]) -> dict[str, float]:
        """Return the values of expressions of top-level parameters; none unless all have one."""
        meters = [f"bpisa_p{k} pisa_p{k} 0 v={{{name}}}" for k, name in enumerate(names)]
        # Without its elements, the circuit is solved at once, and always has a solution.
        entries = [
            entry for entry, depth in self.deck.nested_entries if entry.card.kind == "." or depth
        ]
        entries = [each for each in entries if each.card.keyword not in (".ic", ".nodeset")]
        output = self.ngspice.run(
            attrs.evolve(self.deck, entries=entries),
            self.edits,
            [*meters, "rpisa_0 pisa_p0 0 1"],
            OPERATING_POINT,
        )
        if not output.complete:
            return {}
        values = output.plots[0].first_point()
        return {name: values[f"v(pisa_p{k})"] for k, name in enumerate(names)}
