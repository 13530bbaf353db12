"""The course of a netlist's analysis: the verdict in every corner, the place, then the cures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import as_positive
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.progress import progress_bar
from pisa_toolbox.base.record import extended
from pisa_toolbox.design.sweeping import SWEEP_MODES
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.simulation import state_wording, wording
from pisa_toolbox.simulation.adaptive import note_of_budget
from pisa_toolbox.simulation.cures.additions import Sites
from pisa_toolbox.simulation.cures.prices import choose_yardstick
from pisa_toolbox.simulation.cures.search import find_cures
from pisa_toolbox.simulation.cures.signal_path import given_path
from pisa_toolbox.simulation.cures.trials import CornerBaseline
from pisa_toolbox.simulation.result import NetlistAnalysis, NetlistLoopAnalysis
from pisa_toolbox.simulation.study.bench import MODEL
from pisa_toolbox.simulation.study.corners import Study, study_cases
from pisa_toolbox.simulation.study.job import Case, Job, Path, prepared
from pisa_toolbox.simulation.study.parts import Part, find_parts
from pisa_toolbox.simulation.study.place import PoleSensitivities
from pisa_toolbox.simulation.study.setting import with_values
from pisa_toolbox.simulation.study.survey import worst_pole
from pisa_toolbox.simulation.text.cards import Span
from pisa_toolbox.simulation.text.values import find_target
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, UNSTABLE


def _patterns(names: Any, option: str) -> list[str]:
    """Return the names in an option, which may be one text with commas or a list of such."""
    listed = [names] if isinstance(names, str) else names or []
    if not isinstance(listed, list | tuple | set) or not all(isinstance(n, str) for n in listed):
        raise InputError(f"{option} must be a list of names, as in ['Rload', 'X1.*']")
    return [name.strip() for each in listed for name in each.split(",") if name.strip()]


def _verdict(study: Study) -> str:
    return INCONCLUSIVE if state_wording.open_question(study) else study.worst.analysis.verdict


def _as_result(
    study: Study, where: PoleSensitivities, search: wording.CureSearch | None, reason: str
) -> NetlistAnalysis:
    worst, parts = study.worst, list(where.by_part)
    circuit = worst.state.circuit
    assert worst.survey
    transistors = {key: wording.element_label(circuit, key) for key in where.transistors}
    labels = {node: wording.node_label(circuit, node) for node in circuit.nodes}
    labels |= {part.name: part.label for part in where.part_gains} | transistors
    return extended(
        worst.analysis,
        NetlistAnalysis,
        verdict=_verdict(study),
        reason=reason,
        samples=worst.survey.samples,
        nodes=tuple(where.by_node),
        node_effects=np.array(list(where.by_node.values()), complex),
        parts=tuple(part.name for part in parts),
        part_values=np.array([part.value for part in parts]),
        part_effects=np.array(list(where.by_part.values()), complex),
        transistors=tuple(key if key[1:3] == ".x" else label for key, label in transistors.items()),
        cures=tuple(search.cures) if search else (),
        signal=search.path.names if search and search.path else (),
        signal_unit=search.path.unit if search and search.path and search.path.names else "",
        inside_models=(
            *(node for node in where.by_node if wording.model_around(circuit, node)),
            *(part.name for part in parts if part.role == MODEL),
        ),
        state=worst.state.label,
        fixed=tuple(part.name for part in parts if part.role),
        labels=labels,
        corner=study.corner,
        corners=study.corners,
    )


def _set_by(study: Study) -> set[Span]:
    """Return the places in the netlist whose values the corners set."""
    targets = (find_target(study.worst.state.circuit.deck.top, str(name)) for name in study.corner)
    return {span for target in targets if target for span in target.edits("")}


def _search_cures(
    study: Study,
    job: Job,
    where: PoleSensitivities,
    parts: list[Part],
    aim: float | None,
    signal: Any,
    advance: Callable[[int], object],
) -> wording.CureSearch:
    circuit, pole = study.worst.state.circuit, worst_pole(study.worst.analysis)
    if study.failed or where.mode is None or pole is None:
        return wording.CureSearch([], None)
    yardstick = choose_yardstick(circuit, parts, pole, signal)
    baselines = [
        CornerBaseline(each.state.circuit, each.survey, yardstick)
        for each in study.judged
        if each.survey
    ]
    sites = Sites(circuit, pole, where.by_node, where.by_part, where.transistors)
    cures = find_cures(job, baselines, sites, where.mode, parts, aim, advance)
    return wording.CureSearch(cures, yardstick.path)


@one_thread
def examine_netlist(
    path: Path,
    *,
    explain: bool = True,
    cures: bool = True,
    fixed: Any = None,
    vary: Any = None,
    min_damping: Any = None,
    signal: Any = None,
    progress: bool | None = None,
    announce: Callable[[NetlistAnalysis, str], object] | None = None,
    **options: Any,
) -> tuple[NetlistAnalysis, list[str]]:
    """Return the result of `analyse_netlist`, and the lines that follow its headline.

    ``announce`` gets the bare result and that headline as soon as they are known.
    """
    aim = None if min_damping is None else as_positive(min_damping, "min_damping")
    if aim is not None and aim > 1:
        raise InputError(f"min_damping is a damping ratio, and cannot be above 1, as {aim:g} is")
    held, freed = _patterns(fixed, "fixed"), _patterns(vary, "vary")
    with prepared(path, **options) as (job, cases):
        study = study_cases(cases, job, progress)
        worst, where, found = study.worst, PoleSensitivities(), None
        if signal is not None:  # a wrong name is an error, whether or not a cure is needed
            given_path(worst.state.circuit, signal)
        if announce:
            bare = wording.account(study, where, None, job.budget).reason
            announce(_as_result(study, where, None, bare), wording.headline(study))
        pole = worst_pole(worst.analysis)
        if explain and pole is not None:
            with progress_bar(None, "run", progress) as bar:
                parts = find_parts(worst.state.circuit, held, freed, _set_by(study))
                where = PoleSensitivities.of(worst.state.circuit, pole, parts, bar.update)
                too_thin = aim is not None and worst.damping < aim
                if cures and (worst.analysis.verdict == UNSTABLE or too_thin):
                    found = _search_cures(study, job, where, parts, aim, signal, bar.update)
    said = wording.account(study, where, found, job.budget)
    return _as_result(study, where, found, said.reason), said.later_lines


def _with_state(study: Study, lines: Sequence[str]) -> dict[str, Any]:
    """Return the verdict and the reason of a loop or a step, with the lines on its state."""
    question = state_wording.open_question(study)
    own = [] if study.worst.overruled else [study.worst.analysis.reason]
    first, *rest = "\n".join([*filter(None, [question]), *own]).split("\n")
    urgent, others = state_wording.unjudged_lines(study), state_wording.state_lines(study)
    reason = "\n".join([first, *urgent, *rest, *others, *lines])
    return {"verdict": _verdict(study), "reason": reason}


def loop_result(study: Study) -> NetlistLoopAnalysis:
    """Return the result of a study in which one loop was probed."""
    scope = "Only this loop was examined: without the probe's name, every node is."
    said = _with_state(study, [scope])
    return extended(
        study.worst.analysis,
        NetlistLoopAnalysis,
        **said,
        corner=study.corner,
        corners=study.corners,
    )


@one_thread
def sweep_step(job: Job, cases: list[Case], values: dict[str, float]) -> Analysis | str:
    """Return the analysis of one step in its worst corner, or the reason why there is none."""
    try:
        changed = [attrs.evolve(case, circuit=with_values(case.circuit, values)) for case in cases]
        study = study_cases(changed, attrs.evolve(job, n_jobs=1), False, False, SWEEP_MODES)
    except InputError as error:
        return str(error)
    if (found := study.worst.survey) is None:
        return loop_result(study)
    budget = note_of_budget(found.analysis, found.samples, job.budget)
    return attrs.evolve(study.worst.analysis, **_with_state(study, budget))
