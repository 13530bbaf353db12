"""The search for cures: one value, then two, then an added part, then a transistor's size."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from pisa_toolbox.simulation.cures.additions import Sites
from pisa_toolbox.simulation.cures.cure import Cure
from pisa_toolbox.simulation.cures.line_search import Candidate, LineSearch
from pisa_toolbox.simulation.cures.trials import CornerBaseline, all_edits, outcome_of
from pisa_toolbox.simulation.cures.variables import DesignVariable, value_variables
from pisa_toolbox.simulation.cures.verification import Verifier
from pisa_toolbox.simulation.running.ngspice import SimulationError
from pisa_toolbox.simulation.study.effects import Mode, part_effects
from pisa_toolbox.simulation.study.job import Job
from pisa_toolbox.simulation.study.parts import Part
from pisa_toolbox.simulation.text.scopes import locate_element

AIM = 0.4  # a feedback loop with this damping has about 43 degrees of phase margin
_SAFE_DAMPING = 0.1  # that of the lighter alternative: enough against the tolerances of parts
_VALUES_TRIED, _SECOND_VALUES_TRIED, _TRANSISTORS_RESIZED = 5, 2, 3
_CURES_WANTED = 2  # no more parts are tried once so many variables have given a satisfying cure
_MOST_CORNERS = 3  # in which edits are tried: the worst, and those in which a cure has failed


@attrs.define
class _Search:
    """One pass of the search, which collects every candidate that it has simulated."""

    sites: Sites
    mode: Mode
    parts: Sequence[Part]
    line_search: LineSearch
    found: list[Candidate] = attrs.field(factory=list)

    def unchanged(self) -> Candidate:
        """Return the circuit as it is, from which every search starts."""
        baselines, pole = self.line_search.baselines, self.sites.pole
        if len(baselines) > 1 and (tried := self.line_search.attempt((), ())):
            return tried
        poles = baselines[0].before.analysis.poles
        return Candidate((), (), outcome_of(np.array([*{pole, *poles[poles.imag >= 0]}]), pole))

    def _satisfying(self) -> int:
        """Return the number of variables that have given a cure with nothing against it."""
        aim = self.line_search.aim
        return len({each.variables for each in self.found if each.satisfies(aim)})

    def _any_is_stable(self) -> bool:
        return any(each.outcome.damping > 0 for each in self.found)

    def _try(self, variables: Sequence[DesignVariable], base: Candidate) -> None:
        for variable in variables:
            if self._satisfying() >= _CURES_WANTED:
                return
            to_stability = variable.slope and variable.step_for(max(-base.outcome.damping, 0))
            if to_stability < variable.most or not self._any_is_stable():
                self.found += self.line_search.search(variable, base, not self._satisfying())

    def _ranked(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        return sorted(candidates, key=lambda each: each.rank(self.line_search.aim))

    def _try_second_change(self, base: Candidate, values: Sequence[DesignVariable]) -> None:
        """Where one variable has stalled, the others may work differently: rank them anew."""
        circuit, first = self.sites.circuit.edited(all_edits(base.adjustments)), base.variables[0]
        others = {part: None for each in values for part in each.parts if part not in first.parts}
        before = len(self.found)
        with contextlib.suppress(SimulationError):
            mode = Mode.of(circuit, base.outcome.pole)
            effects = part_effects(mode, list(others), self.line_search.advance)
            lacking = self.line_search.lacking(base.outcome)
            self._try(
                value_variables(circuit, mode.pole, effects, lacking)[:_SECOND_VALUES_TRIED], base
            )
        # A value that cures, but thinly, may get a resistor, as a Miller capacitor does.
        if first.parts and base.outcome.damping > 0 and not self._satisfying():
            value = base.adjustments[0].changes[0].value
            if series := self.sites.in_series_with(attrs.evolve(first.parts[0], value=value)):
                self._try([series], base)
        # With the help of the second change, half of the first may do.
        for best in self._ranked(self.found[before:])[:1]:
            if best.outcome.damping >= self.line_search.aim and base.steps[0] > 1:
                steps = (base.steps[0] - math.log(2) / max(len(first.parts), 1), best.steps[1])
                self.found += filter(None, [self.line_search.attempt(best.variables, steps)])

    def _transistor_sizes(self, lacking: float) -> list[DesignVariable]:
        """Return the sizes of the transistors that matter most, and of those matched to them."""
        circuit, keys = self.sites.circuit, self.sites.transistors[:_TRANSISTORS_RESIZED]
        places = [locate_element(circuit.deck.top, key) for key in keys]
        cards = {card for place in places for card in (place.device or place).cards}
        models = {tuple(word.text for word in card.words[3:]) for card in cards}
        sizes = [
            part
            for part in self.parts
            if not (part.ranked or part.role)
            and tuple(word.text for word in part.place.cards[0].words[3:]) in models
        ]
        effects = part_effects(self.mode, sizes, self.line_search.advance)
        return value_variables(circuit, self.sites.pole, effects, lacking)[:_TRANSISTORS_RESIZED]

    def run(self, start: Candidate) -> list[Candidate]:
        """Return the stable candidates, the best first."""
        sites, aim = self.sites, self.line_search.aim
        lacking = self.line_search.lacking(start.outcome)
        values = value_variables(sites.circuit, sites.pole, sites.by_part, lacking)
        self._try(values[:_VALUES_TRIED], start)
        stalled = [each for each in self.found if each.outcome.damping < aim and each.in_range]
        if stalled and not self._satisfying():
            self._try_second_change(self._ranked(stalled)[0], values[: 2 * _VALUES_TRIED])
        if not self._satisfying():
            self._try(sites.variables(), start)
        if not self._any_is_stable():
            self._try(self._transistor_sizes(lacking), start)
        if not self._any_is_stable():  # as when two modes grow, and each needs a change of its own
            singles = {
                each.variables: each
                for each in self._ranked(self.found)[::-1]
                if len(each.variables) == 1
            }
            for base in self._ranked(list(singles.values()))[:2]:
                self._try_second_change(base, values[: 2 * _VALUES_TRIED])
        return self._ranked([each for each in self.found if each.outcome.damping > 0])


def find_cures(
    job: Job,
    baselines: list[CornerBaseline],
    sites: Sites,
    mode: Mode,
    parts: Sequence[Part],
    aim: float | None,
    advance: Callable[[int], object],
) -> list[Cure]:
    """Return the cures, the best first. ``baselines`` has every corner and state, the worst first.

    If the user has set no ``aim``, a lighter form of the best cure may follow it.
    """
    line_search = LineSearch(baselines[:1], sites.pole, aim or AIM, advance)
    verifier, confirmed = Verifier(job, baselines, sites, line_search), None
    while confirmed is None:
        search = _Search(sites, mode, parts, line_search)
        start = search.unchanged()
        confirmed = verifier.confirm(search.run(start), len(line_search.baselines) < _MOST_CORNERS)
    cures = [cure for cure, _ in confirmed]
    if aim is None and sites.pole.imag and cures and cures[0].mode_damping > 2 * _SAFE_DAMPING:
        lighter = (
            line_search.lightest(confirmed[0][1], start.outcome, _SAFE_DAMPING)
            if cures[0].after
            else None
        )
        if lighter and (cure := verifier.if_cheaper(lighter, cures[0], _SAFE_DAMPING)):
            cures = [cures[0], cure, *cures[1:2]]
    return cures
