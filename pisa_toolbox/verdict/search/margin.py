"""The stable poles that are nearest to instability."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.verdict.criteria import PINNED, TOLERATED
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel

MODES = 5  # listed by default


def _is_the_circuits(model: PiecewiseModel, estimate: PoleEstimate, noise: float) -> bool:
    """Whether a stable pole is the circuit's own, and not a helper of the fit.

    Helpers lie far from the axis, where they are fixed much more loosely than the noise allows.
    """
    pole, window, x = estimate.pole, model.window, model.window.x
    if not (pole.real < 0 and estimate.located and x[0] <= abs(pole) and pole.imag <= x[-1]):
        return False
    share = np.max(
        np.abs(estimate.residues / pole.real) / window.envelope[:, np.abs(x - pole.imag).argmin()]
    )
    if estimate.ringing and -pole.real < model.width_at(pole.imag) / 30:
        # A fit follows an instrument's ripple with resonances too, but with faint ones.
        return bool(estimate.close or share > (TOLERATED if estimate.tight else 1))
    looseness = estimate.bound / -pole.real
    return abs(pole) <= x[-1] and looseness < np.clip(noise / PINNED, PINNED**2, 0.05)


def least_damped(model: PiecewiseModel, noise: float, count: int = MODES) -> list[PoleEstimate]:
    """The ``count`` least damped resonances that the data resolves, then the slowest real pole."""
    resolved = [each for each in model.estimates if _is_the_circuits(model, each, noise)]
    resolved.sort(key=lambda each: (-each.pole.real / abs(each.pole), abs(each.pole)))
    pairs = [each for each in resolved if each.pole.imag]
    return pairs[:count] + resolved[len(pairs) :][:1]
