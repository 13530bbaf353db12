"""`identify`: poles and residues with a common denominator, on either side of the axis."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, as_count, as_positive
from pisa_toolbox.base.errors import warn
from pisa_toolbox.fitting import basis
from pisa_toolbox.fitting.fit import Fit, clip_poles
from pisa_toolbox.fitting.pruning import lowest_order
from pisa_toolbox.fitting.relocation import relocate
from pisa_toolbox.fitting.steps import most_poles, polish
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.identification.model import RationalModel
from pisa_toolbox.identification.problem import WEIGHTS, Problem, weights_of
from pisa_toolbox.identification.search import raise_order
from pisa_toolbox.matlab.options import match_name, name_value
from pisa_toolbox.response.frm import FRM

_SPACINGS = ("auto", "linear", "logarithmic")
_STARTING_DAMPING = 0.01  # the published choice: sharp poles keep the first step well posed
_FIRST_ORDER = 6
_SEARCH_STEPS = 5  # at each order that the search tries
_SMOOTH_ROUNDING = 1e-8  # a misfit below this that no order removes is the arithmetic's
_PATIENCE = 3  # relocations in a row that gain under 1 %


def starting_poles(window: Window, order: int, spacing: str = "auto") -> Array:
    """Lightly damped pairs over the band, and one real pole if ``order`` is odd."""
    low, high = window.x[window.x > 0][[0, -1]]
    if spacing == "auto":
        spacing = "logarithmic" if np.median(window.x) < 0.1 * high else "linear"
    spread: Any = np.linspace if spacing == "linear" else np.geomspace
    centres = spread(low, high, 2 * (order // 2) + 1)[1::2]
    real = -np.sqrt(low * high) * np.ones(order % 2)
    return basis.with_conjugates(np.r_[real, centres * (1j - _STARTING_DAMPING)])


def _iterated(window: Window, poles: Array, weight: Array, steps: int, target: float) -> Array:
    """The best poles of up to ``steps`` relocations."""
    s, best, least, idle = 1j * window.x, poles, np.inf, 0
    data, size = window.data, np.linalg.norm(window.data * weight)
    if np.allclose(weight / weight[:, :1], weight[0] / weight[0, 0], rtol=1e-12, atol=0):
        data, weight = data * weight[:, :1], weight[:1] / weight[0, 0]  # the faster, shared form
    for step in range(steps + 1 if poles.size and size else 0):
        poles = clip_poles(relocate(data, s, poles, weight, 2), window) if step else poles
        rows = basis.basis(s, poles, 2)
        residual = data - basis.combination(basis.fit_coefficients(rows, data, weight), rows)
        error = float(np.linalg.norm(residual * weight) / size)
        idle = 0 if error < 0.99 * least or step < _PATIENCE else idle + 1
        best, least = (poles, error) if error < least else (best, least)
        if error <= max(target, window.accuracy / 100) or idle >= _PATIENCE:
            break
    return best


def _searched(window: Window, spacing: str, limit: int, steps: int, target: float) -> Fit:
    """The fit of the lowest order that leaves only noise, or that meets ``target``."""
    limit = min(limit, most_poles(window))
    start = starting_poles(window, min(_FIRST_ORDER, limit), spacing)
    fit = raise_order(Fit(window, start, window.envelope + window.floor), limit, steps, target)
    if not fit.settled and fit.error > target:
        reached = window.accuracy * (np.abs(fit.residual) / window.floor).max()
        if reached < _SMOOTH_ROUNDING:
            coarser = attrs.evolve(window, accuracy=10 * reached)
            return _searched(coarser, spacing, limit, steps, target)
        warn(
            f"no order up to {limit} leaves only noise (the relative error is {fit.error:.1g}), "
            "so some poles may be artefacts: raise max_order, fit a band, or use identify_bands"
        )
        return fit
    if fit.error > target or not target:
        return lowest_order(polish(fit.weighted_by_noise(), steps).weighted_by_noise(), steps)
    return _lowest_within(fit, steps, target)


def _lowest_within(fit: Fit, steps: int, target: float) -> Fit:
    """The lowest order that meets the target, by bisection."""
    window, failed = fit.window, -1
    while fit.poles.size - failed > 1:
        order = (fit.poles.size + failed) // 2
        poles = _iterated(window, starting_poles(window, order), 1 / fit.spread, 3 * steps, 0)
        trial = fit.with_poles(poles)
        fit, failed = (trial, failed) if trial.error <= target else (fit, order)
    return fit


@name_value
@one_thread
def identify(
    Z: FRM,
    order: int | None = None,
    *,
    band: tuple[float, float] | None = None,
    weights: str = "auto",
    spacing: str = "auto",
    iterations: int = 30,
    target: float | None = None,
    max_order: int = 120,
) -> RationalModel:
    """Fit all responses with one set of poles, which may be unstable.

    Parameters
    ----------
    Z : FRM
        Responses of a real system. The ``Normalisation`` is ignored.
    order : int, optional
        The number of poles, a pair counting as two. By default, the lowest that leaves only
        noise or rounding.
    band : (float, float), optional
        Fit only the samples between these frequencies, in Hz.
    weights : {'auto', 'none', 'inverse', 'inverse-sqrt'}, optional
        By the magnitude of each response. 'auto' is 'inverse', but less where noise dominates.
    spacing : {'auto', 'linear', 'logarithmic'}, optional
        Of the starting poles. 'auto' follows the grid.
    iterations : int, optional
        The most pole relocations at one order.
    target : float, optional
        A relative root-mean-square error at which to stop iterating and raising the order.
    max_order : int, optional
        Where the automatic order gives up, with a warning.

    Returns
    -------
    RationalModel

    Notes
    -----
    An unstable pole of a fit need not be one of the circuit. `analyse` gives a verdict.
    """
    weights = match_name(weights, WEIGHTS, "weights")
    spacing = match_name(spacing, _SPACINGS, "spacing")
    steps, limit = as_count(iterations, "iterations"), as_count(max_order, "max_order")
    goal = 0.0 if target is None else as_positive(target, "target")
    problem = Problem.of(Z, band)
    window = problem.window
    if order is None:
        problem.require_room(min(limit, most_poles(window)))
        fit = _searched(window, spacing, limit, min(steps, _SEARCH_STEPS), goal)
        poles = fit.poles
    else:
        problem.require_room(order := as_count(order, "order", minimum=0))
        poles = starting_poles(window, order, spacing)
    if weights != "auto":
        poles = _iterated(window, poles, weights_of(window, weights), steps, goal)
        return problem.model(poles, weights_of(problem.whole, weights))
    if order is not None:
        fit = Fit(window, poles, window.envelope + window.floor)
        fit = fit.with_poles(_iterated(window, poles, 1 / (fit.level * fit.shape), steps, goal))
        if fit.settled and fit.error > goal:
            fit = polish(fit.weighted_by_noise(), min(steps, _SEARCH_STEPS))
    return problem.model(fit.poles, 1 / fit.shape[None])
