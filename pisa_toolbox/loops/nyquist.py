"""Reading a measured loop as an engineer does: the sign, and the turns around the critical point.

An error counts only against the distance from that point. Where the gain is well below 1, no phase
can add a turn. Where it is high and the samples are ragged, Bode's relation gives the phase.
"""

from __future__ import annotations

import enum

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, runs
from pisa_toolbox.loops.ends import End
from pisa_toolbox.loops.smoothing import Readings, running_median

_SURE = 3.0  # standard deviations that must lie between the curve and the critical point
#: The phase may lag Bode's by this much, for a delay, or lead it, for what lies below the stretch.
_LAG, _LEAD = np.radians(75), np.radians(55)
_UNSTABLE_LEAD = np.pi / 2  # half of what a real unstable pole adds
_NEAR_ONE = np.log(0.5)  # a gain above this is within reach of the critical point
_PAST_CROSSOVER = 2.0  # a loop can only hold an unstable pole that lies below its crossover
_BODE_POINTS = 300


class Doubt(enum.Enum):
    """What keeps the samples from a verdict, or from a sign."""

    LOW_GAIN = enum.auto()
    UNSTABLE_OPEN_LOOP = enum.auto()
    UNCLEAR_PHASE = enum.auto()
    POSITIVE_FEEDBACK = enum.auto()
    RAGGED = enum.auto()
    TOO_CLOSE = enum.auto()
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
        End.of(np.exp(u), np.exp(levels)[None], low).slopes.real.item() for low in (True, False)
    )
    far = 2 * edges[-1]
    wide = (
        np.r_[u[0] - far, u, u[-1] + far],
        np.r_[levels[0] - far * first, levels, levels[-1] + far * last],
    )
    rises = np.interp(u[:, None] + edges, *wide) - np.interp(u[:, None] - edges, *wide)
    return np.pi / 4 * (np.diff(rises) @ weights) / (np.diff(edges) @ weights)


def _used(readings: Readings) -> slice:
    """The trusted samples around the first crossover, and on past the last one."""
    trusted, levels = readings.trusted, running_median(readings.logs.real, 1)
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
class Reading:
    """``used`` is the stretch of ``whole`` on which the loop is judged."""

    whole: Readings
    part: slice
    offset: float  # of the phase from Bode's, at the low end; on the branch of the unwrapped phase
    lead: float  # how much it then gains on Bode's

    @classmethod
    def of(cls, readings: Readings) -> Reading:
        """Choose the stretch, and compare its phase with its magnitude."""
        used = readings[part := _used(readings)]
        u = np.log(used.freq)
        some = np.unique(
            np.searchsorted(u, np.linspace(u[0], u[-1], _BODE_POINTS)).clip(max=u.size - 1)
        )
        u, logs = u[some], used.logs[some]
        excess = logs.imag - bode_phase(u, logs.real)
        # Near the start, the unknown gain below tells; near the crossover, a delay does.
        above_one = max(int(np.argmax(np.r_[logs.real, -1] < 0)), 3)
        low = excess[:above_one][u[:above_one] <= max((u[0] + u[above_one - 1]) / 2, u[2])]
        low = low[u[: low.size] <= u[0] + np.log(30)]
        near = (u <= u[above_one - 1] + np.log(_PAST_CROSSOVER)) & used.trusted[some]
        relevant = running_median(excess, 2)[near]
        lead = relevant[-1] - np.median(low) if relevant.size else 0
        return cls(readings, part, float(np.median(low)), float(lead))

    def turned(self) -> Reading:
        """That of -T."""
        return attrs.evolve(self, whole=self.whole.turned(), offset=self.offset + np.pi)

    @property
    def used(self) -> Readings:
        """The stretch."""
        return self.whole[self.part]

    @property
    def shown(self) -> Readings:
        """The stretch, and on to any later gain crossover, however ragged its samples."""
        above = np.flatnonzero(running_median(self.whole.logs.real, 1) > 0)
        return self.whole[self.part.start : max(self.part.stop, above.max(initial=-3) + 3)]

    def end(self, low: bool) -> End:
        """One of those of the stretch."""
        return End.of(self.used.freq, np.exp(self.used.logs)[None], low)

    @property
    def starts_high(self) -> bool:
        """Whether the gain is above 1 where the stretch starts."""
        return bool(self.used.logs[0].real > 0)

    @property
    def is_negative_feedback(self) -> bool:
        """Whether the phase at the low end is what the magnitude gives."""
        return bool(-_LAG < np.angle(np.exp(1j * self.offset)) < _LEAD)

    def sign(self) -> int | Doubt:
        """The critical point, if feedback is negative at low frequencies."""
        if not self.used.trusted.any():
            return Doubt.RAGGED
        if not self.starts_high:
            return Doubt.LOW_GAIN
        if self.lead > _UNSTABLE_LEAD:
            return Doubt.UNSTABLE_OPEN_LOOP
        if self.is_negative_feedback or self.turned().is_negative_feedback:
            return -1 if self.is_negative_feedback else 1
        return Doubt.UNCLEAR_PHASE

    @property
    def unsure(self) -> Array:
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
        """Ragged samples beyond the stretch still show that the gain has fallen."""
        end = self.end(low=False)
        if self.used.logs[-1].real > 0:
            return not end.settled.all()
        return self.part.stop >= self.whole.freq.size and end.may_cross_above

    def unstable_poles(self) -> int | Doubt:
        """The number that the closed loop has, if the open loop has none."""
        tests = {
            Doubt.RAGGED: self.unsure.size or not self.used.trusted.any(),
            Doubt.ENDS_EARLY: self._ends_early,
            Doubt.STARTS_LATE: self.end(low=True).may_cross_below,
            Doubt.TOO_CLOSE: self.too_close.size,
            Doubt.UNSTABLE_OPEN_LOOP: self.lead > _UNSTABLE_LEAD,
            Doubt.POSITIVE_FEEDBACK: self.starts_high and self.turned().is_negative_feedback,
            Doubt.UNCLEAR_PHASE: self.starts_high and not self.is_negative_feedback,
        }
        if doubt := next((doubt for doubt, applies in tests.items() if applies), None):
            return doubt
        # Each stretch with a gain above 1 adds the odd half turns that its phase passes.
        logs, turns = self.used.logs, 0
        for first, last in runs(logs.real > 0):
            entry = self.offset if not first else self._phase_at_unity(first - 1)
            leaving = logs[-1].imag if last == logs.size - 1 else self._phase_at_unity(last)
            turns += round(entry / (2 * np.pi)) - round(leaving / (2 * np.pi))
        return 2 * turns if turns >= 0 else Doubt.UNSTABLE_OPEN_LOOP

    def _phase_at_unity(self, step: int) -> float:
        before, after = self.used.logs[step : step + 2]
        return float(before.imag + (after - before).imag * before.real / (before - after).real)
