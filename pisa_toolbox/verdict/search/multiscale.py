r"""The unstable part of a response, measured at every frequency and on every scale.

For a point a in the right half-plane, the first unstable Fourier coefficient on the disc that
has a at its centre is

    T(a) = 1 / (2 pi) * integral of F(jx) 2 Re(a) / (jx + conj(a))**2 dx.

It is zero for a stable F, and -r / (2 Re a) for a pole at a with the residue r. Unlike the
coefficients of one fixed disc, it resolves a slow pole as well as a fast one, and feels only the
errors near a.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.projection import hankel, quadrature

DETECTION = 6.0  # standard deviations of noise that a coefficient must pass
_TINY = np.finfo(float).tiny
_TAPER = 4  # the order of the filter's zero at each edge
_LOCAL_HANKEL = 10  # rows of the Hankel matrix at one point: room for five poles
_BEYOND_BAND = 30  # how much larger than at its edges the response may be outside the band
_BLOCK = 2**14  # kernel values at a time, so that they stay in cache


@attrs.frozen
class BandFilter:
    """The outer function of size 1 on a band and ``depth`` elsewhere, with zeros at the edges.

    Of all filters with that rejection, the untapered one weakens an unstable pole least.
    """

    low: float
    high: float
    tapers: tuple[float, float]  # the widths over which the zeros act
    depth: float
    mirrored: bool  # the band's image at negative frequencies is passed too

    @property
    def edges(self) -> list[tuple[float, float]]:
        """The frequency and the taper of each edge above DC."""
        both = list(zip((self.low, self.high), self.tapers, strict=True))
        return both[1:] if self.mirrored and self.low == 0 else both

    def _outside_fraction(self, s: Array) -> Array:
        """Return the analytic function whose real part is the out-of-band part of the axis.

        That part is measured by the angle that it subtends at the point ``s``.
        """
        angle = np.zeros(s.shape, complex)
        for edge, _ in self.edges:
            sign = 1j if edge == self.high else -1j
            angle += sign * np.log(s - 1j * edge + _TINY)
            if self.mirrored:
                angle -= sign * np.log(s + 1j * edge + _TINY)
        return 1 - angle / np.pi

    def outside(self, s: Array) -> Array:
        """Return the fraction of the imaginary axis, as seen from ``s``, that is out of band."""
        return np.abs(self._outside_fraction(s).real)

    def __call__(self, s: Array, tapered: bool = True) -> Array:
        value = np.exp(np.log(self.depth) * self._outside_fraction(s))
        if not tapered:
            return value / np.abs(value)
        for edge, taper in self.edges:
            zeros = [1j * edge, -1j * edge] if self.mirrored else [1j * edge]
            for zero in zeros:
                value *= ((s - zero) / (s - zero + taper)) ** _TAPER
        return value


def panel_edges(low: float, high: float, poles: Array, band: BandFilter) -> Array:
    """Return the edges of quadrature panels that resolve ``poles`` and the filter."""
    poles = poles[poles.imag >= 0]

    def too_wide(centre: Array, half: Array) -> Array:
        wide = 2 * half > np.abs(1j * centre[:, None] - poles).min(axis=1, initial=np.inf)
        for edge, taper in band.edges:  # the phase turns ever faster towards an edge
            wide |= (4 * half > np.abs(centre - edge)) & (half > 1e-3 * taper)
        return wide

    # From octaves, as halving alone would not reach the low end of a dozen decades.
    octaves = high / 2.0 ** np.arange(np.log2(high / low) - 1 if low else 1)
    return quadrature.bisect(np.unique(np.r_[low, octaves, high]), too_wide)


def all_pass(s: Array, zeros: Sequence[complex] | Array) -> Array:
    """The stable function of size 1 on the axis that cancels unstable poles at ``zeros``."""
    value = np.ones(s.shape, complex)
    for zero in zeros:
        value *= (s - zero) / (s + np.conj(zero))
    return value


@attrs.frozen(eq=False)
class Integrand:
    """A filtered response on quadrature nodes, times their weights over 2 pi, with its errors."""

    band: BandFilter
    s: Array
    values: Array  # (responses, nodes)
    variance: Array  # of the noise in each value
    bound: Array  # on its other errors
    edge_level: Array  # each response's size near the ends of the band

    def _distances(self, points: Array) -> Iterator[tuple[slice, Array, Array]]:
        """For a few nodes at a time, Im(s - a) and 1 / abs(s + conj(a))**2, as (nodes, points).

        The kernels are built from these, as a complex division costs several times more.
        """
        size = max(_BLOCK // points.size, 1)
        x, heights, squares = self.s.imag, points.imag.copy(), points.real**2
        for start in range(0, x.size, size):
            part = slice(start, start + size)
            offset = x[part, None] - heights
            nearness = offset * offset
            nearness += squares
            yield part, offset, np.reciprocal(nearness, out=nearness)

    def cauchy(self, points: Array, power: int, cancelled: Sequence[complex] = ()) -> Array:
        """The integrals against (s + conj(a))**-power, as (responses, points)."""
        values = self.values * all_pass(self.s, cancelled)
        total, widths = np.zeros((len(values), points.size), complex), points.real.copy()
        for part, offset, nearness in self._distances(points):
            kernel = np.empty(offset.shape, complex)
            np.multiply(nearness, widths, out=kernel.real)
            np.multiply(nearness, -offset, out=kernel.imag)
            if power == 2:
                kernel *= kernel
            total += values[:, part] @ kernel
        return total

    def cauchy_error(self, points: Array) -> Array:
        """What errors alone could make of the unstable part at the mirror images of ``points``."""
        variance, bound = np.zeros((2, len(self.values), points.size))
        for part, _, nearness in self._distances(points):
            variance += self.variance[:, part] @ nearness
            bound += self.bound[:, part] @ np.sqrt(nearness)
        return DETECTION / 2 * np.sqrt(variance) + bound + self._leak(points)

    def _leak(self, points: Array) -> Array:
        """Return a bound on what the response outside the band adds, through the stopband."""
        return _BEYOND_BAND * self.band.depth * self.edge_level[:, None] * self.band.outside(points)

    def coefficients(self, points: Array, cancelled: Sequence[complex] = ()) -> Array:
        """Return the coefficient T at each point, without the poles in ``cancelled``."""
        return 2 * points.real * self.cauchy(points, 2, cancelled)

    def levels(self, points: Array) -> tuple[Array, Array]:
        """Return the T that errors alone could give, and the T of the response's magnitude."""
        variance, bound, whole = np.zeros((3, len(self.values), points.size))
        sizes, widths = np.abs(self.values), 2 * points.real
        for part, _, nearness in self._distances(points):
            size = widths * nearness
            variance += self.variance[:, part] @ size**2
            bound += self.bound[:, part] @ size
            whole += sizes[:, part] @ size
        return DETECTION * np.sqrt(variance) + bound + self._leak(points), whole

    def poles_near(self, point: complex, cancelled: Sequence[complex]) -> Array:
        """The unstable poles, strongest first, by PHC on the disc centred at ``point``."""
        error = self.levels(np.array([point]))[0]
        term = all_pass(self.s, cancelled) * 2 * point.real / (self.s + point.conjugate()) ** 2
        shift, sums = all_pass(self.s, [point]), []
        for _ in range(2 * _LOCAL_HANKEL - 1):
            sums.append(self.values @ term)
            term = term * shift
        rows = np.transpose(sums) / error
        values, vectors = hankel.decompose(rows, _LOCAL_HANKEL)
        order = int(
            np.clip(np.count_nonzero(values > max(2, 1e-6 * values[0])), 1, _LOCAL_HANKEL // 2)
        )
        z = hankel.shift_poles(vectors, order)
        z = z[np.argsort(-np.linalg.norm(hankel.amplitudes(rows, z), axis=0))]
        z = z[np.abs(z) < 1]
        return (point + point.conjugate() * z) / (1 - z)

    def singular_values(self, points: Array, scale: Array) -> tuple[Array, float]:
        """Return the Hankel singular values, and the level that errors could give them.

        The operator is restricted to the span of the Cauchy kernels at ``points``.
        """
        basis = np.empty((points.size, self.s.size), complex)
        inner = np.ones(self.s.size, complex)
        for row, point in zip(basis, points, strict=True):  # orthonormal, after Takenaka
            row[:] = inner * np.sqrt(2 * point.real) / (self.s + point.conjugate())
            inner *= all_pass(self.s, [point])
        blocks = [(basis * row) @ basis.T for row in self.values / scale]
        size = np.abs(basis)
        variance = (size**2 * (self.variance / scale**2).sum(axis=0)) @ (size**2).sum(axis=0)
        bound = (size * np.linalg.norm(self.bound / scale, axis=0)) @ size.T
        leak = _BEYOND_BAND * self.band.depth * np.linalg.norm(self.edge_level / scale.ravel())
        error = DETECTION / 2 * np.sqrt(variance.max()) + np.linalg.norm(bound, 2) + leak
        return np.linalg.svd(np.vstack(blocks), compute_uv=False), float(error)
