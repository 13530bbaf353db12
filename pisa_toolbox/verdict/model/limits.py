"""How well the samples are predicted, and so how small an instability they could have shown."""

from __future__ import annotations

import attrs
import numpy as np
from scipy.ndimage import binary_opening

from pisa_toolbox.base.arrays import Array, neighbourhoods
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import (
    FLANK,
    LARGE,
    NEGLIGIBLE,
    OVER_FAULTS,
    REFERENCE_WIDTH,
    STANDS_OUT,
    TOLERATED,
)
from pisa_toolbox.verdict.model.order_search import NEARBY
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel

# These are set by planting poles (tests/verdict/test_promises.py).
_AT_WORST = 3.0  # the factor by which a pole's phase can make it show less
_TO_PLACE = 300.0  # times the error: a change that fixes a pole well within its half-width
_ONE_FLANK = 4.0  # how much less of a resonance shows if only one flank is sampled


def largest(sizes: Array, window: Window) -> Array:
    """The largest of all responses' ``sizes``, in the units of each.

    Errors and doubts are measured against it, so that a trace near an instrument's noise floor
    does not block what the others show.
    """
    return (sizes * window.scale).max(axis=0) / window.scale


def _root_mean_square(values: Array) -> Array:
    return np.sqrt(np.mean(neighbourhoods(values, NEARBY // 2) ** 2, axis=1))


def _interpolation_error(x: Array, data: Array) -> Array:
    """Twice the error of predicting each sample by the straight line through its neighbours."""
    weight = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    missed = np.abs(data[:, 1:-1] - (1 - weight) * data[:, :-2] - weight * data[:, 2:])
    # As if each sample stood midway, or a close twin would vouch for it.
    return np.pad(missed / (2 * weight * (1 - weight)), ((0, 0), (1, 1)), "edge")


def _steps(x: Array, first: int, width: float) -> Array:
    """At each sample, the larger of the steps beside it, in half-widths that are ``width`` x."""
    steps = np.diff(x, prepend=x[0], append=x[-1])
    steps[: first + 1] = 0
    wider = np.maximum(steps[:-1], steps[1:])
    return wider / (width * np.maximum(x, x[first]))


@attrs.frozen(eq=False)
class Limits:
    """At each sample ``x``, as shares of the largest response."""

    x: Array
    error: Array  # of prediction: the root mean square nearby, without the samples set aside
    set_aside: Array  # whether the sample is a lone bad one
    first: int  # the sample at which the verdict starts

    @classmethod
    def of(cls, model: PiecewiseModel, *, interpolated: bool = False) -> Limits:
        """From the pieces' errors of prediction."""
        window, x = model.window, model.window.x
        level = largest(window.envelope, window)
        error, missed, noise = (
            (np.abs(model.joined(field)) / level).max(axis=0)
            for field in ("error", "residual", "noise")
        )
        # The first step of a linear sweep spans decades, of which the samples say nothing.
        first = int(x[1] - x[0] > max(x[0], (x[2] - x[1]) / 2))
        # The user's own grid covers that of an interpolated table, so it stays if it is predicted.
        first *= not (interpolated and x[0] > 0 and error[0] < TOLERATED)
        beside = np.delete(neighbourhoods(error, NEARBY // 2), NEARBY // 2, axis=1).max(axis=1)
        lone = missed > STANDS_OUT * np.maximum(np.maximum(beside, noise), NEGLIGIBLE)
        lone &= STANDS_OUT * beside < TOLERATED  # or they may be the tails of a sharp resonance
        # At an end, no sample beyond it shows that a large error is not a resonance.
        lone[[first, -1]] &= missed[[first, -1]] < TOLERATED
        error = np.where(lone, beside, error)
        error[:first] = error[first]
        # At a step, a model of high order errs by more than plain interpolation does.
        plain = (_interpolation_error(x, window.data) / level).max(axis=0)
        local = np.minimum(_root_mean_square(error), _root_mean_square(plain))
        return cls(x=x, error=np.maximum(local, noise), set_aside=lone, first=first)

    @property
    def blind(self) -> Array:
        """The samples that the others predict so poorly that an instability could hide there."""
        poor = (self.error > TOLERATED) & (np.arange(self.error.size) >= self.first)
        # Noise passes the limit now and then. Anything else spreads over the neighbourhood.
        return binary_opening(poor, np.ones(3), border_value=1) & poor

    def sensitivity(self, fault: float, width: float = REFERENCE_WIDTH) -> Array:
        """From ``first`` up, the share at which a resonance of this ``width`` is not missed.

        It rules out "stable" if it is confirmed, or else if it is noticed and too large to be
        tolerated. One that is wider than the step averages the noise of many samples. A narrower
        one may reach them only with its tails, which fall as 1 / step and show its side of the
        axis as 1 / step**2.
        """
        x, step = self.x[self.first :], _steps(self.x, self.first, width)[self.first :]
        sparse = np.maximum(step, 1)
        at_an_end = np.minimum(x - x[0], x[-1] - x) < FLANK * sparse * width * x
        one_flank = np.where(at_an_end, _ONE_FLANK, 1)
        gain = np.where(at_an_end, sparse, np.maximum(step, np.sqrt(step)))
        error = self.error[self.first :] * gain
        placed = _TO_PLACE * error * one_flank
        confirmed = np.maximum(placed * sparse * one_flank**4, _AT_WORST * OVER_FAULTS * fault)
        blocking = np.clip(placed, LARGE, _AT_WORST * TOLERATED * sparse * one_flank)
        noticed = _AT_WORST * STANDS_OUT * np.maximum(error, NEGLIGIBLE * sparse)
        return np.maximum(np.minimum(confirmed, blocking), noticed)
