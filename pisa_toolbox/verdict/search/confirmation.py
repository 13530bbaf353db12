"""Putting a candidate pole to the test, on the raw samples around it.

A pole of the circuit is the same in every window, and nothing else explains the samples as well.
One that only helps a fit moves with the window, or stands in for a step or a kink.
"""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting import basis
from pisa_toolbox.fitting.fit import Fit
from pisa_toolbox.fitting.noise import SIGNIFICANT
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
    if not nearest.pinned and (repeated := merge_cluster(model, guess)):
        return repeated
    reach = max(abs(guess.real), abs(nearest.pole.real)) + slack
    return nearest if abs(nearest.pole - guess) <= reach else None


def _beats_a_break(fit: Fit, pole: complex) -> bool:
    """Whether the pole explains the samples better than its stable mirror image with a break.

    The break is a jump in value and slope, between any two samples near the pole. In both
    explanations the other poles may move, to first order.
    """
    x, s = fit.window.x, 1j * fit.window.x
    own = basis.with_conjugates(np.array([pole]))
    others = fit.poles[~np.isin(fit.poles, own)]
    rows = [basis.basis(s, others, 2), basis.basis(s, others, 0, squared=True)]
    rows.append(basis.basis(s, -own.conj(), 0))
    if sum(map(len, rows)) + 4 >= 2 * x.size:
        del rows[1]  # too few samples to let them move
    shared = basis.orthonormal(basis.as_columns(np.vstack(rows) / fit.shape))

    def beyond_shared(rows: Array) -> Array:
        return basis.outside(shared, basis.as_columns(np.ascontiguousarray(rows / fit.shape)))

    data = beyond_shared(fit.window.data / fit.level)
    space = np.linalg.qr(beyond_shared(basis.basis(s, own, 0)))[0]
    by_pole = np.sum((space.T @ data) ** 2)
    half = 2 * abs(pole.real) + fit.window.spacing(pole.imag)
    places = x[np.abs(x - pole.imag) <= half, None, None]
    shapes = (x >= places) * (x - places) ** np.array([0, 0, 1, 1])[:, None]
    shapes = shapes * np.array([1, 1j, 1, 1j])[:, None]
    breaks = beyond_shared(shapes.reshape(-1, x.size)).T.reshape(-1, 4, 2 * x.size)
    spaces = np.linalg.qr(breaks.transpose(0, 2, 1))[0]
    by_break = np.sum((spaces.transpose(0, 2, 1) @ data) ** 2, axis=(1, 2)).max(initial=0)
    return bool(by_pole - by_break > SIGNIFICANT / 2)


@attrs.frozen(eq=False)
class Trial:
    """What refits say of a candidate. ``estimate`` is None if they have no such pole."""

    estimate: PoleEstimate | None
    confirmed: bool


def _needs_no_second_fit(estimate: PoleEstimate | None) -> bool:
    """Whether it is fixed more closely than any blemish has been seen to fix a pole."""
    if estimate is None or estimate.pole.real < 0 or estimate.multiplicity > 1:
        return False
    return estimate.exact or (estimate.ringing and estimate.close)


def _combine(first: PoleEstimate, second: PoleEstimate) -> PoleEstimate:
    """The better of two estimates, with a bound that allows for their distance."""
    best, other = sorted((first, second), key=lambda each: each.bound)
    distance = abs(first.pole - second.pole)
    # A distance that the looser bound explains is shared out between the two.
    share = 1 if distance > other.bound else best.bound / other.bound
    return attrs.evolve(best, bound=best.bound + share * distance)


def try_candidate(window: Window, guess: complex, slack: float, seeds: Array) -> Trial:
    """Refit in two windows. ``slack`` is the error of ``guess``; ``seeds`` are known poles."""
    wide = _window_around(window, guess, 1)
    seeds = poles_near(seeds, wide)
    seeds = seeds[(np.abs(seeds - guess) > abs(guess.real) / 2) & (seeds.imag >= 0)]
    limit = ORDER if 4 * seeds.size < ORDER else 2 * ORDER
    model = fit_local_model(wide, np.r_[guess, seeds], limit)
    first = _estimate_near(model, guess, slack)
    if first is None or first.pole.real + first.bound < 0 or _needs_no_second_fit(first):
        return Trial(first, _needs_no_second_fit(first))
    passed = first.located and (
        first.multiplicity > 1 or first.pinned or _beats_a_break(model.held.fit, first.pole)
    )
    # A sharp resonance gets a second chance, away from whatever spoils the wide window.
    if not (passed or first.bound < window.spacing(first.pole.imag) / STANDS_OUT):
        return Trial(first, False)
    narrow = _window_around(window, first.pole, 0.4)
    if 1.4 * len(narrow) > len(wide):  # no room for two widths, so every third sample is left out
        narrow = narrow[np.arange(len(narrow)) % 3 != 1]
    again = fit_local_model(narrow, np.array([first.pole]), limit)
    second = _estimate_near(again, first.pole, first.bound)
    if second is None or second.bound > 2 * abs(first.pole.real) + STANDS_OUT * first.bound:
        return Trial(first, False)
    best = _combine(first, second)
    vouched_for = passed or (best.ringing and best.tight)
    return Trial(best, vouched_for and best.located and best.pole.real > 0)
