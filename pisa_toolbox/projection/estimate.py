"""`PisaEstimate`: the unstable poles, from a projection."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, in_hertz
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.base.record import Record
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.plots.canvas import panels
from pisa_toolbox.plots.poles import plot_pole_map, plot_singular_values
from pisa_toolbox.projection import hankel
from pisa_toolbox.projection.circle import disc_weight, to_plane
from pisa_toolbox.projection.coverage import hidden_poles
from pisa_toolbox.projection.nonuniform import fourier_sums
from pisa_toolbox.projection.project import Projection
from pisa_toolbox.response.normalisation import ALPHA

_ERROR_MARGIN = 2  # the estimates below are typical errors, not bounds
_BEYOND_BAND = 3  # how much larger than near the edge the response may be outside the band
_PASSED = 10  # times the stopband level: a pole that the filter stops more is its artefact
_LEAK_RADIUS = 0.7  # of the band: where the default filter starts to cut
_SPARE_POLES = 6  # the leak's singular values fall about threefold each
_LOOSE = 0.3  # of its real part: a pole with a larger error gets a warning
_BLIND = 0.1  # an error level, relative to the response, that would hide most instabilities


@attrs.frozen(repr=False, eq=False)
class Estimate(Record):
    """What `PisaEstimate` returns.

    Attributes
    ----------
    poles : ndarray, (order,)
        The unstable poles in rad/s. Under lowpass, both members of each pair.
    residues : ndarray, (outputs, inputs, order)
        Those of the unfiltered response, in its unit times rad/s.
    order : int
    singularValues : ndarray, (hankelSize,)
    threshold : float
        The level that errors alone could give a singular value.
    """

    poles: Array
    residues: Array
    order: int
    singularValues: Array
    threshold: float

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        rows = [(in_hertz(pole.real, 6), in_hertz(pole.imag, 6)) for pole in self.poles]
        return [Table("Unstable poles", ("Real part", "Imaginary part"), rows)]

    def __str__(self) -> str:
        return str(*self.tables())

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the singular values and the poles on two axes, and return them."""
        left, right = panels(axes, 1, 2)
        plot_singular_values(self.singularValues, self.threshold, left)
        return [left, plot_pole_map(self.poles, right)]


@name_value
def PisaEstimate(
    PROJ: Projection, order: int | None = None, *, hankelSize: int | None = None
) -> Estimate:
    """Estimate the unstable poles from the Hankel matrix of the unstable coefficients.

    Parameters
    ----------
    PROJ : Projection
        The result of `PisaProject`.
    order : int, optional
        The number of poles, a pair counting as two under lowpass. By default, the number of
        singular values above what interpolation, aliasing and the filter's stopband explain.
    hankelSize : int, optional
        The side of each response's Hankel block: 200, or as much as the coefficients allow.

    Returns
    -------
    Estimate

    See Also
    --------
    PisaProject : Make the projection.
    PHC : The algorithm behind this estimate.

    Notes
    -----
    An order of 0 says that no pole stands above the errors. A warning names the part of the band
    that was examined, if the rest is large or shows signs of a pole. `analyse` gives a verdict.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import PisaEstimate, PisaProject, read
    >>> Z = read("examples/data/amplifier_unstable.raw")
    >>> estimate = PisaEstimate(PisaProject(Z, "Interpolation", "Rational"))
    >>> print(f"{estimate.poles[0].imag / (2 * np.pi):.3g} Hz")
    1.34e+09 Hz
    """
    from scipy.optimize import linear_sum_assignment

    if not isinstance(PROJ, Projection):
        raise InputError(f"PROJ must be the result of PisaProject, not a {type(PROJ).__name__}")
    Z, window = PROJ._response, PROJ._filter
    order, size = hankel.checked_sizes(order, hankelSize, PROJ.coeffs_unstable.shape[2])
    rows = PROJ.coeffs_unstable[:, :, : 2 * size - 1].reshape(len(Z.names), -1)
    values, vectors = hankel.decompose(rows, size)
    noise, leak, blind = _error_levels(PROJ, size)
    threshold = noise + leak
    rank = min(int(np.count_nonzero(values > threshold)), size - 1) if order is None else order
    # The stopband's leak is smooth, so a few spare poles absorb it and stop it biasing the rest.
    spare = min(int(np.count_nonzero(values[rank:-1] > noise)), _SPARE_POLES)
    model = hankel.shift_poles(vectors, rank + spare)
    chosen = linear_sum_assignment(np.abs(hankel.shift_poles(vectors, rank)[:, None] - model))[1]
    z, strengths = model[chosen], hankel.amplitudes(rows, model)[:, chosen]
    if np.isrealobj(rows) and not np.isin(z.conj(), z).all():  # the choice split a pair
        z = hankel.shift_poles(vectors, rank)
        strengths = hankel.amplitudes(rows, z)
    if order is None:
        kept = ~_is_leak(PROJ, z, strengths, size, noise, leak)
        z, strengths = z[kept], strengths[:, kept]
    elif order and values[order - 1] <= threshold:
        warn(f"order={order} reaches singular values at the error level: some poles may be noise")
    poles, derivative = to_plane(z, Z.Normalisation)
    residues = strengths * derivative / (window(z) * disc_weight(z))
    hidden = hidden_poles(PROJ, poles, size, threshold)
    loose = _poorly_fixed(PROJ, z, strengths, size, noise) if order is None else None
    if problems := [text for text in (blind, loose, hidden) if text]:
        warn("; and ".join(problems))
    ranking = np.lexsort((-poles.imag, np.abs(poles)))
    residues = residues[:, ranking].reshape(*Z.shape[:2], z.size)
    return Estimate(
        poles=poles[ranking],
        residues=residues,
        order=z.size,
        singularValues=values,
        threshold=threshold,
    )


def _poorly_fixed(
    PROJ: Projection, z: Array, strengths: Array, size: int, noise: float
) -> str | None:
    """A warning for a pole that the errors could move by a good part of its real part.

    To first order, errors of Hankel norm e move a pole with the singular value v by e / v times
    the larger of its distance from the circle and 1 / size.
    """
    inside = z / np.maximum(np.abs(z), 1)
    length = (np.abs(inside[:, None]) ** (2 * np.arange(size))).sum(axis=1)
    values = np.hypot.reduce(np.abs(strengths), axis=0) * length
    depth = 1 - np.abs(z)
    loose = noise * np.maximum(depth, 1 / size) > _LOOSE * depth * values
    if not loose.any():
        return None
    pole = to_plane(z[loose], PROJ._response.Normalisation)[0][0]
    return (
        f"the real part of the pole at {in_hertz(abs(pole.imag))} is poorly fixed, as it is not "
        "far above its error: add samples near it, or use 'Interpolation', RationalInterpolation"
    )


def _is_leak(
    PROJ: Projection, z: Array, strengths: Array, size: int, noise: float, leak: float
) -> Array:
    """Which poles stand for the missing response beyond the band, and not for the circuit.

    The filter lets a little of that response through. As it need not decay, and the map
    magnifies it without bound towards z = 1, its singular values can pass the threshold. They
    then give poles that the filter all but stops, or that are weak when taken one by one.
    """
    window = PROJ._filter
    inside = z / np.maximum(np.abs(z), 1)
    stopped = np.abs(window(inside)) < min(
        _PASSED * window._stopband_level(), 0.1 * abs(window(-1.0))
    )
    length = (np.abs(inside[:, None]) ** (2 * np.arange(size))).sum(axis=1)
    # The leak's own poles gather around the circle through the band's edges, and outside it.
    far = np.abs(ALPHA * (1 + z)) > _LEAK_RADIUS * np.abs(1 - z)
    threshold = noise + leak * np.where(far, np.sqrt(size), 1)
    return stopped | (np.hypot.reduce(np.abs(strengths), axis=0) * length < threshold)


def _error_levels(PROJ: Projection, size: int) -> tuple[float, float, str | None]:
    """The Hankel norms of the numerical errors and of the stopband's leak. Warns if large."""
    Z = PROJ._response
    theta, real = Z.Theta, np.isrealobj(PROJ.coeffs_unstable)
    weight = disc_weight(np.exp(1j * theta))
    cells = -np.gradient(theta) / (2 * np.pi)
    if real:
        cells[0] += (np.pi - theta[0]) / np.pi
    errors = PROJ.InterpErr.rows * weight * cells

    def norm(rows: Array) -> float:
        return float(hankel.decompose(rows, size)[0][0])

    # The two parities err in opposite directions at a sharp peak, so they are kept apart.
    interpolation = 0.0
    for half in (slice(0, None, 2), slice(1, None, 2)):
        sums = np.array([fourier_sums(theta[half], row[half], 2 * size)[1:] for row in errors])
        interpolation = max(interpolation, norm(2 * sums.real if real else sums))
    tail = PROJ.coeffs_stable[:, :, 1 - 2 * size :].reshape(len(errors), -1)
    aliasing = norm(tail) if PROJ._aliased else 0.0
    magnitude = np.hypot.reduce(np.abs(Z.rows * weight), axis=0)
    outer = np.abs(Z.Freq_normalised) >= 0.7 * np.abs(Z.Freq_normalised).max()
    leak = _BEYOND_BAND * PROJ._filter._stopband_level() * np.quantile(magnitude[outer], 0.9)
    blind = None
    if _ERROR_MARGIN * max(interpolation, aliasing) > _BLIND * magnitude.max():
        remedy = (
            "raise numberOfCoefficients"
            if aliasing > interpolation
            else "simulate more points, or use RationalInterpolation"
        )
        blind = f"the projection's errors are large enough to hide an unstable pole: {remedy}"
    return float(_ERROR_MARGIN * (interpolation + aliasing)), float(leak), blind
