"""The verdict's model of a response, for the tools that need values between the samples."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.fit import Fit
from pisa_toolbox.fitting.held_out import hold_out
from pisa_toolbox.fitting.steps import polish, reweight
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.verdict.model.limits import DetectionLimits
from pisa_toolbox.verdict.model.local_model import LocalModel
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel
from pisa_toolbox.verdict.model.screening import Screened, screen

NEAR_DC = 0.02  # of the band: a model still holds so far below the first sample
_ACROSS_A_POLE = np.tan(1.55 * np.linspace(-1, 1, 41))  # in half-widths: even steps of its phase
_PER_STEP = 4  # grid points for each step of the samples, where the model is smooth
_POLISHING_STEPS = 8  # from a fit that is already close, three or four converge
_MOST_POLISHED = 2000  # samples in a piece: more average their noise well enough as they are


@attrs.frozen(eq=False)
class Interpolant:
    """A model of a response. Call it with frequencies in Hz for an (outputs, inputs, F) array."""

    response: FRM
    samples: Screened
    model: PiecewiseModel
    error: Array  # of predicting each sample, relative to the largest response

    def __call__(self, freq: Array) -> Array:
        window, order = self.samples.window, np.argsort(freq)
        rows = np.repeat(self.response.rows[:, -1:], freq.size, axis=1)  # the constant ones stay
        x = 2 * np.pi * (freq[order] + self.samples.shift) / window.unit
        rows[np.ix_(self.samples.kept, order)] = self.model(x) * window.scale
        return rows.reshape(*self.response.shape[:2], freq.size)


def interpolate(Z: FRM) -> Interpolant | None:
    """Return the model of samples that are in order, or None if every response is constant."""
    if (samples := screen(Z)) is None:
        return None
    model = PiecewiseModel.of(samples.window)
    return Interpolant(
        response=Z, samples=samples, model=model, error=DetectionLimits.of(model).error
    )


def fine_grid(model: PiecewiseModel) -> Array:
    """Frequencies that resolve every resonance of the model, from DC if the samples come near."""
    x = model.window.x
    poles = np.concatenate([piece.model.poles for piece in model.pieces])[:, None]
    steps = np.interp(np.arange(_PER_STEP * (x.size - 1) + 1) / _PER_STEP, np.arange(x.size), x)
    first = x[x > 0][0]
    low = 1e-4 * first if x[0] < NEAR_DC * x[-1] else first
    below = np.geomspace(low, first, 30)
    grid = np.unique(np.r_[below, steps, (poles.imag + poles.real * _ACROSS_A_POLE).ravel()])
    return grid[(grid >= low) & (grid <= x[-1])]


def _polish_piece(model: LocalModel) -> LocalModel:
    window = model.window
    if model.exact or len(window) > _MOST_POLISHED:
        return model
    fit = polish(Fit(window, model.poles, window.envelope), _POLISHING_STEPS)
    fit = polish(reweight(fit, fit.poles), _POLISHING_STEPS)
    if not fit.settled:
        return model
    return attrs.evolve(model, held=hold_out(fit), coefficients=fit.coefficients)


def least_squares(interpolant: Interpolant) -> Interpolant:
    """Return the model with each piece moved to its least-squares optimum, if only noise is left.

    The verdict gives little weight to samples that are hard to predict, such as those on a sharp
    resonance. Values between noisy samples are about twice as accurate with their full weight.
    """
    pieces = [attrs.evolve(p, model=_polish_piece(p.model)) for p in interpolant.model.pieces]
    return attrs.evolve(interpolant, model=attrs.evolve(interpolant.model, pieces=pieces))
