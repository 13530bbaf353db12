"""Looking for a pole again, in fits of the samples around it.

A pole of the circuit is the same in every window. One that only helps a fit moves with it. The
verdict's `refit_candidate` is stricter: its bounds count the errors of prediction too, and on
coarse sweeps that would reject many true stable poles.
"""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.basis import with_conjugates
from pisa_toolbox.fitting.fit import Fit, clip_poles
from pisa_toolbox.fitting.held_out import COVERAGE
from pisa_toolbox.fitting.pruning import prune
from pisa_toolbox.fitting.steps import most_poles, polish, spread_poles
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.identification.search import fit_to_noise

_NARROW = (2.5, 24)  # on each side of the pole, at least: so many real parts, so many samples
_WIDE = (6.0, 60)  # the same for the second window, which must differ clearly
_ORDER = 120  # the most poles in a refit: one for each sample of the wide window
_SAME_PLACE = 0.7  # of the real part: how far a first estimate may be off
_AGREEMENT = 6.0  # standard deviations
_MODEL_ERROR = 1e-4  # of the real part: what two exact fits of a non-rational response differ by


@attrs.frozen(eq=False)
class RefittedPole:
    """A pole in a window's units, with Im >= 0."""

    pole: complex
    deviation: float
    residues: Array
    disagreement: float = 0.0  # between two fits
    multiplicity: int = 1

    @classmethod
    def in_fit(cls, fit: Fit, index: int) -> RefittedPole:
        """One of the poles of a fit."""
        return cls(complex(fit.poles[index]), float(fit.deviations[index]), fit.residues[:, index])

    @property
    def bound(self) -> float:
        """A bound on the error of the pole."""
        return COVERAGE * self.deviation + 2 * self.disagreement + 8e-16 * abs(self.pole)

    def reconcile(self, other: RefittedPole) -> RefittedPole | None:
        """The better of two estimates, if they are of one pole."""
        distance = abs(self.pole - other.pole)
        allowed = _AGREEMENT * np.hypot(self.deviation, other.deviation)
        if distance > allowed + _MODEL_ERROR * abs(self.pole.real) + 1e-13 * abs(self.pole):
            return None
        best, worst = sorted((self, other), key=lambda each: each.deviation)
        share = best.deviation / worst.deviation if worst.deviation else 1
        return attrs.evolve(best, disagreement=distance * share)


def _nearest(fit: Fit, pole: complex, slack: float) -> RefittedPole | None:
    if not fit.poles.size:
        return None
    distances = np.where(fit.poles.imag < 0, np.inf, np.abs(fit.poles - pole))
    found = RefittedPole.in_fit(fit, int(distances.argmin()))
    reach = _SAME_PLACE * max(abs(pole.real), abs(found.pole.real)) + slack
    return found if abs(found.pole - pole) <= reach else None


def fit_near(window: Window, pole: complex, wide: bool) -> Fit:
    """A fit, down to the noise, of the samples around a pole."""
    start, stop = window.span_around(pole, *(_WIDE if wide else _NARROW))
    part = window[start:stop]
    if not wide and 1.4 * len(part) > np.ptp(window.span_around(pole, *_WIDE)):
        # The band leaves no room for two widths, so this fit leaves out every third sample.
        part = part[np.arange(len(part)) % 3 != 1]
    others = spread_poles(part, max(min(6 if wide else 4, most_poles(part) // 2 - 1), 0))
    fit = fit_to_noise(
        part, clip_poles(np.r_[with_conjugates(np.array([pole])), others], part), _ORDER
    )
    return polish(prune(fit.weighted_by_noise()), 4)


def refit_pole(
    window: Window, guess: complex, slack: float = 0, wide: bool = False
) -> RefittedPole | None:
    """The pole near ``guess`` in one fit around it. ``slack`` is the error of the guess."""
    return _nearest(fit_near(window, guess, wide), guess, slack)


def confirm_pole(window: Window, guess: complex, slack: float = 0) -> RefittedPole | None:
    """The pole near ``guess``, if fits on two widths of window agree on it."""
    first = refit_pole(window, guess, slack, wide=True)
    second = first and refit_pole(window, first.pole, first.bound)
    return first.reconcile(second) if first and second else None
