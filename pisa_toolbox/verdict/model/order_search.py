"""The order of a local model: the one that best predicts samples that it was not fitted to."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import correlate1d

from pisa_toolbox.base.arrays import Array, quantile
from pisa_toolbox.fitting.fit import Fit
from pisa_toolbox.fitting.held_out import HeldOut, hold_out
from pisa_toolbox.fitting.pruning import prune
from pisa_toolbox.fitting.steps import add_poles, is_near_noise, polish, relocate_poles, reweight
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import MAX_LOCAL_ORDER, TOLERATED_SHARE

WORST_QUANTILE = 0.97  # the quantile of the errors that counts as the worst, but for a few outliers
AVERAGED_SAMPLES = 5  # an error is averaged over this many neighbouring samples
_FITTED_FRACTION = 0.8  # at most this much of the equations is fitted: the rest check the fit
_RELOCATIONS = 3  # the steps of vector fitting, or of descent, at each order
_FEWEST_NEW_PAIRS = 3  # the order rises by at least this many pairs of poles at a time
_PROGRESS = 0.6  # an error that more poles cut by this factor was not noise
_MISFIT_PROGRESS = 5.0  # nor was a misfit that they make this many times smaller
_OUTLIER_RATIO = 5.0  # a sample's residual counts up to this many times its neighbours'
_ERROR_RANGE = 625.0  # a squared error counts as at least the worst one divided by this
_NOISE_PEAKS = 10.0  # a residual of up to this many times the noise level is not worth a pole
_MOST_LEVERAGE = 25.0  # the largest ratio of prediction error to residual that lowers a weight


def order_limit(window: Window) -> int:
    """Return the highest order that the samples of a window can support."""
    responses = len(window.data)
    return min(
        int(_FITTED_FRACTION * 2 * (len(window) - 2) * responses / (responses + 1)), MAX_LOCAL_ORDER
    )


def log_error(error: Array, residual: Array, window: Window) -> float:
    """Return the score of a model: the mean logarithm of its relative prediction error.

    The logarithm lets each stretch count at its own level. A stretch that no response predicts well
    enough for a verdict adds a penalty, however short it is. A lone sample that the fit simply
    misses does not count, so that no pole is spent on it.
    """
    missed = np.abs(residual)
    padded = np.hstack([missed[:, 1:2], missed, missed[:, -2:-1]])
    beside = np.maximum(padded[:, 2:], padded[:, :-2])
    error = error - missed + np.minimum(missed, _OUTLIER_RATIO * beside)
    relative = ((error + window.floor) / window.envelope) ** 2
    local = correlate1d(relative, np.ones(AVERAGED_SAMPLES) / AVERAGED_SAMPLES)
    # Between kinks a high order can be exact, which is worth nothing if it misses the kinks.
    local += quantile(local, WORST_QUANTILE)[:, None] / _ERROR_RANGE
    penalty = np.log1p(local.min(axis=0).max() / TOLERATED_SHARE**2) / 2
    return float(np.log(local).mean() + penalty) / 2


def is_mostly_noise(residual: Array, noise: Array) -> bool:
    """Whether all but a few residuals are within the peaks that noise reaches by chance."""
    return bool(quantile(np.abs(residual) / noise, WORST_QUANTILE).max() < _NOISE_PEAKS)


def _polish(fit: Fit) -> Fit:
    return polish(fit, 1 if fit.exact else _RELOCATIONS, enough=(1 - _PROGRESS) / _RELOCATIONS)


def _converge(fit: Fit) -> Fit:
    fit = relocate_poles(fit, _RELOCATIONS)
    return _polish(fit) if not fit.settled and is_near_noise(fit) else fit


def _raise_order(fit: Fit) -> list[Fit]:
    """Return fits of rising order, each of which explains clearly more than the one before."""
    fit = _converge(fit)
    fits = [fit]
    steps_without_gain = 0
    while not fit.exact and (room := (order_limit(fit.window) - fit.poles.size) // 2) > 0:
        last = fits[-1]
        # Sparse samples of a detailed response pass for noise until enough poles are tried.
        done = last.settled or is_mostly_noise(last.residual, last.noise + last.window.floor)
        stalled = steps_without_gain >= (1 if done else 2)
        if stalled and not last.rough:
            break
        pairs = room if stalled else min(max(fit.poles.size // 4, _FEWEST_NEW_PAIRS), room)
        fit = _converge(reweight(fit, add_poles(fit, pairs)))
        fallen = fit.error / fit.freedom < _PROGRESS * last.error / last.freedom
        explains_more = not last.settled and (
            fit.settled or _MISFIT_PROGRESS * fit.misfit[0] < last.misfit[0]
        )
        steps_without_gain += 1
        if fit.exact or fallen or explains_more:
            fits.append(fit)
            steps_without_gain = 0
    return fits


def _discount_bad_samples(held: HeldOut) -> HeldOut:
    """Trust each sample as far as the others predict it, and drop the poles not needed then."""
    fit = held.fit
    # Where the fit bends to meet a sample, even its error of prediction is only a lower bound.
    leverage = held.error / np.maximum(np.abs(fit.residual), held.error / _MOST_LEVERAGE)
    spread = np.hypot(np.hypot(fit.noise, fit.window.floor / 2), held.excess * leverage)
    return hold_out(_polish(prune(Fit(fit.window, fit.poles, spread))))


def search_order(start: Fit) -> HeldOut:
    """Raise the order from ``start``, and return the fit that predicts its samples best."""
    window = start.window
    scored: list[tuple[float, HeldOut]] = []
    for fit in reversed(_raise_order(start)):
        if any(
            score <= log_error(np.abs(fit.residual), fit.residual, window) for score, _ in scored
        ):
            break  # a fit predicts no better than it fits, and lower orders fit worse
        held = hold_out(_polish(prune(fit.weighted_by_noise())))
        tried = [held]
        if np.any(held.excess > 2 * held.fit.noise + window.floor):
            tried.append(_discount_bad_samples(held))
        scored += [(log_error(each.error, each.fit.residual, window), each) for each in tried]
    return min(scored, key=lambda pair: pair[0])[1]
