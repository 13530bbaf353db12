"""A rational model of all responses in one window, with its prediction error at every sample."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting import basis
from pisa_toolbox.fitting.fit import Fit, clip_poles
from pisa_toolbox.fitting.held_out import HeldOut
from pisa_toolbox.fitting.noise import SIGNIFICANT, noise_level, worst_misfit
from pisa_toolbox.fitting.steps import spread_poles
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import NEGLIGIBLE, ORDER, PINNED, STANDS_OUT
from pisa_toolbox.verdict.model.order_search import log_error, order_limit, search_order
from pisa_toolbox.verdict.model.sketch import bin_edges, condense, mix

_SAMPLES_PER_POLE = 4  # in a sketch: four times what fixes a pole and its residue
_FIRST_PAIRS = 5  # of poles, to start from
_ROUNDS = 4  # of sketches: to meet the response, to average, and two for details found since


@attrs.frozen(eq=False)
class PoleEstimate:
    """A pole in a window's units, with Im >= 0, and a bound on its error."""

    pole: complex
    bound: float
    residues: Array
    multiplicity: int = 1

    @property
    def located(self) -> bool:
        """Whether the side of the axis is known."""
        return self.bound < abs(self.pole.real)

    @property
    def tight(self) -> bool:
        """Whether the bound is clearly smaller than the half-width."""
        return STANDS_OUT * self.bound < abs(self.pole.real)

    @property
    def ringing(self) -> bool:
        """Whether it is a resonance with a Q above 5. The faults of data are mostly broader."""
        return 10 * abs(self.pole.real) < self.pole.imag

    @property
    def close(self) -> bool:
        """Whether the bound is a few percent of the half-width at most."""
        return STANDS_OUT**2 * self.bound < abs(self.pole.real)

    @property
    def pinned(self) -> bool:
        """Whether it is fixed too closely to be an artefact of the fit."""
        return self.bound < PINNED * abs(self.pole.real)

    @property
    def exact(self) -> bool:
        """Whether it is fixed so closely that a second fit has nothing to add."""
        return self.bound < NEGLIGIBLE * abs(self.pole.real)


@attrs.frozen(eq=False, slots=False)
class LocalModel:
    """``held`` is the fit of a sketch. The arrays have a row for each response of ``window``."""

    window: Window
    held: HeldOut
    coefficients: Array
    residual: Array
    noise: Array  # the standard deviation of each sample
    error: Array  # of predicting each sample from the others

    @property
    def poles(self) -> Array:
        """Both members of each pair."""
        return self.held.fit.poles

    def __call__(self, x: Array) -> Array:
        return basis.combination(self.coefficients, basis.basis(1j * x, self.poles, 2))

    @functools.cached_property
    def exact(self) -> bool:
        """Whether every sample is met to within its rounding and a negligible share."""
        return bool(
            np.all(
                np.abs(self.residual) <= self.window.floor + NEGLIGIBLE / 3 * self.window.envelope
            )
        )

    @functools.cached_property
    def misfit(self) -> tuple[float, int, int]:
        """The score, the start and the end of the run of samples that is explained least."""
        if self.exact:
            return 0.0, 0, 1
        return worst_misfit(self.residual, self.noise, self.window.floor)

    @property
    def settled(self) -> bool:
        """Whether nothing but noise and rounding is left in any response."""
        return self.misfit[0] < SIGNIFICANT

    @functools.cached_property
    def estimates(self) -> list[PoleEstimate]:
        """Each real pole and each pair."""
        bounds, residues = self.held.bounds, basis.to_residues(self.coefficients, self.poles)
        return [
            PoleEstimate(complex(self.poles[k]), float(bounds[k]), residues[:, k])
            for k in np.flatnonzero(self.poles.imag >= 0)
        ]


def _solve_all(
    window: Window, sketch: Window, edges: Array, held: HeldOut, spread: Array
) -> LocalModel:
    """Give every response its residues for the poles found, and check them on every sample."""
    fit, counts = held.fit, np.diff(edges)

    def in_each_response(errors: Array) -> Array:
        return (errors / fit.window.envelope).min(axis=0) * sketch.envelope

    rows = basis.basis(1j * sketch.x, fit.poles, 2)
    weight = 1 / np.hypot(spread, in_each_response(held.excess))
    coefficients = basis.fit_by_groups(rows, sketch.data, weight)
    residual = window.data - basis.evaluate(coefficients, 1j * window.x, fit.poles)
    # Leaving a sample out adds to its error what it adds in the mixtures. In a run of samples,
    # all but one were left out anyway.
    added = in_each_response(held.error - np.abs(fit.residual)) / counts
    return LocalModel(
        window=window,
        held=held,
        coefficients=coefficients,
        residual=residual,
        noise=noise_level(residual, window, fit.unknowns),
        error=np.abs(residual) + np.repeat(added, counts, axis=1),
    )


def _is_white(model: LocalModel) -> bool:
    """Whether the residual is mostly noise, which averaging lowers, and not a smooth misfit."""
    return bool(
        np.median(np.abs(model.residual) / (model.noise + model.window.rounding + 1e-300)) < 2
    )


def _details(model: LocalModel, run: float) -> Array:
    """The frequencies of the worst misfit and of the poles, if narrower than ``run`` samples."""
    window, poles, (_, start, stop) = model.window, model.poles, model.misfit
    narrow = (np.abs(poles.real) < run * window.spacing(poles.imag) / 2) & (poles.imag >= 0)
    return np.r_[poles.imag[narrow], [window.x[(start + stop) // 2]] * (stop - start < 4 * run)]


def _starting_poles(seeds: Array, mixtures: Window, limit: int) -> Array:
    """As many of the seeds as the samples can carry, and a few spread over the window."""
    room, modes = min(limit, order_limit(mixtures)), seeds[seeds.imag >= 0]
    poles = basis.with_conjugates(modes[np.cumsum(1 + (modes.imag > 0)) <= room])
    pairs = min(_FIRST_PAIRS - poles.size // 4, (room - poles.size) // 4)
    return clip_poles(np.r_[poles, spread_poles(mixtures, max(pairs, 0))], mixtures)


def _has_gained(model: LocalModel, before: LocalModel) -> bool:
    """Whether some response is predicted clearly better, or the worst misfit has gone."""
    now, then = (
        np.mean((each.error + each.window.floor) / each.window.envelope, axis=1)
        for each in (model, before)
    )
    return (
        bool(np.any(STANDS_OUT * now < then))
        or 4 * model.misfit[0] < before.misfit[0] > SIGNIFICANT
    )


def fit_local_model(window: Window, seeds: Array, limit: int = ORDER) -> LocalModel:
    """Model a window with up to ``limit`` poles, starting from ``seeds``.

    Each round searches a sketch. The next sketch is weighted by the noise that this round has
    measured, averages it, and keeps every sample around the details that were found.
    """
    bins = _SAMPLES_PER_POLE * limit
    edges = bin_edges(window.x, bins, np.zeros(0))
    sketch = condense(window, edges)
    spread = sketch.envelope + sketch.floor
    models: list[LocalModel] = []
    for _ in range(_ROUNDS):
        mixtures, weights = mix(sketch, spread)
        poles = models[-1].poles if models else _starting_poles(seeds, mixtures, limit)
        # Once an order has stalled on noise, it would do so again.
        patient = not models or np.median(models[-1].noise / window.envelope) < PINNED / 10
        held = search_order(Fit(mixtures, poles, weights), limit, bool(patient))
        models.append(model := _solve_all(window, sketch, edges, held, spread))
        if model.exact or (len(window) <= bins and (len(window.data) == 1 or model.settled)):
            return model
        if len(models) > 1 and not _has_gained(model, models[-2]):
            break
        edges = bin_edges(window.x, bins, _details(model, len(window) / bins))
        averaged = len(window) > bins and _is_white(model)
        sketch = condense(window, edges, model.residual if averaged else None)
        noise = model.noise[:, (edges[:-1] + edges[1:]) // 2] / np.sqrt(sketch.averaged)
        spread = np.hypot(noise, sketch.floor)
    return (
        model
        if model.settled
        else min(models, key=lambda each: log_error(each.error, each.residual, window))
    )
