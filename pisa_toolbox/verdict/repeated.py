"""Repeated poles, as a cascade of identical stages has.

A fit of simple poles imitates one with a tight cluster whose large residues all but cancel. The
members differ from fit to fit, but the cluster's moments, sum(r (p - centre)^k), do not.
"""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.fitting.fit import Fit
from pisa_toolbox.fitting.refit import Sighting, fit_near
from pisa_toolbox.fitting.window import Window

CLUSTER = 0.3  # of the real part: the radius within which poles belong together
_TIGHT = 0.1  # of the real part: the largest spread of poles that count as one
_ACCURACY = 1e-7  # residues that cancel allow no more, and a closer fit widens the cluster
_HIGHEST = 4  # multiplicity


def crowded(sightings: list[Sighting]) -> list[complex]:
    """The poles with a close neighbour that is not the same pole seen twice."""
    found = []
    for each in sightings:
        reach, size = _TIGHT * each.pole.real, np.linalg.norm(each.residues)
        if 0 < each.pole.imag < reach or any(
            abs(other.pole - each.pole) < reach
            and np.linalg.norm(other.residues - each.residues) > size / 2
            for other in sightings
        ):
            found.append(each.pole)
    return found


def _merged(fit: Fit, guess: complex) -> Sighting | None:
    """The cluster as one pole, of the lowest multiplicity that leaves no higher moment."""
    unit = guess.real
    inside = np.abs(fit.poles - guess) < CLUSTER * unit
    poles, residues = fit.poles[inside], fit.residues[:, inside]
    for order in range(1, min(_HIGHEST, poles.size) + 1):
        centre = complex(poles.mean())
        for _ in range(3):
            powers = ((poles[:, None] - centre) / unit) ** (order + np.arange(-1, 2))
            leading, first, second = (residues @ powers).T
            size = np.vdot(leading, leading).real + np.finfo(float).tiny
            centre += unit * np.vdot(leading, first) / (order * size)
        spread = np.linalg.norm(first) / size**0.5 + (np.linalg.norm(second) / size**0.5) ** 0.5
        if spread < _TIGHT and abs(centre - guess) < CLUSTER * unit:
            centre = centre if guess.imag else complex(centre.real)
            return Sighting(centre, 0.0, residues.sum(axis=1), float(spread * unit), order)
    return None


def repeated_pole(window: Window, guess: complex) -> Sighting | None:
    """The repeated pole near ``guess``, if fits on two widths of window agree on it."""
    guess = guess if guess.imag > _TIGHT * guess.real else complex(guess.real)
    window = attrs.evolve(window, accuracy=_ACCURACY)
    wide, narrow = (_merged(fit_near(window, guess, wide), guess) for wide in (True, False))
    if wide is None or narrow is None or not 1 < wide.multiplicity == narrow.multiplicity:
        return None
    error = min(wide.disagreement, narrow.disagreement) + abs(wide.pole - narrow.pole)
    if error > _TIGHT * guess.real:
        return None
    return Sighting(wide.pole, 0.0, wide.residues, error, wide.multiplicity)
