"""`PisaProject`: the split of a response into a stable and an unstable part."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from scipy import fft

from pisa_toolbox.base.arrays import Array, as_count
from pisa_toolbox.base.display import engineering
from pisa_toolbox.base.errors import memory_limit, require_memory, warn
from pisa_toolbox.base.record import Record
from pisa_toolbox.matlab.options import as_instance, match_name, name_value
from pisa_toolbox.plots.responses import plot_projection
from pisa_toolbox.projection import filters, fourier
from pisa_toolbox.projection import interpolation as schemes
from pisa_toolbox.projection.circle import CircleSamples, dc_gap_error, disc_weight
from pisa_toolbox.projection.nonuniform import evaluate_series
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import prepare_samples, with_rows

MINIMUM_SAMPLES = 4  # two of each parity, for the error estimate
_INTEGRATIONS = {"FFT": fourier.by_fft, "Quadrature": fourier.by_quadrature}
_SCHEMES = {"Linear": schemes.LinearInterpolation, "Rational": schemes.RationalInterpolation}
_DEFAULT_COUNTS = (4096, 2**22)  # the least and the most; the most takes seconds
_NEGLIGIBLE = 1e-9  # of a response's peak: far below what any filter here lets through
_GAP_MATTERS = 1e-4  # of a response's peak: about the default filter's floor


@attrs.frozen(repr=False, eq=False)
class Projection(Record):
    """What `PisaProject` returns.

    Attributes
    ----------
    stable, unstable : FRM
        The two parts of the filtered response.
    InterpErr : FRM
        The error at each sample when it is interpolated from every second sample, filtered.
    filtered : FRM
        The response times the filter: ``stable + unstable``.
    coeffs_stable, coeffs_unstable : ndarray, (outputs, inputs, numberOfCoefficients)
        The Fourier coefficients f[0], f[1], ... and f[-1], f[-2], ... Real under lowpass.
    """

    stable: FRM
    unstable: FRM
    InterpErr: FRM
    filtered: FRM
    coeffs_stable: Array
    coeffs_unstable: Array
    _response: FRM
    _filter: filters.Filter
    _aliased: bool

    def plot(self, axes: Any = None) -> Any:
        """Draw the response, its two parts and the interpolation error; return the axes."""
        parts = (self._response, self.stable, self.unstable, self.InterpErr)
        return plot_projection(self.stable.Freq, [part.rows for part in parts], axes)


@name_value
def PisaProject(
    Z: FRM,
    *,
    Interpolation: Any = schemes.LinearInterpolation,
    Integration: str = "FFT",
    numberOfCoefficients: float | None = None,
    Filter: Any = "FIR",
) -> Projection:
    r"""Split a frequency response into its stable and its unstable part.

    The response is mapped to the unit circle, interpolated, filtered and expanded as
    :math:`\sum_k f_k z^k`. The terms with :math:`k < 0` are the unstable part, whose poles are
    the unstable poles of the circuit.

    Parameters
    ----------
    Z : FRM
        The response. Its ``Normalisation`` says whether it is lowpass or bandpass data.
    Interpolation : Interpolation, optional
        `LinearInterpolation`, `RationalInterpolation` or a subclass of your own.
    Integration : {'FFT', 'Quadrature'}, optional
        The FFT is faster. Quadrature is free of aliasing.
    numberOfCoefficients : int, optional
        The length of each series. By default, enough for the series to reproduce the samples
        to within the interpolation error.
    Filter : {'FIR', 'Elliptic'} or array_like, optional
        The published FIR filter, the elliptic one, or real taps of your own.

    Returns
    -------
    Projection

    See Also
    --------
    PisaEstimate : Find the poles of the unstable part.
    analyse : Give a verdict without any option to choose.

    References
    ----------
    Cooman, Seyfert, Olivi, Chevillard and Baratchart, "Model-free closed-loop stability
    analysis: a linear functional approach", IEEE Trans. Microwave Theory Tech. 66(1), 2018.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import PisaProject, read
    >>> Z = read("examples/data/amplifier_unstable.raw")
    >>> PROJ = PisaProject(Z, "Interpolation", "Rational")
    >>> np.allclose(PROJ.stable.Data + PROJ.unstable.Data, PROJ.filtered.Data)
    True
    """
    scheme = as_instance(Interpolation, schemes.Interpolation, _SCHEMES, "Interpolation")  # type: ignore[type-abstract]
    integration = match_name(Integration, _INTEGRATIONS, "Integration")
    Z = FRM(prepare_samples(Z, MINIMUM_SAMPLES))
    count = None
    if numberOfCoefficients is not None:
        count = as_count(numberOfCoefficients, "numberOfCoefficients")
        request = f"numberOfCoefficients={count:g} for {len(Z.names)} responses"
        require_memory(count * _bytes_per_coefficient(Z, integration), request, "ask for fewer")
    window = filters.as_filter(Filter)

    samples = CircleSamples.of(Z)
    theta = samples.theta[samples.position]
    z = np.exp(1j * theta)
    gain, weight = window(z), disc_weight(z)
    filtered = Z.rows * gain
    error = samples.interpolation_error(scheme) * (gain / weight)
    _check_band(Z, samples.real, error, gain)

    interpolants = samples.interpolants(scheme)
    series = None
    if count is None:
        limit = int(memory_limit() / _bytes_per_coefficient(Z, integration))
        tolerance = _series_tolerance(Z, filtered, error, window)
        series = _sufficient_series(samples, interpolants, window, tolerance, limit)
        count = series[0].shape[1]
    if series is None or integration != "FFT":
        series = _INTEGRATIONS[integration](samples, interpolants, window, count)
    unstable = evaluate_series(series[1], theta) / (z * weight)

    return Projection(
        stable=with_rows(Z, filtered - unstable),
        unstable=with_rows(Z, unstable),
        InterpErr=with_rows(Z, error),
        filtered=with_rows(Z, filtered),
        coeffs_stable=series[0].reshape(*Z.shape[:2], count),
        coeffs_unstable=series[1].reshape(*Z.shape[:2], count),
        response=Z,
        filter=window,
        aliased=integration == "FFT",
    )


def _bytes_per_coefficient(Z: FRM, integration: str) -> int:
    """The peak for bandpass data, which takes twice what lowpass data does."""
    return 112 * len(Z.names) + (64 if integration == "FFT" else 400)


def _check_band(Z: FRM, real: bool, error: Array, gain: Array) -> None:
    """Warn where the data stops short of its normalisation, and put a DC gap in ``error``."""
    reach = Z.Freq_normalised[[0, -1]]
    if reach[1] < 0.99 or (not real and reach[0] > -0.99):
        warn(
            "the data ends inside the band of its Normalisation, so the jump to zero there "
            "will look unstable: make the Normalisation from the FRM's own Freq"
        )
    if real:
        gap = dc_gap_error(Z.Freq, Z.rows) * abs(gain[0])
        floor = np.maximum(np.abs(error[:, 2:]), _GAP_MATTERS * np.abs(Z.rows[:, 2:])).max(axis=1)
        if np.any(gap > floor):
            warn(
                f"lowpass data starts at {engineering(Z.Freq[0])}, and the gap to DC is too wide "
                "to interpolate: simulate lower, use Z.predictDC(), or use BandpassNormalisation"
            )
        error[:, 0] = np.where(gap > np.abs(error[:, 0]), gap, error[:, 0])


def _series_tolerance(Z: FRM, filtered: Array, error: Array, window: filters.Filter) -> Array:
    """For each response, the error below which more coefficients gain nothing."""
    ends = [-1] if Z.Normalisation.centre == 0 <= Z.Freq[0] else [0, -1]
    levels = (
        error,
        _NEGLIGIBLE * filtered,
        2 * filtered[:, ends],  # no series converges at a jump
        0.01 * window._stopband_level() * Z.rows[:, ends],
    )
    return np.max([np.abs(level).max(axis=1) for level in levels], axis=0) + np.finfo(float).tiny


def _sufficient_series(
    samples: CircleSamples,
    interpolants: list[schemes.Interpolant],
    window: filters.Filter,
    tolerance: Array,
    limit: int,
) -> tuple[Array, Array]:
    """Lengthen the FFT until its series passes through the samples, within ``tolerance``."""
    inside = (samples.theta >= samples.span[0]) & (samples.theta <= samples.span[1])
    theta = samples.theta[inside]
    z = np.exp(1j * theta)
    wanted = samples.values[:, inside] * window(z)
    allowed = tolerance[:, None] * np.abs(disc_weight(z))
    most = max(min(_DEFAULT_COUNTS[1], limit), 1)
    count = min(fft.next_fast_len(max(_DEFAULT_COUNTS[0], 2 * theta.size), real=True), most)
    while True:
        stable, unstable = fourier.by_fft(samples, interpolants, window, count)
        series = evaluate_series(stable.conj(), theta).conj() + evaluate_series(unstable, theta) / z
        excess = (np.abs(series - wanted) / allowed).max()
        if excess <= 1:
            return stable, unstable
        if count == most:
            warn(
                f"{count} coefficients do not resolve the sharpest feature of Z to within the "
                "interpolation error: raise numberOfCoefficients, or narrow the band"
            )
            return stable, unstable
        count = min(count * (4 if excess > 30 else 2), most)
