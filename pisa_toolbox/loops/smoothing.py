"""A measured loop gain, smoothed in log T as far as its own scatter calls for."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pisa_toolbox.base.arrays import Array

TRUSTED_SCATTER = (
    0.25  # a scatter, in nepers and radians, up to which neighbours tell each other's phase
)
_LARGEST_PHASE_STEP = (
    0.6 * np.pi
)  # a larger step of the phase may as well have gone the other way round
_OUTLIER_RATIO = 5.0  # an outlier is mispredicted by this many times the scatter around it
_LEAST_OUTLIER = 0.05  # and by more than this, as less changes no margin by 3 degrees
_PHASE_OVER_GAIN_NOISE = 5.0  # noise scatters the phase at most this many times more than the gain
_EXTRA_PHASE_NOISE = 0.05  # and by this many radians more
_REACHES = (2, 3, 5, 8, 12, 20, 32, 50)  # samples on each side, of the smoothings to choose from
_AGREEMENT = 1.5  # standard deviations: how near a smoothing must be to narrower ones
_MOST_SAMPLES = 4000  # more are averaged in runs first


def _local_fits(u: Array, values: Array, others: Array, degree: int) -> tuple[Array, Array]:
    """Fit a polynomial to each row of ``others``; return its value at u and its noise gain."""
    offsets = u[others] - u[:, None]
    offsets /= np.abs(offsets).max(axis=1, keepdims=True)
    weights = np.linalg.pinv(offsets[..., None] ** np.arange(degree + 1))[:, 0]
    return (weights * values[others]).sum(axis=1), np.linalg.norm(weights, axis=1)


def _windows(count: int, reach: int) -> Array:
    """For each sample, the indices around it. At an end, the window slides inwards."""
    size = min(2 * reach + 1, count)
    return np.clip(np.arange(count) - reach, 0, count - size)[:, None] + np.arange(size)


def _prediction_errors(u: Array, logs: Array) -> Array:
    """How far each sample is from the curve through its neighbours, as a standard deviation."""
    windows = _windows(u.size, 2)
    others = windows[windows != np.arange(u.size)[:, None]].reshape(u.size, -1)
    predicted, gain = _local_fits(u, logs, others, min(2, others.shape[1] - 1))
    return np.abs(logs - predicted) / np.hypot(1, gain)


def running_median(values: Array, reach: int) -> Array:
    """Return the median of each value and ``reach`` others on each side, mirrored at the ends."""
    return np.median(sliding_window_view(np.pad(values, reach, "symmetric"), 2 * reach + 1), axis=1)


def _reach_of_scatter(count: int) -> int:
    return int(np.clip(count // 30, 2, 6))


def _logarithm(values: Array) -> Array:
    return np.log(np.abs(values)) + 1j * np.unwrap(np.angle(values))


def _lone_samples(u: Array, values: Array) -> Array:
    """Mark the outliers, such as spurs: samples without which their neighbours agree.

    A resonance is not marked, because its tails move the neighbours too.
    """
    lone = np.zeros(u.size, bool)
    errors = _prediction_errors(u, _logarithm(values))
    usual = running_median(errors, 3 * _reach_of_scatter(u.size))
    for k in np.argsort(-errors)[: u.size // 10]:
        around = np.flatnonzero(~lone & (np.abs(np.arange(u.size) - k) <= 5))
        if errors[k] < max(_OUTLIER_RATIO * usual[k], _LEAST_OUTLIER) or around.size < 6:
            continue
        without = around[around != k]
        near = np.abs(without - k) <= 2
        before = _prediction_errors(u[around], _logarithm(values[around]))[around == k].item()
        after = _prediction_errors(u[without], _logarithm(values[without]))[near]
        lone[k] = before > max(_OUTLIER_RATIO * after.max(initial=0), _LEAST_OUTLIER)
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
class SmoothedGain:
    """A loop gain after smoothing, at each sample that is kept.

    The errors are those of log T, so they are relative for the gain and in radians for the phase.
    """

    freq: Array
    logs: Array  # smoothed, with the phase unwrapped
    deviation: Array  # the standard deviation of the smoothed values
    scatter: Array  # the standard deviation of single samples
    set_aside: Array  # the frequencies of lone samples

    @classmethod
    def of(cls, freq: Array, values: Array) -> SmoothedGain | None:
        """Smooth a loop gain. Return None if too few samples are non-zero and above DC."""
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
        scatter, of_gain = (
            running_median(_prediction_errors(u, each), reach) for each in (logs, logs.real)
        )
        # Noise shows in the gain too. What bends the phase alone is a delay, on a coarse sweep.
        scatter = np.minimum(scatter, _PHASE_OVER_GAIN_NOISE * of_gain + _EXTRA_PHASE_NOISE)
        scatter /= np.sqrt(np.log(2))  # from the median to the standard deviation
        smooth, deviation = _smoothed(u, logs, scatter)
        return cls(np.exp(u), smooth, deviation, scatter, aside)

    def __getitem__(self, part: slice) -> SmoothedGain:
        names = ("freq", "logs", "deviation", "scatter")
        return attrs.evolve(self, **{name: getattr(self, name)[part] for name in names})

    def negated(self) -> SmoothedGain:
        """Return the smoothed gain of -T."""
        return attrs.evolve(self, logs=self.logs + 1j * np.pi)

    @property
    def trusted(self) -> Array:
        """Whether each sample is clean enough, and near enough to the next, to follow the phase."""
        trusted = self.scatter < TRUSTED_SCATTER
        # Of two samples that are too far apart, that with less gain is given up.
        apart = np.flatnonzero(np.abs(np.diff(self.logs.imag)) > _LARGEST_PHASE_STEP)
        trusted[apart + (np.diff(self.logs.real)[apart] < 0)] = False
        return trusted

    def __call__(self, freq: Array) -> Array:
        from scipy.interpolate import CubicSpline

        return np.exp(CubicSpline(np.log(self.freq), self.logs)(np.log(freq)))[:, None, None]

    def grid(self) -> Array:
        """Return the sample frequencies: a crossover counts only if the samples show it."""
        return self.freq

    def error(self, freq: Array) -> Array:
        """Two standard deviations of the gain, or of the phase."""
        return np.sqrt(2) * np.interp(freq, self.freq, self.deviation)

    def follows(self, freq: Array) -> Array:
        """Whether a sample beside each frequency is trusted."""
        return np.interp(freq, self.freq, self.trusted) > 0
