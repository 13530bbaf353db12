"""A rational model of all responses in one window, with its prediction error at every sample."""

from __future__ import annotations

import functools

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, quantile
from pisa_toolbox.fitting import basis
from pisa_toolbox.fitting.fit import Fit, clip_poles
from pisa_toolbox.fitting.held_out import HeldOut
from pisa_toolbox.fitting.noise import SIGNIFICANT, noise_level, worst_misfit
from pisa_toolbox.fitting.steps import spread_poles
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import NEGLIGIBLE, RINGING_Q, SKETCH, STANDS_OUT
from pisa_toolbox.verdict.model.order_search import log_error, order_limit, search_order
from pisa_toolbox.verdict.model.sketch import bin_edges, condense, mix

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
    def relative_error(self) -> float:
        """The bound over the real part."""
        return self.bound / abs(self.pole.real)

    @property
    def ringing(self) -> bool:
        """Whether it is a resonance with a high Q."""
        return 2 * RINGING_Q * abs(self.pole.real) < self.pole.imag

    def repeats(self, known: PoleEstimate) -> bool:
        """Whether it is another estimate of a known pole."""
        half = abs(known.pole.real) / 2
        reach = np.clip(STANDS_OUT * self.bound, NEGLIGIBLE * half, half)
        return bool(abs(self.pole - known.pole) <= reach + known.bound)

    def shares(self, window: Window) -> Array:
        """The least that its peak within the window can be, as a share of each response."""
        at = np.clip(self.pole.imag, window.x[0], window.x[-1])
        peaks = np.abs(self.residues) / (abs(self.pole - 1j * at) + self.bound)
        return peaks / window.envelope[:, np.abs(window.x - at).argmin()]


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
        allowed = self.window.floor + NEGLIGIBLE * self.window.envelope
        return bool(np.all(np.abs(self.residual) <= allowed))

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


def _whiteness(model: LocalModel) -> Array:
    """For each response, whether its residual is mostly noise, and not a smooth misfit."""
    return quantile(np.abs(model.residual) / (model.noise + model.window.floor)) < 2


def _details(model: LocalModel, run: float) -> tuple[Array, list[float]]:
    """The frequencies of the poles and of the worst misfit, if runs of samples would blur them."""
    window, poles, (_, start, stop) = model.window, model.poles, model.misfit
    narrow = (np.abs(poles.real) < run * window.spacing(poles.imag) / 2) & (poles.imag >= 0)
    missed = not model.settled and stop - start < STANDS_OUT * run
    return poles.imag[narrow], [window.x[(start + stop) // 2]] if missed else []


def _starting_poles(seeds: Array, mixtures: Window) -> Array:
    """As many of the seeds as the samples can carry, and a few spread over the window."""
    room, modes = order_limit(mixtures), seeds[seeds.imag >= 0]
    poles = basis.with_conjugates(modes[np.cumsum(1 + (modes.imag > 0)) <= room])
    pairs = min(2 * _FIRST_PAIRS - poles.size // 2, (room - poles.size) // 2) // 2
    return clip_poles(np.r_[poles, spread_poles(mixtures, max(pairs, 0))], mixtures)


def _has_gained(model: LocalModel, before: LocalModel) -> bool:
    """Whether some response is predicted clearly better."""
    now, then = (
        np.mean((each.error + each.window.floor) / each.window.envelope, axis=1)
        for each in (model, before)
    )
    return bool(np.any(STANDS_OUT * now < then))


def fit_local_model(window: Window, seeds: Array) -> LocalModel:
    """Model a window, starting from the poles in ``seeds``.

    Each round searches a sketch. The next sketch is weighted by the noise that this round has
    measured, averages it, and keeps every sample around the details that were found.
    """
    run = max(len(window) / SKETCH, 1)  # the samples for which one of the sketch stands
    edges = bin_edges(window.x, np.zeros(0))
    sketch = condense(window, edges)
    spread = sketch.envelope + sketch.floor
    models: list[LocalModel] = []
    for _ in range(_ROUNDS):
        mixtures, weights = mix(sketch, spread)
        poles = models[-1].poles if models else _starting_poles(seeds, mixtures)
        held = search_order(Fit(mixtures, poles, weights))
        models.append(model := _solve_all(window, sketch, edges, held, spread))
        resonances, misfits = _details(model, run)
        white, coarse = _whiteness(model), run > STANDS_OUT
        at_the_noise = white.all() and not (misfits or coarse)
        if model.exact or at_the_noise or run == len(window.data) == 1:
            break
        if len(models) > 1 and not ((misfits and coarse) or _has_gained(model, models[-2])):
            break
        edges = bin_edges(window.x, np.r_[resonances, misfits])
        sketch = condense(window, edges, model.residual if white.mean() >= 1 / 2 else None)
        noise = model.noise[:, (edges[:-1] + edges[1:]) // 2] / np.sqrt(sketch.averaged)
        spread = np.hypot(noise, sketch.floor)
    return min(models, key=lambda each: log_error(each.error, each.residual, window))
