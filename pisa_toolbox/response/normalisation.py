"""The maps from frequency to [-1, 1], and from there to the unit circle."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pisa_toolbox.base.arrays import Array, as_scalar, as_vector
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.matlab.options import name_value

ALPHA = np.sqrt(2) - 1  # puts the ends of the band at the angles pi/4 and 7 pi/4
EDGE = np.pi / 4


def to_angle(normalised: Array) -> Array:
    """The angle theta for which the normalised frequency is ALPHA cot(theta / 2)."""
    return 2 * np.arctan2(ALPHA, normalised)


def from_angle(theta: Array) -> Array:
    """The inverse of `to_angle`."""
    return ALPHA / np.tan(theta / 2)


@attrs.frozen(init=False)
class Normalisation(ABC):
    """Base of the two normalisations. Without ``freq``, the FRM's own axis sets the band."""

    FMin: float
    FMax: float

    @name_value
    def __init__(
        self,
        freq: ArrayLike | None = None,
        *,
        FMin: float | None = None,
        FMax: float | None = None,
    ) -> None:
        band = [np.nan, np.nan]
        if freq is not None:
            axis = as_vector(freq, "freq")
            axis = axis[np.isfinite(axis)]
            if not axis.size:
                raise InputError("freq holds no finite frequency")
            band = [float(axis.min()), float(axis.max())]
        for name, given, default in zip(("FMin", "FMax"), (FMin, FMax), band, strict=True):
            object.__setattr__(self, name, default if given is None else as_scalar(given, name))
        if self.FMin > self.FMax:
            raise InputError(f"FMin ({self.FMin:g} Hz) must not be above FMax ({self.FMax:g} Hz)")

    @property
    @abstractmethod
    def centre(self) -> float:
        """The frequency in Hz that maps to 0."""

    @property
    def half_span(self) -> float:
        """The distance in Hz from the centre to the frequency that maps to 1."""
        if not self.FMax > self.centre:
            raise InputError(f"{self} has no width: give it at least two distinct frequencies")
        return self.FMax - self.centre

    def normalise(self, freq: ArrayLike) -> Array:
        """Map frequencies in Hz to [-1, 1]."""
        return (np.asarray(freq) - self.centre) / self.half_span

    def denormalise(self, normalised: ArrayLike) -> Array:
        """Map normalised frequencies back to Hz."""
        return np.asarray(normalised) * self.half_span + self.centre

    def _completed(self, freq: Array) -> Normalisation:
        """This normalisation, with ``freq`` supplying any limit that it lacks."""
        limits: dict[str, Any] = {k: v for k, v in attrs.asdict(self).items() if not np.isnan(v)}
        return type(self)(freq, **limits)


class LowpassNormalisation(Normalisation):
    """``f / FMax``, for a real system whose data starts at or near DC.

    The response at negative frequencies is the conjugate of that at positive ones.
    """

    @property
    def centre(self) -> float:
        """The frequency in Hz that maps to 0: DC."""
        if self.FMin < 0:
            raise InputError(
                f"LowpassNormalisation needs Freq >= 0, but there is a negative frequency "
                f"({self.FMin:g} Hz): drop the negative half, or use BandpassNormalisation"
            )
        return 0.0


class BandpassNormalisation(Normalisation):
    """``(f - centre) / half-span``. No symmetry is assumed, so a pole has no mirror image."""

    @property
    def centre(self) -> float:
        """The frequency in Hz that maps to 0: the middle of the band."""
        return (self.FMin + self.FMax) / 2
