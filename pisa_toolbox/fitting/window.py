"""Samples in the units in which they are fitted, with what is known of their accuracy."""

from __future__ import annotations

import functools

import attrs
import numpy as np
from scipy.ndimage import maximum_filter1d

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.rounding import rounding_bound

_CANCELLATION = 1e-3  # of the peak: partial fractions lose relative accuracy below it
_DYNAMIC_RANGE = 1e-16  # of a response's peak: what is smaller counts as zero


@attrs.frozen(eq=False)
class Window:
    """Responses that peak near 1, at ascending normalised frequencies ``x``; s = jx."""

    x: Array
    data: Array
    envelope: Array  # the magnitude, without its notches
    rounding: Array  # a bound on the error from limited digits
    accuracy: float  # relative to the envelope: a closer fit is not sought
    unit: float  # the rad/s for x = 1
    scale: Array  # each response's factor back to its own unit
    averaged: Array | int = 1  # the number of samples whose mean each one is

    @classmethod
    def of(
        cls, freq: Array, rows: Array, accuracy: float, shift: float = 0, printed: bool = True
    ) -> Window:
        """Make a window from frequencies in Hz, moved up by ``shift``.

        All scale factors are powers of two, so no digit changes. Samples that may have been
        ``printed`` are searched for the digits that they have lost.
        """
        top = 2.0 ** np.frexp(np.abs(freq + shift).max())[1]
        scale = 2.0 ** np.frexp(np.abs(rows).max(axis=1, keepdims=True))[1]
        data = rows / scale
        envelope = np.maximum(maximum_filter1d(np.abs(data), 3, mode="nearest"), _DYNAMIC_RANGE)
        rounding = rounding_bound(freq, rows) / scale if printed else np.zeros(data.shape)
        return cls(
            x=(freq + shift) / top,
            data=data,
            envelope=envelope,
            rounding=rounding,
            accuracy=accuracy,
            unit=2 * np.pi * top,
            scale=scale,
        )

    @functools.cached_property
    def floor(self) -> Array:
        """The error at each sample that is not worth explaining."""
        peak = self.envelope.max(axis=1, keepdims=True)
        lost = _CANCELLATION * min(self.accuracy, 1e-11)
        return self.rounding + self.accuracy * self.envelope + lost * peak

    def __len__(self) -> int:
        return self.x.size

    def __getitem__(self, samples: slice | Array) -> Window:
        fields = (self.x, self.data, self.envelope, self.rounding)
        x, data, envelope, rounding = (np.ascontiguousarray(a[..., samples]) for a in fields)
        averaged = np.broadcast_to(self.averaged, self.x.shape)[samples]
        return attrs.evolve(
            self, x=x, data=data, envelope=envelope, rounding=rounding, averaged=averaged
        )

    def every(self, stride: int) -> Window:
        """Every ``stride``-th sample, and the last."""
        return self[np.r_[0 : len(self) - 1 : stride, len(self) - 1]] if stride > 1 else self

    def spacing(self, at: Array | float) -> Array:
        """The step between the samples on either side of each frequency."""
        above = self.x[1:-1].searchsorted(at) + 1
        return self.x[above] - self.x[above - 1]

    def span_around(self, pole: complex, widths: float, samples: int) -> tuple[int, int]:
        """The start and the stop of a run with so many half-widths and samples on each side."""
        centre = np.clip(pole.imag, self.x[0], self.x[-1])
        half = widths * abs(pole - 1j * centre)
        low, middle, high = np.searchsorted(self.x, [centre - half, centre, centre + half]).tolist()
        # At an end of the band, the run makes up for the missing side.
        start = min(low, middle - samples, len(self) - 2 * samples)
        return max(start, 0), min(max(high, middle + samples, 2 * samples), len(self))
