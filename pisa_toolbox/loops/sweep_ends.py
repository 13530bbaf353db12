"""What a loop gain does at the ends of its sweep, and so presumably beyond them."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array

_FLAT = 0.1  # d(log T) / d(log f), gain and phase together: with less, T is all but constant
_FLAT_AT_DC = 1e-3  # so small a slope at the low end has settled, even if it is flatter further in


@attrs.frozen(eq=False)
class SweepEnd:
    """The behaviour of each locus of a loop gain over the first or the last octave of a sweep."""

    values: Array
    slopes: Array  # d(log T) / d(log f)
    settled: Array  # whether it is flat there, and flatter than further in

    @classmethod
    def of(cls, freq: Array, loci: Array, low: bool) -> SweepEnd:
        """Measure (n, F) loci at their ``low`` or their high end. All frequencies are above 0."""
        order = np.arange(freq.size)[:: 1 if low else -1]
        u = np.log(freq[order])
        values = loci[:, order]
        logs = np.log(np.abs(values) + np.finfo(float).tiny) + 1j * np.unwrap(np.angle(values))

        def slopes(octaves: float) -> Array:
            count = max(int(np.sum(np.abs(u - u[0]) <= octaves * np.log(2))), 3)
            return np.polyfit(u[:count], logs[:, :count].T, 1)[0]

        outer = slopes(1)
        flatter = np.abs(outer) < np.abs(slopes(5))
        if low:
            flatter |= np.abs(outer) < _FLAT_AT_DC
        return cls(values[:, 0 if low else 1], outer, flatter & (np.abs(outer) < _FLAT))

    @property
    def may_cross_above(self) -> bool:
        """Whether a crossover may lie above the sweep: the gain has not fallen or settled."""
        sizes = np.abs(self.values)
        high = (sizes >= 1) | ((sizes > 0.5) & (self.slopes.real > 0.2))
        return bool(np.any(high & ~self.settled))

    @property
    def may_cross_below(self) -> bool:
        """Whether a crossover may lie below the sweep: the gain starts low and falling."""
        return bool(np.any((np.abs(self.values) < 1) & (self.slopes.real < -0.5)))
