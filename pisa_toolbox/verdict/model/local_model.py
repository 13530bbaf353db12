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
from pisa_toolbox.verdict.criteria import NEGLIGIBLE_SHARE, RINGING_Q, SKETCH_SAMPLES
from pisa_toolbox.verdict.model.order_search import log_error, order_limit, search_order
from pisa_toolbox.verdict.model.sketch import bin_edges, condense, mix

_FIRST_PAIRS = 5  # the pairs of poles that a fit starts from
_ROUNDS = 4  # sketches: one to meet the response, one to average, and two for details found since
_SAME_POLE_BOUNDS = 5.0  # two estimates within this many error bounds are of the same pole
_NARROW_MISFIT_RUNS = 5.0  # a misfit that spans fewer of the sketch's runs needs its own samples
_COARSE_RUN = 5.0  # a sketch with more samples in each run can step over a detail
_WORTHWHILE_GAIN = 5.0  # another round follows if the last has cut an error by this factor


@attrs.frozen(eq=False)
class PoleEstimate:
    """A pole in a window's units, with Im >= 0, and a bound on its error."""

    pole: complex
    bound: float
    residues: Array
    multiplicity: int = 1

    @property
    def relative_error(self) -> float:
        """The error bound over the real part. Below 1, the pole's side of the axis is known."""
        return self.bound / abs(self.pole.real)

    @property
    def ringing(self) -> bool:
        """Whether the pole is a resonance with a Q above `RINGING_Q`."""
        return 2 * RINGING_Q * abs(self.pole.real) < self.pole.imag

    def repeats(self, known: PoleEstimate) -> bool:
        """Whether this is another estimate of the pole ``known``."""
        half = abs(known.pole.real) / 2
        reach = np.clip(_SAME_POLE_BOUNDS * self.bound, NEGLIGIBLE_SHARE * half, half)
        return bool(abs(self.pole - known.pole) <= reach + known.bound)

    def shares(self, window: Window) -> Array:
        """Return the least that the pole's peak in the window can be, relative to each response."""
        at = np.clip(self.pole.imag, window.x[0], window.x[-1])
        peaks = np.abs(self.residues) / (abs(self.pole - 1j * at) + self.bound)
        return peaks / window.envelope[:, np.abs(window.x - at).argmin()]


@attrs.frozen(eq=False, slots=False)
class LocalModel:
    """A rational model of one window. Its arrays have a row for each response.

    Its poles are those of ``held``, which is the fit of a sketch of the window.
    """

    window: Window
    held: HeldOut
    coefficients: Array
    residual: Array
    noise: Array  # the standard deviation of each sample
    error: Array  # of predicting each sample from the others

    @property
    def poles(self) -> Array:
        """The model's poles, with both members of each pair."""
        return self.held.fit.poles

    def __call__(self, x: Array) -> Array:
        return basis.combination(self.coefficients, basis.basis(1j * x, self.poles, 2))

    @functools.cached_property
    def exact(self) -> bool:
        """Whether every sample is met to within its rounding and a negligible share."""
        allowed = self.window.floor + NEGLIGIBLE_SHARE * self.window.envelope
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
        """An estimate for each real pole and for each pair, with its error bound and residues."""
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


def _is_white(model: LocalModel) -> Array:
    """For each response, whether its residual is mostly noise, and not a smooth misfit."""
    return quantile(np.abs(model.residual) / (model.noise + model.window.floor)) < 2


def _details(model: LocalModel, run: float) -> tuple[Array, list[float]]:
    """Return the frequencies of the narrow poles, and of a narrow misfit, which a sketch blurs."""
    window, poles, (_, start, stop) = model.window, model.poles, model.misfit
    narrow = (np.abs(poles.real) < run * window.spacing(poles.imag) / 2) & (poles.imag >= 0)
    missed = not model.settled and stop - start < _NARROW_MISFIT_RUNS * run
    return poles.imag[narrow], [window.x[(start + stop) // 2]] if missed else []


def _starting_poles(seeds: Array, mixtures: Window) -> Array:
    """Return as many seeds as the samples can support, and a few poles spread over the window."""
    room, modes = order_limit(mixtures), seeds[seeds.imag >= 0]
    poles = basis.with_conjugates(modes[np.cumsum(1 + (modes.imag > 0)) <= room])
    pairs = min(2 * _FIRST_PAIRS - poles.size // 2, (room - poles.size) // 2) // 2
    return clip_poles(np.r_[poles, spread_poles(mixtures, max(pairs, 0))], mixtures)


def _has_gained(model: LocalModel, before: LocalModel) -> bool:
    """Whether ``model`` predicts some response clearly better than the one ``before`` it."""
    now, then = (
        np.mean((each.error + each.window.floor) / each.window.envelope, axis=1)
        for each in (model, before)
    )
    return bool(np.any(_WORTHWHILE_GAIN * now < then))


def fit_local_model(window: Window, seeds: Array) -> LocalModel:
    """Model a window, starting from the poles in ``seeds``.

    Each round searches a sketch. The next sketch is weighted by the noise that this round has
    measured, averages it, and keeps every sample around the details that were found.
    """
    run = max(len(window) / SKETCH_SAMPLES, 1)  # the samples for which one of the sketch stands
    edges = bin_edges(window.x, np.zeros(0))
    sketch = condense(window, edges)
    spread = sketch.envelope + sketch.floor
    models: list[LocalModel] = []
    for _ in range(_ROUNDS):
        mixtures, weights = mix(sketch, spread)
        poles = models[-1].poles if models else _starting_poles(seeds, mixtures)
        held = search_order(Fit(mixtures, poles, weights))
        model = _solve_all(window, sketch, edges, held, spread)
        models.append(model)
        resonances, misfits = _details(model, run)
        white, coarse = _is_white(model), run > _COARSE_RUN
        at_the_noise = white.all() and not (misfits or coarse)
        sketch_is_whole_window = run == 1 and len(window.data) == 1
        if model.exact or at_the_noise or sketch_is_whole_window:
            break
        if len(models) > 1 and not ((misfits and coarse) or _has_gained(model, models[-2])):
            break
        edges = bin_edges(window.x, np.r_[resonances, misfits])
        sketch = condense(window, edges, model.residual if white.mean() >= 1 / 2 else None)
        noise = model.noise[:, (edges[:-1] + edges[1:]) // 2] / np.sqrt(sketch.averaged)
        spread = np.hypot(noise, sketch.floor)
    return min(models, key=lambda each: log_error(each.error, each.residual, window))
