"""Putting a candidate pole to the test, on the raw samples around it.

A pole of the circuit is the same in every window. One that only helps a fit moves with the window.
"""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import CLOSE, FLANK, ORDER, PINNED
from pisa_toolbox.verdict.model.local_model import PoleEstimate, fit_local_model
from pisa_toolbox.verdict.model.piecewise import poles_near
from pisa_toolbox.verdict.search.repeated import merge_cluster

_ACCURACY = 2e-13  # what a double-precision simulation can hold
_SECOND_WINDOW = 0.4  # of the first


@attrs.frozen(eq=False)
class Trial:
    """What refits say of a candidate. ``estimate`` is None if they have no such pole."""

    estimate: PoleEstimate | None
    confirmed: bool  # on its side of the axis


def _refit(window: Window, seeds: Array, slack: float) -> PoleEstimate | None:
    """The pole of a new fit that lies within a half-width of the first seed, plus ``slack``."""
    model, guess = fit_local_model(attrs.evolve(window, accuracy=_ACCURACY), seeds), seeds[0]
    nearest = min(model.estimates, key=lambda each: abs(each.pole - guess), default=None)
    if nearest is None:
        return None
    # The guess may be one member of a cluster, too far from the others to gather them.
    members = model.poles[np.abs(model.poles - guess) < guess.real]
    centres = [guess, members.mean()] if members.size and nearest.relative_error > PINNED else []
    for centre in centres:
        if repeated := merge_cluster(model, complex(centre)):
            return repeated
    reach = max(abs(guess.real), abs(nearest.pole.real)) + slack
    return nearest if abs(nearest.pole - guess) <= reach else None


def _around(window: Window, pole: complex, share: float) -> Window:
    start, stop = window.span_around(pole, share * 2 * FLANK, int(share * ORDER))
    return window[start:stop]


def try_candidate(window: Window, guess: complex, seeds: Array) -> Trial:
    """Refit in a window around ``guess``, and in a narrower one unless the first leaves no doubt.

    ``seeds`` are known poles.
    """
    wide = _around(window, guess, 1)
    seeds = poles_near(seeds, wide)
    seeds = seeds[np.abs(seeds - guess) > abs(guess.real) / 2]
    first = _refit(wide, np.r_[guess, seeds], float(window.spacing(guess.imag)))
    if first is None or first.relative_error >= 1:
        return Trial(first, False)
    if first.multiplicity == 1 and first.relative_error < CLOSE:
        return Trial(first, True)
    narrow = _around(window, first.pole, _SECOND_WINDOW)
    second = _refit(narrow, np.array([first.pole]), first.bound)
    if second is None:
        return Trial(first, False)
    best, other = sorted((first, second), key=lambda each: each.bound)
    distance = abs(first.pole - second.pole)
    # A distance that the looser bound explains is shared out between the two.
    share = 1 if distance > other.bound else best.bound / other.bound
    best = attrs.evolve(best, bound=best.bound + share * distance)
    return Trial(best, best.relative_error < 1)
