"""The crossovers and the margins of a loop gain L, with its critical point at -1.

For a matrix they are those of its eigenvalues, the characteristic loci.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.roots import bisect
from pisa_toolbox.verdict.criteria import NEGLIGIBLE_SHARE, TOLERATED_SHARE

_CLEAR = 2.0  # times the error: a smaller excursion past a limit is noise
_ALWAYS_CLEAR = 0.25  # an excursion of this size counts, however large the error is
_ROUNDING = 1e-14  # a smaller excursion has no sign
_NUDGE = 1e-3  # of a frequency, to take a slope
_NARROWINGS = 12  # of the search for a peak, each tenfold


class Curve(Protocol):
    """L at any frequency in Hz: a model of the samples, or the samples smoothed."""

    def __call__(self, freq: Array) -> Array:
        """Return the loop gain at these frequencies, as (F, n, n)."""

    def grid(self) -> Array:
        """Return frequencies so close together that no crossover hides between them."""

    def error(self, freq: Array) -> Array:
        """Return the relative error of the loop gain at these frequencies."""

    def follows(self, freq: Array) -> Array:
        """Whether the samples follow the phase there."""


@attrs.frozen(eq=False, kw_only=True)
class Margins:
    """All crossovers and margins of a loop. `LoopAnalysis` describes each field."""

    gain_crossovers: Array
    phase_margins: Array
    phase_margin_errors: Array
    delay_margins: Array
    phase_crossovers: Array
    gain_margins: Array
    gain_margin_errors: Array
    vector_margin: float
    vector_margin_frequency: float
    disk_margin: float
    disk_margin_frequency: float

    @classmethod
    def none(cls) -> Margins:
        """Return the margins of a loop whose gain is not known: no crossover, and NaN."""
        fields = attrs.fields(cls)
        unknown: dict[str, Any] = {
            f.name: np.nan if f.type == "float" else np.zeros(0) for f in fields
        }
        return cls(**unknown)


def characteristic_loci(matrices: Array) -> Array:
    """Return the (n, F) eigenvalues, each followed from one frequency to the next."""
    from scipy.optimize import linear_sum_assignment

    if matrices.shape[1] == 1:
        return matrices[:, 0].T
    values = np.linalg.eigvals(matrices)
    for k in range(1, len(values)):
        values[k] = values[k, linear_sum_assignment(np.abs(values[k - 1, :, None] - values[k]))[1]]
    return values.T


def _on_locus(curve: Curve, freq: Array, near: Array) -> Array:
    """At each frequency, the eigenvalue that is nearest to a given one."""
    if not freq.size:
        return near
    values = np.linalg.eigvals(curve(freq))
    return values[np.arange(freq.size), np.abs(values - near[:, None]).argmin(axis=1)]


def _crossings(
    curve: Curve, grid: Array, locus: Array, measure: Callable[[Array], Array]
) -> tuple[Array, Array, Array]:
    """Where ``measure`` of a locus passes zero, from clearly one side to clearly the other.

    Returns the frequencies, the values there, and d(log L) / d(log f).
    """
    signal = measure(locus)
    clear = np.flatnonzero(
        np.abs(signal) > np.minimum(_CLEAR * curve.error(grid), _ALWAYS_CLEAR) + _ROUNDING
    )
    side_changes = np.flatnonzero(np.diff(signal[clear] > 0))
    steps = np.flatnonzero(np.diff(signal > 0))
    # Noise can make several steps pass zero between two clear points. The middle one counts.
    first, last = np.searchsorted(steps, [clear[side_changes], clear[side_changes + 1]])
    steps = steps[(first + last - 1) // 2]
    near, above = locus[steps], signal[steps] > 0
    freq = bisect(
        lambda f: (measure(_on_locus(curve, f, near)) > 0) == above, grid[steps], grid[steps + 1]
    )
    values = _on_locus(curve, freq, near)
    return freq, values, np.log(values / _on_locus(curve, freq / (1 + _NUDGE), values)) / _NUDGE


def _least(curve: Curve, grid: Array, measure: Callable[[Array], Array]) -> tuple[float, float]:
    """The least value of a measure of the matrices, and its frequency."""
    for _ in range(_NARROWINGS):
        values = measure(curve(grid))
        k = int(values.argmin())
        best = float(values[k]), float(grid[k])
        grid = np.linspace(grid[max(k - 1, 0)], grid[min(k + 1, grid.size - 1)], 21)
    return best


def _distance(matrices: Array) -> Array:
    """The least singular value of I + L."""
    return np.linalg.svd(np.eye(matrices.shape[1]) + matrices, compute_uv=False)[:, -1]


def _disk_size(matrices: Array) -> Array:
    """1 / |S - I / 2| (Seiler, Packard and Gahinet, 2020, doi:10.1109/MCS.2020.3005277)."""
    unit = np.eye(matrices.shape[1])
    return 1 / np.maximum(
        np.linalg.norm(np.linalg.pinv(unit + matrices) - unit / 2, 2, (1, 2)), NEGLIGIBLE_SHARE
    )


def find_margins(curve: Curve, at_dc: Array) -> Margins:
    """Find every crossover and margin. ``at_dc`` holds the loci that are known at 0 Hz.

    Phase crossovers are left out where the samples do not follow the phase.
    """
    grid = curve.grid()
    loci = characteristic_loci(curve(grid))

    def gather(measure: Callable[[Array], Array]) -> list[Array]:
        found = [_crossings(curve, grid, locus, measure) for locus in loci]
        columns = [np.concatenate(part) for part in zip(*found, strict=True)]
        return [column[np.argsort(columns[0])] for column in columns]

    with np.errstate(divide="ignore", invalid="ignore"):
        at_unity, unit_values, unit_slopes = gather(lambda values: np.log(np.abs(values)))
        on_axis, real_values, real_slopes = gather(lambda values: np.sin(np.angle(values)))
        # An error of the gain moves a gain crossover along the phase's slope, and the other way.
        phase_errors = curve.error(at_unity) * np.abs(unit_slopes / unit_slopes.real)
        gain_errors = curve.error(on_axis) * np.abs(real_slopes / real_slopes.imag)
    # The phase also jumps over the axis, at a resonance or a notch without loss.
    kept = curve.follows(on_axis) & (np.abs(real_values.imag) < -TOLERATED_SHARE * real_values.real)
    at_dc = at_dc.real[np.abs(at_dc.imag) < -TOLERATED_SHARE * at_dc.real]
    phase_margins = np.angle(-unit_values, deg=True)
    vector_margin, nearest = _least(curve, grid, _distance)
    disk_margin, tightest = _least(curve, grid, _disk_size)
    return Margins(
        gain_crossovers=at_unity,
        phase_margins=phase_margins,
        phase_margin_errors=np.minimum(np.degrees(phase_errors), 180),
        delay_margins=phase_margins % 360 / (360 * at_unity),
        phase_crossovers=np.r_[0 * np.abs(at_dc), on_axis[kept]],
        gain_margins=-20 * np.log10(np.abs(np.r_[at_dc, real_values[kept]])),
        gain_margin_errors=20
        / np.log(10)
        * np.r_[curve.error(grid[:1]).repeat(at_dc.size), gain_errors[kept]],
        vector_margin=vector_margin,
        vector_margin_frequency=nearest,
        disk_margin=disk_margin,
        disk_margin_frequency=tightest,
    )


@attrs.frozen(eq=False)
class ConstantGain:
    """The curve of a loop gain that is the same at all frequencies."""

    matrix: Array
    freq: Array

    def __call__(self, freq: Array) -> Array:
        return np.broadcast_to(self.matrix, (freq.size, *self.matrix.shape))

    def grid(self) -> Array:
        """Return the sample frequencies."""
        return self.freq

    def error(self, freq: Array) -> Array:
        """Return zeros, as a constant is exact."""
        return np.zeros(freq.size)

    def follows(self, freq: Array) -> Array:
        """Return True at every frequency, as the phase does not move."""
        return np.ones(freq.size, bool)
