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

# Both factors are set by planting poles (tests/verdict/test_promises.py), with a margin of two.
_TO_NOTICE = 15.0  # times the error: a change that cannot pass for noise or for a bad sample
_TO_CONFIRM = 100.0  # times the error: a change that fixes a pole well within its half-width


def largest(sizes: Array, window: Window) -> Array:
    """The largest of all responses' ``sizes``, in the units of each.

    Errors and doubts are measured against it, so that a trace near an instrument's noise floor
    does not block what the others show.
    """
    return (sizes * window.scale).max(axis=0) / window.scale


def _neighbourhoods(values: Array) -> Array:
    """Each value with the two on either side."""
    return sliding_window_view(np.pad(values, 2, "reflect"), 5)


@attrs.frozen(eq=False)
class Limits:
    """At each sample, as shares of the response."""

    error: Array  # of prediction: the root mean square nearby, without the samples set aside
    set_aside: Array  # whether the sample is a lone bad one
    step: Array  # the larger of the steps beside it, in reference half-widths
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
        error = np.maximum(error, (window.rounding / level).max(axis=0) / 2)
        beside = np.delete(_neighbourhoods(error), 2, axis=1).max(axis=1)
        lone = missed > STANDS_OUT * np.maximum(np.maximum(beside, noise), NEGLIGIBLE)
        error = np.where(lone, beside, error)
        # An end is extrapolated when it is left out, which says little of the step before it.
        error[[0, -1]] = np.minimum(error, 2 * beside)[[0, -1]]
        # The first step of a linear sweep spans decades, of which the samples say nothing.
        first = int(x[1] - x[0] > max(x[0], (x[2] - x[1]) / 2))
        while first < 2 and error[first] > TOLERATED:  # instruments often settle slowly
            first += 1
        error[:first] = error[first]
        local = np.sqrt(np.mean(_neighbourhoods(error) ** 2, axis=1))
        steps = np.diff(x)
        steps[:first] = 0
        step = np.maximum(np.r_[0, steps], np.r_[steps, 0]) / (
            REFERENCE_WIDTH * np.maximum(x, x[first])
        )
        return cls(error=np.maximum(local, noise), set_aside=lone, step=step, first=first)

    @property
    def blind(self) -> Array:
        """The samples that the others predict so poorly that an instability could hide there."""
        return (self.error > TOLERATED) & (np.arange(self.error.size) >= self.first)

    def sensitivity(self, fault: float) -> Array:
        """The share at which a resonance of the reference width rules out "stable".

        It does so if it is confirmed, or else if it is noticed and too large to be tolerated.
        A resonance wider than the step averages the noise of many samples. A narrower one may
        reach them only with its tails, which fall as 1 / step and show its side as 1 / step**2.
        """
        step = self.step[self.first :]
        error = self.error[self.first :]
        noticed = _TO_NOTICE * error * np.maximum(step, np.sqrt(step))
        confirmed = _TO_CONFIRM * error * np.maximum(step**2, np.sqrt(step))
        blocking = 3 * TOLERATED * np.maximum(step, 1)
        least = np.minimum(np.maximum(confirmed, 3 * OVER_FAULTS * fault), blocking)
        return np.maximum(np.maximum(least, noticed), 3 * NEGLIGIBLE * np.maximum(step, 1))
