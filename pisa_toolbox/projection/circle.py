"""A response carried to the unit circle, and the error of interpolating it there."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.projection.interpolation import Interpolant, Interpolation
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.normalisation import ALPHA, EDGE, LowpassNormalisation, Normalisation

_MIRRORED = 4  # samples continued past DC, so that the pieces there see both sides


def disc_weight(z: Array) -> Array:
    """The factor that makes the map to the disc keep the L2 norm."""
    return 2 * np.sqrt(np.pi * ALPHA) / (z - 1)


def to_plane(z: Array, normalisation: Normalisation) -> tuple[Array, Array]:
    """The points s in rad/s that map to ``z``, and the derivative ds/dz there."""
    scale = 2 * np.pi * normalisation.half_span * ALPHA
    return scale * (1 + z) / (1 - z) + 2j * np.pi * normalisation.centre, 2 * scale / (1 - z) ** 2


@attrs.frozen(eq=False)
class CircleSamples:
    """Weighted samples at ascending angles. A real system's other half is left implicit."""

    theta: Array
    values: Array  # (responses, angles)
    real: bool
    span: tuple[float, float]  # the angles between which the data counts
    position: Array  # where each of the FRM's samples is in theta

    @classmethod
    def of(cls, Z: FRM) -> CircleSamples:
        """The samples of an FRM whose frequencies ascend."""
        angles = Z.Theta
        # Frequencies many decades below the band's top can round to one angle.
        theta, kept, position = np.unique(angles, return_index=True, return_inverse=True)
        values = Z.rows[:, kept] * disc_weight(np.exp(1j * theta))
        real = isinstance(Z.Normalisation, LowpassNormalisation)
        span = (max(EDGE, theta[0]), np.pi if real else min(2 * np.pi - EDGE, theta[-1]))
        if np.count_nonzero((theta >= span[0]) & (theta <= span[1])) < 2:
            raise InputError("Z has no samples between FMin and FMax: correct its Normalisation")
        if real:
            last = np.flatnonzero(theta < np.pi)[::-1][:_MIRRORED]
            theta = np.r_[theta, 2 * np.pi - theta[last]]
            values = np.hstack([values, values[:, last].conj()])
        return cls(theta=theta, values=values, real=real, span=span, position=position)

    def interpolants(self, scheme: Interpolation, kept: slice = slice(None)) -> list[Interpolant]:
        """One function of the angle for each response."""
        return [
            scheme.interpolant(self.theta[kept].copy(), row[kept].copy()) for row in self.values
        ]

    def interpolation_error(self, scheme: Interpolation) -> Array:
        """The error at each sample when it is interpolated from those of the other parity."""
        error = np.zeros_like(self.values)
        for parity in (0, 1):
            left_out = slice(1 + parity, -1, 2)
            for row, function in enumerate(self.interpolants(scheme, slice(parity, None, 2))):
                error[row, left_out] = self.values[row, left_out] - function(self.theta[left_out])
        if not np.isfinite(error).all():
            raise InputError(f"Interpolation {scheme!r} returned values that are not finite")
        error[:, 0], error[:, -1] = error[:, 1], error[:, -2]
        return error[:, self.position]


def dc_gap_error(freq: Array, rows: Array) -> Array:
    """For each response, about how wrong interpolation across a gap at DC will be.

    The interpolant has a constant real part and a linear imaginary part there. The response's
    departure from that over the next octave shows how far it holds.
    """
    if freq[0] == 0:
        return np.zeros(len(rows))
    other = min(int(np.searchsorted(freq, 2 * freq[0])), freq.size - 1)
    ratio = freq[other] / freq[0]
    even = (rows[:, other].real - rows[:, 0].real) / (ratio**2 - 1)
    return np.hypot(even, rows[:, 0].imag - rows[:, other].imag / ratio)
