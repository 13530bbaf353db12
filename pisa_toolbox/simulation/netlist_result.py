"""What `analyse_netlist` returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, engineering, in_hertz, spice_style
from pisa_toolbox.plots.canvas import panels
from pisa_toolbox.plots.cures import plot_ranking
from pisa_toolbox.simulation.adaptive import AdaptiveAnalysis
from pisa_toolbox.simulation.cures import Cure
from pisa_toolbox.simulation.effects import damping_gain
from pisa_toolbox.simulation.survey import worst_pole
from pisa_toolbox.verdict.presentation import draw_responses, verdict_tables

_SHOWN = 8  # nodes or parts in a table or a plot
_MATTERS = 1e-3  # of the largest effect: less would not show as a bar


def _that_matter(names: Sequence[str], effects: Array) -> list[tuple[str, float]]:
    least = _MATTERS * np.abs(effects).max(initial=0)
    return [pair for pair in zip(names, effects, strict=True) if abs(pair[1]) > least]


@attrs.frozen(repr=False, eq=False, kw_only=True)
class NetlistAnalysis(AdaptiveAnalysis):
    """What `analyse_netlist` returns: an `AdaptiveAnalysis`, with the place and the cures.

    All effects are on the worst pole: the fastest unstable one, or else the least damped. A
    circuit of more than 48 nodes is judged on sums of them, which ``names`` then lists.

    Attributes
    ----------
    nodes : tuple of str
        From the one where a conductance to ground damps the pole most.
    node_effects : ndarray
        For each, how far one siemens would move the pole, in rad/s, to first order.
    parts : tuple of str
        Each R, L, C and ``.param``, from the one that changes the damping most.
    part_values, part_effects : ndarray
        For each, its value, and d(pole) / d(log value) in rad/s.
    transistors : tuple of str
        Those that take part, from the one whose transconductance matters most.
    cures : tuple of Cure
        The best first. Empty unless the circuit is unstable.
    """

    nodes: tuple[str, ...]
    node_effects: Array
    parts: tuple[str, ...]
    part_values: Array
    part_effects: Array
    transistors: tuple[str, ...]
    cures: tuple[Cure, ...]

    def _damping_gains(self) -> Array:
        """For each part, the damping that 10 % more of it adds."""
        pole = worst_pole(self) or 1
        return np.array([0.1 * damping_gain(pole, move) for move in self.part_effects])

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        cures = [
            (
                c.change,
                f"{c.mode_damping:.2g}",
                engineering(c.bias_shift, "V", 2) if c.bias_shift > 1e-6 else "none",
            )
            for c in self.cures
        ]
        nodes = [
            (name, in_hertz(1e-3 * move, 3))
            for name, move in _that_matter(self.nodes, self.node_effects.real)
        ]
        values = dict(zip(self.parts, self.part_values, strict=True))
        parts = [
            (name, spice_style(values[name]), f"{gain:+.2g}")
            for name, gain in _that_matter(self.parts, self._damping_gains())
        ]
        own = [
            Table("Cures, each simulated again", ("Change", "Damping", "Shift of bias"), cures),
            Table(
                "Nodes, by what loss there does", ("Node", "Real part, for 1 mS to ground"), nodes
            ).first(_SHOWN),
            Table(
                "Parts that move the pole", ("Part", "Value", "Damping, for 10 % more"), parts
            ).first(_SHOWN),
        ]
        return [*(table for table in own if table.rows), *verdict_tables(self)]

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the responses that matter, the nodes and the parts; return the three axes."""
        left, middle, right = three = panels(axes, 1, 3)
        draw_responses(self, left)
        damped = -1e-3 * self.node_effects.real / abs(worst_pole(self) or 1)
        for names, effects, label, panel in (
            (self.nodes, damped, "Damping added by 1 mS to ground", middle),
            (self.parts, self._damping_gains(), "Damping added by 10 % more", right),
        ):
            shown = dict(_that_matter(names, effects)[:_SHOWN])
            plot_ranking(list(shown), np.array(list(shown.values())), label, panel)
        return three
