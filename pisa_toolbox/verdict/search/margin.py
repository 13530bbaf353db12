"""The stable poles that are nearest to instability."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.verdict.criteria import TOLERATED_SHARE
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel

LISTED_MODES = 5  # the stable resonances that a result lists by default
#: A resonance is sharp if its half-width is this many times smaller than its local model's band.
_SHARP_IN_PIECE = 30
#: A stable pole whose relative error is smaller than this is listed, however faint it is.
WELL_DETERMINED = 0.04
#: A sharp resonance with a relative error up to this is listed if its share is not small.
_ROUGHLY_DETERMINED = 0.2
#: A broad pole of the circuit has a relative error below the noise level divided by this.
_NOISE_PER_ERROR = 1e-3
#: However clean the data, a relative error below this is always good enough.
_ALWAYS_DETERMINED = 1e-6


def _belongs_to_circuit(model: PiecewiseModel, estimate: PoleEstimate, noise: float) -> bool:
    """Whether a stable pole is the circuit's own, and not one that only helps the fit.

    The latter lie far from the axis, where their error is much larger than the noise explains.
    """
    pole, error, x = estimate.pole, estimate.relative_error, model.window.x
    if not (pole.real < 0 and error < 1 and x[0] <= abs(pole) and pole.imag <= x[-1]):
        return False
    if estimate.ringing and -pole.real < model.width_at(pole.imag) / _SHARP_IN_PIECE:
        # A fit follows an instrument's ripple with resonances too, but with faint ones.
        share = attrs.evolve(estimate, bound=0.0).shares(model.window).max()
        least_share = TOLERATED_SHARE if error < _ROUGHLY_DETERMINED else 1
        return bool(error < WELL_DETERMINED or share > least_share)
    limit = np.clip(noise / _NOISE_PER_ERROR, _ALWAYS_DETERMINED, WELL_DETERMINED)
    return bool(abs(pole) <= x[-1] and error < limit)


def least_damped(
    model: PiecewiseModel, noise: float, count: int = LISTED_MODES
) -> list[PoleEstimate]:
    """Return the ``count`` least damped resonances in the data, and then the slowest real pole."""
    resolved = [each for each in model.estimates if _belongs_to_circuit(model, each, noise)]
    resolved.sort(key=lambda each: (-each.pole.real / abs(each.pole), abs(each.pole)))
    pairs = [each for each in resolved if each.pole.imag]
    real_poles = [each for each in resolved if not each.pole.imag]
    return pairs[:count] + real_poles[:1]
