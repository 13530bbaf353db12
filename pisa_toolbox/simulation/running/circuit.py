"""A deck with its edits, which can be simulated."""

from __future__ import annotations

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
from pisa_toolbox.verdict.answer.advice import FrequencySweep


def alter(key: str, value: float) -> str:
    """The command that gives one R, L or C another value."""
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

    def probes(self, excited: bool = True) -> list[str]:
        """A current source into every node. With random real sizes, they excite every mode."""
        rng, count = np.random.default_rng(0), len(self.vectors)
        sizes = rng.uniform(0.3, 1, count) * rng.choice([-1, 1], count) * excited
        return [
            f"ipisa_{k} 0 {node} dc 0 ac {size:.6f}"
            for k, (node, size) in enumerate(zip(self.vectors, sizes, strict=True))
        ]

    def voltages(self, plots: Sequence[Plot]) -> FRM:
        """Every node's voltage over some AC plots."""
        data = np.hstack([plot.rows(list(self.vectors.values())) for plot in plots])
        freq = np.concatenate([plot.values[0].real for plot in plots])
        return FRM(data[:, None], freq, names=[f"v({node})" for node in self.vectors])

    def respond(self, sweeps: Sequence[FrequencySweep]) -> FRM:
        """Return every node's voltage over the sweeps, with a current injected into every node."""
        return self.voltages(self.run(self.probes(), ac_commands(sweeps)).plots)

    def respond_with_bias(self, sweeps: Sequence[FrequencySweep]) -> tuple[FRM, dict[str, float]]:
        """Return the result of `respond`, and the operating point from the same run."""
        bias, *plots = self.run(self.probes(), [*OPERATING_POINT, *ac_commands(sweeps)]).plots
        return self.voltages(plots), bias.first_point()

    def transconductances(self, keys: Sequence[str]) -> dict[str, float]:
        """Return the transconductance in siemens of each transistor whose model gives one."""
        asked = [f"print @{key}[gm] >> printed.txt" for key in keys if is_plain(key)]
        answers = self.run([], ["op", *asked]).printed
        return {key: float(gm) for key, gm in re.findall(r"@(\S+)\[gm\] = ([-+.\de]+)", answers)}

    def evaluate(self, names: Sequence[str]) -> dict[str, float]:
        """The values of top-level parameters; none if ngspice cannot give them all."""
        meters = [f"bpisa_p{k} pisa_p{k} 0 v={{{name}}}" for k, name in enumerate(names)]
        if not (output := self.attempt(meters, OPERATING_POINT)).complete:
            return {}
        values = output.plots[0].first_point()
        return {name: values[f"v(pisa_p{k})"] for k, name in enumerate(names)}
