"""The search for cures: one value, then two, then an added part, then a transistor's size."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence

import attrs

from pisa_toolbox.simulation.cures.additions import Sites
from pisa_toolbox.simulation.cures.climbing import WORTH_LISTING, Candidate, Climber
from pisa_toolbox.simulation.cures.cure import Cure
from pisa_toolbox.simulation.cures.knobs import Knob, value_knobs
from pisa_toolbox.simulation.cures.trials import Outcome, Patient, all_edits
from pisa_toolbox.simulation.cures.verification import Verifier
from pisa_toolbox.simulation.running.ngspice import SimulationError
from pisa_toolbox.simulation.study.effects import Mode, part_effects
from pisa_toolbox.simulation.study.job import Job
from pisa_toolbox.simulation.study.parts import Part
from pisa_toolbox.simulation.text.scopes import locate_element

AIM = 0.4  # a feedback loop with this damping has about 43 degrees of phase margin
_VALUES_TRIED, _SECOND_VALUES_TRIED, _ADDITIONS_WANTED, _RESIZED = 5, 2, 2, 3
_MOST_CORNERS = 3  # on which edits are tried: the worst, and those that a cure has failed


@attrs.define
class _Search:
    sites: Sites
    mode: Mode
    parts: Sequence[Part]
    climber: Climber
    found: list[Candidate] = attrs.field(factory=list)

    @property
    def _untouched(self) -> Candidate:
        poles, pole = self.climber.patients[0].before.analysis.poles, self.sites.pole
        dampings = sorted(
            -each.real / abs(each if pole.imag else pole)
            for each in {pole, *poles[poles.imag >= 0]}
        )
        outcome = Outcome(dampings[0], dampings[0] + sum(dampings[1:]) / 4, pole, 0.0)
        if self.climber.patients[1:] and (tried := self.climber.attempt((), ())):
            return tried
        return Candidate((), (), outcome)

    @property
    def _least_cost(self) -> float:
        return min((each.cost(self.climber.aim) for each in self.found), default=math.inf)

    @property
    def _satisfied(self) -> bool:
        return any(each.satisfies(self.climber.aim) for each in self.found)

    def _climb(self, knob: Knob, base: Candidate) -> None:
        slack = 0 if base.knobs else WORTH_LISTING
        self.found += self.climber.climb(knob, base, self._least_cost + slack)

    def _turn_values(self, knobs: list[Knob], base: Candidate, count: int) -> None:
        for knob in knobs[:count]:
            hopeful = knob.step_for(max(-base.outcome.damping, 0)) < knob.most
            if hopeful or self._least_cost == math.inf:
                self._climb(knob, base)

    def _add_parts(self, knobs: list[Knob], base: Candidate) -> None:
        for knob in knobs:
            if sum(each.satisfies(self.climber.aim) for each in self.found) < _ADDITIONS_WANTED:
                self._climb(knob, base)

    def _second_change(self, base: Candidate, knobs: list[Knob]) -> None:
        """From where one knob has stalled, the others may work differently: rank them anew."""
        circuit = self.sites.circuit.edited(all_edits(base.settings))
        others = [part for knob in knobs if knob is not base.knobs[0] for part in knob.parts]
        before = len(self.found)
        with contextlib.suppress(SimulationError):
            mode = Mode.of(circuit, base.outcome.pole)
            effects = part_effects(mode, others, self.climber.advance)
            self._turn_values(
                value_knobs(circuit, mode.pole, effects, self.climber.lacking(base.outcome)),
                base,
                _SECOND_VALUES_TRIED,
            )
        # A value that cures, but thinly, may get a resistor: a Miller capacitor its nulling one.
        if (turned := base.knobs[0].parts) and base.outcome.damping > 0 and not self._satisfied:
            value = base.settings[0].changes[0].value
            if series := self.sites.in_series_with(attrs.evolve(turned[0], value=value)):
                self._add_parts([series], base)
        # With the help of the second, less of the first may do.
        best = min(self.found[before:], key=lambda each: each.cost(self.climber.aim), default=None)
        if best and best.outcome.damping >= self.climber.aim and base.steps[0] > 1:
            steps = (base.steps[0] - math.log(2) / len(turned or "1"), best.steps[1])
            self.found += filter(None, [self.climber.attempt(best.knobs, steps)])

    def _resize_transistors(self, base: Candidate) -> None:
        top = self.sites.circuit.deck.top
        places = [locate_element(top, key) for key in self.sites.transistors[:_RESIZED]]
        cards = {card for place in places for card in (place.device or place).cards}
        models = {tuple(word.text for word in card.words[3:]) for card in cards}
        sizes = [
            part
            for part in self.parts
            if not (part.ranked or part.role)
            and tuple(word.text for word in part.place.cards[0].words[3:]) in models
        ]
        effects = part_effects(self.mode, sizes, self.climber.advance)
        self._turn_values(
            value_knobs(
                self.sites.circuit, self.sites.pole, effects, self.climber.lacking(base.outcome)
            ),
            base,
            _RESIZED,
        )

    def run(self) -> list[Candidate]:
        """The stable candidates, the best first."""
        sites, aim, start = self.sites, self.climber.aim, self._untouched
        lacking = self.climber.lacking(start.outcome)
        knobs = value_knobs(sites.circuit, sites.pole, sites.by_part, lacking)
        self._turn_values(knobs, start, _VALUES_TRIED)
        stalled = [each for each in self.found if each.outcome.damping < aim and each.ordinary]
        if stalled and not self._satisfied:
            best = min(stalled, key=lambda each: (each.cost(aim), -each.outcome.merit))
            self._second_change(best, knobs[: 2 * _VALUES_TRIED])
        if not self._satisfied:
            self._add_parts(sites.knobs(), start)
        if self._least_cost == math.inf:
            self._resize_transistors(start)
        if self._least_cost == math.inf:  # as when two modes grow, and each needs its own
            for base in sorted(self.found, key=lambda each: -each.outcome.merit)[:2]:
                self._second_change(base, knobs[: 2 * _VALUES_TRIED])
        stable = [each for each in self.found if each.outcome.damping > 0]
        return sorted(stable, key=lambda each: each.cost(aim))


def find_cures(
    job: Job,
    patients: list[Patient],
    sites: Sites,
    mode: Mode,
    parts: Sequence[Part],
    aim: float,
    advance: Callable[[int], object],
) -> list[Cure]:
    """The best first. ``patients`` has every corner and state, and starts with the worst."""
    climber = Climber(patients[:1], sites.pole, aim, advance)
    verifier, cures = Verifier(job, patients, sites, climber), None
    while cures is None:
        candidates = _Search(sites, mode, parts, climber).run()
        cures = verifier.cures(candidates, may_retry=len(climber.patients) < _MOST_CORNERS)
    return cures
