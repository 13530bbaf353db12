"""What `analyse_netlist_orbit` returns."""

from __future__ import annotations

import os
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, as_count, as_positive
from pisa_toolbox.base.display import Table, engineering
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.progress import progress_bar
from pisa_toolbox.design.folding import DIRECT, INCOMMENSURATE, PERIOD_DOUBLING
from pisa_toolbox.plots.canvas import panels
from pisa_toolbox.plots.orbits import plot_multipliers, plot_waveforms
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.simulation.orbit.drive import find_drive
from pisa_toolbox.simulation.orbit.impedances import harmonic_impedances
from pisa_toolbox.simulation.running.ngspice import TIME_LIMIT
from pisa_toolbox.simulation.study.corners import Corner, corner_table, draw_corners
from pisa_toolbox.simulation.study.job import prepared
from pisa_toolbox.verdict.answer.result import Analysis

_LISTED = 8  # multipliers in the table
_DRAWN = 5  # waveforms in the plot


def kind_of(multiplier: complex) -> str:
    """Say how a mode relates to the drive."""
    if multiplier.imag:
        return INCOMMENSURATE
    return PERIOD_DOUBLING if multiplier.real < 0 else DIRECT


@attrs.frozen(repr=False, eq=False, kw_only=True)
class NetlistOrbitAnalysis(Analysis):
    """What `analyse_netlist_orbit` returns. Printing it gives a summary in Hz.

    It is an `Analysis` whose ``poles`` are the Floquet exponents, so that sweeps can track them.

    Attributes
    ----------
    verdict : {'stable', 'unstable', 'inconclusive'}
    reason : str
    f0 : float
        The frequency in Hz at which the drive repeats.
    multipliers, multiplier_errors : ndarray
        The factors by which the modes grow in one period, the largest first and with one of each
        pair, and a bound on the error of each. Modes that are gone after a period are left out.
    exponents, exponent_errors, kinds, copies, stable_exponents, stable_exponent_errors
        As in `OrbitAnalysis`. Each exponent is its own only copy. For a burst, the exponent is the
        pole at the worst instant, and its kind is 'burst'.
    nodes : tuple of str
        The nodes, from the one where the leading mode is largest.
    labels : dict
        For each node, as ngspice names it, the name that the designer wrote.
    time, waveforms : ndarray, (n,) and (nodes, n)
        One period of the steady state, in seconds and volts.
    bursts : ndarray, (n, 2)
        Where each burst starts and ends, as fractions of the period. An end above 1 is in the next.
    corner, corners
        As in `NetlistAnalysis`.
    """

    f0: float
    multipliers: Array
    multiplier_errors: Array
    exponents: Array
    exponent_errors: Array
    kinds: tuple[str, ...]
    copies: tuple[Array, ...]
    stable_exponents: Array
    stable_exponent_errors: Array
    nodes: tuple[str, ...]
    labels: dict[str, str]
    time: Array
    waveforms: Array
    bursts: Array
    corner: dict[str, Any] = attrs.field(factory=dict)
    corners: tuple[Corner, ...] = ()
    _path: str = ""  # with the parameters, what `responses` simulates again
    _parameters: dict[str, Any] = attrs.field(factory=dict)

    def multiplier_table(self) -> Table:
        """The table of the multipliers, as text."""
        rows = [
            (
                f"{abs(value):.5f}",
                f"{error:.1g}",
                engineering(abs(np.angle(value)) / (2 * np.pi) * self.f0),
                kind_of(value),
            )
            for value, error in zip(self.multipliers, self.multiplier_errors, strict=True)
        ]
        header = ("Growth in one period", "Error bound", "Frequency", "Kind")
        return Table("Floquet multipliers", header, rows).first(_LISTED)

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        return [each for each in (corner_table(self.corners), self.multiplier_table()) if each.rows]

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw one period of the waveforms, the multipliers and any corners; return the axes."""
        drawn = panels(axes, 1, 3 if self.corners and (axes is None or np.size(axes) == 3) else 2)
        names = [f"v({self.labels[node]})" for node in self.nodes[:_DRAWN]]
        plot_waveforms(self.time, self.waveforms[:_DRAWN], names, self.bursts, drawn[0])
        plot_multipliers(self.multipliers, self.multiplier_errors, drawn[1])
        if len(drawn) > 2:
            draw_corners(self.corners, drawn[2])
        return drawn

    def responses(
        self,
        node: str,
        freq: Any,
        harmonics: int = 2,
        *,
        ngspice: str | os.PathLike[str] | None = None,
        timeout: float = TIME_LIMIT,
        progress: bool | None = None,
    ) -> dict[int, FRM]:
        """Simulate the harmonic impedances Z_k = V(f + k f0) / I(f) at a node.

        The netlist is read and simulated again, so it must be unchanged.

        Parameters
        ----------
        node : str
        freq : array_like
            The frequencies of the injected current, in Hz. Their number costs no time.
        harmonics : int, optional
            The largest k.
        ngspice, timeout, progress : optional
            As in `analyse_netlist`.

        Returns
        -------
        dict
            From k to an FRM, as `analyse_orbit` and `sine_cosine_basis` take them.
        """
        freq = FRM(np.zeros(np.size(freq)), freq).Freq
        most = as_count(harmonics, "harmonics", 0)
        if not self._path or not self.multipliers.size or not freq.size:
            raise InputError(
                "responses need frequencies, and a result of analyse_netlist_orbit with multipliers"
            )
        options: dict[str, Any] = {
            "parameters": self._parameters,
            "ngspice": ngspice,
            "timeout": timeout,
        }
        with (
            prepared(self._path, **options) as (_, cases),
            progress_bar(None, "run", progress) as bar,
        ):
            drive = find_drive(cases[0].circuit, as_positive(self.f0, "f0"))
            responses, multipliers = harmonic_impedances(drive, node, freq, most, bar.update)
            change = np.abs(multipliers - self.multipliers[0]).min(initial=np.inf)
            if change > 3 * self.multiplier_errors[0] + 1e-3:
                raise InputError("the netlist has changed since this result: analyse it again")
        return responses
