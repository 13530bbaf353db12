"""The search of the right half-plane. The pieces and the projection propose; refits decide.

A candidate ends in one of three ways. It is *confirmed*. It is *refuted*, by a refit that puts it
left of the axis or by a projection that shows nothing there. Or it stays as a *doubt*: a narrow
one in a list, and a broad one in what is left of the projection.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import (
    NEGLIGIBLE,
    OVER_FAULTS,
    REFERENCE_WIDTH,
    STANDS_OUT,
    TOLERATED,
)
from pisa_toolbox.verdict.model.limits import largest
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel
from pisa_toolbox.verdict.search.confirmation import Trial, try_candidate
from pisa_toolbox.verdict.search.scan import Remainder, Scan

_NARROW = 1e-3  # half-width, as a share of all samples: an instrument's ripple is broader
_MOST_FAILURES = 3  # refits that confirm nothing: the weaker candidates then stay as doubts


@attrs.frozen(eq=False)
class Doubt:
    """A pole near the axis or right of it, that is neither confirmed nor refuted."""

    estimate: PoleEstimate
    share: float


@attrs.frozen(eq=False)
class Findings:
    """Everything in the right half-plane, or too near it to tell."""

    unstable: list[PoleEstimate]
    outside: list[PoleEstimate]  # confirmed too, but beyond the ends of the sweep
    echoes: list[PoleEstimate]  # faint mirror images of stable poles, which are not counted
    doubts: list[Doubt]  # the largest first
    remainder: Remainder
    scan: Scan

    @property
    def fault(self) -> float:
        """The share of the unstable-looking part that no confirmed pole explains."""
        share = float(self.remainder.shares.max())
        return share if share > NEGLIGIBLE else 0.0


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


class _Search:
    def __init__(
        self, model: PiecewiseModel, first: int, real: bool, tick: Callable[[], object]
    ) -> None:
        self.tick = tick
        self.window, self.low = model.window, model.window.x[first]
        self.seeds = np.array([each.pole for each in model.estimates], complex)
        self.stable = [each for each in model.estimates if each.pole.real < 0 and each.located]
        self.candidates = [each for each in model.estimates if each.pole.real + each.bound > 0]
        right = [each for each in self.candidates if each.pole.real > 0 and self._in_band(each)]
        self.broad = [each for each in right if self._steps_wide(each) > 1]
        # On a pole narrower than a step, the projection would only repeat the model's guess.
        self.sharp = [each.pole for each in right if each not in self.broad]
        self.scan = Scan(model, first, np.array([each.pole for each in self.broad], complex), real)
        self.found: list[PoleEstimate] = []
        self.trials: dict[complex, Trial] = {}
        self.undecided: list[PoleEstimate] = []

    def _steps_wide(self, estimate: PoleEstimate) -> float:
        return float(abs(estimate.pole.real) / self.window.spacing(estimate.pole.imag))

    def _is_narrow(self, estimate: PoleEstimate) -> bool:
        return self._steps_wide(estimate) <= max(1, _NARROW * len(self.window))

    def _in_band(self, estimate: PoleEstimate, low: float | None = None) -> bool:
        pole = estimate.pole
        slack = min(estimate.bound, max(abs(pole.real), float(self.window.spacing(pole.imag)) / 2))
        above_low = abs(pole) + slack >= (self.low if low is None else low)
        return bool(above_low and max(pole.real, pole.imag) - slack <= self.window.x[-1])

    def _is_hidden(self, estimate: PoleEstimate) -> bool:
        """Whether a third of it lies outside the band, so that the projection's filter hides it."""
        point = abs(estimate.pole.real) + 1j * estimate.pole.imag
        return bool(self.scan.integrand.band.outside(np.array([point])) > 1 / 3)

    def _peaks(self, estimate: PoleEstimate) -> Array:
        return peaks(estimate, self.window, self.window.envelope)

    def _cancel_poles(
        self, found: list[PoleEstimate], but: PoleEstimate | None = None
    ) -> list[complex]:
        known = [each.pole for each in found if each is not but for _ in range(each.multiplicity)]
        return known + self.sharp

    def _is_known(self, new: PoleEstimate) -> bool:
        """Whether it is a pole that is already confirmed, and no better fixed."""
        return any(
            _coincide(old, new) and old.bound <= STANDS_OUT * new.bound for old in self.found
        )

    def _is_plain(self, estimate: PoleEstimate) -> bool:
        """Whether a piece fixes a large pole closely, and the projection has the same residues."""
        large = self._peaks(estimate).max() > 2 * TOLERATED
        return bool(large and estimate.close and estimate in self.broad) and self.scan.bears_out(
            estimate, self._cancel_poles(self.found)
        )

    def _try(self, guess: complex, slack: float) -> Trial:
        self.tick()
        slack = min(slack, float(self.window.spacing(guess.imag)))
        for tried, trial in self.trials.items():
            if abs(guess - tried) < abs(tried.real) / STANDS_OUT:
                return trial
        self.trials[guess] = try_candidate(self.window, guess, slack, self.seeds)
        return self.trials[guess]

    def _keep(self, trial: Trial) -> bool:
        """Keep a confirmed pole, and say whether it is new."""
        if trial.estimate is None or not trial.confirmed or self._is_known(trial.estimate):
            return False
        others = [old for old in self.found if not _coincide(old, trial.estimate)]
        self.found = [*others, trial.estimate]
        return True

    def _follow_close(self, estimate: PoleEstimate) -> None:
        """Keep a closely fixed pole if a refit confirms it, or anything else bears it out."""
        borne_out = estimate.exact or self._is_plain(estimate)
        if not borne_out or (estimate.pinned and not estimate.exact):  # a refit may sharpen it
            trial = self._try(estimate.pole, estimate.bound)
            self._keep(trial)
            again = trial.estimate
            agrees = again and abs(again.pole - estimate.pole) < min(
                again.bound, estimate.pole.real / 2
            )
            borne_out |= estimate.ringing and (estimate.pinned or bool(agrees))
        self._keep(Trial(estimate, borne_out))

    def follow_pieces(self) -> None:
        """Try the pieces' candidates: the closely fixed ones, then the rest from the largest."""
        sizes = {each: self._peaks(each).max() for each in self.candidates}
        for each in self.candidates:
            if (
                each.close
                and each.pole.real > 0
                and sizes[each] > NEGLIGIBLE
                and not self._is_known(each)
            ):
                self._follow_close(each)
        # A fit imitates a smooth shape with poles that nearly cancel. The projection is not misled.
        seen = self.scan.remainder(self._cancel_poles(self.found)).own_shares.max(axis=0)
        for each, share in zip(self.broad, seen, strict=False):
            if not ((each.located or each.ringing) and self._is_hidden(each)):
                sizes[each] = min(share, sizes[each])
        failures, least = 0, NEGLIGIBLE
        for each in sorted(self.candidates, key=lambda each: -sizes[each]):
            beyond_sight = not (self._in_band(each) or each.tight)
            if sizes[each] <= NEGLIGIBLE or beyond_sight or self._is_known(each):
                continue
            placed = each in self.broad or each.bound < self.window.spacing(each.pole.imag)
            worth_a_refit = sizes[each] > least and failures < _MOST_FAILURES and not each.close
            if (placed or each.located) and worth_a_refit:
                trial = self._try(each.pole, each.bound)
                best = min(each, trial.estimate or each, key=lambda estimate: estimate.bound)
                if trial.confirmed:
                    self._keep(trial)
                if trial.confirmed or best.pole.real + best.bound < 0:
                    continue
                # What is smaller than a candidate that failed could not stand out from it.
                failures, least = failures + 1, max(least, min(sizes[each], 2 * TOLERATED))
                each = best
            if self._in_band(each):
                self.undecided.append(each)

    def follow_projection(self) -> None:
        """Try what the projection proposes, for as long as that confirms new poles."""
        while True:
            cancelled = self._cancel_poles(self.found)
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
            if not any(self._keep(self._try(guess, 0)) for guess in guesses):
                return

    def _is_refuted(self, estimate: PoleEstimate) -> bool:
        """A stretch of an interpolated table can have a pole that the whole response has not."""
        if estimate.multiplicity > 1 or self._is_narrow(estimate) or not self._in_band(estimate):
            return False
        return self.scan.refutes(estimate, self._cancel_poles(self.found, but=estimate))

    def _is_echo(self, estimate: PoleEstimate) -> bool:
        """Whether it is faint, and mirrors a far larger stable pole.

        Overdrive and interpolation add terms in the response's magnitude. On the axis, that has
        a pole at the mirror image of each of the response's own.
        """
        pole, sizes = estimate.pole, self._peaks(estimate)
        return not (estimate.exact or sizes.max() > 2 * TOLERATED) and any(
            abs(each.pole + pole.conjugate()) < pole.real / 2
            and np.all(STANDS_OUT * np.abs(estimate.residues) < np.abs(each.residues))
            for each in self.stable
        )

    def _stands_out(self, estimate: PoleEstimate, among: list[PoleEstimate], faults: Array) -> bool:
        """Whether a confirmed pole is more than the ``faults`` of each response could make.

        Faults of models and of calibrations are broad and faint. So the broader and the fainter
        a pole is, the more closely it must be fixed.
        """
        pole, sizes = estimate.pole, self._peaks(estimate)
        ringing = estimate.ringing
        large = sizes.max() > 2 * TOLERATED
        if estimate.pinned and (ringing or large or self._is_hidden(estimate)):
            return True
        least = np.clip(OVER_FAULTS * faults, NEGLIGIBLE, 2 * TOLERATED)
        if self._is_narrow(estimate) or (ringing and estimate.tight and self._is_hidden(estimate)):
            return bool(np.any(sizes > least))
        seen = self.scan.shares(pole, self._cancel_poles(among, but=estimate))
        if estimate.multiplicity == 1:  # it must not borrow the share of a pole beside it
            seen = np.minimum(seen, sizes)
        if seen.max() > 2 * TOLERATED:
            return estimate.tight or ringing
        if pole.real > pole.imag:
            return estimate.close if large else estimate.pinned and bool(np.any(seen > least))
        return estimate.tight and bool(np.any(seen > least))

    def _doubt(self, estimate: PoleEstimate, confirmed: bool) -> Doubt | None:
        """None for a broad pole that the projection sees, since its remainder stands for that."""
        pole = estimate.pole
        if 2 * pole.real < -self.window.spacing(pole.imag):
            return None  # the samples follow its phase, so the errors of prediction stand for it
        in_sight = self._in_band(estimate) or estimate.ringing
        at_an_end = estimate.located and self._is_hidden(estimate) and estimate.ringing
        if not (
            self._is_narrow(estimate) or at_an_end or (estimate.tight and confirmed and in_sight)
        ):
            return None
        if STANDS_OUT * estimate.bound > self.window.spacing(pole.imag) or not pole.imag:
            level = largest(self.window.envelope, self.window)
            # However loose an unstable pole is, its share of three samples cannot be argued away.
            near = np.argsort(np.abs(self.window.x - pole.imag))[:3]
            terms = np.abs(estimate.residues[:, None] / (1j * self.window.x[near] - pole))
            needed = (terms / level[:, near]).min(axis=1) * (pole.real > 0)
            return Doubt(
                estimate, float(np.maximum(peaks(estimate, self.window, level), needed).max())
            )
        # A resonance that is surely there counts in any response, and as sharp as it may well be.
        width = min(
            max(abs(pole.real), estimate.bound / STANDS_OUT**2), REFERENCE_WIDTH * abs(pole)
        )
        sharp = attrs.evolve(estimate, pole=complex(width, pole.imag), bound=0.0)
        return Doubt(estimate, float(self._peaks(sharp).max()))

    def findings(self) -> Findings:
        """Keep the poles that stand out from what is left unexplained without them."""
        confirmed = [each for each in self.found if not self._is_refuted(each)]
        echoes = [each for each in confirmed if self._is_echo(each)]
        confirmed = kept = [each for each in confirmed if each not in echoes]
        while True:
            remainder = self.scan.remainder(self._cancel_poles(kept))
            faults = remainder.own_shares.max(axis=1)
            before, kept = kept, [each for each in kept if self._stands_out(each, kept, faults)]
            if len(kept) == len(before):
                break
        doubts = [
            self._doubt(each, each.close) for each in self.undecided if not self._is_known(each)
        ]
        doubts += [self._doubt(each, True) for each in confirmed if each not in kept]
        kept.sort(key=lambda each: abs(each.pole))
        within = [each for each in kept if self._in_band(each, low=self.window.x[0])]
        return Findings(
            unstable=within,
            outside=[each for each in kept if each not in within],
            echoes=echoes,
            doubts=sorted(filter(None, doubts), key=lambda doubt: -doubt.share),
            remainder=remainder,
            scan=self.scan,
        )


def find_unstable(
    model: PiecewiseModel, first: int, real: bool, tick: Callable[[], object]
) -> Findings:
    """Search from the sample ``first`` up, and call ``tick`` at each refit.

    A ``real`` system has the mirror image of each pole.
    """
    search = _Search(model, first, real, tick)
    search.follow_pieces()
    search.follow_projection()
    return search.findings()
