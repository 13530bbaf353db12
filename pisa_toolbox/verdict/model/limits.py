"""How well the samples are predicted, and so how small an instability they could have shown."""

from __future__ import annotations

import attrs
import numpy as np
from scipy.ndimage import binary_opening

from pisa_toolbox.base.arrays import Array, neighbourhoods
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import (
    FLANK_WIDTHS,
    LARGE_SHARE,
    NEGLIGIBLE_SHARE,
    REFERENCE_WIDTH,
    TOLERATED_SHARE,
)
from pisa_toolbox.verdict.model.order_search import AVERAGED_SAMPLES
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel

# A lone bad sample is set aside if it errs this many times more than its neighbours and the noise.
_OUTLIER_RATIO = 5.0
# Its neighbours must err by less than this share, or they may be the tails of a sharp resonance.
_CLEAN_NEIGHBOURS = 0.025

# The factors in `sensitivity` were measured by planting poles (tests/verdict/test_promises.py).
_WORST_PHASE = 3.0  # an unlucky phase of its residue makes a pole show this many times less
_TO_NOTICE = 5.0  # a term must be this many times the error to be noticed at all
_TO_LOCATE = 300.0  # and this many times, to fix its pole well within its half-width
_TO_COUNT = 10.0  # it must be this many times the unexplained level to count as a pole
_ONE_FLANK = 4.0  # a resonance shows this many times less if only one flank is sampled


def largest_response(sizes: Array, window: Window) -> Array:
    """Return the largest of all responses' ``sizes`` at each sample, in each response's own unit.

    Errors and undecided poles are measured against it, so that a trace near an instrument's noise
    floor does not block what the others show.
    """
    return (sizes * window.scale).max(axis=0) / window.scale


def _root_mean_square(values: Array) -> Array:
    return np.sqrt(np.mean(neighbourhoods(values, AVERAGED_SAMPLES // 2) ** 2, axis=1))


def _interpolation_error(x: Array, data: Array) -> Array:
    """Twice the error of predicting each sample by the straight line through its neighbours."""
    weight = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    missed = np.abs(data[:, 1:-1] - (1 - weight) * data[:, :-2] - weight * data[:, 2:])
    # Scale to a sample midway between its neighbours, as a very close neighbour predicts anything.
    return np.pad(missed / (2 * weight * (1 - weight)), ((0, 0), (1, 1)), "edge")


def _steps(x: Array, first: int, width: float) -> Array:
    """Return the larger step beside each sample, in half-widths of ``width`` times frequency."""
    steps = np.diff(x, prepend=x[0], append=x[-1])
    steps[: first + 1] = 0
    wider = np.maximum(steps[:-1], steps[1:])
    return wider / (width * np.maximum(x, x[first]))


@attrs.frozen(eq=False)
class DetectionLimits:
    """How well each sample is predicted from the others, as a share of the largest response."""

    x: Array
    error: Array  # of prediction: the root mean square nearby, without the samples set aside
    set_aside: Array  # whether the sample is a lone bad one
    first: int  # the sample at which the verdict starts

    @classmethod
    def of(cls, model: PiecewiseModel, *, interpolated: bool = False) -> DetectionLimits:
        """Measure the prediction errors of a model. ``interpolated`` data came from a table."""
        window, x = model.window, model.window.x
        level = largest_response(window.envelope, window)
        error, missed, noise = (
            (np.abs(model.joined(field)) / level).max(axis=0)
            for field in ("error", "residual", "noise")
        )
        # The first step of a linear sweep spans decades, of which the samples say nothing.
        first_step_is_wide = x[1] - x[0] > max(x[0], (x[2] - x[1]) / 2)
        # The user's own grid covers the first step of an interpolated table, so that step stays
        # in the band if the model predicts it.
        first_step_is_covered = interpolated and x[0] > 0 and error[0] < TOLERATED_SHARE
        first = 1 if first_step_is_wide and not first_step_is_covered else 0
        reach = AVERAGED_SAMPLES // 2
        beside = np.delete(neighbourhoods(error, reach), reach, axis=1).max(axis=1)
        lone = missed > _OUTLIER_RATIO * np.maximum(np.maximum(beside, noise), NEGLIGIBLE_SHARE)
        lone &= beside < _CLEAN_NEIGHBOURS
        # At an end, no sample beyond it shows that a large error is not a resonance.
        lone[[first, -1]] &= missed[[first, -1]] < TOLERATED_SHARE
        error = np.where(lone, beside, error)
        error[:first] = error[first]
        # At a step, a model of high order errs by more than plain interpolation does.
        plain = (_interpolation_error(x, window.data) / level).max(axis=0)
        local = np.minimum(_root_mean_square(error), _root_mean_square(plain))
        return cls(x=x, error=np.maximum(local, noise), set_aside=lone, first=first)

    @property
    def poorly_predicted(self) -> Array:
        """Whether each sample is predicted so poorly that an instability could hide there."""
        poor = (self.error > TOLERATED_SHARE) & (np.arange(self.error.size) >= self.first)
        # Noise passes the limit now and then. Anything else spreads over the neighbourhood.
        return binary_opening(poor, np.ones(3), border_value=1) & poor

    def sensitivity(self, unexplained_level: float, width: float = REFERENCE_WIDTH) -> Array:
        """Return the share from which an unstable resonance would rule out "stable".

        ``width`` is its half-width over its frequency. There is one value for each sample from
        ``first`` up. The resonance rules out "stable" if it is confirmed, or else if it is noticed
        and too large to be tolerated. One that is wider than the step averages the noise of many
        samples. A narrower one may reach them only with its tails, which fall as 1 / step and
        show its side of the axis as 1 / step**2.
        """
        x, step = self.x[self.first :], _steps(self.x, self.first, width)[self.first :]
        sparse = np.maximum(step, 1)
        at_an_end = np.minimum(x - x[0], x[-1] - x) < FLANK_WIDTHS * sparse * width * x
        one_flank = np.where(at_an_end, _ONE_FLANK, 1)
        gain = np.where(at_an_end, sparse, np.maximum(step, np.sqrt(step)))
        error = self.error[self.first :] * gain
        located = _TO_LOCATE * error * one_flank
        confirmed = np.maximum(
            located * sparse * one_flank**4, _WORST_PHASE * _TO_COUNT * unexplained_level
        )
        blocking = np.clip(
            located, LARGE_SHARE, _WORST_PHASE * TOLERATED_SHARE * sparse * one_flank
        )
        noticed = _WORST_PHASE * _TO_NOTICE * np.maximum(error, NEGLIGIBLE_SHARE * sparse)
        return np.maximum(np.minimum(confirmed, blocking), noticed)
