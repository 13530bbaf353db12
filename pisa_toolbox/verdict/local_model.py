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
from pisa_toolbox.verdict.order_search import log_error, order_limit, search_order
from pisa_toolbox.verdict.sketch import bin_edges, condense, mix

_SAMPLES_PER_POLE = 4  # in a sketch: four times what fixes a pole and its residue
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
    fit = held.fit
    distrust = np.hypot(1, (held.excess / (fit.noise + fit.window.floor)).min(axis=0))
    rows = basis.basis(1j * sketch.x, fit.poles, 2)
    coefficients = basis.fit_by_groups(rows, sketch.data, 1 / (spread * distrust))
    residual = window.data - basis.evaluate(coefficients, 1j * window.x, fit.poles)
    noise = noise_level(residual, window, fit.unknowns)
    # Leaving a sample out adds to its error in each response what it adds in the mixtures.
    added = np.maximum(held.error - np.abs(fit.residual), 0) / fit.window.envelope
    error = (
        np.abs(residual)
        + np.repeat(added.min(axis=0) / np.diff(edges), np.diff(edges)) * window.envelope
    )
    return LocalModel(window, held, coefficients, residual, noise, error)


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


def fit_local_model(window: Window, seeds: Array, limit: int = ORDER) -> LocalModel:
    """Model a window with up to ``limit`` poles, starting from ``seeds`` and a few more."""
    bins = _SAMPLES_PER_POLE * limit
    edges = bin_edges(window.x, bins, np.zeros(0))
    sketch = condense(window, edges)
    spread = sketch.envelope + sketch.floor
    room = min(limit, order_limit(sketch[:] if len(window.data) < 3 else mix(sketch, spread)[0]))
    seeds = seeds[seeds.imag >= 0]
    seeds = basis.with_conjugates(seeds[np.cumsum(1 + (seeds.imag > 0)) <= room])
    poles = np.r_[
        seeds, spread_poles(sketch, max(min(5 - seeds.size // 4, (room - seeds.size) // 4), 0))
    ]
    best = None
    for _ in range(_ROUNDS):
        mixtures, weights = mix(sketch, spread)
        held = search_order(Fit(mixtures, clip_poles(poles, window), weights), limit)
        model = _solve_all(window, sketch, edges, held, spread)
        if best is not None and not model.settled and not _explains_more(model, best):
            return model if log_error(model.error, window) < log_error(best.error, window) else best
        first, best, poles = best is None, model, model.poles
        whole = len(window) <= bins and len(window.data) == 1
        if model.exact or whole or (model.settled and not first):
            break
        edges = bin_edges(window.x, bins, _details(model, len(window) / bins))
        averaged = len(window) > bins and _is_white(model)
        sketch = condense(window, edges, model.residual if averaged else None)
        noise = model.noise[:, (edges[:-1] + edges[1:]) // 2] / np.sqrt(sketch.averaged)
        spread = np.hypot(noise, sketch.floor)
    assert best is not None
    return best


def _explains_more(model: LocalModel, before: LocalModel) -> bool:
    gain = log_error(before.error, model.window) - log_error(model.error, model.window)
    return gain > 1 or 4 * model.misfit[0] < before.misfit[0]
