"""What `analyse_netlist` and `analyse_netlist_loop` return."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, in_hertz, spice_style
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.loops.result import LoopAnalysis
from pisa_toolbox.plots.canvas import panels
from pisa_toolbox.plots.cures import plot_ranking
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.modes import listed_once
from pisa_toolbox.simulation.adaptive import AdaptiveAnalysis
from pisa_toolbox.simulation.cures.cure import Cure
from pisa_toolbox.simulation.cures.presentation import cure_tables, draw_prices
from pisa_toolbox.simulation.orbit.result import NetlistOrbitAnalysis
from pisa_toolbox.simulation.study.corners import Corner, corner_table, draw_corners
from pisa_toolbox.simulation.study.effects import damping_gain
from pisa_toolbox.simulation.study.survey import worst_pole
from pisa_toolbox.verdict.answer.presentation import draw_responses

_SHOWN = 8  # nodes or parts in a table or a plot
_MATTERS = 1e-3  # of the largest effect: less would not show as a bar


@attrs.frozen(repr=False, eq=False, kw_only=True)
class NetlistAnalysis(AdaptiveAnalysis):
    """What `analyse_netlist` returns: an `AdaptiveAnalysis`, with the place and the cures.

    All effects are on the worst pole: the fastest unstable one, or else the least damped. A
    circuit of more than 48 nodes is judged on sums of them, which ``names`` then lists.

    Attributes
    ----------
    nodes : tuple of str
        The nodes, from the one where a conductance to ground damps the pole most.
    node_effects : ndarray
        For each, how far one siemens would move the pole, in rad/s, to first order.
    parts : tuple of str
        Each R, L, C, ``.param`` and instance's parameter, from the one that changes the damping
        most. A parameter that only stands for one element is listed as that element.
    part_values, part_effects : ndarray
        For each, its value, and d(pole) / d(log value) in rad/s.
    transistors : tuple of str
        Those that take part, from the one whose transconductance matters most.
    cures : tuple of Cure
        The best first. Empty unless the circuit is unstable, or short of ``min_damping``.
    fixed : tuple of str
        Those of ``parts`` that no cure changes.
    labels : dict
        For the names in the other fields, which are ngspice's, those that the designer wrote.
    corner : dict
        The worst corner, which all other fields are of. Empty without ``corners``.
    corners : tuple of Corner
    state : str
        The worst of the states that the designer's own run gives, which all other fields are of.
    signal : tuple of str
        The source and the node between which the prices of the cures were measured. It is the same
        node twice for an output impedance, and empty if there is no such path or no cure.
    signal_unit : {'V/V', 'ohm', ''}
        The unit of that response.
    inside_models : tuple of str
        Those of ``nodes`` and ``parts`` that belong to a vendor's model. Tables leave them out.
    """

    nodes: tuple[str, ...]
    node_effects: Array
    parts: tuple[str, ...]
    part_values: Array
    part_effects: Array
    transistors: tuple[str, ...]
    cures: tuple[Cure, ...]
    # The defaults are for files of format version 2, which lack these fields.
    fixed: tuple[str, ...] = ()
    labels: dict[str, str] = attrs.field(factory=dict)
    corner: dict[str, Any] = attrs.field(factory=dict)
    corners: tuple[Corner, ...] = ()
    # Files before format version 4 lack these.
    state: str = ""
    signal: tuple[str, ...] = ()
    signal_unit: str = ""
    inside_models: tuple[str, ...] = ()

    def _that_matter(self, names: Sequence[str], effects: Array) -> dict[str, float]:
        """Return the effects that are worth showing, without the insides of kits and models."""
        shown = {
            name: move
            for name, move in zip(names, effects, strict=True)
            if (name in self.labels or not self.labels) and name not in self.inside_models
        }
        least = _MATTERS * max(map(abs, shown.values()), default=0)
        return {name: move for name, move in shown.items() if abs(move) > least}

    def _label(self, name: str) -> str:
        return self.labels.get(name, name)

    def _part_label(self, name: str) -> str:
        return f"{self._label(name)} (fixed)" if name in self.fixed else self._label(name)

    def as_written(self) -> NetlistAnalysis:
        """Return the result with its responses named after the designer's nodes, for plots."""
        names = [
            f"v({self._label(name[2:-1])})" if name[:2] == "v(" else name
            for name in self.names.flat
        ]
        projection = self.projection and attrs.evolve(
            self.projection, filtered=FRM(self.projection.filtered, names=names)
        )
        return attrs.evolve(self, names=np.reshape(names, self.names.shape), projection=projection)

    def _damping_gains(self) -> Array:
        """For each part, the damping that 10 % more of it adds."""
        pole = worst_pole(self) or 1
        return np.array([0.1 * damping_gain(pole, move) for move in self.part_effects])

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        nodes = [
            (self._label(name), f"{gain:+.2g}")
            for name, gain in self._that_matter(self.nodes, self._damping_by_loss()).items()
        ]
        values = dict(zip(self.parts, self.part_values, strict=True))
        parts = [
            (self._part_label(name), spice_style(values[name]), f"{gain:+.2g}")
            for name, gain in self._that_matter(self.parts, self._damping_gains()).items()
        ]
        tables = [
            *cure_tables(self.cures, self.signal, self.signal_unit),
            corner_table(self.corners),
            Table(
                "Where added loss helps", ("Node", "Damping added by 1 kohm to ground"), nodes
            ).first(_SHOWN),
            Table(
                "Parts that change the damping",
                ("Part", "Value", "Damping added by 10 % more"),
                parts,
            ).first(_SHOWN),
            self._pole_table(),
        ]
        return [table for table in tables if table.rows]

    def _pole_table(self) -> Table:
        """Return the unstable poles and the resonances. Their error bounds are far too small to
        show.
        """
        poles = np.r_[self.poles, self.stable_poles[self.stable_poles.imag != 0]]
        rows = [
            (
                in_hertz(pole.imag),
                f"{-pole.real / abs(pole):.3g}",
                "unstable" if pole.real > 0 else "stable",
            )
            for pole in poles[listed_once(poles)]
        ]
        return Table("Least damped modes", ("Frequency", "Damping", "Mode"), rows)

    def _damping_by_loss(self) -> Array:
        """Return, for each node, the damping that 1 mS from there to ground adds, to first
        order.
        """
        return -1e-3 * self.node_effects.real / abs(worst_pole(self) or 1)

    @property
    def _has_prices(self) -> bool:
        return bool(self.cures and self.cures[0].before)

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the responses that matter, the nodes and the parts; return the axes.

        With corners, there is a fourth picture, of those. `plot_prices` draws the cures.
        """
        drawn = _panels(axes, self.corners)
        draw_responses(self.as_written(), drawn[0])
        by_node = self._that_matter(self.nodes, self._damping_by_loss())
        by_part = self._that_matter(self.parts, self._damping_gains())
        for effects, label, title, panel in (
            (by_node, self._label, "Damping added by 1 kohm to ground", drawn[1]),
            (by_part, self._part_label, "Damping added by 10 % more", drawn[2]),
        ):
            names = list(effects)[:_SHOWN]
            plot_ranking([*map(label, names)], np.array([effects[n] for n in names]), title, panel)
        if len(drawn) > 3:
            draw_corners(self.corners, drawn[3])
        return drawn

    def plot_prices(self, axes: Any = None) -> Any:
        """Draw the circuit's own response as it is and with each cure, and return the axes."""
        if not self._has_prices:
            raise InputError("there is no cure with a signal path to draw: see cures and signal")
        return draw_prices(self.cures, self.signal, axes)


@attrs.frozen(repr=False, eq=False, kw_only=True)
class NetlistLoopAnalysis(LoopAnalysis):
    """A `LoopAnalysis`, with ``corner`` and ``corners`` as in `NetlistAnalysis`.

    Under drive, ``orbit`` is the `NetlistOrbitAnalysis` that the verdict comes from.
    """

    corner: dict[str, Any]
    corners: tuple[Corner, ...]
    orbit: NetlistOrbitAnalysis | None = None

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        own = (
            [*self._margin_tables(), self.orbit.multiplier_table()]
            if self.orbit
            else super().tables()
        )
        return [*([corner_table(self.corners)] if self.corners else []), *own]

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the Bode and Nyquist plots, and any corners; return the axes."""
        if not self.corners:
            return super().plot(axes)
        drawn = _panels(axes, self.corners)
        super().plot(drawn[:3])
        if len(drawn) > 3:
            draw_corners(self.corners, drawn[3])
        return drawn


def _panels(axes: Any, corners: Sequence[Corner]) -> list[Any]:
    """Return three axes, or four for corners. A caller's three axes do for either."""
    if corners and (axes is None or np.size(axes) == 4):
        return panels(axes, 2, 2, by_columns=True)
    return panels(axes, 1, 3)
