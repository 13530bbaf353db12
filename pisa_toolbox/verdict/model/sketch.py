"""The *sketch* of a window: a few hundred samples of a few sums of its responses.

Poles are sought on the sketch, so that the search costs the same for any number of samples and
traces. What it finds is always checked on the whole window.
"""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import SKETCH_SAMPLES

_MIXTURES = 3  # more add time, and hardly any equations for each unknown
# Two samples share a run if their distance is below this fraction of the steps beside them. Apart,
# they would only predict each other.
_NEAR_DUPLICATE = 0.1


def bin_edges(x: Array, details: Array) -> Array:
    """Return indices that cut the samples into equal runs, which are shorter near ``details``."""
    edges = np.linspace(0, x.size, min(SKETCH_SAMPLES, x.size) + 1)
    ladder = np.cumsum(np.sqrt(2 ** np.arange(2 * np.log2(x.size / SKETCH_SAMPLES + 1))))
    fine = np.searchsorted(x, details)[:, None] + np.r_[0, ladder, -ladder]
    edges = np.unique(np.r_[edges, fine.ravel().clip(0, x.size)].round().astype(int))
    step = np.diff(x)
    duplicates = np.flatnonzero(step[1:-1] < _NEAR_DUPLICATE * np.minimum(step[:-2], step[2:])) + 2
    return np.setdiff1d(edges, duplicates)


def condense(window: Window, edges: Array, noise: Array | None = None) -> Window:
    """Return the middle sample of each run, with a model's residual ``noise`` averaged over it.

    Averaging only the residual lowers the noise, and does not blur what the model explains.
    """
    middles, counts = (edges[:-1] + edges[1:]) // 2, np.diff(edges)
    few = window[middles]
    if noise is None:
        return few
    data = few.data - noise[:, middles] + np.add.reduceat(noise, edges[:-1], axis=1) / counts
    return attrs.evolve(few, data=data, rounding=few.rounding / np.sqrt(counts), averaged=counts)


def mixing_matrix(count: int, level: Array, order: Array) -> Array:
    """Return the (count, responses) weights of sums, each of responses adjacent in ``order``."""
    rng = np.random.default_rng(0)  # unequal weights, so that an odd mode cannot cancel
    weights = np.zeros((count, level.size))
    for row, group in zip(weights, np.array_split(order, count), strict=True):
        random = rng.uniform(1, 2, group.size) / 2 * rng.choice([-1, 1], group.size)
        row[group] = random / level[group]
    return weights


def mix(window: Window, spread: Array) -> tuple[Window, Array]:
    """A few real combinations of the responses, which have the same poles, and their spread.

    Each response is first divided by the level of its own errors, ``spread``, so that a weak
    one counts as much as a strong one, and a noisy one cannot drown a clean one.
    """
    logarithm = np.log(spread)
    shape = np.exp(np.median(logarithm - logarithm.mean(axis=1, keepdims=True), axis=0))
    level = (spread / shape).max(axis=1)
    weights = (
        np.diag(1 / level)
        if level.size <= _MIXTURES
        else mixing_matrix(_MIXTURES, level, np.argsort((spread / window.envelope).mean(axis=1)))
    )

    def combine(sizes: Array) -> Array:
        return np.sqrt(weights**2 @ sizes**2)

    peak = combine(window.envelope).max(axis=1, keepdims=True)
    weights = weights / peak
    mixtures = attrs.evolve(
        window,
        data=weights @ window.data,
        envelope=combine(window.envelope),
        rounding=combine(window.rounding),
        accuracy=window.accuracy / 10,  # so that the samples and traces left out are met too
    )
    return mixtures, combine(spread)
