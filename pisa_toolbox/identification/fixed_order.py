"""The best poles that can be found at a given order."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.fit import Fit
from pisa_toolbox.fitting.pruning import least_needed
from pisa_toolbox.fitting.steps import add_poles, polish

_PATIENCE = 3  # steps in a row that gain under 1 %
_EXCHANGES = 12  # rounds in which the least needed poles are moved to where the error is
_POLISHING = 12  # Levenberg-Marquardt steps


def iterate(fit: Fit, steps: int, target: float = 0) -> Fit:
    """The best fit of up to ``steps`` relocations."""
    best, idle = fit, 0
    for step in range(steps if fit.poles.size else 0):
        if best.exact or best.error <= target or idle >= _PATIENCE:
            break
        fit = fit.with_poles(fit.relocated())
        idle = 0 if fit.cost.sum() < 0.98 * best.cost.sum() or step < _PATIENCE else idle + 1
        best = min(best, fit, key=lambda each: each.cost.sum())
    return best


def _exchange(fit: Fit, pairs: int) -> Fit:
    """The same order, with the least needed poles put where the error is largest."""
    kept = np.delete(fit.poles, least_needed(fit, 2 * pairs))
    pairs, odd = divmod(fit.poles.size - kept.size, 2)
    if not pairs:
        return fit
    added: Array = add_poles(fit, pairs)[fit.poles.size :]
    return fit.with_poles(np.r_[kept, added, [-fit.window.x[-1]] * odd])


def minimise(fit: Fit, steps: int, target: float = 0) -> Fit:
    """Relocate; and while more than noise is left, exchange poles and descend."""
    best, idle = iterate(fit, steps, target), 0
    for attempt in range(min(_EXCHANGES, steps - 1)):
        if best.settled or best.error <= target or idle >= _PATIENCE or best.poles.size < 4:
            break
        pairs = max(best.poles.size // (8, 16, 6)[attempt % 3], 1)
        trial = polish(iterate(_exchange(best, pairs), min(steps, 5)), 3)
        idle = 0 if trial.cost.sum() < 0.98 * best.cost.sum() else idle + 1
        best = min(best, trial, key=lambda each: each.cost.sum())
    return (
        best
        if best.exact or best.error <= target
        else polish(best, min(_POLISHING, steps - 1), enough=1e-3)
    )
