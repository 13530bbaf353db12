"""The stable filters that take a response smoothly to zero at the edge of its band."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from pisa_toolbox.base.arrays import Array, as_vector, require_finite
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.matlab.options import as_instance, name_value
from pisa_toolbox.projection.fir_design import published_taps
from pisa_toolbox.response.normalisation import ALPHA, EDGE

# The paper gives the elliptic filter's order and first zero, but not these two.
_ELLIPTIC_RIPPLE_DB, _ELLIPTIC_REJECTION_DB = 0.1, 100
_INSIDE = 0.999  # root finding moves multiple zeros on the circle by less than this leaves
_BLOCK = 1024  # grid points: about the root of a million, which balances the two factors


class Filter(ABC):
    """A function that is analytic in the unit disc, and small on the arc outside the band."""

    @abstractmethod
    def __call__(self, z: ArrayLike) -> Array:
        """The filter's value at points of the closed unit disc."""

    def _on_grid(self, first: int, count: int, step: float) -> Array:
        """The values at the angles ``step * (first + arange(count))``."""
        return self(np.exp(1j * step * np.arange(first, first + count)))

    def _stopband_level(self) -> float:
        return float(np.abs(self(np.exp(1j * np.linspace(-EDGE, EDGE, 400)))).max())

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


class FIRFilter(Filter):
    """``H(z) = sum(taps[k] * z**k)``. Without taps, the published filter.

    That has order 72, a ripple of 0.02 up to 0.70 of the band, more than 85 dB of rejection,
    double zeros at the band edge and no zero inside the disc. DC is at z = -1.
    """

    @name_value
    def __init__(self, taps: ArrayLike | None = None) -> None:
        if taps is None:
            self.taps = published_taps()
            return
        self.taps = require_finite(as_vector(taps, "Filter taps"), "Filter taps")
        if not self.taps.any():
            raise InputError("Filter taps are empty or all zero")
        if abs(self(1.0)) > 2 * abs(self(-1.0)):
            warn("the Filter stops the band centre, which is at z = -1: negate every second tap")
        elif self._zeros_inside():
            warn(
                "the Filter has zeros inside the unit disc, which can hide an unstable pole: "
                "use its minimum-phase form"
            )

    def _zeros_inside(self) -> int:
        shrunk = self.taps * _INSIDE ** np.arange(self.taps.size)
        values = np.fft.fft(shrunk, max(2**16, 16 * shrunk.size))
        return round(np.angle(values * np.roll(values, -1).conj()).sum() / (2 * np.pi))

    def __call__(self, z: ArrayLike) -> Array:
        """The filter's value at points of the closed unit disc."""
        z = np.asarray(z)
        values = np.zeros(z.shape, np.result_type(z, float))
        for tap in self.taps[::-1]:  # in place: polyval allocates twice for each tap
            values *= z
            values += tap
        return values

    def _on_grid(self, first: int, count: int, step: float) -> Array:
        # A coarse angle plus a fine one turns the whole grid into one matrix product.
        powers = 1j * step * np.arange(self.taps.size)
        coarse = np.exp(np.outer(np.arange(first, first + count, _BLOCK), powers)) * self.taps
        return (coarse @ np.exp(np.outer(powers, np.arange(_BLOCK)))).ravel()[:count]

    def __repr__(self) -> str:
        return f"FIRFilter(order {self.taps.size - 1})"


@functools.cache
def _elliptic_prototype() -> tuple[Array, Array, float]:
    from scipy.signal import ellipap

    return ellipap(10, _ELLIPTIC_RIPPLE_DB, _ELLIPTIC_REJECTION_DB)


class EllipticFilter(Filter):
    """The order-10 elliptic filter of the 2018 paper, with its first zero at the band edge.

    It has 0.1 dB of ripple and 100 dB of rejection.
    """

    def __call__(self, z: ArrayLike) -> Array:
        """The filter's value at points of the closed unit disc."""
        zeros, poles, gain = _elliptic_prototype()
        z = np.asarray(z)
        above, below = np.abs(zeros).min() * ALPHA * (1 + z), 1 - z  # s is their ratio
        value = np.full(z.shape, gain, complex)
        for zero, pole in zip(zeros, poles, strict=True):
            value *= (above - zero * below) / (above - pole * below)
        return value


def as_filter(value: object) -> Filter:
    """A filter from an object, a bare class, a name or a vector of taps."""
    if isinstance(value, np.ndarray | list | tuple):
        return FIRFilter(value)
    named: dict[str, type[Filter]] = {"FIR": FIRFilter, "Elliptic": EllipticFilter}
    return as_instance(value, Filter, named, "Filter")  # type: ignore[type-abstract]
