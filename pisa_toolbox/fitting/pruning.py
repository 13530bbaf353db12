"""Removing the poles that the samples do not call for."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting import basis
from pisa_toolbox.fitting.fit import Fit, inverse
from pisa_toolbox.fitting.noise import SIGNIFICANT
from pisa_toolbox.fitting.steps import improve

_TRIALS = 3  # of the least needed poles, before an order counts as the lowest


def _needs(upper: Array, right: Array, poles: Array) -> Array:
    """For each pole, the largest rise in one response's cost if it and its conjugate go."""
    rows = inverse(upper)[: poles.size]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    leads = basis.pair_leads(poles)
    second = rows[leads + 1] - np.vecdot(rows[leads], rows[leads + 1])[:, None] * rows[leads]
    rows[leads + 1] = second / np.maximum(np.linalg.norm(second, axis=1, keepdims=True), 1e-16)
    rise = (rows @ right) ** 2
    rise[leads] = rise[leads + 1] = rise[leads] + rise[leads + 1]
    return rise.max(axis=1)


def _mode(poles: Array, index: int) -> list[int]:
    """The indices of a pole and of its conjugate."""
    return sorted({index, index + int(np.sign(poles[index].imag))})


def least_needed(fit: Fit, count: int) -> list[int]:
    """The indices of about ``count`` poles, in whole pairs, that would be missed least."""
    chosen: set[int] = set()
    for index in np.argsort(_needs(fit.upper, fit.right, fit.poles)).tolist():
        if len(chosen) < count:
            chosen.update(_mode(fit.poles, index))
    return sorted(chosen)


def prune(fit: Fit) -> Fit:
    """Drop, one at a time, the poles that are not missed while the others stay where they are."""
    poles, joined = fit.poles, np.hstack([fit.upper, fit.right])
    while poles.size:
        size = poles.size + fit.terms
        needs = _needs(joined[:, :size], joined[:, size:], poles)
        if needs.min() > SIGNIFICANT:
            break
        gone = _mode(poles, int(needs.argmin()))
        poles = np.delete(poles, gone)
        joined = basis.triangle(np.delete(joined, gone, axis=1))[: size - len(gone)]
    return fit if poles.size == fit.poles.size else fit.with_poles(poles)


def _smaller_sets(fit: Fit) -> list[Array]:
    """Pole lists of lower order, the most promising first."""
    poles = fit.poles
    ranking = np.argsort(_needs(fit.upper, fit.right, poles))
    weakest = ranking[poles[ranking].imag >= 0][:_TRIALS]
    sets = [np.delete(poles, _mode(poles, index)) for index in weakest]
    # A pair can stand for one real pole: the weakest pair, or the one nearest the real axis.
    if (leads := basis.pair_leads(poles)).size:
        flattest = leads[np.argmin(poles[leads].imag / np.abs(poles[leads]))]
        for index in {flattest, ranking[poles[ranking].imag > 0][0]}:
            single = np.copysign(abs(poles[index]), poles[index].real)
            sets.append(np.r_[single, np.delete(poles, _mode(poles, index))])
    return sets


def as_good(trial: Fit, fit: Fit) -> bool:
    """Whether no response's cost is significantly higher in ``trial``."""
    return bool(np.all(trial.cost - fit.cost < SIGNIFICANT))


def lowest_order(fit: Fit, steps: int) -> Fit:
    """Drop poles for as long as the others can move to make up for them."""
    fit = improve(prune(fit), steps)
    while fit.poles.size:
        trials = (improve(fit.with_poles(poles), steps) for poles in _smaller_sets(fit))
        if (smaller := next((trial for trial in trials if as_good(trial, fit)), None)) is None:
            break
        fit = prune(smaller)
    return fit
