"""A loop gain as a rational model times a delay, for data that is clean enough to have one."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.verdict.criteria import NEGLIGIBLE, TOLERATED
from pisa_toolbox.verdict.model.interpolant import (
    Interpolant,
    fine_grid,
    interpolate,
    least_squares,
)

_MOST_TURNS = 2000  # of a delay's phase over the band, that are searched for and listed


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

    def error(self, freq: Array) -> Array:
        """That of predicting a sample there from the others, relative to the gain."""
        return np.interp(freq, self.rational.samples.freq, self.rational.error)

    def follows(self, freq: Array) -> Array:
        """Whether the samples follow the phase there."""
        return self.error(freq) < TOLERATED

    @property
    def has_real_unstable_pole(self) -> bool:
        """Within the sweep."""
        top = self.rational.samples.window.x[-1]
        estimates = self.rational.model.estimates
        return any(
            each.relative_error < 1 and not each.pole.imag and 0 < each.pole.real < top
            for each in estimates
        )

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
