"""Confirming the poles that the pieces and the projection propose."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import NEGLIGIBLE, STANDS_OUT, TOLERATED
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel
from pisa_toolbox.verdict.search.confirmation import Trial, try_candidate
from pisa_toolbox.verdict.search.scan import Scan

_NARROW = 1e-3  # half-width, as a share of all samples: an instrument's ripple is broader


def peaks(estimate: PoleEstimate, window: Window, level: Array) -> Array:
    """The least that the pole's peak within the sweep can be, over each row of ``level``."""
    x, pole = window.x, estimate.pole
    at = np.clip(pole.imag, x[0], x[-1])
    nearest = max(int(np.abs(x - at).argmin()), int(x[0] == 0))  # a DC point often stands alone
    distance = abs(pole - 1j * at) + estimate.bound
    return np.abs(estimate.residues) / distance / level[:, nearest]


def _coincide(old: PoleEstimate, new: PoleEstimate) -> bool:
    half = old.pole.real / 2
    reach = half if old.multiplicity > 1 else min(STANDS_OUT * new.bound, half)
    return abs(new.pole - old.pole) <= reach + old.bound + NEGLIGIBLE * half


class Search:
    """Each candidate ends up in ``found`` or in ``undecided``, unless a refit refutes it."""

    def __init__(
        self, model: PiecewiseModel, first: int, real: bool, tick: Callable[[], object]
    ) -> None:
        self.window, self.first, self._tick = model.window, first, tick
        self._seeds = np.array([each.pole for each in model.estimates], complex)
        self._candidates = [each for each in model.estimates if each.pole.real + each.bound > 0]
        right = [each for each in self._candidates if each.pole.real > 0 and self.in_band(each)]
        self._broad = [each for each in right if not self.is_narrow(each)]
        self._narrow = [each.pole for each in right if self.is_narrow(each)]
        self.scan = Scan(model, first, np.array([each.pole for each in self._broad], complex), real)
        self._trials: dict[complex, Trial] = {}
        self.found: list[PoleEstimate] = []
        self.undecided: list[PoleEstimate] = []

    def is_narrow(self, estimate: PoleEstimate) -> bool:
        """Whether it is too narrow for the projection, which would repeat the model's guess."""
        steps = max(1, _NARROW * len(self.window))
        return bool(abs(estimate.pole.real) <= steps * self.window.spacing(estimate.pole.imag))

    def in_band(self, estimate: PoleEstimate, first: int | None = None) -> bool:
        """Whether it may lie between the sample ``first`` and the last."""
        pole, x = estimate.pole, self.window.x
        slack = min(estimate.bound, float(self.window.spacing(pole.imag)) / 2)
        low = x[self.first if first is None else first]
        return bool(abs(pole) + slack >= low and max(pole.real, pole.imag) - slack <= x[-1])

    def is_hidden(self, estimate: PoleEstimate) -> bool:
        """Whether a third of it lies outside the band, so that the projection's filter hides it."""
        point = abs(estimate.pole.real) + 1j * estimate.pole.imag
        return bool(self.scan.integrand.band.outside(np.array([point])) > 1 / 3)

    def is_known(self, new: PoleEstimate) -> bool:
        """Whether it is a pole that is already confirmed, and no better fixed."""
        return any(
            _coincide(old, new) and old.bound <= STANDS_OUT * new.bound for old in self.found
        )

    def shares(self, estimate: PoleEstimate) -> Array:
        """Its peak, as a share of each response."""
        return peaks(estimate, self.window, self.window.envelope)

    def cancelled(
        self, poles: list[PoleEstimate], but: PoleEstimate | None = None
    ) -> list[complex]:
        """What the projection must leave out to show what ``poles`` do not explain."""
        known = [each.pole for each in poles if each is not but for _ in range(each.multiplicity)]
        return known + self._narrow

    def _refit(self, guess: complex) -> Trial:
        self._tick()
        for tried, trial in self._trials.items():
            if abs(guess - tried) < abs(tried.real) / STANDS_OUT:
                return trial
        self._trials[guess] = try_candidate(self.window, guess, self._seeds)
        return self._trials[guess]

    def _keep(self, trial: Trial) -> bool:
        """Keep a confirmed pole, and say whether it is new."""
        if trial.estimate is None or not trial.confirmed or self.is_known(trial.estimate):
            return False
        others = [old for old in self.found if not _coincide(old, trial.estimate)]
        self.found = [*others, trial.estimate]
        return True

    def follow_close_poles(self) -> None:
        """Keep a pole that a piece fixes closely, if the projection or a refit has it too."""
        for each in self._candidates:
            visible = each.pole.real > 0 and self.shares(each).max() > NEGLIGIBLE
            if not (each.close and visible) or self.is_known(each):
                continue
            borne_out = each.exact or (
                each in self._broad and self.scan.bears_out(each, self.cancelled(self.found))
            )
            if not borne_out or (each.pinned and not each.exact):  # a refit may sharpen it
                self._keep(trial := self._refit(each.pole))
                borne_out |= each.ringing and trial.estimate is not None
            self._keep(Trial(each, borne_out))

    def follow_loose_poles(self) -> None:
        """Refit the pieces' other candidates from the largest down, until one stays undecided."""
        sizes = {each: self.shares(each).max() for each in self._candidates if self.in_band(each)}
        # A fit imitates a smooth shape with poles that nearly cancel. The projection is not misled.
        seen = self.scan.remainder(self.cancelled(self.found)).own_shares.max(axis=0)
        for each, share in zip(self._broad, seen, strict=False):
            if not (each.located and self.is_hidden(each)):
                sizes[each] = min(share, sizes[each])
        failed = False  # then nothing smaller could stand out
        for each in sorted(sizes, key=lambda each: -sizes[each]):
            if sizes[each] <= NEGLIGIBLE or self.is_known(each):
                continue
            placed = each.located or each.bound < self.window.spacing(each.pole.imag)
            if placed and not (failed or each.close):
                self._keep(trial := self._refit(each.pole))
                each = min(each, trial.estimate or each, key=lambda estimate: estimate.bound)
                if trial.confirmed or each.pole.real + each.bound < 0:
                    continue
                failed = True
            if self.in_band(each):
                self.undecided.append(each)

    def follow_projection(self) -> None:
        """Try what the projection proposes, for as long as that confirms new poles."""
        while True:
            cancelled = self.cancelled(self.found)
            left = self.scan.remainder(cancelled)
            if left.own_shares.max() <= NEGLIGIBLE:
                return
            guesses = self.scan.proposals(self.scan.points[left.excess.argmax()], cancelled)[:2]
            if left.shares.max() <= TOLERATED:
                # A faint pole must explain most of what is left: with the other guess, if it is
                # the stronger one, and otherwise alone.
                enough = max(left.excess.max() / STANDS_OUT, 1)
                guesses = [
                    guess
                    for k, guess in enumerate(guesses)
                    if self.scan.remainder([*cancelled, *guesses[k:]]).excess.max() < enough
                ]
            if not any(self._keep(self._refit(guess)) for guess in guesses):
                return
