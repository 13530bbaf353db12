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

_SETTLED = 1e-3  # the relative scatter of a delay that the last few steps agree on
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
        """Whether the model follows the samples' phase there.

        Far below the peak of the response, the fit gives the samples no weight, and its `error` is
        small whatever its phase. So the model is compared with the samples themselves too.
        """
        samples = self.rational.response
        misfit = np.abs(self.rational(samples.Freq) - samples.Data).max(axis=(0, 1))
        is_off = misfit > np.abs(samples.Data).max(axis=(0, 1)) / 2
        lost = np.interp(freq, samples.Freq, is_off) > 0.5
        return (self.error(freq) < TOLERATED_SHARE) & ~lost & (freq * self.delay <= _MOST_TURNS)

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
        top = min(freq[-1], _MOST_TURNS / self.delay) if self.delay else 0.0
        turns = np.linspace(0, top, int(8 * self.delay * top))
        grid = np.unique(np.r_[rational, turns, freq[-1]])
        return grid[(grid >= freq[freq > 0][0]) & (grid <= freq[-1])]


def _tracked_delay(L: FRM) -> float:
    """Return the delay that the phase settles on, or 0 if it does not, as in noise.

    Each step of the phase is unwrapped with the delay of the step before. So the delay is followed
    from where the samples resolve it to where it turns many times between them.
    """
    values, delays = L.rows[np.abs(L.rows[:, -1]).argmax()], [0.0]
    for step, turn in zip(2 * np.pi * np.diff(L.Freq), np.diff(np.angle(values)), strict=True):
        delays.append(delays[-1] - np.angle(np.exp(1j * (turn + step * delays[-1]))) / step)
    has_settled = np.ptp(delays[-4:]) < _SETTLED * delays[-1]
    return float(delays[-1]) if has_settled and delays[-1] * L.Freq[-1] > 1 else 0.0


def _likeliest_delay(L: FRM) -> float:
    """Return the delay that best explains the phase of the top decade, where it dominates."""
    if tracked := _tracked_delay(L):
        return tracked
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
