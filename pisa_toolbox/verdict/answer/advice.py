"""The sweeps that would settle an inconclusive verdict."""

from __future__ import annotations

import math

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import engineering
from pisa_toolbox.base.record import Record

_MOST_SWEEPS = 3  # that a user can be asked to type
_POINTS = (201, 20001)  # the fewest and the most in one sweep, as instruments offer
_DENSER = 7.3  # than the samples so far; not a whole number, which would alias a delay again

Stretch = tuple[float, float]


@attrs.frozen(repr=False)
class FrequencySweep(Record):
    """A sweep to type into a simulator or an instrument.

    Attributes
    ----------
    spacing : {'linear', 'logarithmic'}
    start, stop : float
        In Hz.
    points : int
    """

    spacing: str
    start: float
    stop: float
    points: int

    @property
    def frequencies(self) -> Array:
        """The frequencies of the sweep, in Hz."""
        if self.spacing == "linear":
            return np.linspace(self.start, self.stop, self.points)
        return np.geomspace(self.start, self.stop, self.points)

    def __str__(self) -> str:
        start, stop = (engineering(end, digits=14) for end in (self.start, self.stop))
        text = f"{self.spacing}, {self.points} points from {start} to {stop}"
        if self.spacing == "linear":
            return text
        return f"{text} ({math.ceil(self.points / math.log10(self.stop / self.start))} a decade)"


def _join_nearest(stretches: list[Stretch], freq: Array) -> list[Stretch]:
    """Join stretches that overlap, and then the nearest ones, until few enough are left."""
    joined = sorted(stretches)
    while len(joined) > 1:
        ends = np.array(joined)
        gaps = np.searchsorted(freq, ends[1:, 0]) - np.searchsorted(freq, ends[:-1, 1])
        gaps[ends[1:, 0] <= ends[:-1, 1]] = -1
        k = int(gaps.argmin())
        if gaps[k] >= 0 and len(joined) <= _MOST_SWEEPS:
            break
        joined[k : k + 2] = [(joined[k][0], max(joined[k][1], joined[k + 1][1]))]
    return joined


def _round_outwards(value: float, span: float, direction: int) -> float:
    """Round a value up or down to as few digits as keep it within a tenth of ``span``."""
    decimals = 1 - math.floor(math.log10(span))
    return round(direction * math.ceil(direction * value * 10**decimals) / 10**decimals, decimals)


def plan_sweeps(stretches: list[Stretch], freq: Array) -> tuple[FrequencySweep, ...]:
    """At most three sweeps that cover the stretches, in Hz, far more densely than ``freq``."""
    sweeps = []
    for low, high in _join_nearest(stretches, freq):
        inside = freq[(freq >= low) & (freq <= high)]
        steps = np.diff(inside)
        evenly = steps.size > 2 and steps.max() < 2 * np.median(steps) and steps[-1] < 2 * steps[0]
        logarithmic = low > 0 and high > 3 * low and not evenly
        span = max(high - low, 1e-11 * abs(high))
        sweeps.append(
            FrequencySweep(
                spacing="logarithmic" if logarithmic else "linear",
                start=_round_outwards(low, min(span, low) if low > 0 else span, -1),
                stop=_round_outwards(low + span, span, 1),
                points=int(np.clip(_DENSER * inside.size, *_POINTS)),
            )
        )
    return tuple(sweeps)


def new_frequencies(sweeps: tuple[FrequencySweep, ...], freq: Array) -> Array:
    """The frequencies of the sweeps that ``freq`` lacks."""
    wanted = np.unique(np.concatenate([np.zeros(0), *(sweep.frequencies for sweep in sweeps)]))
    above = np.searchsorted(freq, wanted).clip(1, freq.size - 1)
    distance = np.minimum(np.abs(freq[above] - wanted), np.abs(freq[above - 1] - wanted))
    return wanted[distance > 1e-14 * np.abs(wanted)]
