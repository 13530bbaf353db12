"""`Corner`: the verdict at each combination of process, temperature, supply and load."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.display import Table, engineering, spice_style
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.parallel import run_steps
from pisa_toolbox.base.record import Record
from pisa_toolbox.design.sweep_result import FAILED
from pisa_toolbox.plots.cures import plot_corners
from pisa_toolbox.simulation.study.job import Case, Job
from pisa_toolbox.simulation.study.judging import (
    Judged,
    damping_of,
    judge_circuit,
    judge_corner,
    judge_state,
)
from pisa_toolbox.simulation.study.survey import worst_pole
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import UNSTABLE
from pisa_toolbox.verdict.search.margin import LISTED_MODES


@attrs.frozen(repr=False, kw_only=True)
class Corner(Record):
    """The verdict in one corner. A figure that it does not have is NaN.

    Attributes
    ----------
    values : dict
        The corner, as it was given.
    verdict : {'stable', 'unstable', 'inconclusive', 'failed'}
    damping, frequency : float
        The damping ratio of the worst pole, negative if it grows, and its frequency in Hz.
    phase_margin, gain_margin : float
        For a loop, the smallest in size, in degrees and dB.
    error : str
        Why the corner could not be simulated; otherwise empty.
    """

    values: dict[str, Any]
    verdict: str
    damping: float = np.nan
    frequency: float = np.nan
    phase_margin: float = np.nan
    gain_margin: float = np.nan
    error: str = ""


def corner_label(values: dict[str, Any]) -> str:
    """Return the name of a corner, such as ``tt=ff, temp=-40``."""

    def shown(value: Any) -> str:
        if isinstance(value, str):
            return value
        return f"{value:g}" if not value or 0.01 <= abs(value) < 1000 else spice_style(value)

    return ", ".join(f"{name}={shown(value)}" for name, value in values.items())


def as_corner(values: dict[str, Any], analysis: Analysis | str) -> Corner:
    """Summarise a corner's analysis, or the reason why it has none."""
    if isinstance(analysis, str):
        return Corner(values=values, verdict=FAILED, error=analysis)
    pole = worst_pole(analysis)
    phase, gain = (
        float(min(getattr(analysis, name, []), key=abs, default=np.nan))
        for name in ("phase_margins", "gain_margins")
    )
    return Corner(
        values=values,
        verdict=analysis.verdict,
        damping=damping_of(analysis),
        frequency=np.nan if pole is None else pole.imag / (2 * np.pi),
        phase_margin=phase,
        gain_margin=gain,
    )


@attrs.frozen(eq=False)
class Study:
    """Every state in every corner that could be simulated, the worst first."""

    judged: list[Judged]
    corner: dict[str, Any]  # of the worst
    corners: tuple[Corner, ...]  # empty if none were asked for

    @property
    def worst(self) -> Judged:
        """The state that the result is of."""
        return self.judged[0]

    @property
    def failed(self) -> list[Corner]:
        """The corners that could not be simulated."""
        return [each for each in self.corners if each.verdict == FAILED]


def study_cases(
    cases: Sequence[Case],
    job: Job,
    progress: bool | None,
    in_full: bool = True,
    modes: int = LISTED_MODES,
) -> Study:
    """Judge all corners, and then the worst once more in full."""
    if not cases[0].corner:
        return Study(judge_circuit(cases[0].circuit, job, in_full, modes), {}, ())
    outcomes = run_steps(
        judge_corner, [(case.circuit, job) for case in cases], job.n_jobs, progress
    )
    corners = tuple(
        as_corner(case.corner, outcome if isinstance(outcome, str) else outcome[0].analysis)
        for case, outcome in zip(cases, outcomes, strict=True)
    )
    pairs = [
        (each, case.corner)
        for case, outcome in zip(cases, outcomes, strict=True)
        if not isinstance(outcome, str)
        for each in outcome
    ]
    if not pairs:
        raise InputError(f"no corner could be simulated: {corners[0].error}")
    pairs.sort(key=lambda pair: pair[0].severity, reverse=True)
    worst = judge_state(pairs[0][0].state, pairs[0][0].report, job, in_full, modes)
    return Study([worst, *(each for each, _ in pairs[1:])], pairs[0][1], corners)


def corner_table(corners: Sequence[Corner]) -> Table:
    """Return the table of the corners in their given order, with a loop's margins."""

    def figure(value: float, style: str) -> str:
        return "" if np.isnan(value) else style.format(value)

    def margin(corner: Corner, value: float, style: str) -> str:
        is_misleading = corner.verdict == UNSTABLE and value > 0
        return figure(value, style) + (" (no margin: unstable)" if is_misleading else "")

    of_loop = any(np.isfinite([each.phase_margin, each.gain_margin]).any() for each in corners)
    header = ("Corner", "Verdict", "Damping", "Frequency", "Phase margin", "Gain margin")
    rows = [
        (
            corner_label(each.values),
            each.verdict,
            figure(each.damping, "{:.3g}"),
            engineering(each.frequency, digits=3) if each.frequency > 0 else "",
            margin(each, each.phase_margin, "{:.1f} degrees"),
            margin(each, each.gain_margin, "{:.1f} dB"),
        )
        for each in corners
    ]
    width = 6 if of_loop else 4
    return Table("Corners", header[:width], [row[:width] for row in rows])


def draw_corners(corners: Sequence[Corner], axes: Any) -> Any:
    """Draw each corner's damping, with a loop's margins beside it, and return the axes."""
    remarks = [
        ", ".join(
            f"{name} {value:.0f}{unit}"
            for name, value, unit in (
                ("PM", each.phase_margin, "\u00b0"),
                ("GM", each.gain_margin, " dB"),
            )
            if np.isfinite(value) and not (each.verdict == UNSTABLE and value > 0)
        )
        for each in corners
    ]
    return plot_corners(
        [corner_label(each.values) for each in corners],
        np.array([each.damping for each in corners]),
        [
            each.verdict if np.isnan(each.damping) else text
            for each, text in zip(corners, remarks, strict=True)
        ],
        axes,
    )
