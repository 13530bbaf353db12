"""Looking for a candidate pole again, in new fits of the samples around it.

A pole of the circuit is the same in every window. One that only helps a fit moves with the window.
"""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import FLANK_WIDTHS
from pisa_toolbox.verdict.model.local_model import PoleEstimate, fit_local_model
from pisa_toolbox.verdict.model.piecewise import poles_near
from pisa_toolbox.verdict.search.pole_limits import ERROR_FOR_SINGLE_REFIT
from pisa_toolbox.verdict.search.repeated import merge_cluster

_ACCURACY = 2e-13  # relative: a refit goes down to what a double-precision simulation holds
_SAMPLES_EACH_SIDE = 60  # at least, in the first window: enough for a model of the highest order
_SECOND_WINDOW = 0.4  # the width of the second window, as a fraction of the first
_SIMPLE_POLE_ERROR = 1e-3  # a pole with a smaller relative error is not a member of a cluster


@attrs.frozen(eq=False)
class RefitOutcome:
    """What the refits say about a candidate. ``estimate`` is None if they have no such pole."""

    estimate: PoleEstimate | None
    side_is_known: bool  # whether it is sure on which side of the imaginary axis the pole lies

    @property
    def description(self) -> str:
        """The outcome in words, for the log."""
        if self.estimate is None:
            return "not found again by a refit"
        if not self.side_is_known:
            return "not confirmed, as refits leave its side of the axis open"
        if self.estimate.pole.real < 0:
            return "refuted, as a refit shows that it is stable"
        return f"confirmed by a refit, with a relative error of {self.estimate.relative_error:.2g}"


def _refit(window: Window, seeds: Array, slack: float) -> PoleEstimate | None:
    """Fit a window, and return its pole within a half-width plus ``slack`` of the first seed."""
    model, guess = fit_local_model(attrs.evolve(window, accuracy=_ACCURACY), seeds), seeds[0]
    nearest = min(model.estimates, key=lambda each: abs(each.pole - guess), default=None)
    if nearest is None:
        return None
    # The guess may be one member of a cluster, too far from the others to gather them.
    members = model.poles[np.abs(model.poles - guess) < guess.real]
    if members.size and nearest.relative_error > _SIMPLE_POLE_ERROR:
        for centre in (guess, members.mean()):
            if repeated := merge_cluster(model, complex(centre)):
                return repeated
    reach = max(abs(guess.real), abs(nearest.pole.real)) + slack
    return nearest if abs(nearest.pole - guess) <= reach else None


def _around(window: Window, pole: complex, width: float) -> Window:
    """Return the samples around a pole. A ``width`` of 1 gives the first window."""
    start, stop = window.span_around(
        pole, width * 2 * FLANK_WIDTHS, int(width * _SAMPLES_EACH_SIDE)
    )
    return window[start:stop]


def refit_candidate(window: Window, guess: complex, seeds: Array) -> RefitOutcome:
    """Refit in a window around ``guess``, and in a narrower one unless the first leaves no doubt.

    ``seeds`` are the poles of the local models, from which the first refit starts.
    """
    wide = _around(window, guess, 1)
    seeds = poles_near(seeds, wide)
    seeds = seeds[np.abs(seeds - guess) > abs(guess.real) / 2]
    first = _refit(wide, np.r_[guess, seeds], float(window.spacing(guess.imag)))
    if first is None or first.relative_error >= 1:
        return RefitOutcome(first, False)
    if first.multiplicity == 1 and first.relative_error < ERROR_FOR_SINGLE_REFIT:
        return RefitOutcome(first, True)
    narrow = _around(window, first.pole, _SECOND_WINDOW)
    second = _refit(narrow, np.array([first.pole]), first.bound)
    if second is None:
        return RefitOutcome(first, False)
    best, other = sorted((first, second), key=lambda each: each.bound)
    distance = abs(first.pole - second.pole)
    # The better estimate's bound grows by the distance between the two. If the looser bound
    # already explains that distance, it grows only in proportion to the two bounds.
    fraction = 1 if distance > other.bound else best.bound / other.bound
    best = attrs.evolve(best, bound=best.bound + fraction * distance)
    return RefitOutcome(best, best.relative_error < 1)
