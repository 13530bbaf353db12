"""The stable poles that are nearest to instability."""

from __future__ import annotations

from pisa_toolbox.fitting.refit import Sighting, refitted
from pisa_toolbox.verdict.piecewise import PiecewiseModel

MODES = 5
_REFITS = 3  # bounds the time: only broad poles need one
_RESOLVED = 0.3  # of the real part: the largest error bound worth showing
_NARROW = 0.03  # of a piece's width: the poles that only serve a fit lie much farther out
_EXACT = 1e-5  # of the real part


def _is_plain(model: PiecewiseModel, sighting: Sighting) -> bool:
    """Whether a piece's pole is too sharp and too well fixed to be its artefact."""
    width = model.width_at(sighting.pole.imag)
    pole, exact = sighting.pole, sighting.bound < -_EXACT * sighting.pole.real
    return -pole.real < _NARROW * min(width, 3 * pole.imag) or (exact and -pole.real < 0.2 * width)


def least_damped(model: PiecewiseModel, count: int = MODES) -> list[Sighting]:
    """The least damped of the resolved stable modes, then the slowest real pole if it is exact."""
    seen = [each for each in model.sightings() if each.bound < -_RESOLVED * each.pole.real]
    seen.sort(key=lambda each: (-each.pole.real / abs(each.pole), abs(each.pole)))
    modes: list[Sighting] = []
    refits = 0
    for each in seen:
        if len(modes) >= count and each.pole.imag:
            continue
        if any(
            abs(each.pole - mode.pole) < each.bound + mode.bound - 1e-3 * mode.pole.real
            for mode in modes
        ):
            continue
        if _is_plain(model, each) and (each.pole.imag or each.bound < -_EXACT * each.pole.real):
            modes.append(each)
        elif refits < _REFITS and len(modes) < _REFITS:
            refits += 1
            again = refitted(model.window, each.pole, each.bound)
            if (both := again and each.joined(again)) and both.bound < -_RESOLVED * both.pole.real:
                modes.append(both)
        if len(modes) >= count and not each.pole.imag:
            break
    return modes
