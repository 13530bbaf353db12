"""`stabilise`: the resistors that make a circuit stable, and where."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, as_positive
from pisa_toolbox.base.display import Table, engineering, printable, summary
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.base.record import Record
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.design.crossings import stable_gains
from pisa_toolbox.design.driving_point import doubt_of_driving_point
from pisa_toolbox.design.loading import SERIES, SHUNT, checked_connection, loaded, probes
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.plots.canvas import panels
from pisa_toolbox.plots.cures import plot_before_and_after, plot_ranges
from pisa_toolbox.projection.project import MINIMUM_SAMPLES
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import prepare_samples
from pisa_toolbox.verdict.analysis import analyse, examine
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, STABLE, UNSTABLE
from pisa_toolbox.verdict.model.interpolant import fine_grid
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel
from pisa_toolbox.verdict.model.screening import screen

_MARGIN = 2.0  # the proposed load, over the lightest one that cures
_USABLE = 1.2  # ratio of a range's ends: component tolerances fill a narrower one
_MOSTLY = 0.95  # of the band: no stable circuit has a negative resistance over so much of it

Range = tuple[float, float]


@attrs.frozen(eq=False)
class _Network:
    """A resistor, set by its gain: the conductance in shunt, the resistance in series."""

    connection: str
    capacitance: float | None

    def ohms(self, gain: float) -> float:
        return gain if self.connection == SERIES else (1 / gain if gain else np.inf)

    def applied(self, Z: FRM, resistance: float, node: int) -> FRM:
        if self.capacitance is None:
            return loaded(Z, impedance=resistance, node=node, connection=self.connection)
        susceptance = 2j * np.pi * Z.Freq * self.capacitance
        return loaded(Z, admittance=susceptance / (1 + resistance * susceptance), node=node)

    def __str__(self) -> str:
        if self.capacitance is None:
            return f"{self.connection} resistor"
        return f"shunt resistor in series with {engineering(self.capacitance, 'F')}"


@attrs.frozen(repr=False, eq=False)
class Stabilisation(Record):
    """What `stabilise` returns.

    Attributes
    ----------
    resistances : list of (float, float)
        The rising (low, high) ranges in ohms that make the circuit stable at the best node.
        They may start at 0 or end at infinity. Empty if no resistor does.
    resistance : float or None
        A proposal: twice the lightest load that cures, or the middle of a narrow range.
        None if there is no cure, or no need for one.
    node : int
        The best node.
    reason : str
    ranking : ndarray of int
        The nodes, from the one that the lightest load cures.
    ranges : tuple of list
        ``resistances`` for each node of ``ranking``.
    names : tuple of str
        The name of each node of ``ranking``.
    connection : {'shunt', 'series'}
    capacitance : float or None
    analysis : Analysis
        That of the circuit as it is.
    """

    resistances: list[Range]
    resistance: float | None
    node: int
    reason: str
    ranking: Array
    ranges: tuple[list[Range], ...]
    names: tuple[str, ...]
    connection: str
    capacitance: float | None
    analysis: Analysis
    _response: FRM

    def loaded(self, resistance: float | None = None, node: int | None = None) -> FRM:
        """The responses with the resistor in place; by default the proposed one."""
        if resistance is None and self.resistance is None:
            raise InputError("no resistor was proposed: give a resistance")
        ohms = as_positive(self.resistance if resistance is None else resistance, "resistance")
        network = _Network(self.connection, self.capacitance)
        return network.applied(self._response, ohms, self.node if node is None else node)

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        rows = [
            (name, ", ".join(map(_in_words, ranges)) or "none")
            for name, ranges in zip(self.names, self.ranges, strict=True)
        ]
        return [Table("Resistances that give stability", ("Node", "Ranges"), rows)]

    def __str__(self) -> str:
        return summary(self.reason, self.tables())

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the ranges, and the best node's response before and after; return the two axes."""
        left, right = both = panels(axes, 1, 2)
        plot_ranges(self.names, self.ranges, self.resistance, left)
        (index,) = probes(self._response, self.node)
        curves = {"As it is": self._response.Data[index]}
        if self.resistance is not None:
            curves[f"With {engineering(self.resistance, 'ohm', 3)}"] = self.loaded().Data[index]
        plot_before_and_after(self._response.Freq, curves, self.names[0], right)
        return both


def _in_words(ohms: Range) -> str:
    low, high = (engineering(edge, "ohm") for edge in ohms)
    if ohms[0] == 0:
        return "any" if ohms[1] == np.inf else f"below {high}"
    return f"above {low}" if ohms[1] == np.inf else f"{low} to {high}"


def _proposal(gains: Range) -> float:
    return min(_MARGIN * gains[0], float(np.sqrt(gains[0] * gains[1])))


def _cures(Z: FRM, index: tuple[int, int], network: _Network, unstable: int) -> list[Range]:
    """The ranges of gain that Nyquist's count allows and `analyse` confirms."""
    if (samples := screen(Z[index])) is None:
        return [] if unstable else [(0.0, np.inf)]
    model, window = PiecewiseModel.of(samples.window), samples.window
    elastance = 1 / network.capacitance if network.capacitance else 0.0

    def response(x: Array) -> Array:
        return model(x)[0] * window.scale.item() + elastance / (1j * x * window.unit)

    def confirmed(gains: Range) -> bool:
        after = network.applied(Z, network.ohms(_proposal(gains)), index[0])
        own = FRM(np.diagonal(after.Data).T, Z.Freq) if Z.shape[1] > 1 else after
        return examine(own, in_full=False)[0].verdict == STABLE

    allowed = stable_gains(response, fine_grid(model), unstable)
    return [gains for gains in allowed if not gains[0] or confirmed(gains)]


def _reason(
    analysis: Analysis, network: _Network, name: str, ohms: list[Range], proposal: float | None
) -> list[str]:
    if analysis.verdict == INCONCLUSIVE:
        return ["No cure can be proposed until the verdict is settled.", analysis.reason]
    if not ohms:
        return [
            f"No {network} at one of these nodes makes the circuit stable, as far as "
            "this data shows.",
            "Probe another node, or try the other connection.",
        ]
    start = "is stable, and stays so" if analysis.verdict == STABLE else "becomes stable"
    lines = [
        f"The circuit {start} with a {network} at {name}: {' or '.join(map(_in_words, ohms))}."
    ]
    if proposal is not None:
        blocked = (
            "a capacitor in series" if network.connection == SHUNT else "an inductor across it"
        )
        keep = "" if network.capacitance else f", for instance with {blocked}"
        lines += [f"Try {engineering(proposal, 'ohm', 3)}. The bias must be kept as it is{keep}."]
    return lines


def _assumption(Z: FRM, row: int, needs_cure: bool) -> list[str]:
    """What is taken on trust for one probe's responses, and whether they speak against it."""
    if Z.shape[1] > 1:
        return []
    name = printable(Z.names[row])
    lines = [
        f"This assumes that {name} is the response at the probe itself. For any other it is wrong."
    ]
    if doubt := doubt_of_driving_point(Z, row):
        lines.append(f"The data speaks against that: {printable(doubt)}.")
    if doubt and needs_cure:
        warn(
            f"{doubt}, so it is probably not the driving-point response, and the resistances "
            f"would be wrong: probe that node, or name the probed one with {spelt('node')}"
        )
    return lines


@name_value
@one_thread
def stabilise(
    Z: FRM,
    *,
    connection: str | None = None,
    capacitance: float | None = None,
    node: int | str | None = None,
) -> Stabilisation:
    """Find the resistances that make a circuit stable, without another simulation.

    Parameters
    ----------
    Z : FRM
        A driving-point impedance, or a square impedance matrix, whose nodes are ranked.
        For a series resistor, the admittance that a voltage probe sees in the branch.
    connection : {'shunt', 'series'}, optional
        By default 'shunt', unless Z is known to hold Y-parameters.
    capacitance : float, optional
        In farads, in series with the shunt resistor.
    node : int or str, optional
        Try only this node. With several responses to one probe, it says which one is probed.

    Returns
    -------
    Stabilisation

    See Also
    --------
    loaded : Add any network at a node.
    analyse_netlist : Find cures by simulating them.

    Notes
    -----
    The answer holds within the sampled band, and for an unchanged bias point.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import FRM, stabilise
    >>> freq = np.linspace(1e6, 10e6, 201)
    >>> s = 2j * np.pi * freq
    >>> Z = FRM(1 / (s * 1e-9 + 1 / (s * 1e-6) - 1 / 500), freq)
    >>> np.round(stabilise(Z).resistances)
    array([[  0., 500.]])
    """
    Z = FRM(prepare_samples(Z, MINIMUM_SAMPLES))
    farads = None if capacitance is None else as_positive(capacitance, "capacitance")
    network = _Network(checked_connection(Z, connection), farads)
    if farads and network.connection != SHUNT:
        raise InputError("capacitance goes with a shunt resistor, not with a series one")
    if Z.Freq[0] < 0:
        raise InputError("stabilise needs Freq >= 0: drop the negative frequencies")
    places = probes(Z, node)
    analysis = analyse(Z)
    if analysis.verdict == STABLE and any(np.mean(Z.Data[at].real < 0) > _MOSTLY for at in places):
        warn("a driving-point response is negative nearly everywhere: is the probe reversed?")
    decided = analysis.verdict != INCONCLUSIVE
    gains = [_cures(Z, at, network, analysis.poles.size) if decided else [] for at in places]
    best = [min(g, key=lambda r: (r[1] < _USABLE * r[0], r[0]), default=(np.inf, 0)) for g in gains]
    residue_sizes = [np.abs(analysis.residues[index]).max(initial=0) for index in places]
    ranks = [
        (high < _USABLE * low, low, -size)
        for (low, high), size in zip(best, residue_sizes, strict=True)
    ]
    order = sorted(range(len(places)), key=ranks.__getitem__)
    ranges = tuple(
        sorted((min(ends), max(ends)) for ends in ([*map(network.ohms, r)] for r in gains[k]))
        for k in order
    )
    names, first = tuple(Z.name(*places[k]) for k in order), best[order[0]]
    proposal = network.ohms(_proposal(first)) if 0 < first[0] < np.inf else None
    lines = _reason(analysis, network, printable(names[0]), ranges[0], proposal)
    return Stabilisation(
        resistances=ranges[0],
        resistance=proposal,
        node=places[order[0]][0],
        reason="\n".join(lines + _assumption(Z, places[0][0], analysis.verdict == UNSTABLE)),
        ranking=np.array([places[k][0] for k in order]),
        ranges=ranges,
        names=names,
        connection=network.connection,
        capacitance=farads,
        analysis=analysis,
        response=Z,
    )
