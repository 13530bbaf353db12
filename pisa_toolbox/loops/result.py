"""What `analyse_loop` returns."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, engineering
from pisa_toolbox.loops.margins import characteristic_loci
from pisa_toolbox.loops.wording import with_error
from pisa_toolbox.plots.canvas import stacked_panels
from pisa_toolbox.plots.loops import plot_loop_bode, plot_nyquist
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.verdict.answer.presentation import pole_tables, set_verdict_title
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
    phase_margin_errors, gain_margin_errors : ndarray
        In degrees and in dB: about two standard deviations, for noisy data.
    delay_margins : ndarray
        For each gain crossover, the added delay in seconds that takes it to the critical point.
    disk_margin, disk_margin_frequency : float
        The balanced disk margin, 1 / max abs(1 / (1 + T) - 1 / 2), and where it is, in Hz. It is 0
        for an unstable loop. ``disk_gain_margin`` and ``disk_phase_margin`` follow from it.
    vector_margin, vector_margin_frequency : float
        The least distance from the critical point, and where it is, in Hz. For a matrix, the
        least singular value of I + T.
    critical_point : {-1, 1}
    loop_gain : FRM
        As it was given, or as ``closed_loop`` gives it; None in the steps of a sweep.
    """

    gain_crossovers: Array
    phase_margins: Array
    phase_crossovers: Array
    gain_margins: Array
    vector_margin: float
    vector_margin_frequency: float
    critical_point: int
    loop_gain: FRM | None
    # The defaults are for files of format version 2, which lack these fields.
    phase_margin_errors: Array = attrs.field()
    gain_margin_errors: Array = attrs.field()
    delay_margins: Array = attrs.field()
    disk_margin: float = np.nan
    disk_margin_frequency: float = np.nan

    @phase_margin_errors.default
    def _unknown_phase_errors(self) -> Array:
        return np.full(self.phase_margins.shape, np.nan)

    @gain_margin_errors.default
    def _unknown_gain_errors(self) -> Array:
        return np.full(self.gain_margins.shape, np.nan)

    @delay_margins.default
    def _delays_from_phases(self) -> Array:
        return self.phase_margins % 360 / (360 * self.gain_crossovers)

    @property
    def disk_gain_margin(self) -> float:
        """In dB: the change of gain, up or down, that the disk allows."""
        half = self.disk_margin / 2
        return np.inf if half >= 1 else float(20 * np.log10((1 + half) / (1 - half)))

    @property
    def disk_phase_margin(self) -> float:
        """In degrees: the change of phase, either way, that the disk allows."""
        return float(np.degrees(2 * np.arctan(self.disk_margin / 2)))

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        return [*self._margin_tables(), *pole_tables(self)]

    def _margin_tables(self) -> list[Table]:
        at_unity = zip(
            self.gain_crossovers,
            self.phase_margins,
            self.phase_margin_errors,
            self.delay_margins,
            strict=True,
        )
        on_axis = zip(
            self.phase_crossovers, self.gain_margins, self.gain_margin_errors, strict=True
        )
        margins = [
            Table(
                "Gain crossovers",
                ("Frequency", "Phase margin", "Delay margin"),
                [
                    (
                        engineering(f, digits=5),
                        with_error(m, e, "degrees", 2),
                        engineering(d, "s", 3),
                    )
                    for f, m, e, d in at_unity
                ],
            ),
            Table(
                "Phase crossovers",
                ("Frequency", "Gain margin"),
                [(engineering(f, digits=5), with_error(m, e, "dB", 2)) for f, m, e in on_axis],
            ),
        ]
        if self.disk_margin > 0:
            row = (
                f"{self.disk_margin:.3g}",
                engineering(self.disk_margin_frequency),
                f"+/- {self.disk_gain_margin:.1f} dB",
                f"+/- {self.disk_phase_margin:.1f} degrees",
            )
            margins.append(Table("Disk margin", ("Size", "Frequency", "Gain", "Phase"), [row]))
        return [table.first(_LISTED) for table in margins]

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the Bode and Nyquist plots with the margins marked; return the three axes."""
        gain, phase, plane = three = stacked_panels(axes)
        if self.loop_gain is not None:
            freq = self.loop_gain.Freq
            loci = characteristic_loci(
                np.moveaxis(self.loop_gain.Data, -1, 0) * -self.critical_point
            )
            used = (freq >= self.band[0] * (1 - 1e-9)) & (freq <= self.band[1] * (1 + 1e-9))
            used &= ~np.isin(freq, self.set_aside)
            at_unity = (self.gain_crossovers, self.phase_margins)
            on_axis = (self.phase_crossovers, self.gain_margins)
            plot_loop_bode(freq, loci, used, at_unity, on_axis, [gain, phase])
            plot_nyquist(
                loci[:, used], self.phase_margins, self.gain_margins, self.vector_margin, plane
            )
        set_verdict_title(self, gain)
        return three
