"""What `analyse_loop` returns."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, engineering
from pisa_toolbox.design.margins import characteristic_loci
from pisa_toolbox.plots.canvas import panels
from pisa_toolbox.plots.loops import plot_loop_bode, plot_nyquist
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.verdict.answer.presentation import set_verdict_title, verdict_tables
from pisa_toolbox.verdict.answer.result import Analysis

_LISTED = 12  # crossovers in a table: a delay has hundreds


@attrs.frozen(repr=False, eq=False, kw_only=True)
class LoopAnalysis(Analysis):
    """What `analyse_loop` returns: the `Analysis` of the closed loop, with the margins.

    Attributes
    ----------
    gain_crossovers, phase_margins : ndarray
        In Hz, rising, and in degrees from -180 to 180.
    phase_crossovers, gain_margins : ndarray
        In Hz, rising, and in dB. A negative margin is the fall in gain that reaches the
        critical point.
    vector_margin, vector_margin_frequency : float
        The least distance from the critical point, and where it is, in Hz. For a matrix, the
        least singular value of I + T.
    critical_point : {-1, 1}
    loop_gain : FRM
        As it was given; None in the steps of a sweep.
    """

    gain_crossovers: Array
    phase_margins: Array
    phase_crossovers: Array
    gain_margins: Array
    vector_margin: float
    vector_margin_frequency: float
    critical_point: int
    loop_gain: FRM | None

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""

        def rows(freq: Array, margins: Array, unit: str) -> list[tuple[str, str]]:
            return [
                (engineering(f, digits=5), f"{m:.2f} {unit}")
                for f, m in zip(freq, margins, strict=True)
            ]

        margins = [
            Table(
                "Gain crossovers",
                ("Frequency", "Phase margin"),
                rows(self.gain_crossovers, self.phase_margins, "degrees"),
            ),
            Table(
                "Phase crossovers",
                ("Frequency", "Gain margin"),
                rows(self.phase_crossovers, self.gain_margins, "dB"),
            ),
        ]
        return [*(table.first(_LISTED) for table in margins), *verdict_tables(self)]

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the Bode and Nyquist plots with the margins marked; return the three axes."""
        gain, phase, plane = three = panels(axes, 1, 3)
        if self.loop_gain is not None:
            freq = self.loop_gain.Freq
            loci = characteristic_loci(
                np.moveaxis(self.loop_gain.Data, -1, 0) * -self.critical_point
            )
            at_unity = (self.gain_crossovers, self.phase_margins)
            on_axis = (self.phase_crossovers, self.gain_margins)
            plot_loop_bode(freq, loci, at_unity, on_axis, [gain, phase])
            plot_nyquist(loci, self.phase_margins, self.gain_margins, self.vector_margin, plane)
        set_verdict_title(self, gain)
        return three
