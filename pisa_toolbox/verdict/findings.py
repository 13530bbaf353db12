"""The search for unstable poles: the projection and the pieces propose, refits confirm."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from pisa_toolbox.fitting.refit import Sighting, confirmed
from pisa_toolbox.verdict.piecewise import PiecewiseModel
from pisa_toolbox.verdict.repeated import CLUSTER, crowded, repeated_pole
from pisa_toolbox.verdict.scan import Remainder, Scan

NEGLIGIBLE = 1e-7  # of the response: a simulator's own rounding can reach this
MODEL_FAULT = 0.05  # of the response: as non-causal as line models and calibrations get
_REFIT_ACCURACY = 2e-14  # what a double-precision simulation can hold
_SHARP = 2.0  # sample steps: the projection cannot tell the side of a narrower pole by itself
_FINE = 1e-3  # of the samples: the scan's points are too broad to show a faint pole so narrow
_PINNED = 1e-3  # of the real part: two fits do not agree so closely on a pole that is not there
_LOCATED = 1 / 3  # of the real part: fits of an instrument's ripple leave their poles looser
_IN_SIGHT = 0.02  # of the real part: outside the band, a fit's own poles are looser
_NARROW = 0.05  # half-width over frequency or band: errors of calibration are broader
_STANDS_OUT = 5.0  # times the remainder, for a pole that is not pinned
_POLE_LIKE = 30.0  # a remainder that the proposed modes cut by this factor is theirs
_REACH = 1.5  # lines with loss but not its phase move a pole by up to 0.8 times the fault
_PROPOSALS = 2  # modes tried at a time
_MOST_ROUNDS = 60


@attrs.frozen(eq=False)
class Findings:
    """Everything in the right half-plane, or too near it to tell."""

    unstable: list[Sighting]
    doubtful: list[Sighting]  # in the data, but of unknown side, unsupported or outside the band
    fragile: list[Sighting]  # unstable by less than the data's fault of causality could move them
    suspect: complex | None  # a pole that the projection shows and no refit confirms
    remainder: Remainder
    scan: Scan


def could_cross(pole: complex, fault: float) -> bool:
    """Whether a model that is non-causal by ``fault`` may have the pole on the wrong side."""
    return NEGLIGIBLE < fault <= MODEL_FAULT and abs(pole.real) < _REACH * fault * abs(pole)


def _is_pinned(sighting: Sighting) -> bool:
    return sighting.bound < _PINNED * sighting.pole.real


def _is_resonant(sighting: Sighting) -> bool:
    return sighting.pole.imag > abs(sighting.pole.real)


def _right_of_the_axis(sightings: list[Sighting]) -> list[complex]:
    return [each.pole for each in sightings if each.pole.real > 0 for _ in range(each.multiplicity)]


class _Search:
    def __init__(self, model: PiecewiseModel, real: bool) -> None:
        self.model, self.scans = model, [Scan(model, real)]
        self.window = attrs.evolve(model.window, accuracy=_REFIT_ACCURACY)
        self.found: list[Sighting] = []  # two refits agree on these
        self.artefacts: list[complex] = []  # between the samples of one piece's fit only

    def _scans(self) -> Iterator[Scan]:
        """The second, one-sided scan is blind to a fault of causality that is rooted at DC."""
        yield self.scans[0]
        if self.scans[0].mirrored:
            if len(self.scans) == 1:
                self.scans.append(Scan(self.model, False))
            yield self.scans[1]

    def _support(self, sighting: Sighting, among: list[Sighting]) -> float:
        others = _right_of_the_axis([each for each in among if each is not sighting])
        if sighting.pole.real <= 0:
            return 0.0
        if sighting.multiplicity > 1:
            return self.scans[0].repeated_support(sighting, others)
        for scan in self._scans():
            size = scan.support(sighting, others)
            if size or not _is_resonant(sighting):
                break
        return size

    def _share(self, sighting: Sighting) -> float:
        """The pole's part in the nearest sample. Simulators' DC points often stand alone."""
        x, pole = self.window.x, sighting.pole
        nearest = max(int(np.abs(x - pole.imag).argmin()), int(x[0] == 0))
        term = np.abs(sighting.residues / (1j * x[nearest] - pole))
        return float((term / self.window.envelope[:, nearest]).max())

    def _steps_wide(self, sighting: Sighting) -> float:
        """The largest half-width that its bound allows, in sample steps."""
        widest = abs(sighting.pole.real) + sighting.bound
        return float(widest / self.window.spacing(sighting.pole.imag))

    def _is_fine(self, sighting: Sighting) -> bool:
        return self._steps_wide(sighting) < _FINE * len(self.window)

    def _is_vague(self, sighting: Sighting) -> bool:
        """Whether it is a broad shape that the fit cannot place, which the projection can judge."""
        broad = self._steps_wide(sighting) > _SHARP and not self._is_fine(sighting)
        return broad and sighting.bound > _LOCATED * abs(sighting.pole.real)

    def _is_credible(self, sighting: Sighting, among: list[Sighting]) -> bool:
        """A fit mimics a non-causal model, or a ripple, with a row of weak and loose poles."""
        if _is_pinned(sighting):
            return True
        if _is_resonant(sighting) and not self._is_vague(sighting):
            return self._share(sighting) > NEGLIGIBLE
        return self._support(sighting, among) > MODEL_FAULT

    def _cancelled(self) -> list[complex]:
        # Twice over, so that a pole's own error leaves nothing to first order.
        return _right_of_the_axis(self.found) * 2 + self.artefacts

    def _is_known(self, new: Sighting) -> bool:
        for old in self.found:
            reach = min(new.bound + old.bound, 0.5 * abs(old.pole.real) + min(new.bound, old.bound))
            if abs(new.pole - old.pole) <= reach + 1e-12 * abs(old.pole):
                return True
        return False

    def _examine(self, guess: complex, slack: float = 0) -> bool:
        """Refit around a guess, and say whether a new pole is there."""
        new = confirmed(self.window, guess, slack)
        if new is None or new.pole.real + new.bound < 0 or self._is_known(new):
            return False
        if self._is_credible(new, self.found):
            self.found.append(new)
        return new in self.found

    def follow_pieces(self) -> None:
        """Examine the pieces' unstable poles, and their sharp poles of unknown side."""
        seen = [each for each in self.model.sightings() if each.pole.real + each.bound > 0]
        for each in seen:
            step = float(self.window.spacing(each.pole.imag))
            sharp = abs(each.pole.real) < _SHARP * step
            before = len(self.found)
            worthy = not self._is_vague(each) and self._is_credible(each, seen)
            unseen = sharp or self._is_fine(each)
            if worthy and (unseen or _is_pinned(each) or self._support(each, seen)):
                self._examine(each.pole, min(each.bound, step))
            if sharp and each.pole.real > 0 and len(self.found) == before:
                self.artefacts.append(each.pole)
        # The projection is blind there, but a verdict must not pass over a pole in plain sight.
        for each in self.model.beyond_the_band():
            if each.bound < _IN_SIGHT * each.pole.real and self._share(each) > NEGLIGIBLE:
                self._examine(each.pole, each.bound)

    def follow_clusters(self) -> None:
        """Try as one repeated pole each cluster whose members the refits have not told apart."""
        tried: list[complex] = []
        for guess in crowded([each for each in self.model.sightings() if each.pole.real > 0]):
            reach = CLUSTER * guess.real
            members = [each for each in self.found if abs(each.pole - guess) < reach]
            resolved = sum(map(_is_pinned, members)) > 1
            if resolved or any(abs(other - guess) < reach for other in tried):
                continue
            tried.append(guess)
            rest = [each for each in self.found if each not in members]
            if (new := repeated_pole(self.window, guess)) and self._support(new, rest) > NEGLIGIBLE:
                self.found = [*rest, new]

    def follow_projection(self) -> complex | None:
        """Examine what the projection proposes. Returns a pole-like rest that was not confirmed."""
        suspect = None
        for scan in self._scans():
            for _ in range(_MOST_ROUNDS):
                left = scan.remainder(self._cancelled())
                if left.size < NEGLIGIBLE:
                    return suspect
                guesses = scan.proposals(left.point, self._cancelled())[:_PROPOSALS]
                if not any(self._examine(guess) for guess in guesses):
                    break
            if not suspect and guesses and self._is_pole_like(scan, left, guesses):
                suspect = guesses[0]
        return suspect

    def _is_pole_like(self, scan: Scan, left: Remainder, guesses: list[complex]) -> bool:
        after = scan.remainder([*self._cancelled(), *guesses])
        narrow = guesses[0].real < _NARROW * min(guesses[0].imag, np.ptp(self.window.x))
        # Two modes can absorb any broad error that is barely above the noise.
        cleared = not after.significant and (narrow or left.size > MODEL_FAULT)
        return cleared or _POLE_LIKE * max(after.excess, 1) < left.excess

    def findings(self, suspect: complex | None) -> Findings:
        """Sort what was found by how far it can be trusted."""
        remainder = self.scans[0].remainder(self._cancelled())
        low, high = self.window.x[[0, -1]]
        unstable, doubtful = [], []
        for each in sorted(self.found, key=lambda each: abs(each.pole)):
            pole, least = each.pole, 0 if _is_pinned(each) else _STANDS_OUT * remainder.size
            in_band = max(pole.real, pole.imag) - each.bound <= high and abs(pole) >= low
            located = pole.real > each.bound and not self._is_vague(each)
            if located and in_band and self._support(each, self.found) > least:
                unstable.append(each)
            elif abs(pole) <= each.bound < high * 1e-3:
                continue  # a pole at DC is a floating node, which does not oscillate
            elif self._share(each) > least:
                doubtful.append(each)
        fault = 0 if suspect or doubtful else remainder.size
        fragile = [each for each in unstable if could_cross(each.pole, fault)]
        unstable = [each for each in unstable if each not in fragile]
        return Findings(unstable, doubtful, fragile, suspect, remainder, self.scans[0])


def find_unstable(model: PiecewiseModel, real: bool) -> Findings:
    """Search the right half-plane. A ``real`` system has the mirror image of each pole."""
    search = _Search(model, real)
    search.follow_pieces()
    search.follow_clusters()
    return search.findings(search.follow_projection())
