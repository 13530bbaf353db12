"""Composite Gauss-Legendre rules."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from pisa_toolbox.base.arrays import Array

NODES = 12  # of the Gauss-Legendre rule on each panel
RADIANS_PER_PANEL = 10  # the phase of exp(j k t) that one panel integrates to rounding error
_POINTS, _WEIGHTS = legendre.leggauss(NODES)
_LAST_MODES = legendre.legvander(_POINTS, NODES - 1)[:, -2:] * _WEIGHTS[:, None] * NODES
_RESOLVED = 1e-7  # Legendre modes this small at degree 11 are rounding at degree 24
_MAX_BISECTIONS = 36  # a panel is then a few rounding units wide


def gauss_rule(edges: Array) -> tuple[Array, Array]:
    """Flat nodes and weights for the panels between ascending ``edges``."""
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _POINTS)).ravel(), (half * _WEIGHTS).ravel()


def bisect(edges: Array, too_wide: Callable[[Array, Array], Array]) -> Array:
    """Halve panels until ``too_wide(centres, half_widths)`` holds for none."""
    found = [edges]
    centre, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    for _ in range(_MAX_BISECTIONS):
        split = too_wide(centre, half)
        if not split.any():
            break
        centre, half = centre[split], half[split] / 2
        found.append(centre)
        centre, half = np.append(centre - half, centre + half), np.append(half, half)
    return np.unique(np.concatenate(found))


def resolve(function: Callable[[Array], Array], edges: Array) -> Array:
    """Edges between which ``function`` is a polynomial, as far as the rule can tell."""
    negligible = 1e-12 * np.abs(function(edges)).max()

    def too_wide(centre: Array, half: Array) -> Array:
        values = function((centre[:, None] + half[:, None] * _POINTS).ravel()).reshape(-1, NODES)
        tail = np.abs(values @ _LAST_MODES).max(axis=1)
        # Angles are only known to rounding, which steep functions turn into noise.
        tolerance = np.maximum(_RESOLVED, 1e-13 / half) * np.abs(values).max(axis=1)
        return tail > tolerance + negligible

    return bisect(edges, too_wide)
