"""Confirming the poles that the pieces and the projection propose."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.verdict.criteria import (
    CLOSE,
    LARGE,
    NEGLIGIBLE,
    PINNED,
    STANDS_OUT,
    TIGHT,
    TOLERATED,
)
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel
from pisa_toolbox.verdict.search.confirmation import Trial, try_candidate
from pisa_toolbox.verdict.search.scan import Scan

_NARROW = 1e-3  # half-width, as a share of all samples: an instrument's ripple is broader


class Search:
    """Each candidate ends up in ``found`` or in ``undecided``, unless it is refuted."""

    def __init__(
        self, model: PiecewiseModel, first: int, real: bool, tick: Callable[[], object]
    ) -> None:
        self.window, self.first, self._tick = model.window, first, tick
        self._estimates = model.estimates
        self._seeds = np.array([each.pole for each in model.estimates], complex)
        self._candidates = [each for each in model.estimates if each.pole.real + each.bound > 0]
        right = [each for each in self._candidates if each.pole.real > 0 and self.in_band(each)]
        self._broad = [each for each in right if not self.is_narrow(each)]
        self._narrow = [each.pole for each in right if self.is_narrow(each)]
        self.scan = Scan(model, first, np.array([each.pole for each in self._broad], complex), real)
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

    def is_known(self, new: PoleEstimate) -> bool:
        """Whether it is a pole that is already confirmed."""
        return any(map(new.repeats, self.found))

    def cancelled(
        self, poles: list[PoleEstimate], but: PoleEstimate | None = None
    ) -> list[complex]:
        """What the projection must leave out to show what ``poles`` do not explain."""
        known = [each.pole for each in poles if each is not but for _ in range(each.multiplicity)]
        return known + self._narrow

    def faults(self, poles: list[PoleEstimate]) -> Array:
        """The largest share of each response that looks unstable, and is none of ``poles``."""
        return self.scan.remainder(self.cancelled(poles)).own_shares.max(axis=1)

    def _refit(self, guess: complex) -> Trial:
        self._tick()
        return try_candidate(self.window, guess, self._seeds)

    def _keep(self, trial: Trial) -> bool:
        """Keep a confirmed unstable pole, and say whether it is new."""
        new = trial.estimate
        if new is None or not trial.confirmed or new.pole.real < 0:
            return False
        # A repeated pole replaces the members of its cluster that were confirmed on their own.
        self.found = [
            old
            for old in self.found
            if old.multiplicity >= new.multiplicity or not new.repeats(old)
        ]
        if self.is_known(new):
            return False
        self.found.append(new)
        return True

    def is_refuted(self, estimate: PoleEstimate, among: list[PoleEstimate]) -> bool:
        """A fit imitates smooth shapes with poles that the projection of the whole band has not."""
        if estimate.multiplicity > 1 or estimate.pole.real < 0 or self.is_narrow(estimate):
            return False
        return self.scan.refutes(estimate, self.cancelled(among, but=estimate))

    def is_echo(self, estimate: PoleEstimate) -> bool:
        """Whether it is faint, and mirrors a far larger stable pole.

        Overdrive and interpolation add terms in the response's magnitude. On the axis, that has a
        pole at the mirror image of each of the response's own.
        """
        if estimate.relative_error < NEGLIGIBLE or estimate.shares(self.window).max() > LARGE:
            return False
        return any(
            abs(each.pole + estimate.pole.conjugate()) < estimate.pole.real / 2
            and np.all(STANDS_OUT * np.abs(estimate.residues) < np.abs(each.residues))
            for each in self._estimates
            if each.relative_error < 2  # the same distortion loosens the stable pole
        )

    def _needs_no_refit(self, estimate: PoleEstimate) -> bool:
        if self.is_echo(estimate):  # only a refit can show that it is exact
            return False
        if estimate.relative_error < (PINNED if estimate.ringing else NEGLIGIBLE):
            return True
        seen_closely = estimate in self._broad and estimate.relative_error < CLOSE
        return seen_closely and self.scan.bears_out(estimate, self.cancelled(self.found))

    def _is_placed(self, estimate: PoleEstimate) -> bool:
        """Whether a refit knows where to look. The projection proposes a loose, broad pole anew."""
        if not (estimate.ringing or self.is_narrow(estimate)):
            return estimate.relative_error < TIGHT
        step = float(self.window.spacing(estimate.pole.imag))
        return estimate.relative_error < 1 or estimate.bound < step

    def follow_pieces(self) -> None:
        """Try the pieces' poles, the best fixed first. A refit is only for one that may count."""
        located = [each for each in self._broad if each.relative_error < 1]
        least = np.clip(STANDS_OUT * self.faults(located), NEGLIGIBLE, TOLERATED)
        for each in self._candidates:
            shares = each.shares(self.window)
            if shares.max() <= NEGLIGIBLE or self.is_known(each):
                continue
            if not (self.in_band(each) or each.relative_error < CLOSE):
                continue
            if self._needs_no_refit(each):
                self.found.append(each)
                continue
            may_count = self._is_placed(each) and np.any(shares > least)
            if may_count and not self.is_refuted(each, located):
                self._keep(trial := self._refit(each.pole))
                each = min(each, trial.estimate or each, key=lambda estimate: estimate.bound)
            if each.pole.real + each.bound > 0 and self.in_band(each):
                self.undecided.append(each)

    def follow_projection(self) -> None:
        """Try what the projection proposes, for as long as that confirms new poles."""
        while self.faults(self.found).max() > NEGLIGIBLE:
            left = self.scan.remainder(cancelled := self.cancelled(self.found))
            guesses = self.scan.proposals(self.scan.points[left.excess.argmax()], cancelled)[:2]
            if left.shares.max() <= TOLERATED:
                # A faint pole must explain most of what is left: with the other guess, if it is
                # the stronger one, and otherwise alone.
                enough = left.excess.max() / STANDS_OUT
                guesses = [
                    guess
                    for k, guess in enumerate(guesses)
                    if self.scan.remainder([*cancelled, *guesses[k:]]).excess.max() < enough
                ]
            if not any(self._keep(self._refit(guess)) for guess in guesses):
                return
