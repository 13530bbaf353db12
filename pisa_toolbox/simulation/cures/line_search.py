"""Changing one design variable until the damping is reached, or until more does not help."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from pisa_toolbox.simulation.cures.cure import TOLERATED_CHANGE
from pisa_toolbox.simulation.cures.trials import CornerBaseline, Outcome
from pisa_toolbox.simulation.cures.variables import EFFORT_OF_NEW_PART, Adjustment, DesignVariable
from pisa_toolbox.simulation.running.ngspice import SimulationError

#: A cure with less damping still rings for many cycles, and is offered only for want of another.
THIN_DAMPING = 0.05
_LEAST_STEP, _LARGEST_STEP = math.log(1.2), math.log(5)  # the least exceeds parts' tolerances
_MOST_TRIALS = 7
_MOST_BIAS_SHIFT = 8.0  # times what is tolerated: beyond this, it is another design
#: A factor e less damping than the aim weighs as much as this effort, and missing it at all as
#: this.
_EFFORT_OF_SHORTFALL, _EFFORT_OF_MISSING = 4.0, EFFORT_OF_NEW_PART
_WORTHWHILE_SLOPE = 0.2  # a step of 1 must add this fraction to the damping for the search to go on
_OVERSHOOT = 1.3  # with this many times the aim, a smaller change is looked for


@attrs.frozen(eq=False)
class Candidate:
    """Some design variables at their steps, and what the simulation of that gave."""

    variables: tuple[DesignVariable, ...]
    steps: tuple[float, ...]
    outcome: Outcome

    @property
    def adjustments(self) -> list[Adjustment]:
        """The adjustment of each variable."""
        return [each.at(step) for each, step in zip(self.variables, self.steps, strict=True)]

    @property
    def in_range(self) -> bool:
        """Whether all its values are in the range of the circuit's other parts."""
        return not any(each.out_of_range for each in self.adjustments)

    def satisfies(self, aim: float) -> bool:
        """Whether it reaches the aim with ordinary parts, and keeps the response and the bias."""
        outcome = self.outcome
        is_harmless = outcome.keeps_job and outcome.bias_shift < 1
        return outcome.damping >= aim and is_harmless and self.in_range

    def rank(self, aim: float) -> tuple[int, float]:
        """Return a key that is smaller for a better cure.

        Cures that keep the circuit's response come before those that move it. Within each class,
        the effort counts, with the price in dB, the shift of bias and any shortfall in damping.
        """
        outcome = self.outcome
        if outcome.damping <= 0:
            return 3, -outcome.merit
        cost = sum(each.effort for each in self.adjustments) + len(self.variables)
        cost += math.log1p(outcome.response_change / TOLERATED_CHANGE) + outcome.bias_shift
        if outcome.damping < aim:
            cost += _EFFORT_OF_MISSING + _EFFORT_OF_SHORTFALL * math.log(aim / outcome.damping)
        if outcome.damping < min(aim, THIN_DAMPING):
            return 2, cost
        return (0 if outcome.keeps_job else 1), cost


@attrs.define
class LineSearch:
    """Tries edits in the corners that are hardest to cure, for the damping ``aim``."""

    baselines: list[CornerBaseline]
    pole: complex
    aim: float
    advance: Callable[[int], object]

    def attempt(
        self, variables: Sequence[DesignVariable], steps: Sequence[float]
    ) -> Candidate | None:
        """Simulate one position. Return None if that fails, or if it spoils the bias."""
        self.advance(1)
        adjustments = [each.at(step) for each, step in zip(variables, steps, strict=True)]
        try:
            outcomes = [baseline.trial(adjustments, self.pole) for baseline in self.baselines]
        except SimulationError:
            return None
        worst = attrs.evolve(
            min(outcomes, key=lambda each: each.merit),
            bias_shift=max(each.bias_shift for each in outcomes),
            response_change=max(each.response_change for each in outcomes),
        )
        if worst.bias_shift > _MOST_BIAS_SHIFT:
            return None
        return Candidate(tuple(variables), tuple(steps), worst)

    def lacking(self, start: Outcome) -> float:
        """Return the damping to add. A runaway has no ratio to reach, and goes well past its
        edge.
        """
        return self.aim - start.damping if self.pole.imag else 3 * abs(start.damping)

    def _first_step(self, variable: DesignVariable, start: Outcome) -> float:
        """Return a step that goes most of the way to the aim, by the first-order effect."""
        if not variable.slope:
            return 0.0
        step = variable.step_for(self.lacking(start))
        largest = max(_LARGEST_STEP, min(step, variable.most) - _LARGEST_STEP)
        return min(float(np.clip(step, _LEAST_STEP, largest)), variable.most)

    def search(self, variable: DesignVariable, base: Candidate, may_harm: bool) -> list[Candidate]:
        """Add a variable to ``base``, and return every position of it that was tried.

        Unless ``may_harm``, the search stops where the circuit's response begins to move.
        """
        variables, tried = (*base.variables, variable), list[Candidate]()

        def attempt(step: float) -> Candidate | None:
            found = self.attempt(variables, (*base.steps, step))
            if found:
                tried.append(found)
            return found

        # An added part has no step at which it is absent, so -1 stands for that.
        last, last_step, last_slope = base.outcome, 0.0 if variable.slope else -1.0, 0.0
        step = self._first_step(variable, base.outcome)
        for count in range(_MOST_TRIALS):
            found = attempt(step)
            if found is None or found.outcome.merit <= last.merit:
                # The step may have passed over the best position.
                middle, is_long = (step + last_step) / 2, step - last_step > 3 * _LEAST_STEP
                if (count or found is None) and is_long and middle > 0:
                    attempt(middle)
                break
            now = found.outcome
            if now.damping >= self.aim:
                # A second change may undo the harm of the first, so a little more of it can help.
                if not now.keeps_job and now.response_change < last.response_change:
                    attempt(min(step + 2 * _LEAST_STEP, variable.most))
                self._back_off(attempt, (last_step, last.damping), (step, now.damping))
                break
            if not (now.keeps_job or may_harm):
                break
            slope = (now.merit - last.merit) / (step - last_step)
            cannot_cure = now.damping + slope * (variable.most - step) <= 0
            gains_little = slope < _WORTHWHILE_SLOPE * now.damping
            if step >= variable.most or (slope < last_slope and (cannot_cure or gains_little)):
                break
            if self.pole.imag:
                further = np.clip(
                    1.1 * (self.aim - now.damping) / slope, _LEAST_STEP, _LARGEST_STEP
                )
            else:
                further = min(step or _LARGEST_STEP, _LARGEST_STEP)
            last, last_step, last_slope = now, step, slope
            step = min(step + float(further), variable.most)
        return tried

    def _back_off(
        self,
        attempt: Callable[[float], Candidate | None],
        too_little: tuple[float, float],
        enough: tuple[float, float],
    ) -> None:
        """Look for a smaller change that still reaches the aim, between two (step, damping)
        pairs.
        """
        for _ in range(2 if self.pole.imag else 0):
            (low, short), (high, reached) = too_little, enough
            if reached < _OVERSHOOT * self.aim or high - low < 2 * _LEAST_STEP:
                return
            fraction = np.clip((1.1 * self.aim - short) / (reached - short), 0.3, 0.8)
            step = float(low + (high - low) * fraction)
            if (smaller := attempt(step)) is None:
                return
            if smaller.outcome.damping >= self.aim:
                enough = (step, smaller.outcome.damping)
            else:
                too_little = (step, smaller.outcome.damping)

    def lightest(self, full: Candidate, start: Outcome, damping: float) -> Candidate | None:
        """Return about the least of a cure that still gives ``damping``, by bisection."""
        # An added part starts at a value of its own, so it may have to be made smaller than that.
        lows = np.array([0.0 if each.slope else -2 * _LARGEST_STEP for each in full.variables])
        low, high, best = 0.0, 1.0, None
        while start.damping < damping and (high - low) * max(full.steps - lows) > _LEAST_STEP:
            middle = (low + high) / 2
            found = self.attempt(full.variables, (lows + middle * (full.steps - lows)).tolist())
            if found and found.outcome.damping >= damping:
                high, best = middle, found
            else:
                low = middle
        return best
