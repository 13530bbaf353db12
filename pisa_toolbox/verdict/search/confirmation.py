"""Putting a candidate pole to the test, on the raw samples around it.

A pole of the circuit is the same in every window. One that only helps a fit moves with the window.
"""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import ORDER, STANDS_OUT
from pisa_toolbox.verdict.model.local_model import LocalModel, PoleEstimate, fit_local_model
from pisa_toolbox.verdict.model.piecewise import poles_near
from pisa_toolbox.verdict.search.repeated import merge_cluster

_REACH = (6.0, 60)  # on each side of the pole, at least: so many half-widths, so many samples
_ACCURACY = 2e-13  # what a double-precision simulation can hold


def _window_around(window: Window, pole: complex, share: float) -> Window:
    start, stop = window.span_around(pole, share * _REACH[0], int(share * _REACH[1]))
    return attrs.evolve(window[start:stop], accuracy=_ACCURACY)


def _estimate_near(model: LocalModel, guess: complex, slack: float) -> PoleEstimate | None:
    """The model's pole within a half-width of ``guess``, plus ``slack``."""
    nearest = min(model.estimates, key=lambda each: abs(each.pole - guess), default=None)
    if nearest is None:
        return None
    # The guess may be one member of a cluster, too far from the others to gather them.
    members = model.poles[np.abs(model.poles - guess) < guess.real]
    for centre in [] if nearest.pinned else [guess, *([members.mean()] if members.size else [])]:
        if repeated := merge_cluster(model, complex(centre)):
            return repeated
    reach = max(abs(guess.real), abs(nearest.pole.real)) + slack
    return nearest if abs(nearest.pole - guess) <= reach else None


@attrs.frozen(eq=False)
class Trial:
    """What refits say of a candidate. ``estimate`` is None if they have no such pole."""

    estimate: PoleEstimate | None
    confirmed: bool


def _combine(first: PoleEstimate, second: PoleEstimate) -> PoleEstimate:
    """The better of two estimates, with a bound that allows for their distance."""
    best, other = sorted((first, second), key=lambda each: each.bound)
    distance = abs(first.pole - second.pole)
    # A distance that the looser bound explains is shared out between the two.
    share = 1 if distance > other.bound else best.bound / other.bound
    return attrs.evolve(best, bound=best.bound + share * distance)


def try_candidate(window: Window, guess: complex, seeds: Array) -> Trial:
    """Refit in two windows. ``seeds`` are known poles."""
    wide = _window_around(window, guess, 1)
    seeds = poles_near(seeds, wide)
    seeds = seeds[(np.abs(seeds - guess) > abs(guess.real) / 2) & (seeds.imag >= 0)]
    limit = ORDER if 4 * seeds.size < ORDER else 2 * ORDER
    model = fit_local_model(wide, np.r_[guess, seeds], limit)
    first = _estimate_near(model, guess, float(window.spacing(guess.imag)))
    if first is None or first.pole.real < first.bound:
        return Trial(first, False)
    # No blemish has been seen to fix a pole so closely.
    if first.multiplicity == 1 and (first.exact or (first.ringing and first.close)):
        return Trial(first, True)
    narrow = _window_around(window, first.pole, 0.4)
    if 1.4 * len(narrow) > len(wide):  # no room for two widths, so every third sample is left out
        narrow = narrow[np.arange(len(narrow)) % 3 != 1]
    again = fit_local_model(narrow, np.array([first.pole]), limit)
    second = _estimate_near(again, first.pole, first.bound)
    if second is None or second.bound > 2 * abs(first.pole.real) + STANDS_OUT * first.bound:
        return Trial(first, False)
    best = _combine(first, second)
    return Trial(best, best.pole.real > best.bound)
