"""A response as a chain of local rational models, each of which covers a piece of the band."""

from __future__ import annotations

import functools
from collections.abc import Callable
from itertools import pairwise

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, quantile
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import SKETCH_SAMPLES, TOLERATED_SHARE
from pisa_toolbox.verdict.model.local_model import LocalModel, PoleEstimate, fit_local_model
from pisa_toolbox.verdict.model.order_search import WORST_QUANTILE, is_mostly_noise

_FIRST_PIECES = 4  # a long sweep starts as this many, as one fit of it all would mostly be wasted
_FEWEST_SAMPLES = 25  # in a piece; with the overlap, that is enough for the highest order
_OVERLAP = 0.1  # a fit is poor at its ends, so it extends by this fraction of a piece on each side
_ACCEPTABLE_ERROR = TOLERATED_SHARE / 2  # a piece with a larger prediction error is halved
_GAIN_FROM_HALVING = 5.0  # it is halved again if the last halving cut its error by this factor


@attrs.frozen(eq=False)
class Piece:
    """The local model that is used for the samples from ``start`` up to ``stop``."""

    start: int
    stop: int
    model: LocalModel
    first: int  # the sample at which the model's window starts

    def part(self, rows: Array) -> Array:
        """Cut an array over the model's window down to the piece's own samples."""
        return rows[:, self.start - self.first : self.stop - self.first]

    @property
    def errors(self) -> Array:
        """The errors of predicting the piece's own samples, as shares of each response."""
        return self.part((self.model.error + self.model.window.floor) / self.model.window.envelope)


def _fit_piece(window: Window, start: int, stop: int, seeds: Array) -> Piece:
    margin = max(int(_OVERLAP * (stop - start)), _FEWEST_SAMPLES // 2)
    first = max(start - margin, 0)
    part = window[first : stop + margin]
    return Piece(start, stop, fit_local_model(part, poles_near(seeds, part)), first)


def poles_near(poles: Array, window: Window) -> Array:
    """Return the poles in the half-disc over a window, the nearest to the axis first."""
    centre, radius = np.mean(window.x[[0, -1]]), np.ptp(window.x) * (1 / 2 + _OVERLAP)
    near = poles[np.abs(poles - 1j * centre) < radius]
    return near[np.argsort(np.abs(near.real))]


def _should_split(piece: Piece, parent: Piece | None) -> bool:
    """Whether two models, each for half of a piece, may predict its samples better.

    That is so if the error is large, or if more than noise is left and this piece is predicted much
    better than it was by its ``parent``, the piece that it is half of.
    """
    if piece.stop - piece.start < 2 * _FEWEST_SAMPLES:
        return False
    if quantile(piece.errors).min() > _ACCEPTABLE_ERROR:
        return True  # detail that is as dense as the samples passes for noise
    model, worst = piece.model, quantile(piece.errors, WORST_QUANTILE)
    done = model.settled or is_mostly_noise(model.residual, model.noise + model.window.floor)
    if done and worst.min() < _ACCEPTABLE_ERROR:
        return False
    if parent is None:
        return True
    before = attrs.evolve(parent, start=piece.start, stop=piece.stop).errors
    return bool(np.any(_GAIN_FROM_HALVING * worst < quantile(before, WORST_QUANTILE)))


@attrs.frozen(eq=False, slots=False)
class PiecewiseModel:
    """Pieces in order of frequency. Piece k holds from ``edges[k]`` to ``edges[k + 1]``."""

    window: Window
    pieces: list[Piece]

    @classmethod
    def of(cls, window: Window, advance: Callable[[int], object] | None = None) -> PiecewiseModel:
        """Fit a window, halving pieces where that helps. ``advance`` counts finished samples."""
        count = int(np.clip(len(window) // SKETCH_SAMPLES, 1, _FIRST_PIECES))
        marks = np.linspace(0, len(window), count + 1).astype(int).tolist()
        waiting: list[tuple[int, int, Piece | None]] = [(*ends, None) for ends in pairwise(marks)]
        pieces = []
        while waiting:
            start, stop, parent = waiting.pop(0)
            seeds = parent.model.poles if parent else np.zeros(0, complex)
            piece = _fit_piece(window, start, stop, seeds)
            if _should_split(piece, parent):
                middle = (start + stop) // 2
                waiting[:0] = [(start, middle, piece), (middle, stop, piece)]
                continue
            pieces.append(piece)
            if advance:
                advance(stop - start)
        return cls(window, pieces)

    @property
    def edges(self) -> Array:
        """The frequencies at which one piece hands over to the next, and the band's ends."""
        return self.window.x[[*(piece.start for piece in self.pieces), -1]]

    def width_at(self, x: float) -> float:
        """The width of the piece that holds at a frequency."""
        return float(np.diff(self.edges)[np.searchsorted(self.edges[1:-1], x)])

    def __call__(self, x: Array) -> Array:
        """The model at ascending frequencies."""
        parts = np.split(x, np.searchsorted(x, self.edges[1:-1]))
        return np.hstack([p.model(part) for p, part in zip(self.pieces, parts, strict=True)])

    def joined(self, field: str) -> Array:
        """The models' ``residual``, ``noise`` or ``error`` at every sample."""
        return np.hstack([piece.part(getattr(piece.model, field)) for piece in self.pieces])

    @property
    def floor(self) -> Array:
        """The error at each sample that the models did not try to explain."""
        return np.hstack([piece.part(piece.model.window.floor) for piece in self.pieces])

    @functools.cached_property
    def estimates(self) -> list[PoleEstimate]:
        """The poles, each from the piece that holds at its frequency; the best determined first."""
        x = np.r_[0, self.window.x[1:-1], np.inf]
        found = [
            (each, piece)
            for piece in self.pieces
            for each in piece.model.estimates
            # Neighbours share one step, so that no pole falls between them.
            if x[max(piece.start - 1, 0)] <= abs(each.pole) <= x[min(piece.stop, x.size - 1)]
        ]
        kept: list[tuple[PoleEstimate, Piece]] = []
        for each, piece in sorted(found, key=lambda pair: pair[0].relative_error):
            if not any(at is not piece and each.repeats(old) for old, at in kept):
                kept.append((each, piece))
        return [each for each, _ in kept]
