"""`identify`: poles and residues with a common denominator, on either side of the axis."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pisa_toolbox.base.arrays import Array, as_count, as_positive
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.fitting import basis
from pisa_toolbox.fitting.fit import Fit, clip_poles
from pisa_toolbox.fitting.pruning import lowest_order, prune
from pisa_toolbox.fitting.relocation import relocate
from pisa_toolbox.fitting.steps import most_poles, polish
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.identification.artefacts import PoleChecker, describe_spurious
from pisa_toolbox.identification.fixed_order import iterate, minimise
from pisa_toolbox.identification.model import RationalModel
from pisa_toolbox.identification.passive import SPARE_POLES, passive_model, require_nearly_passive
from pisa_toolbox.identification.problem import WEIGHTS, Problem, weights_of
from pisa_toolbox.identification.search import raise_order
from pisa_toolbox.matlab.options import match_name, name_value
from pisa_toolbox.response.frm import FRM

_SPACINGS = ("auto", "linear", "logarithmic")
_STARTING_DAMPING = 0.01  # the published choice: sharp poles keep the first step well posed
_FIRST_ORDER = 6  # poles that the search starts from; pruning goes lower if need be
_SEARCH_STEPS = 5  # at each order that the search tries
_SMOOTH_ROUNDING = 1e-8  # a misfit below this that no order removes is the arithmetic's
_HIGHEST_TRIED = 500  # the order up to which more poles are tried, before advising on them
_TRIAL_SIZE = 4e9  # samples times responses times the order squared: a few seconds
_SOUND = 0.05  # a relative error up to which a model follows its response
_MEASURED = 1e-5  # a relative error above which the data is measured or tabulated
_NEGLIGIBLE_GAIN = 0.02  # of the response: what unstable poles may gain on such data, in vain
_WORTHWHILE = 3.0  # the factor that they must gain on cleaner data
_PATIENCE = 3  # relocations in a row that gain under 1 %

#: A function that returns the warning that no order was enough. It fits higher orders for its
#: advice, which takes seconds, so it is called only if the warning is shown.
_Shortfall = Callable[[], str]


def starting_poles(window: Window, order: int, spacing: str = "auto") -> Array:
    """Lightly damped pairs over the band, and one real pole if ``order`` is odd."""
    low, high = window.x[window.x > 0][[0, -1]]
    if spacing == "auto":
        spacing = "logarithmic" if np.median(window.x) < 0.1 * high else "linear"
    spread: Any = np.linspace if spacing == "linear" else np.geomspace
    centres = spread(low, high, 2 * (order // 2) + 1)[1::2]
    real = -np.sqrt(low * high) * np.ones(order % 2)
    return basis.with_conjugates(np.r_[real, centres * (1j - _STARTING_DAMPING)])


def _relocate_with(start: Fit, weight: Array, steps: int, target: float) -> Array:
    """The best poles of up to ``steps`` relocations, with weights of each response's own."""
    window, poles, terms = start.window, start.poles, start.terms
    s, best, least, idle = 1j * window.x, poles, np.inf, 0
    data, size = window.data, np.linalg.norm(window.data * weight)
    if np.allclose(weight / weight[:, :1], weight[0] / weight[0, 0], rtol=1e-12, atol=0):
        data, weight = data * weight[:, :1], weight[:1] / weight[0, 0]  # the faster, shared form
    for step in range(steps + 1 if poles.size and size else 0):
        poles = clip_poles(relocate(data, s, poles, weight, terms), window) if step else poles
        poles = np.where(start.forbidden(poles), -poles.conj(), poles) if start.forbidden else poles
        rows = basis.basis(s, poles, terms)
        residual = data - basis.combination(basis.fit_coefficients(rows, data, weight), rows)
        error = float(np.linalg.norm(residual * weight) / size)
        idle = 0 if error < 0.99 * least or step < _PATIENCE else idle + 1
        best, least = (poles, error) if error < least else (best, least)
        if error <= max(target, window.accuracy / 100) or idle >= _PATIENCE:
            break
    return best


@attrs.frozen
class Settings:
    """The options of `identify` that say how to fit."""

    weights: str
    spacing: str
    steps: int
    target: float = 0.0
    stable: bool = False
    asymp: int | None = None

    @classmethod
    def checked(
        cls,
        weights: Any,
        spacing: Any,
        iterations: Any,
        target: Any = None,
        stable: Any = False,
        asymp: Any = None,
    ) -> Settings:
        """Check the user's values, and return them as settings."""
        if stable not in (True, False):
            raise InputError(f"stable must be True or False, not {stable!r}")
        if asymp not in (None, 1, 2, 3):
            raise InputError(f"asymp must be 1, 2 or 3, not {asymp!r}")
        return cls(
            weights=match_name(weights, WEIGHTS, "weights") if isinstance(weights, str) else "own",
            spacing=match_name(spacing, _SPACINGS, "spacing"),
            steps=as_count(iterations, "iterations"),
            target=0.0 if target is None else as_positive(target, "target"),
            stable=bool(stable),
            asymp=asymp,
        )

    def start(self, problem: Problem, poles: Array, spread: Array | None = None) -> Fit:
        """A fit with relative weights, by default. A stable S model has no term in s."""
        window = problem.window
        spread = window.envelope + window.floor if spread is None else spread
        terms = 1 if self.stable and problem.Z.parameter == "S" else 2
        terms = terms if self.asymp is None else int(self.asymp) - 1
        return Fit(
            window, poles, spread, terms, (lambda poles: poles.real > 0) if self.stable else None
        )


def _search_order(start: Fit, limit: int, settings: Settings) -> tuple[Fit, _Shortfall | None]:
    """The lowest order that leaves only noise or meets the target; if none does, a warning too."""
    steps, target = min(settings.steps, _SEARCH_STEPS), settings.target
    fit, window = raise_order(start, limit, steps, target), start.window
    if fit.settled and (fit.error > target or not target):
        return lowest_order(polish(fit.weighted_by_noise(), steps).weighted_by_noise(), steps), None
    if fit.error <= target:
        return _lowest_within(fit, steps, target), None
    reached = window.accuracy * (np.abs(fit.residual) / window.floor).max()
    if reached < _SMOOTH_ROUNDING:
        coarser = attrs.evolve(window, accuracy=10 * reached)
        again = Fit(
            coarser, start.poles, coarser.envelope + coarser.floor, start.terms, start.forbidden
        )
        return _search_order(again, limit, settings)
    left = f"no order up to {limit} leaves only noise (the relative error is {fit.error:.1g})"
    return fit, lambda: f"{left}{_advice_on_order(fit, limit, settings)}"


def _advice_on_order(fit: Fit, limit: int, settings: Settings) -> str:
    """Try orders past the limit, and say whether they would help.

    The order is doubled each time, as a delay gains nothing until it has enough poles.
    """
    window, order, best = fit.window, limit, fit
    highest = min(most_poles(window), _HIGHEST_TRIED, int(np.sqrt(_TRIAL_SIZE / window.data.size)))
    while order < highest and best is fit:
        order = min(2 * max(order, _FIRST_ORDER), highest)
        poles = starting_poles(window, order, settings.spacing)
        start = Fit(window, poles, window.envelope + window.floor, fit.terms, fit.forbidden)
        trial = iterate(start, _SEARCH_STEPS)
        best = trial if trial.error / trial.freedom < fit.error / fit.freedom / 2 else best
    if best is not fit:
        tried = f"order={order} was tried and gives {best.error:.1g}"
        return f": raise max_order, as {tried}; identify_bands would give several smaller models"
    if order > limit:
        return f", and more poles gain little, up to the {order} that were tried"
    return ", and no higher order was tried on this many samples"


def _lowest_within(fit: Fit, steps: int, target: float) -> Fit:
    """The lowest order that meets the target, by bisection."""
    failed = -1
    while fit.poles.size - failed > 1:
        order = (fit.poles.size + failed) // 2
        trial = iterate(fit.with_poles(starting_poles(fit.window, order)), 3 * steps)
        fit, failed = (trial, failed) if trial.error <= target else (fit, order)
    return fit


def _without_artefacts(fit: Fit, checker: PoleChecker, steps: int) -> Fit:
    """Unless they gain much, give up the unstable poles that the verdict does not confirm."""

    def spurious(poles: Array) -> Array:
        return checker.spurious(poles * fit.window.unit)

    if not spurious(fit.poles).any():
        return fit
    constrained = Fit(fit.window, fit.poles, fit.spread, fit.terms, spurious)
    trial = prune(polish(iterate(constrained, steps), _SEARCH_STEPS))
    measured = fit.error > _MEASURED and trial.error < fit.error + _NEGLIGIBLE_GAIN
    return trial if measured or trial.exact or trial.error < _WORTHWHILE * fit.error else fit


def _with_auto_weights(problem: Problem, relative: Fit, settings: Settings) -> RationalModel:
    """The model with relative weights, unless that costs much accuracy where the response is large.

    An order that is too low for the small values spends itself on them, and loses the large ones.
    """
    model = problem.model(relative.poles, 1 / relative.shape[None], relative.terms)
    if relative.exact or relative.error <= max(settings.target, _SMOOTH_ROUNDING):
        return model
    even = 1 / weights_of(problem.window, "none")
    starts = (relative.poles, starting_poles(problem.window, relative.poles.size, settings.spacing))
    trials = [
        Fit(problem.window, poles, even, relative.terms, relative.forbidden) for poles in starts
    ]
    absolute = min(
        (minimise(each, settings.steps - 1) for each in trials), key=lambda each: each.cost.sum()
    )
    other = problem.model(absolute.poles, weights_of(problem.whole, "none"), relative.terms)
    # Over many decades, even weights lose all but the peak. S-parameters are judged by their peak.
    keeps_decades = problem.Z.parameter != "S" and relative.error < min(_SOUND, absolute.error / 10)
    return model if keeps_decades or model.rms_error < 1.02 * other.rms_error else other


def _with_weights(problem: Problem, start: Fit, settings: Settings) -> RationalModel:
    """The model for weights that the user has named or given."""
    weight = problem.weights(settings.weights)
    poles = _relocate_with(start, weight[problem.kept], settings.steps, settings.target)
    return problem.model(poles, weight, start.terms)


def model_of_order(problem: Problem, order: int, settings: Settings) -> RationalModel:
    """The model with so many poles."""
    fit = settings.start(problem, starting_poles(problem.window, order, settings.spacing))
    if settings.weights != "auto":
        return _with_weights(problem, fit, settings)
    fit = fit.with_poles(
        _relocate_with(fit, 1 / (fit.level * fit.shape), settings.steps, settings.target)
    )
    if fit.settled and fit.error > settings.target:
        fit = polish(fit.weighted_by_noise(), min(settings.steps, _SEARCH_STEPS))
    return _with_auto_weights(problem, fit, settings)


def _model_of_best_order(
    problem: Problem, limit: int, settings: Settings, checker: PoleChecker
) -> tuple[RationalModel, _Shortfall | None]:
    limit = min(limit, most_poles(problem.window))
    problem.require_room(limit)
    poles = starting_poles(problem.window, min(_FIRST_ORDER, limit), settings.spacing)
    fit, shortfall = _search_order(settings.start(problem, poles), limit, settings)
    fit = _without_artefacts(fit, checker, settings.steps)
    if settings.weights != "auto":
        return _with_weights(problem, fit, settings), shortfall
    if shortfall and fit.forbidden:
        return _with_auto_weights(problem, fit, settings), shortfall
    return problem.model(fit.poles, 1 / fit.shape[None], fit.terms), shortfall


def mark_spurious(model: RationalModel, checker: PoleChecker) -> RationalModel:
    """The model, with the unstable poles marked that the verdict does not confirm."""
    return attrs.evolve(model, spurious=checker.spurious(model.poles))


@name_value
@one_thread
def identify(
    Z: FRM,
    order: int | None = None,
    *,
    band: tuple[float, float] | None = None,
    weights: str | ArrayLike = "auto",
    spacing: str = "auto",
    iterations: int = 30,
    target: float | None = None,
    max_order: int = 120,
    stable: bool = False,
    passive: bool = False,
    asymp: int | None = None,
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
    weights : {'auto', 'none', 'inverse', 'inverse-sqrt'} or array_like, optional
        By the magnitude of each response. 'auto' is 'inverse', but less where noise dominates,
        and 'none' if the order is too low to follow the small values too. An array, (F,) or of
        the shape of Z, multiplies each sample's error, as in ``1 / abs(PROJ.InterpErr.Data)``.
        No sample counts for more than 100 times the usual one, both absolutely and relatively.
    spacing : {'auto', 'linear', 'logarithmic'}, optional
        Of the starting poles. 'auto' follows the grid.
    iterations : int, optional
        The most pole relocations at one order.
    target : float, optional
        A relative root-mean-square error at which to stop iterating and raising the order.
    max_order : int, optional
        Where the automatic order gives up, with a warning.
    stable : bool, optional
        Keep every pole in the left half-plane, for a model to simulate with. Such a model says
        nothing about stability.
    passive : bool, optional
        For a matrix of S, Y or Z: make the model stable, and passive from DC to infinity, as near
        to the data as that allows. At an automatic order, it may get up to 12 more poles outside
        the band. Data that is slightly active gives a warning with the cost, and an amplifier's is
        refused.
    asymp : {1, 2, 3}, optional
        As in `vectfit3`, the terms that the model may have: neither D nor E, D alone, or both.

    Returns
    -------
    RationalModel

    See Also
    --------
    analyse : Decide whether the circuit is stable.
    identify_bands : Fit band by band.
    scan_orders : See how the poles change with the order.

    Notes
    -----
    An unstable pole of a fit need not be one of the circuit. Those that `analyse` does not
    confirm are marked in ``spurious``, with a warning.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import FRM, identify
    >>> freq = np.linspace(1e6, 10e6, 201)
    >>> s = 2j * np.pi * freq
    >>> model = identify(FRM(1 / (s * 1e-9 + 1 / (s * 1e-6) + 1e-3), freq))
    >>> model.order, (model.resonance_frequencies / 1e6).round(2)
    (2, array([5.03, 5.03]))
    """
    if passive not in (True, False):
        raise InputError(f"passive must be True or False, not {passive!r}")
    settings = Settings.checked(weights, spacing, iterations, target, passive or stable, asymp)
    own = None if isinstance(weights, str) else weights
    limit, problem = as_count(max_order, "max_order"), Problem.of(Z, band, own)
    if passive:
        require_nearly_passive(problem.Z)
    checker, shortfall = PoleChecker(problem.Z), None
    spare_poles = limit if order is None else 0
    if order is None:
        fitted = max(limit - SPARE_POLES, limit // 2, 1) if passive else limit
        model, shortfall = _model_of_best_order(problem, fitted, settings, checker)
    else:
        problem.require_room(order := as_count(order, "order", minimum=0))
        model = model_of_order(problem, order, settings)
    if passive:
        spare_poles = max(spare_poles - model.order, 0)
        return passive_model(problem, model, settings.weights, spare_poles, asymp != 1)
    model = mark_spurious(model, checker)
    notes = [describe_spurious(int(model.spurious.sum()))] if model.spurious.any() else []
    poor = model.rms_error > _SOUND * np.sqrt(np.mean(np.abs(problem.Z.Data) ** 2))
    if settings.stable and poor and checker.finds_instability:
        notes.append("the circuit is unstable, so no stable model can fit its response")
    elif shortfall:
        notes.append(shortfall())
    if notes:
        warn("; and ".join(notes))
    return model
