"""How small an instability the samples could have shown, and which samples would show more."""

from __future__ import annotations

import attrs
import numpy as np
from scipy.ndimage import median_filter

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.verdict.multiscale import DETECTION
from pisa_toolbox.verdict.piecewise import PiecewiseModel

REQUIRED_SENSITIVITY = (
    0.25  # at a node that takes part, an oscillation changes the response by more
)
_NOISE_LIMIT = 0.1  # of a sample: more is not noise that averages out, but unresolved detail
REFERENCE_WIDTH = 0.01  # half-width over frequency of the resonance that must be seen
_WIDTH_NEAR_DC = 0.002  # of the band, or one step if that is less
_MOST_PER_STEP = 15  # new frequencies between two old ones
_IRREGULAR = (np.sqrt(5) - 1) / 2  # an even grid would alias the same delays again


@attrs.frozen(eq=False)
class Limits:
    """At each sample, relative to the response that is best there."""

    noise: Array
    sensitivity: Array

    @classmethod
    def of(cls, model: PiecewiseModel) -> Limits:
        """From what the pieces leave unexplained."""
        window, x = model.window, model.window.x
        error = model.joined("noise") + model.unexplained()
        bound = model.joined("window.floor")
        noise, bound = (_smoothed((part / window.envelope).min(axis=0)) for part in (error, bound))
        step = np.maximum(np.diff(x, prepend=x[0]), np.diff(x, append=x[-1]))
        width = np.maximum(REFERENCE_WIDTH * x, np.minimum(step, _WIDTH_NEAR_DC * np.ptp(x)))
        # A narrow resonance reaches a sample only with its tail; a broad one averages many.
        sparse = step / (2 * width)
        sensitivity = DETECTION * noise * np.maximum(sparse, np.sqrt(sparse)) + bound * np.maximum(
            sparse, 1
        )
        rounding = (window.rounding / window.envelope).min(axis=0)
        return cls(
            np.maximum(noise, rounding / 2),
            np.where(noise > _NOISE_LIMIT, np.maximum(sensitivity, 1), sensitivity),
        )

    @property
    def blind(self) -> Array:
        """The samples near which an ordinary instability could hide."""
        return self.sensitivity > REQUIRED_SENSITIVITY

    def refinement(self, x: Array) -> Array:
        """New frequencies in and around the blind stretches."""
        shortfall = np.where(self.blind, self.sensitivity / REQUIRED_SENSITIVITY, 0)
        nearby = np.convolve(shortfall > 0, np.ones(41))[20:-20] > 0
        wanted = np.clip(np.ceil(3 * shortfall**2), 3, _MOST_PER_STEP) * nearby
        return between(x, np.maximum(wanted[1:], wanted[:-1]).astype(int))


def _smoothed(values: Array) -> Array:
    return median_filter(values, 9, mode="mirror")


def between(x: Array, counts: Array | int) -> Array:
    """So many frequencies in each step of ``x``, not quite evenly spaced."""
    counts = np.broadcast_to(counts, x.size - 1)
    step = np.repeat(np.arange(x.size - 1), counts)
    rank = np.arange(step.size) - np.repeat(np.cumsum(counts) - counts, counts)
    jitter = 0.5 * (np.arange(step.size) * _IRREGULAR % 1 - 0.5)
    return x[step] + np.diff(x)[step] * (rank + 1 + jitter) / (counts[step] + 1)


def around(x: Array, pole: complex, error: float) -> Array:
    """Frequencies that would fix a pole: across its resonance, and up to it if it is outside."""
    width = abs(pole.real) + error
    # Geometric steps, as the true width may be far below the error.
    offsets = np.geomspace(max(width / 300, 1e-13 * abs(pole)), 8 * width, 60)
    parts = [pole.imag + offsets, pole.imag - offsets, pole.imag + width * np.linspace(-3, 3, 200)]
    if (top := 1.5 * abs(pole)) > x[-1]:
        count = np.clip((top - x[-1]) / np.diff(x)[-x.size // 10 :].mean(), 50, 2000)
        parts.append(np.linspace(x[-1], top, int(count))[1:])
    if (bottom := abs(pole) / 3) < x[0]:
        count = np.clip((x[0] - bottom) / np.diff(x)[: x.size // 10 + 1].mean(), 50, 2000)
        parts += [np.linspace(bottom, x[0], int(count))[:-1], np.geomspace(bottom, x[0], 100)[:-1]]
    found = np.concatenate(parts)
    return found[found > 0]
