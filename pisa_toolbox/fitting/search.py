"""Raising the order of a fit until only noise is left."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.fitting.basis import with_conjugates
from pisa_toolbox.fitting.fit import ROUGH, Fit
from pisa_toolbox.fitting.noise import SIGNIFICANT
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.matlab.arrays import Array

_GROWTH = 0.5  # of the order, added at a time
_SAMPLES_PER_POLE = 4  # in a thinned window: four times what fixes a pole and its residue
_STILL_FALLING = 0.6  # an error that more poles cut by this factor was not noise
_SUSPECT = 1e-3  # a relative error that may be unresolved detail, where samples are few
_SPARSE = 160  # samples, on which even the highest order is quick to try
_DENSE = 40  # samples for each pole allowed: no detail that those poles could fit passes for noise
_LONG = 7000  # samples, on which relocation takes seconds
_AVERAGES = 1500  # that stand in for them
_BROAD = 4  # averages across a misfit: a narrower one needs the samples themselves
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


def _enlarged(fit: Fit, pairs: int) -> Array:
    """The poles and more: one on the worst misfit, the rest where the error is."""
    x, (_, start, stop) = fit.window.x, fit.misfit
    low, high = x[max(start - 1, 0)], x[min(stop, x.size - 1)]
    worst = with_conjugates(np.array([0.5j * (low + high) - (high - low) / 4]))
    errors = np.abs(fit.residual / fit.spread).max(axis=0)
    rest = spread_poles(fit.window, pairs - 1, errors + 0.1 * errors.mean() + 1e-30)
    return np.concatenate([fit.poles, worst, rest])


def _reweighted(fit: Fit, poles: Array) -> Fit:
    """Weights are relative, but lower where the noise is above the present error."""
    window = fit.window
    error = np.median(np.abs(fit.residual) / window.envelope, axis=1).min()
    return Fit(window, poles, np.maximum(fit.noise, error * window.envelope + window.floor))


def polished(fit: Fit, steps: int) -> Fit:
    """Descend to the nearest minimum of the cost."""
    for _ in range(steps if fit.poles.size else 0):
        unit = np.sqrt(fit.cost.sum() / fit.residual.size)
        trials = (fit.with_poles(fit.stepped(unit * damping)) for damping in _DAMPINGS)
        better = next((trial for trial in trials if trial.cost.sum() < fit.cost.sum()), fit)
        gain, fit = fit.cost.sum() - better.cost.sum(), better
        if gain <= unit**2:
            break
    return fit


def relocated(fit: Fit, steps: int) -> Fit:
    """The best of up to ``steps`` relocations. They stop when they gain little."""
    best = fit
    for step in range(steps if fit.poles.size else 0):
        fit = fit.with_poles(fit.relocated())
        gained = fit.cost.sum() < 0.25 * best.cost.sum()
        best = fit if fit.cost.sum() < best.cost.sum() else best
        if best.exact or (step and not gained):
            break
    return best


def improved(fit: Fit, steps: int) -> Fit:
    """Relocate, then polish."""
    return polished(relocated(fit, steps), steps)


def _near_noise(fit: Fit) -> bool:
    return bool(np.median(np.abs(fit.residual) / (fit.noise + fit.window.floor)) < _NEAR_NOISE)


def _averaged(fit: Fit, run: int) -> Fit:
    """The fit on one sample in ``run``, an odd number, with the noise of the run's mean.

    Only the residual is averaged, so that what the fit explains is not blurred.
    """
    count = len(fit.window) // run
    middles = fit.window[run // 2 : count * run : run]
    means = fit.residual[:, : count * run].reshape(-1, count, run).mean(axis=2)
    few = attrs.evolve(middles, data=fit(middles.x) + means, rounding=middles.rounding / run**0.5)
    return Fit(few, fit.poles, _carried(fit, few) / run**0.5, fit.terms)


def _converged(fit: Fit, steps: int) -> Fit:
    if len(fit.window) > _LONG and _near_noise(fit):
        run = len(fit.window) // _AVERAGES | 1
        quick = fit.with_poles(improved(_averaged(fit, run), steps).poles)
        _, start, stop = quick.misfit
        broad = stop - start >= _BROAD * run
        if quick.settled or (broad and quick.cost.sum() <= fit.cost.sum()):
            return quick
    fit = relocated(fit, steps)
    return polished(fit, steps) if not fit.settled and _near_noise(fit) else fit


def grown(fit: Fit, limit: int, steps: int = 3, target: float = 0, patient: bool = True) -> Fit:
    """Add poles, up to ``limit``, until the residual is noise or is below ``target``.

    Unless ``patient``, it gives up as soon as the limit is plainly too low.
    """
    limit = min(limit, most_poles(fit.window))
    fit = kept = _converged(fit, steps)
    idle = 0
    dense = len(fit.window) > _DENSE * limit
    while not fit.exact and fit.error > target and (room := (limit - fit.poles.size) // 2) > 0:
        if dense and kept.settled and kept.error < ROUGH:
            break
        pairs = min(max(round(_GROWTH * fit.poles.size / 2), 3), room)
        fit = _converged(_reweighted(fit, _enlarged(fit, pairs)), steps)
        # More poles always absorb a little noise; that is no progress.
        fallen = fit.error / kept.error * (freedom(kept) / freedom(fit)) < _STILL_FALLING
        explains_more = kept.misfit[0] > max(4 * fit.misfit[0], SIGNIFICANT)
        if fallen or explains_more or (fit.settled and not kept.settled):
            kept, idle = fit, 0
        else:
            idle += 1
        if fit.rough and not patient and 2 * fit.poles.size >= limit:
            break
        # Sparse samples of a detailed response pass for noise, until enough poles are tried.
        sparse = len(fit.window) < _SPARSE and kept.error > _SUSPECT
        if idle >= (1 if kept.settled else 3) and not sparse and not kept.rough:
            break
    return fit if fit.exact else kept


def freedom(fit: Fit) -> float:
    """The share of the equations that the unknowns leave over."""
    return 1 - fit.unknowns / len(fit.window)


def fitted(window: Window, start: Array, limit: int, patient: bool = True) -> Fit:
    """Like `grown`, but on as few of the samples as give a fit that holds on all."""
    stride = max(len(window) // (_SAMPLES_PER_POLE * limit), 1)
    thinned = window.every(stride)
    fit = grown(Fit(thinned, start, thinned.envelope), limit, patient=patient)
    while stride > 1 and (fit.settled or patient):
        whole = Fit(window, fit.poles, _carried(fit, window))
        if whole.exact or (whole.settled and not fit.exact and not whole.rough):
            return whole
        stride = max(stride // 6, 1)
        thinned = window.every(stride)
        fit = grown(Fit(thinned, fit.poles, _carried(fit, thinned)), limit, patient=patient)
    return fit


def _carried(fit: Fit, window: Window) -> Array:
    """The weights of a fit, at the samples of another window."""
    relative = fit.spread / fit.window.envelope
    return window.envelope * np.array([np.interp(window.x, fit.window.x, row) for row in relative])
