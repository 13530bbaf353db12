"""Simulating a candidate in every corner and over the whole band, before it is called a cure."""

from __future__ import annotations

import functools
import logging
import math
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.parallel import run_steps
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.modes import least_damping
from pisa_toolbox.simulation.cures.additions import Sites
from pisa_toolbox.simulation.cures.cure import Change, Cure, Performance
from pisa_toolbox.simulation.cures.line_search import Candidate, LineSearch
from pisa_toolbox.simulation.cures.signal_path import PathKind
from pisa_toolbox.simulation.cures.trials import CornerBaseline, all_edits, node_splits
from pisa_toolbox.simulation.cures.variables import Adjustment
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.loading import load
from pisa_toolbox.simulation.running.ngspice import OPERATING_POINT, SimulationError
from pisa_toolbox.simulation.study.job import Job
from pisa_toolbox.simulation.study.setting import expecting_value
from pisa_toolbox.simulation.study.survey import survey
from pisa_toolbox.verdict.criteria import STABLE

_logger = logging.getLogger(__name__)
_MOST_OFFERED, _MOST_CHECKED = 3, 6
_WORTH_LISTING = 4.0  # an alternative may cost so much more than the best cure, in its rank
_CLEARLY_CHEAPER = (
    1.3  # a lighter cure is listed if its bandwidth or noise is better by this factor
)
_PEAKS_RESOLVED = 4  # the least damped poles, around which the response is sampled closely


@attrs.frozen(eq=False)
class _Check:
    """A candidate in one corner, over the whole band. ``margin`` is -1 if it is not stable
    there.
    """

    margin: float  # the least damping among the modes that it affects
    poles: Array = attrs.field(factory=lambda: np.zeros(0, complex))
    bias_shift: float = 0.0
    response_change: float = 0.0


def _check(job: Job, baseline: CornerBaseline, adjustments: list[Adjustment]) -> _Check:
    circuit, yardstick = baseline.circuit.edited(all_edits(adjustments)), baseline.yardstick
    splits = node_splits(adjustments)
    try:
        after = survey(circuit.respond, job.band, job.budget, start=baseline.before, in_full=False)
        if after.analysis.verdict != STABLE:
            return _Check(-1.0)
        commands = [*OPERATING_POINT, *yardstick.commands(circuit, [yardstick.sweep()])]
        bias, signal = circuit.run([*circuit.probes(), *yardstick.cards(splits)], commands).plots
        change = yardstick.change(baseline.response, yardstick.read(circuit, [signal], splits))
    except SimulationError:
        return _Check(-1.0)
    return _Check(
        margin=baseline.damping_of_moved(after.stable_modes),
        poles=after.analysis.stable_poles,
        bias_shift=baseline.bias_change(bias.first_point(), splits)[0],
        response_change=change,
    )


def _changes(candidate: Candidate) -> tuple[Change, ...]:
    return tuple(change for each in candidate.adjustments for change in each.changes)


def _takes_effect(circuit: Circuit, candidate: Candidate) -> bool:
    """Whether ngspice confirms each new value and each added part, and nothing else has changed."""
    edited = attrs.evolve(
        circuit.edited(all_edits(candidate.adjustments)), expected=(), unedited=circuit.listing
    )
    try:
        for change in _changes(candidate):
            if change.old_value is not None:
                edited = expecting_value(edited, change.part, change.value)
        elements = load(edited).listing.elements
    except InputError as error:
        _logger.debug("A cure was dropped: %s", error)
        return False
    added = [
        each.value or 0 for key, each in elements.items() if key not in circuit.listing.elements
    ]
    wanted = [change.value for change in _changes(candidate) if change.old_value is None]
    return all(any(math.isclose(value, other) for other in added) for value in wanted)


@attrs.frozen(eq=False, slots=False)
class Verifier:
    """Checks candidates in every corner and state, and states their prices."""

    job: Job
    baselines: list[CornerBaseline]
    sites: Sites
    line_search: LineSearch

    def _checks(self, candidate: Candidate) -> list[_Check]:
        tasks = [(self.job, baseline, candidate.adjustments) for baseline in self.baselines]
        self.line_search.advance(len(tasks))
        return run_steps(_check, tasks, self.job.n_jobs if len(tasks) > 2 else 1, False)

    @functools.cached_property
    def _before(self) -> tuple[Performance, FRM]:
        worst = self.baselines[0]
        frequency = worst.yardstick.reference_frequency(worst.response)
        return worst.yardstick.performance(worst.circuit, frequency, np.array([self.sites.pole]))

    def _prices(self, candidate: Candidate, poles: Array) -> dict[str, Any]:
        """Return the fields of a cure that state its price, in the worst corner."""
        worst, adjustments = self.baselines[0], candidate.adjustments
        if worst.yardstick.path.kind is PathKind.ALL_NODES:
            return {}
        before, response_before = self._before
        after, response_after = worst.yardstick.performance(
            worst.circuit.edited(all_edits(adjustments)),
            before.frequency,
            poles[:_PEAKS_RESOLVED],
            node_splits(adjustments),
        )
        responses = {"response_before": response_before, "response_after": response_after}
        return {"before": before, "after": after, **responses}

    def _as_cure(self, candidate: Candidate, checks: list[_Check], aim: float) -> Cure:
        changes = _changes(candidate)
        margin = min(candidate.outcome.damping, *(each.margin for each in checks))
        return Cure(
            **{name: value for name, value in changes[0].items() if name != "label"},
            damping=min(margin, *(least_damping(each.poles) for each in checks)),
            mode_damping=margin,
            bias_shift=max(each.bias_shift for each in checks),
            changes=changes,
            diff=self.sites.circuit.deck.diff(all_edits(candidate.adjustments)),
            aim=aim,
            response_change=max(each.response_change for each in checks),
            **self._prices(candidate, checks[0].poles),
        )

    def _is_an_alternative(self, candidate: Candidate, confirmed: list[Candidate]) -> bool:
        """Whether a candidate changes other parts than the cures so far, and is not far worse."""
        parts = {change.part for change in _changes(candidate)}
        listed = [{change.part for change in _changes(each)} for each in confirmed]
        aim = self.line_search.aim
        best = min(confirmed, key=lambda each: each.rank(aim))
        (best_class, best_cost), (own_class, cost) = best.rank(aim), candidate.rank(aim)
        if own_class > best_class:
            # Where the best cure falls short, one that reaches the aim at a price is of interest.
            reaches_aim = any(each.outcome.damping >= aim for each in confirmed)
            return not reaches_aim and candidate.outcome.damping >= aim
        is_new = not any(parts <= other or other <= parts for other in listed)
        return is_new and cost <= best_cost + _WORTH_LISTING

    def confirm(
        self, candidates: list[Candidate], may_retry: bool
    ) -> list[tuple[Cure, Candidate]] | None:
        """Return the best candidates that hold everywhere, each with its cure.

        If the best falls short in a corner in which it was not tried, and ``may_retry``, add that
        corner to the trials and return None.
        """
        aim, tried_in = self.line_search.aim, self.line_search.baselines
        confirmed: dict[Candidate, Cure] = {}
        checked = 0
        for candidate in candidates:
            if len(confirmed) == _MOST_OFFERED or checked == _MOST_CHECKED:
                break
            if confirmed and not self._is_an_alternative(candidate, list(confirmed)):
                continue
            checks, checked = self._checks(candidate), checked + 1
            hardest = int(np.argmin([each.margin for each in checks]))
            margin, corner = checks[hardest].margin, self.baselines[hardest]
            falls_short = margin < 0.99 * min(candidate.outcome.damping, aim)
            if falls_short and may_retry and not confirmed and corner not in tried_in:
                tried_in.append(corner)
                return None
            if margin > 0 and _takes_effect(self.sites.circuit, candidate):
                cure = self._as_cure(candidate, checks, aim)
                everywhere = attrs.evolve(
                    candidate.outcome,
                    damping=cure.mode_damping,
                    response_change=cure.response_change,
                )
                confirmed[attrs.evolve(candidate, outcome=everywhere)] = cure
        return [(confirmed[each], each) for each in sorted(confirmed, key=lambda c: c.rank(aim))]

    def if_cheaper(self, lighter: Candidate, full: Cure, aim: float) -> Cure | None:
        """Return the cure for a ``lighter`` candidate, if it holds and costs clearly less."""
        after, dear = self._prices(lighter, np.zeros(0))["after"], full.after
        assert dear
        is_cheaper = (
            after.bandwidth > _CLEARLY_CHEAPER * dear.bandwidth
            or _CLEARLY_CHEAPER * after.noise < dear.noise
            or (
                full.changes_response and lighter.outcome.response_change < full.response_change / 2
            )
        )
        if not is_cheaper or not (lighter.outcome.keeps_job or full.changes_response):
            return None
        checks = self._checks(lighter)
        holds = min(each.margin for each in checks) > aim / 2
        return self._as_cure(lighter, checks, aim) if holds else None
