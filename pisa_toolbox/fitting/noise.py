"""What a fit leaves over: how much of it is noise, and whether anything else is in it."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import Array, neighbourhoods, quantile
from pisa_toolbox.fitting.window import Window

SIGNIFICANT = 25.0  # in noise variances: chance passes it once in 1e10 tries
_TINY = np.finfo(float).tiny ** 0.5  # keeps a ratio of zeros finite
_BLOCK = 64  # samples that fix a noise level to about 12 %
_MEDIAN_OF_DIFFERENCES = np.sqrt(6 * np.log(2))  # of second differences of unit complex noise


def noise_level(residual: Array, window: Window, unknowns: float) -> Array:
    """The standard deviation at each sample, from the residual's second differences.

    Differences ignore a smooth misfit, and medians a sharp one. Noise may be proportional to the
    response or not. The larger of the two readings counts, unless the proportional one fits better.
    """
    count = len(window) - 2
    blocks = max(count // _BLOCK, 1)
    size = count // blocks
    starts = np.linspace(0, count - size, blocks).astype(int)
    rough = np.abs(np.diff(residual * np.sqrt(window.averaged), 2))
    both = np.array([rough, rough / window.envelope[:, 1:-1]])
    grouped = both[:, :, starts[:, None] + np.arange(size)]
    medians = quantile(grouped)
    position = np.interp(np.arange(len(window)), starts + (size + 1) / 2, np.arange(blocks))
    below = position.astype(int)
    low, high = medians[..., below], medians[..., np.minimum(below + 1, blocks - 1)]
    absolute, relative = low + (position - below) * (high - low)
    scatter = np.abs(np.log((grouped + _TINY) / (medians[..., None] + _TINY))).sum(axis=(2, 3))
    absolute[scatter[0] > scatter[1]] = 0  # there, proportional noise fits better
    # Where the noise falls by decades within a block, its level holds only as far as it shows.
    nearby = quantile(neighbourhoods(np.hstack([rough[:, :1], rough, rough[:, -1:]]), 3))
    level = np.minimum(np.maximum(absolute, relative * window.envelope), 2.5 * nearby)
    absorbed = np.sqrt(len(window) / max(len(window) - unknowns, 1))
    return level * absorbed / _MEDIAN_OF_DIFFERENCES / np.sqrt(window.averaged)


def worst_misfit(residual: Array, noise: Array, floor: Array) -> tuple[float, int, int]:
    """The run of samples whose mean residual is least like noise: its score, start and end.

    Runs of all lengths are tried (Davies and Kovac, 2001, doi:10.1214/aos/996986501).
    """
    spread = np.maximum(noise, 0.1 * floor)
    sums, allowed = residual / spread, floor / spread
    worst, length, stride = (0.0, 0, 1), 1, 1
    while sums.size:
        excess = (np.abs(sums) - allowed).max(axis=0)
        at = int(excess.argmax())
        worst = max(worst, (max(excess[at], 0) ** 2 / length, at * stride, at * stride + length))
        if length > 1:  # runs overlap by half, so every second one tiles the window
            sums, allowed, stride = sums[:, ::2], allowed[:, ::2], length
        sums, allowed = sums[:, 1:] + sums[:, :-1], allowed[:, 1:] + allowed[:, :-1]
        length *= 2
    return worst


def separate_weights(spread: Array) -> tuple[Array, Array]:
    """A level for each response and a shape common to all, whose product covers ``spread``.

    Common weights let one factorisation serve every response.
    """
    level = np.exp(np.log(spread).mean(axis=1, keepdims=True))
    return level, (spread / level).max(axis=0)
