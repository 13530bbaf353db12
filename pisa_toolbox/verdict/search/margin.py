"""The stable poles that are nearest to instability."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.verdict.criteria import CLOSE, ORDER, PINNED, TIGHT, TOLERATED
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel

MODES = 5  # listed by default


def _is_the_circuits(model: PiecewiseModel, estimate: PoleEstimate, noise: float) -> bool:
    """Whether a stable pole is the circuit's own, and not a helper of the fit.

    Helpers lie far from the axis, where they are fixed much more loosely than the noise allows.
    """
    pole, error, x = estimate.pole, estimate.relative_error, model.window.x
    if not (pole.real < 0 and error < 1 and x[0] <= abs(pole) and pole.imag <= x[-1]):
        return False
    if estimate.ringing and -pole.real < model.width_at(pole.imag) / (ORDER / 2):
        # A fit follows an instrument's ripple with resonances too, but with faint ones.
        share = attrs.evolve(estimate, bound=0.0).shares(model.window).max()
        return bool(error < CLOSE or share > (TOLERATED if error < TIGHT else 1))
    return bool(abs(pole) <= x[-1] and error < np.clip(noise / PINNED, PINNED**2, CLOSE))


def least_damped(model: PiecewiseModel, noise: float, count: int = MODES) -> list[PoleEstimate]:
    """The ``count`` least damped resonances that the data resolves, then the slowest real pole."""
    resolved = [each for each in model.estimates if _is_the_circuits(model, each, noise)]
    resolved.sort(key=lambda each: (-each.pole.real / abs(each.pole), abs(each.pole)))
    pairs = [each for each in resolved if each.pole.imag]
    return pairs[:count] + resolved[len(pairs) :][:1]
