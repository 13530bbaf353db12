"""How well the samples are predicted, and so how small an instability they could have shown."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import (
    NEGLIGIBLE,
    OVER_FAULTS,
    REFERENCE_WIDTH,
    STANDS_OUT,
    TOLERATED,
)
from pisa_toolbox.verdict.piecewise import PiecewiseModel

# These are set by planting poles (tests/verdict/test_promises.py), with a margin of two.
_TO_NOTICE = 15.0  # times the error: a change that cannot pass for noise or for a bad sample
_TO_CONFIRM = 100.0  # times the error: a change that fixes a pole well within its half-width
_AT_AN_END = 15.0  # how much more a resonance needs if only one flank is sampled


def largest(sizes: Array, window: Window) -> Array:
    """The largest of all responses' ``sizes``, in the units of each.

    Errors and doubts are measured against it, so that a trace near an instrument's noise floor
    does not block what the others show.
    """
    return (sizes * window.scale).max(axis=0) / window.scale


def _neighbourhoods(values: Array) -> Array:
    """Each value with the two on either side."""
    return sliding_window_view(np.pad(values, 2, "reflect"), 5)


def _steps(x: Array, first: int) -> Array:
    """At each sample, the larger of the steps beside it, in reference half-widths."""
    steps = np.diff(x)
    steps[:first] = 0
    wider = np.maximum(np.r_[0, steps], np.r_[steps, 0])
    return wider / (REFERENCE_WIDTH * np.maximum(x, x[first]))


@attrs.frozen(eq=False)
class Limits:
    """At each sample ``x``, as shares of the largest response."""

    x: Array
    error: Array  # of prediction: the root mean square nearby, without the samples set aside
    set_aside: Array  # whether the sample is a lone bad one
    first: int  # the sample at which the verdict starts

    @classmethod
    def of(cls, model: PiecewiseModel) -> Limits:
        """From the pieces' errors of prediction."""
        window, x = model.window, model.window.x
        level = largest(window.envelope, window)
        error, missed, noise = (
            (np.abs(model.joined(field)) / level).max(axis=0)
            for field in ("error", "residual", "noise")
        )
        # The first step of a linear sweep spans decades, of which the samples say nothing.
        first = int(x[1] - x[0] > max(x[0], (x[2] - x[1]) / 2))
        ends = [first, -1]
        # Partial fractions lose digits where a response has fallen by many decades.
        unexplored = model.floor - window.accuracy * window.envelope
        error = np.maximum(error, (unexplored / level).max(axis=0) / 2)
        beside = np.delete(_neighbourhoods(error), 2, axis=1).max(axis=1)
        lone = missed > STANDS_OUT * np.maximum(np.maximum(beside, noise), NEGLIGIBLE)
        lone &= 3 * beside < TOLERATED  # among poor neighbours it is unresolved detail
        # At an end, no sample beyond it shows that a large error is not a resonance.
        lone[ends] &= missed[ends] < 2 * TOLERATED
        error = np.where(lone, beside, error)
        # And an end that is left out is extrapolated, which says little of the step before it.
        error[ends] = np.maximum(np.minimum(error, 2 * beside), missed * ~lone)[ends]
        error[:first] = error[first]
        local = np.sqrt(np.mean(_neighbourhoods(error) ** 2, axis=1))
        return cls(x=x, error=np.maximum(local, noise), set_aside=lone, first=first)

    @property
    def blind(self) -> Array:
        """The samples that the others predict so poorly that an instability could hide there."""
        return (self.error > TOLERATED) & (np.arange(self.error.size) >= self.first)

    def sensitivity(self, fault: float) -> Array:
        """From ``first`` up, the share at which a resonance of the reference width is not missed.

        It rules out "stable" if it is confirmed, or else if it is noticed and too large to be
        tolerated. One that is wider than the step averages the noise of many samples. A narrower
        one may reach them only with its tails, which fall as 1 / step and show its side of the
        axis as 1 / step**2.
        """
        x, step = self.x[self.first :], _steps(self.x, self.first)[self.first :]
        half_widths_from_an_end = np.minimum(x - x[0], x[-1] - x) / (REFERENCE_WIDTH * x)
        one_sided = 1 + _AT_AN_END * (half_widths_from_an_end < 2.5 * np.maximum(step, 1))
        error, sparse = self.error[self.first :], np.maximum(step, 1)
        error = np.maximum(error, NEGLIGIBLE / _TO_NOTICE)
        noticed = _TO_NOTICE * error * np.maximum(step, np.sqrt(step * one_sided))
        placed = _TO_CONFIRM * error * np.maximum(step, np.sqrt(step)) * one_sided
        confirmed = np.maximum(placed * sparse, 3 * OVER_FAULTS * fault)
        too_large = 3 * TOLERATED * np.sqrt(one_sided)
        blocking = np.clip(placed, too_large, too_large * sparse)
        return np.maximum(np.minimum(confirmed, blocking), np.maximum(noticed, 10 * NEGLIGIBLE))
