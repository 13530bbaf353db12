"""Nyquist's criterion on noisy samples: the loop's sign, and its encirclements.

An error matters only in proportion to the distance from the critical point. Where the gain is well
below 1, no phase can add an encirclement. Where it is high and the samples are noisy, Bode's
gain-phase relation gives the phase.
"""

from __future__ import annotations

import enum

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, runs
from pisa_toolbox.loops.smoothing import SmoothedGain, running_median
from pisa_toolbox.loops.sweep_ends import SweepEnd

_SURE = 3.0  # standard deviations that must lie between the curve and the critical point
#: The phase may lag Bode's by this much, for a delay, or lead it, for what lies below the stretch.
_LAG, _LEAD = np.radians(75), np.radians(55)
_UNSTABLE_LEAD = np.pi / 2  # half of what a real unstable pole adds
_NEAR_ONE = np.log(0.5)  # a gain above this is within reach of the critical point
_PAST_CROSSOVER = 2.0  # a loop can only hold an unstable pole that lies below its crossover
_BODE_POINTS = 300


class Obstacle(enum.Enum):
    """What prevents a verdict on a loop, or the inference of its sign."""

    LOW_GAIN = enum.auto()
    UNSTABLE_OPEN_LOOP = enum.auto()
    UNCLEAR_PHASE = enum.auto()
    POSITIVE_FEEDBACK = enum.auto()
    TOO_NOISY = enum.auto()
    TOO_CLOSE = enum.auto()
    MARGINAL = enum.auto()
    ENDS_EARLY = enum.auto()
    STARTS_LATE = enum.auto()
    DISAGREEMENT = enum.auto()


def bode_phase(u: Array, levels: Array) -> Array:
    """The least phase that goes with log |T| at u = log f, if its slopes go on beyond the ends.

    It is the slope, averaged with the weight log coth(|u - u0| / 2), times 90 degrees.
    """
    edges = np.r_[0, np.geomspace(1e-3, 10, 80)]
    weights = np.log(1 / np.tanh((edges[1:] + edges[:-1]) / 4))
    first, last = (
        SweepEnd.of(np.exp(u), np.exp(levels)[None], low).slopes.real.item()
        for low in (True, False)
    )
    far = 2 * edges[-1]
    wide = (
        np.r_[u[0] - far, u, u[-1] + far],
        np.r_[levels[0] - far * first, levels, levels[-1] + far * last],
    )
    rises = np.interp(u[:, None] + edges, *wide) - np.interp(u[:, None] - edges, *wide)
    return np.pi / 4 * (np.diff(rises) @ weights) / (np.diff(edges) @ weights)


def _used(smoothed: SmoothedGain) -> slice:
    """Return the reliable samples, from around the first crossover to past the last one."""
    trusted, levels = smoothed.trusted, running_median(smoothed.logs.real, 1)
    clean = [(a, b) for a, b in runs(trusted) if b - a >= min(2, trusted.size - 1)]
    crossing = [(a, b) for a, b in clean if levels[a : b + 1].min() < 0 < levels[a : b + 1].max()]
    if not clean:
        return slice(0, trusted.size)
    if not crossing:
        crossing = [min(clean, key=lambda run: np.abs(levels[run[0] : run[1] + 1]).min())]
    start = crossing[0][0]
    near = [b for a, b in clean if a >= start and levels[a : b + 1].max() > _NEAR_ONE]
    return slice(start, max(crossing[-1][1], *near, start) + 1)


@attrs.frozen(eq=False)
class NyquistCurve:
    """A smoothed loop gain, with the ``part`` of it on which the loop is judged."""

    whole: SmoothedGain
    part: slice
    offset: float  # the unwrapped phase minus the one that Bode's relation gives, at the low end
    lead: float  # how much that difference grows from there to just past the crossover

    @classmethod
    def of(cls, smoothed: SmoothedGain) -> NyquistCurve:
        """Choose the samples to use, and compare their phase with what the magnitude implies."""
        used = smoothed[part := _used(smoothed)]
        u = np.log(used.freq)
        some = np.unique(
            np.searchsorted(u, np.linspace(u[0], u[-1], _BODE_POINTS)).clip(max=u.size - 1)
        )
        u, logs = u[some], used.logs[some]
        excess = logs.imag - bode_phase(u, logs.real)
        # The comparison is upset near the start by the unknown gain below the sweep, and near the
        # crossover by any delay. So it is made over the lower half of the samples above 0 dB.
        above_one = max(int(np.argmax(np.r_[logs.real, -1] < 0)), 3)
        low = excess[:above_one][u[:above_one] <= max((u[0] + u[above_one - 1]) / 2, u[2])]
        low = low[u[: low.size] <= u[0] + np.log(30)]
        near = (u <= u[above_one - 1] + np.log(_PAST_CROSSOVER)) & used.trusted[some]
        relevant = running_median(excess, 2)[near]
        lead = relevant[-1] - np.median(low) if relevant.size else 0
        return cls(smoothed, part, float(np.median(low)), float(lead))

    def negated(self) -> NyquistCurve:
        """Return the curve of -T."""
        return attrs.evolve(self, whole=self.whole.negated(), offset=self.offset + np.pi)

    @property
    def used(self) -> SmoothedGain:
        """The samples on which the loop is judged."""
        return self.whole[self.part]

    @property
    def with_all_crossovers(self) -> SmoothedGain:
        """The stretch, and on to any later gain crossover, however ragged its samples."""
        above = np.flatnonzero(running_median(self.whole.logs.real, 1) > 0)
        return self.whole[self.part.start : max(self.part.stop, above.max(initial=-3) + 3)]

    def end(self, low: bool) -> SweepEnd:
        """Return the behaviour at the ``low`` or the high end of the used samples."""
        return SweepEnd.of(self.used.freq, np.exp(self.used.logs)[None], low)

    @property
    def starts_high(self) -> bool:
        """Whether the gain is above 1 where the stretch starts."""
        return bool(self.used.logs[0].real > 0)

    @property
    def is_negative_feedback(self) -> bool:
        """Whether the phase at the low end is what the magnitude gives."""
        return bool(-_LAG < np.angle(np.exp(1j * self.offset)) < _LEAD)

    def sign(self) -> int | Obstacle:
        """Return the critical point that makes the feedback negative at low frequencies."""
        if not self.used.trusted.any():
            return Obstacle.TOO_NOISY
        if not self.starts_high:
            return Obstacle.LOW_GAIN
        if self.lead > _UNSTABLE_LEAD:
            return Obstacle.UNSTABLE_OPEN_LOOP
        if self.is_negative_feedback or self.negated().is_negative_feedback:
            return -1 if self.is_negative_feedback else 1
        return Obstacle.UNCLEAR_PHASE

    @property
    def ambiguous_frequencies(self) -> Array:
        """The frequencies of ragged samples that may be on the other side of a gain of 1."""
        whole, index = self.whole, np.arange(self.whole.freq.size)
        levels = running_median(whole.logs.real, 1)
        high_below = (index < self.part.start) & self.starts_high
        stray = np.where(high_below, levels <= 0, levels >= 0) & ~whole.trusted
        # Below the stretch, a stray sample is noise unless most around it are as low.
        return whole.freq[stray & (~high_below | (running_median(levels, 4) < -_NEAR_ONE))]

    @property
    def too_close(self) -> Array:
        """The frequencies at which the errors could reach the critical point."""
        used = self.used
        from_critical = np.abs(used.logs.real + 1j * np.angle(-np.exp(used.logs)))
        return used.freq[used.trusted & (from_critical < _SURE * used.deviation)]

    @property
    def _ends_early(self) -> bool:
        """Whether the sweep stops before the gain has fallen or settled.

        Noisy samples beyond the used ones still show that the gain has fallen.
        """
        end = self.end(low=False)
        if self.used.logs[-1].real > 0:
            return not end.settled.all()
        return self.part.stop >= self.whole.freq.size and end.may_cross_above

    def unstable_poles(self) -> int | Obstacle:
        """Return the number of unstable poles of the closed loop, if the open loop has none."""
        if self.ambiguous_frequencies.size or not self.used.trusted.any():
            return Obstacle.TOO_NOISY
        if self._ends_early:
            return Obstacle.ENDS_EARLY
        if self.end(low=True).may_cross_below:
            return Obstacle.STARTS_LATE
        if self.too_close.size:
            return Obstacle.TOO_CLOSE
        if self.lead > _UNSTABLE_LEAD:
            return Obstacle.UNSTABLE_OPEN_LOOP
        if self.starts_high and self.negated().is_negative_feedback:
            return Obstacle.POSITIVE_FEEDBACK
        if self.starts_high and not self.is_negative_feedback:
            return Obstacle.UNCLEAR_PHASE
        # While the gain is above 1, each passage through 180 degrees is one encirclement.
        logs, encirclements = self.used.logs, 0
        for first, last in runs(logs.real > 0):
            entry = self.offset if not first else self._phase_at_unity(first - 1)
            leaving = logs[-1].imag if last == logs.size - 1 else self._phase_at_unity(last)
            encirclements += round(entry / (2 * np.pi)) - round(leaving / (2 * np.pi))
        return 2 * encirclements if encirclements >= 0 else Obstacle.UNSTABLE_OPEN_LOOP

    def _phase_at_unity(self, step: int) -> float:
        before, after = self.used.logs[step : step + 2]
        return float(before.imag + (after - before).imag * before.real / (before - after).real)
