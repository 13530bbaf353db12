"""A measured loop gain, smoothed in log T as far as its own scatter calls for."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pisa_toolbox.base.arrays import Array

TRUSTED = 0.25  # a scatter, in nepers and radians, up to which neighbours tell each other's phase
_FOLLOWED = 0.6 * np.pi  # a larger step of the phase may as well have gone the other way round
_LONE = 5.0  # times the scatter around it: a sample that is missed by more stands alone
_SLIGHT = 0.05  # and by more than this: less changes no margin by 3 degrees
_REACHES = (2, 3, 5, 8, 12, 20, 32, 50)  # samples on each side, of the smoothings to choose from
_AGREEMENT = 1.5  # standard deviations: how near a smoothing must be to narrower ones
_MOST_SAMPLES = 4000  # more are averaged in runs first


def _local_fits(u: Array, values: Array, others: Array, degree: int) -> tuple[Array, Array]:
    """At each u, the polynomial fitted to the samples in its row of ``others``; its noise gain."""
    offsets = u[others] - u[:, None]
    offsets /= np.abs(offsets).max(axis=1, keepdims=True)
    weights = np.linalg.pinv(offsets[..., None] ** np.arange(degree + 1))[:, 0]
    return (weights * values[others]).sum(axis=1), np.linalg.norm(weights, axis=1)


def _windows(count: int, reach: int) -> Array:
    """For each sample, the indices around it. At an end, the window slides inwards."""
    size = min(2 * reach + 1, count)
    return np.clip(np.arange(count) - reach, 0, count - size)[:, None] + np.arange(size)


def _misses(u: Array, logs: Array) -> Array:
    """How far each sample is from the curve through its neighbours, as a standard deviation."""
    windows = _windows(u.size, 2)
    others = windows[windows != np.arange(u.size)[:, None]].reshape(u.size, -1)
    predicted, gain = _local_fits(u, logs, others, min(2, others.shape[1] - 1))
    return np.abs(logs - predicted) / np.hypot(1, gain)


def running_median(values: Array, reach: int) -> Array:
    """Mirrored at the ends."""
    return np.median(sliding_window_view(np.pad(values, reach, "symmetric"), 2 * reach + 1), axis=1)


def _reach_of_scatter(count: int) -> int:
    return int(np.clip(count // 30, 2, 6))


def _logarithm(values: Array) -> Array:
    return np.log(np.abs(values)) + 1j * np.unwrap(np.angle(values))


def _lone_samples(u: Array, values: Array) -> Array:
    """Those without which their neighbours agree, as with a spur. A resonance has tails."""
    lone = np.zeros(u.size, bool)
    misses = _misses(u, _logarithm(values))
    usual = running_median(misses, 3 * _reach_of_scatter(u.size))
    for k in np.argsort(-misses)[: u.size // 10]:
        around = np.flatnonzero(~lone & (np.abs(np.arange(u.size) - k) <= 5))
        if misses[k] < max(_LONE * usual[k], _SLIGHT) or around.size < 6:
            continue
        without = around[around != k]
        near = np.abs(without - k) <= 2
        before = _misses(u[around], _logarithm(values[around]))[around == k].item()
        after = _misses(u[without], _logarithm(values[without]))[near]
        lone[k] = before > max(_LONE * after.max(initial=0), _SLIGHT)
    return lone


def _smoothed(u: Array, logs: Array, scatter: Array) -> tuple[Array, Array]:
    """The widest local parabola that agrees with all narrower ones, and its standard deviation.

    This is the intersection of confidence intervals (Goldenshluger and Nemirovski, 1997).
    """
    best, deviation = logs.copy(), scatter.copy()
    still, narrower = np.ones(u.size, bool), [(logs, scatter)]
    for reach in (each for each in _REACHES if 8 * each < u.size):
        values, gain = _local_fits(u, logs, _windows(u.size, reach), 2)
        spread = gain * scatter
        for other, its_spread in narrower:
            still &= np.abs(values - other) < _AGREEMENT * (spread + its_spread)
        best[still], deviation[still] = values[still], spread[still]
        narrower.append((values, spread))
    return best, deviation


@attrs.frozen(eq=False)
class Readings:
    """At each sample that is kept. Errors are those of log T, so relative and in radians."""

    freq: Array
    logs: Array  # smoothed, with the phase unwrapped
    deviation: Array  # of that
    scatter: Array  # of single samples
    set_aside: Array  # the frequencies of lone samples

    @classmethod
    def of(cls, freq: Array, values: Array) -> Readings | None:
        """None if too few samples have a logarithm."""
        usable = (freq > 0) & (values != 0)
        if usable.sum() < 4:
            return None
        u, values = np.log(freq[usable]), values[usable]
        lone = _lone_samples(u, values)
        aside, u, logs = freq[usable][lone], u[~lone], _logarithm(values[~lone])
        if u.size > _MOST_SAMPLES:
            edges = np.unique(
                np.searchsorted(u, np.linspace(u[0], u[-1], _MOST_SAMPLES, endpoint=False))
            )
            u, logs = (
                np.add.reduceat(each, edges) / np.diff(edges, append=u.size) for each in (u, logs)
            )
        reach = _reach_of_scatter(u.size)
        scatter, of_gain = (running_median(_misses(u, each), reach) for each in (logs, logs.real))
        # Noise shows in the gain too. What bends the phase alone is a delay, on a coarse sweep.
        scatter = np.minimum(scatter, _LONE * of_gain + _SLIGHT) / np.sqrt(np.log(2))
        smooth, deviation = _smoothed(u, logs, scatter)
        return cls(np.exp(u), smooth, deviation, scatter, aside)

    def __getitem__(self, part: slice) -> Readings:
        names = ("freq", "logs", "deviation", "scatter")
        return attrs.evolve(self, **{name: getattr(self, name)[part] for name in names})

    def turned(self) -> Readings:
        """Those of -T."""
        return attrs.evolve(self, logs=self.logs + 1j * np.pi)

    @property
    def trusted(self) -> Array:
        """Whether each sample is clean enough, and near enough to the next, to follow the phase."""
        trusted = self.scatter < TRUSTED
        # Of two samples that are too far apart, that with less gain is given up.
        apart = np.flatnonzero(np.abs(np.diff(self.logs.imag)) > _FOLLOWED)
        trusted[apart + (np.diff(self.logs.real)[apart] < 0)] = False
        return trusted

    def __call__(self, freq: Array) -> Array:
        from scipy.interpolate import CubicSpline

        return np.exp(CubicSpline(np.log(self.freq), self.logs)(np.log(freq)))[:, None, None]

    def grid(self) -> Array:
        """The samples: a crossover counts only if they show it."""
        return self.freq

    def error(self, freq: Array) -> Array:
        """Two standard deviations of the gain, or of the phase."""
        return np.sqrt(2) * np.interp(freq, self.freq, self.deviation)

    def follows(self, freq: Array) -> Array:
        """Whether a sample beside each frequency is trusted."""
        return np.interp(freq, self.freq, self.trusted) > 0
