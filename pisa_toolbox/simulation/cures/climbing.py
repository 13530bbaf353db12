"""Turning one knob until the damping is reached, or for as long as that pays."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from pisa_toolbox.simulation.cures.knobs import Knob, Setting
from pisa_toolbox.simulation.cures.trials import Outcome, Patient
from pisa_toolbox.simulation.running.ngspice import SimulationError

WORTH_LISTING = 2.5  # a cure that costs so much more than the best is no alternative
_LEAST_STEP, _LARGEST_STEP = math.log(1.2), math.log(5)  # the least beats parts' tolerances
_MOST_TRIALS = 7
_MOST_UPSET = 8.0  # of the bias: beyond it, it is another design
_SECOND_CHANGE = 1.0  # the cost of each further knob
_SHORTFALL = 3.0  # the cost of a factor e in damping: twice as much is worth 20 times a capacitor
_MISSING_THE_AIM = 1.5
_OVERSHOOT = 1.3  # times the aim: a smaller change is then looked for


@attrs.frozen(eq=False)
class Candidate:
    """Some knobs at their positions, and what came of it."""

    knobs: tuple[Knob, ...]
    steps: tuple[float, ...]
    outcome: Outcome

    @property
    def settings(self) -> list[Setting]:
        """One for each knob."""
        return [knob.at(step) for knob, step in zip(self.knobs, self.steps, strict=True)]

    @property
    def ordinary(self) -> bool:
        """Whether it needs no extravagant part."""
        return not any(each.extravagant for each in self.settings)

    def satisfies(self, aim: float) -> bool:
        """Whether it reaches the aim with ordinary parts, and keeps the bias."""
        return self.outcome.damping >= aim and self.outcome.upset < 1 and self.ordinary

    def cost(self, aim: float, damping: float | None = None) -> float:
        """How much a designer would mind it and what it lacks of the aim; infinite if unstable."""
        damping = self.outcome.damping if damping is None else damping
        if damping <= 0:
            return math.inf
        changes = sum(each.cost for each in self.settings) + _SECOND_CHANGE * (len(self.knobs) - 1)
        lack = _MISSING_THE_AIM + _SHORTFALL * math.log(aim / damping) if damping < aim else 0
        return changes + self.outcome.upset + lack


@attrs.define
class Climber:
    """Tries edits on the corners that are hardest to cure."""

    patients: list[Patient]
    pole: complex
    aim: float
    advance: Callable[[int], object]

    def attempt(self, knobs: Sequence[Knob], steps: Sequence[float]) -> Candidate | None:
        """None if it cannot be simulated, or spoils the bias."""
        self.advance(1)
        settings = [knob.at(step) for knob, step in zip(knobs, steps, strict=True)]
        try:
            outcomes = [patient.trial(settings, self.pole) for patient in self.patients]
        except SimulationError:
            return None
        upset = max(each.upset for each in outcomes)
        worst = attrs.evolve(min(outcomes, key=lambda each: each.merit), upset=upset)
        return Candidate(tuple(knobs), tuple(steps), worst) if upset <= _MOST_UPSET else None

    def lacking(self, start: Outcome) -> float:
        """The damping to add. A runaway has no ratio to reach, and is to go well past its edge."""
        return self.aim - start.damping if self.pole.imag else 3 * abs(start.damping)

    def first_step(self, knob: Knob, start: Outcome) -> float:
        """Most of the way to the aim, by the first-order effect."""
        if not knob.slope:
            return 0.0
        step = knob.step_for(self.lacking(start))
        step = np.clip(step, _LEAST_STEP, max(_LARGEST_STEP, min(step, knob.most) - _LARGEST_STEP))
        return min(float(step), knob.most)

    def climb(self, knob: Knob, base: Candidate, ceiling: float) -> list[Candidate]:
        """The best position of a further knob, if any helps; and the best that is not extravagant.

        Positions that cost more than ``ceiling`` are not tried.
        """
        knobs, tried = (*base.knobs, knob), [base]
        spent = sum(each.cost + _SECOND_CHANGE for each in base.settings)
        step, last_step, last_gain = (
            self.first_step(knob, base.outcome),
            -1.0 * (not knob.slope),
            0.0,
        )
        for count in range(_MOST_TRIALS):
            if spent + knob.at(step).cost > ceiling:
                break
            found = self.attempt(knobs, (*base.steps, step))
            gain = found.outcome.merit - tried[-1].outcome.merit if found else 0
            if not found or gain <= 0:
                # It may have stepped over the best position.
                middle = (step + last_step) / 2
                if (count or not found) and step - last_step > 3 * _LEAST_STEP and middle > 0:
                    tried += filter(None, [self.attempt(knobs, (*base.steps, middle))])
                break
            tried.append(found)
            damping, slope = found.outcome.damping, gain / (step - last_step)
            if damping >= self.aim:
                tried += self.back_off(found, len(knobs) - 1, last_step, tried[-2].outcome.damping)
                break
            reachable = damping + slope * (knob.most - step)
            worthless = reachable <= 0 or (damping > 0 and _SHORTFALL * slope / damping < 0.6)
            if step >= knob.most or (slope < last_gain and worthless):
                break
            further = np.clip(1.1 * (self.aim - damping) / slope, _LEAST_STEP, _LARGEST_STEP)
            if not self.pole.imag:
                further = min(step or _LARGEST_STEP, _LARGEST_STEP)
            last_step, last_gain, step = step, slope, min(step + float(further), knob.most)
        tried.sort(key=lambda each: (each.cost(self.aim), -each.outcome.merit))
        best = dict.fromkeys([tried[0], next((each for each in tried if each.ordinary), base)])
        return [each for each in best if each is not base]

    def back_off(self, found: Candidate, index: int, low: float, damping: float) -> list[Candidate]:
        """Positions of one knob that may do with less, down to ``low``, which gave ``damping``."""
        results: list[Candidate] = []
        while self.pole.imag and len(results) < 2:
            high, reached = found.steps[index], found.outcome.damping
            if reached < _OVERSHOOT * self.aim or high - low < 2 * _LEAST_STEP:
                break
            step = low + (high - low) * np.clip(
                (1.1 * self.aim - damping) / (reached - damping), 0.3, 0.8
            )
            steps = (*found.steps[:index], float(step), *found.steps[index + 1 :])
            if not (smaller := self.attempt(found.knobs, steps)):
                break
            results.append(smaller)
            if smaller.outcome.damping >= self.aim:
                found = smaller
            else:
                low, damping = float(step), smaller.outcome.damping
        return results
