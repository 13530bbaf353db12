"""A loop gain as a rational model times a delay, for data that is clean enough to have one."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.verdict.criteria import NEGLIGIBLE_SHARE, TOLERATED_SHARE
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
        """Return the loop gain at frequencies in Hz, as (F, n, n)."""
        values = self.sign * self.rational(freq) * np.exp(-2j * np.pi * freq * self.delay)
        return np.moveaxis(values, -1, 0)

    def error(self, freq: Array) -> Array:
        """Return the relative error of predicting a sample at these frequencies from the others."""
        return np.interp(freq, self.rational.samples.freq, self.rational.error)

    def follows(self, freq: Array) -> Array:
        """Whether the samples follow the phase there."""
        return self.error(freq) < TOLERATED_SHARE

    @property
    def has_real_unstable_pole(self) -> bool:
        """Whether the open loop has a real unstable pole within the sweep."""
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
    """Return the delay that best explains the phase of the top decade, where it dominates."""
    top = L.Freq >= L.Freq[-1] / 10
    freq, values = L.Freq[top][-40:], L.rows[np.abs(L.rows[:, -1]).argmax(), top][-40:]
    delays = np.arange(16 * _MOST_TURNS) / (16 * freq[-1])
    coherence = np.abs(np.exp(2j * np.pi * np.outer(delays, freq)) @ np.exp(1j * np.angle(values)))
    return float(delays[np.argmax(coherence > 0.98 * coherence.max())])


def fit_loop(L: FRM) -> LoopModel | None:
    """Model a loop gain, with a delay if that predicts it better; None if it is constant."""
    if (plain := interpolate(L)) is None:
        return None
    if plain.error.max() < 10 * NEGLIGIBLE_SHARE or not (delay := _likeliest_delay(L)):
        return LoopModel(least_squares(plain))
    rest = interpolate(L * np.exp(2j * np.pi * L.Freq * delay))
    better = rest is not None and 3 * rest.error.max() < plain.error.max()
    if rest and better:
        return LoopModel(least_squares(rest), delay)
    return LoopModel(least_squares(plain))
