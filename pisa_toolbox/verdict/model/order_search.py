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
from pisa_toolbox.verdict.criteria import ORDER, STANDS_OUT, TOLERATED

WORST = 0.97  # the quantile of the errors that counts as the worst, but for a few bad samples
NEARBY = 5  # samples over which an error is averaged
_FITTED = 0.8  # of the equations, at most: the rest check the fit
_STEPS = 3  # relocations at each order, and the fewest pairs of poles that are added
_PROGRESS = 0.6  # an error that more poles cut by this factor was not noise


def order_limit(window: Window) -> int:
    """The highest order that the samples can carry."""
    responses = len(window.data)
    return min(int(_FITTED * 2 * (len(window) - 2) * responses / (responses + 1)), ORDER)


def log_error(error: Array, residual: Array, window: Window) -> float:
    """The mean logarithm of the relative error, so that each stretch counts at its own level.

    A stretch that no response predicts well enough for a verdict counts extra, however short.
    A lone sample that the fit simply misses does not count, so that no pole is spent on it.
    """
    missed = np.abs(residual)
    padded = np.hstack([missed[:, 1:2], missed, missed[:, -2:-1]])
    beside = np.maximum(padded[:, 2:], padded[:, :-2])
    error = error - missed + np.minimum(missed, STANDS_OUT * beside)
    relative = ((error + window.floor) / window.envelope) ** 2
    local = correlate1d(relative, np.ones(NEARBY) / NEARBY)
    # Between kinks a high order can be exact, which is worth nothing if it misses the kinks.
    local += quantile(local, WORST)[:, None] / STANDS_OUT**4
    blind = np.log1p(local.min(axis=0).max() / TOLERATED**2) / 2
    return float(np.log(local).mean() + blind) / 2


def little_is_left(residual: Array, noise: Array) -> bool:
    """Whether no residual stands out from what chance makes of the noise, but for a few."""
    return bool(quantile(np.abs(residual) / noise, WORST).max() < 2 * STANDS_OUT)


def _polish(fit: Fit) -> Fit:
    return polish(fit, 1 if fit.exact else _STEPS, enough=(1 - _PROGRESS) / _STEPS)


def _converge(fit: Fit) -> Fit:
    fit = relocate_poles(fit, _STEPS)
    return _polish(fit) if not fit.settled and is_near_noise(fit) else fit


def _raise_order(fit: Fit) -> list[Fit]:
    """Fits of rising order, each of which explains clearly more than the one before."""
    fits = [fit := _converge(fit)]
    idle = 0
    while not fit.exact and (room := (order_limit(fit.window) - fit.poles.size) // 2) > 0:
        last = fits[-1]
        # Sparse samples of a detailed response pass for noise until enough poles are tried.
        done = last.settled or little_is_left(last.residual, last.noise + last.window.floor)
        stalled = idle >= (1 if done else 2)
        if stalled and not last.rough:
            break
        pairs = room if stalled else min(max(fit.poles.size // 4, _STEPS), room)
        fit = _converge(reweight(fit, add_poles(fit, pairs)))
        fallen = fit.error / fit.freedom < _PROGRESS * last.error / last.freedom
        explains_more = not last.settled and (
            fit.settled or STANDS_OUT * fit.misfit[0] < last.misfit[0]
        )
        idle += 1
        if fit.exact or fallen or explains_more:
            fits.append(fit)
            idle = 0
    return fits


def _discount_bad_samples(held: HeldOut) -> HeldOut:
    """Trust each sample as far as the others predict it, and drop the poles not needed then."""
    fit = held.fit
    # Where the fit bends to meet a sample, even its error of prediction is only a lower bound.
    bending = held.error / np.maximum(np.abs(fit.residual), held.error / STANDS_OUT**2)
    spread = np.hypot(np.hypot(fit.noise, fit.window.floor / 2), held.excess * bending)
    return hold_out(_polish(prune(Fit(fit.window, fit.poles, spread))))


def search_order(start: Fit) -> HeldOut:
    """The best predicting fit that grows from ``start``."""
    window = start.window
    scored: list[tuple[float, HeldOut]] = []
    for fit in reversed(_raise_order(start)):
        if any(
            score <= log_error(np.abs(fit.residual), fit.residual, window) for score, _ in scored
        ):
            break  # a fit predicts no better than it fits, and lower orders fit worse
        tried = [held := hold_out(_polish(prune(fit.weighted_by_noise())))]
        if np.any(held.excess > 2 * held.fit.noise + window.floor):
            tried.append(_discount_bad_samples(held))
        scored += [(log_error(each.error, each.fit.residual, window), each) for each in tried]
    return min(scored, key=lambda pair: pair[0])[1]
