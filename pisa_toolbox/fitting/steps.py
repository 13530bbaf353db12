"""The steps of an order search: placing poles, adding more, and moving them."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import Array, quantile
from pisa_toolbox.fitting.basis import with_conjugates
from pisa_toolbox.fitting.fit import Fit
from pisa_toolbox.fitting.window import Window

_NEAR_NOISE = 3.0  # times the noise: from here on, the bias of vector fitting matters
_DAMPINGS = (1.0, 30.0)  # of Levenberg-Marquardt steps, in standard deviations


def most_poles(window: Window) -> int:
    """The highest order that leaves two fifths of the equations to check it."""
    responses = len(window.data)
    return max(int(1.2 * (len(window) - 2) * responses / (responses + 1)), 0)


def spread_poles(window: Window, pairs: int, density: Array | None = None) -> Array:
    """Stable pairs that share the samples evenly, or in proportion to ``density``."""
    total = np.arange(len(window)) if density is None else np.cumsum(density)
    marks = np.interp(np.linspace(total[0], total[-1], 2 * pairs + 1), total, window.x)
    centres = marks[1::2]
    return with_conjugates(1j * centres - np.minimum(np.diff(marks[::2]), centres) / 3)


def add_poles(fit: Fit, pairs: int) -> Array:
    """The poles and more: one on the worst misfit, the rest where the error is."""
    x, (_, start, stop) = fit.window.x, fit.misfit
    low, high = x[max(start - 1, 0)], x[min(stop, x.size - 1)]
    worst = with_conjugates(np.array([0.5j * (low + high) - (high - low) / 4]))
    errors = np.abs(fit.residual / fit.spread).max(axis=0)
    rest = spread_poles(fit.window, pairs - 1, errors + 0.1 * errors.mean() + 1e-30)
    return np.concatenate([fit.poles, worst, rest])


def reweight(fit: Fit, poles: Array) -> Fit:
    """Fit ``poles`` with relative weights, lowered where the noise is above the present error."""
    window = fit.window
    error = quantile(np.abs(fit.residual) / window.envelope).min()
    return Fit(
        window,
        poles,
        np.maximum(fit.noise, error * window.envelope + window.floor),
        fit.terms,
        fit.forbidden,
    )


def polish(fit: Fit, steps: int, enough: float = 0) -> Fit:
    """Descend to the nearest minimum of the cost, or until a step gains less than ``enough``."""
    for _ in range(steps if fit.poles.size else 0):
        unit = np.sqrt(fit.cost.sum() / fit.residual.size)
        trials = (fit.with_poles(fit.stepped(unit * damping)) for damping in _DAMPINGS)
        better = next((trial for trial in trials if trial.cost.sum() < fit.cost.sum()), fit)
        gain, fit = fit.cost.sum() - better.cost.sum(), better
        if gain <= max(unit**2, enough * fit.cost.sum()):
            break
    return fit


def relocate_poles(fit: Fit, steps: int) -> Fit:
    """The best of up to ``steps`` relocations. They stop when they gain little."""
    best = fit
    for step in range(steps if fit.poles.size else 0):
        fit = fit.with_poles(fit.relocated())
        gained = fit.cost.sum() < 0.25 * best.cost.sum()
        best = fit if fit.cost.sum() < best.cost.sum() else best
        if best.exact or (step and not gained):
            break
    return best


def improve(fit: Fit, steps: int) -> Fit:
    """Relocate the poles by vector fitting, and then descend to the nearest minimum."""
    return polish(relocate_poles(fit, steps), steps)


def is_near_noise(fit: Fit) -> bool:
    """Whether most residuals are of the size of the noise or the rounding."""
    return bool(
        quantile((np.abs(fit.residual) / (fit.noise + fit.window.floor)).ravel()) < _NEAR_NOISE
    )
