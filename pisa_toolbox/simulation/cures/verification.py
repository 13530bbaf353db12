"""Simulating a candidate in every corner and over the whole band, before it is called a cure."""

from __future__ import annotations

import math

import attrs

from pisa_toolbox.base.parallel import run_steps
from pisa_toolbox.response.modes import least_damping
from pisa_toolbox.simulation.cures.additions import Sites
from pisa_toolbox.simulation.cures.climbing import WORTH_LISTING, Candidate, Climber
from pisa_toolbox.simulation.cures.cure import Cure
from pisa_toolbox.simulation.cures.knobs import Split
from pisa_toolbox.simulation.cures.trials import Patient, all_edits
from pisa_toolbox.simulation.running.ngspice import OPERATING_POINT, SimulationError
from pisa_toolbox.simulation.study.job import Job
from pisa_toolbox.simulation.study.survey import survey
from pisa_toolbox.simulation.text.cards import Span
from pisa_toolbox.verdict.criteria import STABLE

_MOST_OFFERED = 3
_THIN = 0.05  # an alternative with this damping is listed, even if the best has far more


@attrs.frozen
class _Check:
    """A cure in one corner, over the whole band. ``margin`` is -1 if it is not stable there."""

    margin: float
    damping: float = -1.0
    shift: float = 0.0


def _check(
    job: Job, patient: Patient, edits: dict[Span, str], splits: list[Split | None]
) -> _Check:
    circuit = patient.circuit.edited(edits)
    try:
        after = survey(circuit.respond, job.band, job.budget, start=patient.before, in_full=False)
        if after.analysis.verdict != STABLE:
            return _Check(-1.0)
        point = circuit.run([], OPERATING_POINT).plots[0].first_point()
    except SimulationError:
        return _Check(-1.0)
    poles = after.analysis.stable_poles
    shift = patient.bias_change(point, splits)[0]
    return _Check(patient.damping_of_moved(after.stable_modes), least_damping(poles), shift)


def _as_cure(candidate: Candidate, checks: list[_Check], sites: Sites, aim: float) -> Cure:
    changes = tuple(change for each in candidate.settings for change in each.changes)
    margin = min(candidate.outcome.damping, *(each.margin for each in checks))
    return Cure(
        **{name: value for name, value in changes[0].items() if name != "label"},
        damping=min(margin, *(each.damping for each in checks)),
        mode_damping=margin,
        bias_shift=max(each.shift for each in checks),
        changes=changes,
        diff=sites.circuit.deck.diff(all_edits(candidate.settings)),
        aim=aim,
    )


@attrs.define
class Verifier:
    """Checks candidates in every corner and state, over the whole band."""

    job: Job
    patients: list[Patient]
    sites: Sites
    climber: Climber

    def _checks(self, candidate: Candidate) -> list[_Check]:
        edits, splits = all_edits(candidate.settings), [each.split for each in candidate.settings]
        tasks = [(self.job, patient, edits, splits) for patient in self.patients]
        self.climber.advance(len(tasks))
        return run_steps(_check, tasks, self.job.n_jobs if tasks[2:] else 1, False)

    def cures(self, candidates: list[Candidate], may_retry: bool) -> list[Cure] | None:
        """None if the best falls short in a corner that is then added to the trials."""
        aim, thin = self.climber.aim, min(self.climber.aim, _THIN)
        held: dict[Cure, Candidate] = {}
        for candidate in candidates[: 2 * _MOST_OFFERED]:
            best = min(
                (each.cost(thin, cure.mode_damping) for cure, each in held.items()),
                default=math.inf,
            )
            parts = {change.part for each in candidate.settings for change in each.changes}
            listed = ({change.part for change in cure.changes} for cure in held)
            if len(held) == _MOST_OFFERED or candidate.cost(thin) > best + WORTH_LISTING:
                continue
            if any(parts <= other or other <= parts for other in listed):
                continue
            checks = self._checks(candidate)
            margin, hardest = min(
                zip((each.margin for each in checks), self.patients, strict=True),
                key=lambda pair: pair[0],
            )
            falls_short = margin < 0.99 * min(candidate.outcome.damping, aim)
            if falls_short and may_retry and not held and hardest not in self.climber.patients:
                self.climber.patients.append(hardest)
                return None
            if margin > 0:
                held[_as_cure(candidate, checks, self.sites, aim)] = candidate
        return sorted(held, key=lambda cure: held[cure].cost(aim, cure.mode_damping))
