"""The verdict's model of a response, for the tools that need values between the samples."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.verdict.limits import Limits
from pisa_toolbox.verdict.piecewise import PiecewiseModel
from pisa_toolbox.verdict.screening import Screened, screen


@attrs.frozen(eq=False)
class Interpolant:
    """Call it with frequencies in Hz, in any order, for an (outputs, inputs, F) array."""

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
    """The model of prepared samples; None if every response is constant."""
    if (samples := screen(Z)) is None:
        return None
    model = PiecewiseModel.of(samples.window)
    return Interpolant(response=Z, samples=samples, model=model, error=Limits.of(model).error)
