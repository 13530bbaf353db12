"""What `analyse_sweep` returns."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, in_hertz, summary
from pisa_toolbox.base.record import Record
from pisa_toolbox.loops.result import LoopAnalysis
from pisa_toolbox.plots import sweeps
from pisa_toolbox.plots.canvas import panels
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, STABLE, UNSTABLE

FAILED = "failed"
CONFIDENCE = 0.95  # of the yield's interval, by convention
_PRINTED_STEPS = 40  # rows: about one screen


def varying(parameters: dict[str, Array]) -> dict[str, Array]:
    """The parameters that change from step to step."""
    return {name: values for name, values in parameters.items() if len(set(values.tolist())) > 1}


def swept_line(parameters: dict[str, Array]) -> Array | None:
    """The values of the parameter that changes, if there is just one and it is numeric."""
    columns = list(varying(parameters).values())
    if len(columns) == 1 and columns[0].dtype.kind in "iuf" and np.isfinite(columns[0]).all():
        return columns[0].astype(float)
    return None


def critical_pole(analysis: Analysis | None) -> complex:
    """The fastest unstable pole, or else the least damped stable one; NaN without either."""
    if analysis is not None and analysis.poles.size:
        return complex(analysis.poles[analysis.poles.real.argmax()])
    if analysis is not None and analysis.verdict == STABLE and analysis.stable_poles.size:
        return complex(analysis.stable_poles[0])
    return complex(np.nan, np.nan)


@attrs.frozen(repr=False, eq=False)
class SweepAnalysis(Record):
    """What `analyse_sweep` returns. Steps are in the order of the sweep.

    Attributes
    ----------
    verdicts : tuple of str
        'stable', 'unstable', 'inconclusive' or 'failed' for each step.
    reasons : tuple of str
    analyses : tuple of Analysis
        Without their projections; None for a step that failed.
    parameters : dict
    tracks : ndarray, (modes, steps)
        In rad/s, with Im >= 0: each pole that is unstable, or the least damped, at some step.
        NaN where the data does not resolve it.
    boundaries, boundary_errors : ndarray
        The values at which stability changes, rising, and an estimate of each one's error.
        Empty unless exactly one parameter changes, and it is numeric.
    """

    verdicts: tuple[str, ...]
    reasons: tuple[str, ...]
    analyses: tuple[Analysis | None, ...]
    parameters: dict[str, Array]
    tracks: Array
    boundaries: Array
    boundary_errors: Array

    @property
    def verdict(self) -> str:
        """'unstable' if any step is, 'stable' if all are, and otherwise 'inconclusive'."""
        if UNSTABLE in self.verdicts:
            return UNSTABLE
        return STABLE if set(self.verdicts) == {STABLE} else INCONCLUSIVE

    @property
    def reason(self) -> str:
        """The count of each verdict, as a sentence."""
        counts = {kind: self.verdicts.count(kind) for kind in sorted(set(self.verdicts))}
        listing = ", ".join(f"{count} {kind}" for kind, count in counts.items())
        return f"Of {len(self.verdicts)} steps: {listing}."

    @property
    def stable_yield(self) -> float:
        """The share of the steps that are stable, which is the yield if they are random samples."""
        return self.verdicts.count(STABLE) / len(self.verdicts)

    @property
    def yield_interval(self) -> tuple[float, float]:
        """The yield's 95 % Clopper-Pearson interval, wide enough for any undecided steps."""
        from scipy.stats import binomtest

        total = len(self.verdicts)
        least, most = self.verdicts.count(STABLE), total - self.verdicts.count(UNSTABLE)
        low, high = (binomtest(count, total).proportion_ci(CONFIDENCE) for count in (least, most))
        return float(low.low), float(high.high)

    @property
    def _of_loops(self) -> bool:
        return any(isinstance(analysis, LoopAnalysis) for analysis in self.analyses)

    def _phase_margin(self, analysis: Analysis | None) -> list[str]:
        """Return the cell with a step's smallest phase margin; no cell unless these are loops."""
        if not self._of_loops:
            return []
        margins = analysis.phase_margins if isinstance(analysis, LoopAnalysis) else np.empty(0)
        return [f"{min(margins, key=abs):.1f} degrees" if len(margins) else ""]

    def _steps(self) -> list[tuple[str, ...]]:
        rows = []
        for step, (verdict, analysis) in enumerate(zip(self.verdicts, self.analyses, strict=True)):
            values = [column[step] for column in self.parameters.values()]
            cells = [f"{v:g}" if isinstance(v, float | np.number) else str(v) for v in values]
            pole = critical_pole(analysis)
            place = ("", "") if np.isnan(pole) else (in_hertz(pole.imag), in_hertz(pole.real))
            rows.append((str(step), *cells, verdict, *place, *self._phase_margin(analysis)))
        return rows

    def tables(self, limit: int | None = None) -> list[Table]:
        """The tables that are printed, as text."""
        low, high = self.yield_interval
        share = f"{self.stable_yield:.1%}, from {low:.1%} to {high:.1%} at 95 % confidence"
        crossings = zip(self.boundaries, self.boundary_errors, strict=True)
        boundaries = [(f"{value:.6g}", f"{error:.1g}") for value, error in crossings]
        undecided = [
            (str(step), verdict, " ".join(self.reasons[step].splitlines()))
            for step, verdict in enumerate(self.verdicts)
            if verdict in (INCONCLUSIVE, FAILED)
        ]
        tables = [
            Table("Stability changes at", (*varying(self.parameters), "Likely error"), boundaries),
            Table("Yield, if the steps are random samples", (), [] if boundaries else [(share,)]),
            Table(
                "Steps",
                (
                    "Step",
                    *self.parameters,
                    "Verdict",
                    "Frequency",
                    "Real part",
                    *(["Phase margin"] if self._of_loops else []),
                ),
                self._steps(),
            ),
            Table("Undecided steps", ("Step", "Verdict", "Reason"), undecided),
        ]
        return [table.first(limit) for table in tables if table.rows]

    def __str__(self) -> str:
        return summary(f"{self.verdict.upper()}: {self.reason}", self.tables(_PRINTED_STEPS))

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the root locus beside a view of the parameters, and return the two axes.

        That is the real parts against one parameter, the stability map of two, or else a
        histogram of the critical pole's real part.
        """
        left, right = both = panels(axes, 1, 2)
        changing, line = varying(self.parameters), swept_line(self.parameters)
        verdicts = np.array(self.verdicts)
        sweeps.plot_root_locus(self.tracks, next(iter(changing), ""), line, left)
        if line is not None:
            sweeps.plot_growth(*changing, line, self.tracks, verdicts, self.boundaries, right)  # type: ignore[call-arg, arg-type]
        elif len(changing) == 2:
            sweeps.plot_map(changing, verdicts, right)
        else:
            poles = np.array([critical_pole(analysis) for analysis in self.analyses])
            sweeps.plot_spread(poles, right)
        right.set_title(self.reason)
        return both
