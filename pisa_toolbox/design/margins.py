"""The crossovers and the margins of a loop gain L, with its critical point at -1.

They are found on a fitted model, not between samples. For a matrix they are those of its
eigenvalues, the characteristic loci.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.design.crossings import fine_grid
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.verdict.criteria import NEGLIGIBLE, TOLERATED
from pisa_toolbox.verdict.model.interpolant import Interpolant, interpolate, least_squares

_BISECTIONS = 45  # narrow a step of the grid to a double's rounding
_MOST_TURNS = 2000  # of a delay's phase over the band, that are searched for and listed
_CLEAR = 2.0  # times the error of prediction: a smaller excursion past a limit is noise


@attrs.frozen(eq=False)
class LoopModel:
    """L as a rational model times a delay."""

    rational: Interpolant
    delay: float = 0.0
    sign: int = 1

    def __call__(self, freq: Array) -> Array:
        """(F, n, n), at frequencies in Hz."""
        values = self.sign * self.rational(freq) * np.exp(-2j * np.pi * freq * self.delay)
        return np.moveaxis(values, -1, 0)

    def grid(self) -> Array:
        """Frequencies in Hz that resolve the resonances and the delay, within the sweep."""
        freq = self.rational.samples.freq
        rational = self.rational.samples.to_hertz(fine_grid(self.rational.model))
        turns = np.linspace(0, freq[-1], int(8 * self.delay * freq[-1]))
        grid = np.unique(np.r_[rational, turns, freq[-1]])
        return grid[(grid >= freq[freq > 0][0]) & (grid <= freq[-1])]


def _likeliest_delay(L: FRM) -> float:
    """The delay that lines up the phases of the top decade best, where little else turns them."""
    top = L.Freq >= L.Freq[-1] / 10
    freq, values = L.Freq[top][-40:], L.rows[np.abs(L.rows[:, -1]).argmax(), top][-40:]
    delays = np.arange(16 * _MOST_TURNS) / (16 * freq[-1])
    coherence = np.abs(np.exp(2j * np.pi * np.outer(delays, freq)) @ np.exp(1j * np.angle(values)))
    return float(delays[np.argmax(coherence > 0.98 * coherence.max())])


def fit_loop(L: FRM) -> LoopModel | None:
    """None if L is constant. A delay is taken out if the samples cannot follow it."""
    if (plain := interpolate(L)) is None:
        return None
    if plain.error.max() < 10 * NEGLIGIBLE or not (delay := _likeliest_delay(L)):
        return LoopModel(least_squares(plain))
    rest = interpolate(L * np.exp(2j * np.pi * L.Freq * delay))
    better = rest is not None and 3 * rest.error.max() < plain.error.max()
    if rest and better:
        return LoopModel(least_squares(rest), delay)
    return LoopModel(least_squares(plain))


def characteristic_loci(matrices: Array) -> Array:
    """(n, F): the eigenvalues, each followed from one frequency to the next."""
    from scipy.optimize import linear_sum_assignment

    if matrices.shape[1] == 1:
        return matrices[:, 0].T
    values = np.linalg.eigvals(matrices)
    for k in range(1, len(values)):
        values[k] = values[k, linear_sum_assignment(np.abs(values[k - 1, :, None] - values[k]))[1]]
    return values.T


def _crossings(
    model: LoopModel, grid: Array, locus: Array, measure: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Where ``measure`` of a locus passes zero, from clearly one side to clearly the other."""
    error = np.interp(grid, model.rational.samples.freq, model.rational.error)
    signal = measure(locus)
    clear = np.flatnonzero(np.abs(signal) > np.minimum(_CLEAR * error, TOLERATED) + NEGLIGIBLE**2)
    turns = np.flatnonzero(np.diff(signal[clear] > 0))
    steps = np.flatnonzero(np.diff(signal > 0))
    # Noise can make several steps pass zero between two clear points. The middle one counts.
    first, last = np.searchsorted(steps, [clear[turns], clear[turns + 1]])
    steps = steps[(first + last - 1) // 2]
    low, high, near = grid[steps], grid[steps + 1], locus[steps]
    for _ in range(_BISECTIONS if steps.size else 0):
        middle = (low + high) / 2
        values = np.linalg.eigvals(model(middle))
        near = values[np.arange(steps.size), np.abs(values - near[:, None]).argmin(axis=1)]
        same = (measure(near) > 0) == (signal[steps] > 0)
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low, near


def _nearest_approach(model: LoopModel, grid: Array, matrices: Array) -> tuple[float, float]:
    """The least singular value of I + L, and its frequency."""
    for _ in range(12):  # each pass narrows the search tenfold
        distances = np.linalg.svd(np.eye(matrices.shape[1]) + matrices, compute_uv=False)[:, -1]
        k = int(distances.argmin())
        best = float(distances[k]), float(grid[k])
        grid = np.linspace(grid[max(k - 1, 0)], grid[min(k + 1, grid.size - 1)], 21)
        matrices = model(grid)
    return best


@attrs.frozen(eq=False)
class Margins:
    """As in `LoopAnalysis`."""

    gain_crossovers: Array
    phase_margins: Array
    phase_crossovers: Array
    gain_margins: Array
    vector_margin: float
    vector_margin_frequency: float


def find_margins(model: LoopModel) -> Margins:
    """Phase crossovers are left out where the samples do not follow the phase."""
    grid = model.grid()
    matrices = model(grid)
    loci = characteristic_loci(matrices)

    def gather(measure: Callable[[Array], Array]) -> tuple[Array, Array]:
        found = [_crossings(model, grid, locus, measure) for locus in loci]
        freq, values = (np.concatenate(part) for part in zip(*found, strict=True))
        return np.sort(freq), values[np.argsort(freq)]

    with np.errstate(divide="ignore"):
        at_unity, unit_values = gather(lambda values: np.log(np.abs(values)))
    on_axis, real_values = gather(lambda values: np.sin(np.angle(values)))
    followed = np.interp(on_axis, model.rational.samples.freq, model.rational.error) < TOLERATED
    # The phase also jumps over the axis, at a resonance or a notch without loss.
    kept = followed & (np.abs(real_values.imag) < -TOLERATED * real_values.real)
    distance, nearest = _nearest_approach(model, grid, matrices)
    return Margins(
        gain_crossovers=at_unity,
        phase_margins=np.angle(-unit_values, deg=True),
        phase_crossovers=on_axis[kept],
        gain_margins=-20 * np.log10(np.abs(real_values[kept])),
        vector_margin=distance,
        vector_margin_frequency=nearest,
    )
