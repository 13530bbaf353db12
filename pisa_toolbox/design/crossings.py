"""The gains k for which 1 + k H has no unstable zero, by Nyquist's argument.

Poles cross the axis only at the gains where H(jw) = -1 / k. As k rises, they cross to the right
where Im H rises with w, and to the left where it falls.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.roots import bisect
from pisa_toolbox.verdict.model.interpolant import NEAR_DC

_ROUNDING = 1e-9  # of the typical response: a smaller value has no sign


def _crossings(response: Callable[[Array], Array], grid: Array) -> tuple[Array, Array]:
    """The real values that the response passes, and the unstable poles that each one adds."""
    values = response(grid)
    above = values.imag > 0
    steps = np.flatnonzero(above[1:] != above[:-1])
    low = bisect(lambda x: (response(x).imag > 0) == above[steps], grid[steps], grid[steps + 1])
    points, changes = response(low).real, np.where(above[steps], -2, 2)
    at_dc = grid[0] < 1e-3 * NEAR_DC * grid[-1] and abs(values[0].imag) < 0.1 * abs(values[0].real)
    if at_dc:  # a real pole passes through the origin
        points, changes = np.r_[values[0].real, points], np.r_[1 if above[0] else -1, changes]
    negative = points < -_ROUNDING * np.median(np.abs(values))
    return points[negative], changes[negative]


def stable_gains(
    response: Callable[[Array], Array], grid: Array, unstable: int
) -> list[tuple[float, float]]:
    """The ranges of k, rising, for a circuit that has ``unstable`` poles at k = 0."""
    points, changes = _crossings(response, grid)
    order = np.argsort(points)
    edges = np.r_[0, -1 / points[order], np.inf]
    counts = unstable + np.r_[0, np.cumsum(changes[order])]
    # A count below zero shows that some poles were unstable outside the band.
    stable = np.flatnonzero((counts == min(counts.min(), 0)) & (np.diff(edges) > 0))
    return [(float(edges[k]), float(edges[k + 1])) for k in stable]
