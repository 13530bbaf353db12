"""Raising the order of a fit until only noise is left."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.fit import ROUGH_ERROR, Fit
from pisa_toolbox.fitting.noise import SIGNIFICANT
from pisa_toolbox.fitting.steps import (
    add_poles,
    improve,
    is_near_noise,
    most_poles,
    polish,
    relocate_poles,
    reweight,
)
from pisa_toolbox.fitting.window import Window

_GROWTH = 0.5  # of the order, added at a time
_SAMPLES_PER_POLE = 4  # in a thinned window: four times what fixes a pole and its residue
_STILL_FALLING = 0.6  # an error that more poles cut by this factor was not noise
_SUSPECT = 1e-3  # a relative error that may be unresolved detail, where samples are few
_SPARSE = 160  # samples, on which even the highest order is quick to try
_DENSE = 40  # samples for each pole allowed: no detail that those poles could fit passes for noise
_LONG = 7000  # samples, on which relocation takes seconds
_AVERAGES = 1500  # that stand in for them
_BROAD = 4  # averages across a misfit: a narrower one needs the samples themselves


def _average_runs(fit: Fit, run: int) -> Fit:
    """The fit on one sample in ``run``, an odd number, with the noise of the run's mean.

    Only the residual is averaged, so that what the fit explains is not blurred.
    """
    count = len(fit.window) // run
    middles = fit.window[run // 2 : count * run : run]
    means = fit.residual[:, : count * run].reshape(-1, count, run).mean(axis=2)
    few = attrs.evolve(middles, data=fit(middles.x) + means, rounding=middles.rounding / run**0.5)
    return Fit(few, fit.poles, _carry_weights(fit, few) / run**0.5, fit.terms, fit.forbidden)


def _converge(fit: Fit, steps: int) -> Fit:
    if len(fit.window) > _LONG and is_near_noise(fit):
        run = len(fit.window) // _AVERAGES | 1
        quick = fit.with_poles(improve(_average_runs(fit, run), steps).poles)
        _, start, stop = quick.misfit
        broad = stop - start >= _BROAD * run
        if quick.settled or (broad and quick.cost.sum() <= fit.cost.sum()):
            return quick
    fit = relocate_poles(fit, steps)
    return polish(fit, steps) if not fit.settled and is_near_noise(fit) else fit


def raise_order(
    fit: Fit, limit: int, steps: int = 3, target: float = 0, patient: bool = True
) -> Fit:
    """Add poles, up to ``limit``, until the residual is noise or is below ``target``.

    Unless ``patient``, it gives up as soon as the limit is plainly too low.
    """
    limit = min(limit, most_poles(fit.window))
    fit = kept = _converge(fit, steps)
    idle = 0
    dense = len(fit.window) > _DENSE * limit
    while not fit.exact and fit.error > target and (room := (limit - fit.poles.size) // 2) > 0:
        if dense and kept.settled and kept.error < ROUGH_ERROR:
            break
        pairs = min(max(round(_GROWTH * fit.poles.size / 2), 3), room)
        fit = _converge(reweight(fit, add_poles(fit, pairs)), steps)
        # More poles always absorb a little noise; that is no progress.
        fallen = fit.error / kept.error * (kept.freedom / fit.freedom) < _STILL_FALLING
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


def fit_to_noise(window: Window, start: Array, limit: int, patient: bool = True) -> Fit:
    """Like `raise_order`, but on as few of the samples as give a fit that holds on all."""
    stride = max(len(window) // (_SAMPLES_PER_POLE * limit), 1)
    thinned = window.every(stride)
    fit = raise_order(Fit(thinned, start, thinned.envelope), limit, patient=patient)
    while stride > 1 and (fit.settled or patient):
        whole = Fit(window, fit.poles, _carry_weights(fit, window))
        if whole.exact or (whole.settled and not fit.exact and not whole.rough):
            return whole
        stride = max(stride // 6, 1)
        thinned = window.every(stride)
        fit = raise_order(
            Fit(thinned, fit.poles, _carry_weights(fit, thinned)), limit, patient=patient
        )
    return fit


def _carry_weights(fit: Fit, window: Window) -> Array:
    """The weights of a fit, at the samples of another window."""
    relative = fit.spread / fit.window.envelope
    return window.envelope * np.array([np.interp(window.x, fit.window.x, row) for row in relative])
