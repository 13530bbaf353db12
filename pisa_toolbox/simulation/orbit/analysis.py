"""The course of an analysis under drive: each corner, and each step of a sweep."""

from __future__ import annotations

from collections.abc import Sequence

import attrs

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.parallel import run_steps
from pisa_toolbox.base.progress import progress_bar
from pisa_toolbox.design.sweep_result import FAILED
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.simulation.orbit.drive import find_drive
from pisa_toolbox.simulation.orbit.judging import judge_orbit
from pisa_toolbox.simulation.orbit.loop_gain import judge_loop
from pisa_toolbox.simulation.orbit.result import NetlistOrbitAnalysis
from pisa_toolbox.simulation.orbit.steady_state import find_steady_state
from pisa_toolbox.simulation.result import NetlistLoopAnalysis
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.state_wording import corner_lines, failed_corners_line
from pisa_toolbox.simulation.study.corners import as_corner
from pisa_toolbox.simulation.study.job import Case, Job
from pisa_toolbox.simulation.study.judging import severity_of
from pisa_toolbox.simulation.study.setting import with_values
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, STABLE

Driven = NetlistOrbitAnalysis | NetlistLoopAnalysis


@one_thread
def _judge(circuit: Circuit, job: Job, progress: bool | None) -> Driven:
    with progress_bar(None, "run", progress) as bar:
        drive = find_drive(circuit, job.f0)
        if job.loop is None:
            return judge_orbit(find_steady_state(drive, bar.update))
        return judge_loop(drive, job.loop, job.band, bar.update)


def _judge_corner(circuit: Circuit, job: Job) -> Driven | str:
    try:
        return _judge(circuit, job, False)
    except InputError as error:
        return str(error)


def study_driven(cases: Sequence[Case], job: Job, progress: bool | None) -> Driven:
    """Judge each corner under drive, and return the result of the worst."""
    if not cases[0].corner:
        return _judge(cases[0].circuit, job, progress)
    outcomes = run_steps(_judge_corner, [(c.circuit, job) for c in cases], job.n_jobs, progress)
    corners = tuple(map(as_corner, (case.corner for case in cases), outcomes))
    judged = [(o, c.corner) for o, c in zip(outcomes, cases, strict=True) if not isinstance(o, str)]
    if not judged:
        raise InputError(f"no corner could be simulated: {corners[0].error}")
    worst, corner = max(judged, key=lambda pair: severity_of(pair[0]))
    verdict, (first, *rest) = worst.verdict, worst.reason.split("\n")
    lines = [first, *corner_lines(corner, corners), *rest]
    if verdict == STABLE and any(each.verdict == FAILED for each in corners):
        verdict, lines[0] = INCONCLUSIVE, failed_corners_line(corners)
    reason = "\n".join(lines)
    return attrs.evolve(worst, verdict=verdict, reason=reason, corner=corner, corners=corners)


def driven_step(job: Job, cases: list[Case], values: dict[str, float]) -> Driven | str:
    """Return the analysis of one step in its worst corner, or the reason why there is none."""
    try:
        changed = [attrs.evolve(case, circuit=with_values(case.circuit, values)) for case in cases]
        return study_driven(changed, attrs.evolve(job, n_jobs=1), False)
    except InputError as error:
        return str(error)
