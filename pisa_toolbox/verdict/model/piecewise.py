"""A response as a chain of local models."""

from __future__ import annotations

import functools
from collections.abc import Callable
from itertools import pairwise

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.fit import ROUGH
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.verdict.criteria import NEGLIGIBLE, ORDER, STANDS_OUT, TOLERATED
from pisa_toolbox.verdict.model.local_model import LocalModel, PoleEstimate, fit_local_model
from pisa_toolbox.verdict.model.order_search import WORST, log_error

_FIRST_PIECES = 4  # few responses need less, so a fit of the whole band would mostly be wasted
_FEWEST_SAMPLES = 25  # that a piece answers for: with its overlap, they fix ORDER poles
_OVERLAP = 0.1  # of a piece, on each side: a fit is poor at the ends of its window


@attrs.frozen(eq=False)
class Piece:
    """The model that answers for the samples from ``start`` up to ``stop``."""

    start: int
    stop: int
    model: LocalModel
    first: int  # the sample at which the model's window starts

    def part(self, rows: Array, start: int | None = None, stop: int | None = None) -> Array:
        """Of an array over the model's window, the piece's own samples, or those given."""
        return rows[:, (start or self.start) - self.first : (stop or self.stop) - self.first]

    def score(self) -> float:
        """Lower for a model that predicts the piece's samples better."""
        own = self.model.window[self.start - self.first : self.stop - self.first]
        return log_error(self.part(self.model.error), self.part(self.model.residual), own)

    def worst_errors(self, start: int | None = None, stop: int | None = None) -> Array:
        """Each response's relative prediction error, at the worst but for a few samples."""
        window = self.model.window
        relative = self.part((self.model.error + window.floor) / window.envelope, start, stop)
        return np.quantile(relative, WORST, axis=1)


def _fit_piece(window: Window, start: int, stop: int, seeds: Array) -> Piece:
    margin = max(int(_OVERLAP * (stop - start)), _FEWEST_SAMPLES // 2)
    first = max(start - margin, 0)
    part = window[first : stop + margin]
    return Piece(
        start=start, stop=stop, model=fit_local_model(part, poles_near(seeds, part)), first=first
    )


def poles_near(poles: Array, window: Window) -> Array:
    """Those within the window's half-disc, the nearest to the axis first."""
    centre, radius = np.mean(window.x[[0, -1]]), np.ptp(window.x) / 2
    near = poles[np.abs(poles - 1j * centre) < 1.2 * radius]
    return near[np.argsort(np.abs(near.real))]


def _should_split(piece: Piece, parent: Piece | None) -> bool:
    """Whether halves may predict better: the model leaves something, and halving has paid."""
    if piece.stop - piece.start < 2 * _FEWEST_SAMPLES:
        return False
    model, window, errors = piece.model, piece.model.window, piece.worst_errors()
    if np.median(piece.part(model.error / window.envelope), axis=1).min() > TOLERATED / 2:
        return True  # detail that is as dense as the samples passes for noise
    unexplored = (window.floor - window.rounding) / window.envelope
    lost_digits = unexplored.max(axis=1).min() > NEGLIGIBLE
    noise = model.noise + window.floor
    # No half can do better than the noise, unless that is far above its usual level, and so detail.
    near_noise = np.quantile(piece.part(model.error / noise), WORST, axis=1).max() < STANDS_OUT
    usual = np.median(piece.part(noise / window.envelope), axis=1)
    even = np.any(errors < np.maximum(STANDS_OUT * usual, ROUGH))
    if (model.settled or near_noise) and even and not lost_digits:
        return False
    return parent is None or bool(
        np.any(STANDS_OUT * errors < parent.worst_errors(piece.start, piece.stop))
    )


@attrs.frozen(eq=False, slots=False)
class PiecewiseModel:
    """Pieces in order of frequency. Piece k holds from ``edges[k]`` to ``edges[k + 1]``."""

    window: Window
    pieces: list[Piece]

    @classmethod
    def of(cls, window: Window, advance: Callable[[int], object] = int) -> PiecewiseModel:
        """Halve the band for as long as that pays. ``advance`` is told of the samples done."""
        count = int(np.clip(len(window) // (4 * ORDER), 1, _FIRST_PIECES))
        marks = np.linspace(0, len(window), count + 1).astype(int).tolist()
        waiting: list[tuple[int, int, Piece | None]] = [(*ends, None) for ends in pairwise(marks)]
        pieces = []
        while waiting:
            start, stop, parent = waiting.pop(0)
            seeds = parent.model.poles if parent else np.zeros(0, complex)
            piece = _fit_piece(window, start, stop, seeds)
            split = _should_split(piece, parent)
            if (
                parent
                and (inherited := attrs.evolve(parent, start=start, stop=stop)).score()
                < piece.score()
            ):
                piece = inherited
            if split:
                middle = (start + stop) // 2
                waiting[:0] = [(start, middle, piece), (middle, stop, piece)]
            else:
                pieces.append(piece)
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
        """The pieces' poles, each from the piece that fixes it best.

        A piece speaks for its own stretch of the axis, and elsewhere only of poles that it pins.
        """
        found = []
        for piece, (low, high) in zip(self.pieces, pairwise(self.edges), strict=True):
            low = 0 if piece is self.pieces[0] else low
            high = np.inf if piece is self.pieces[-1] else high
            for each in piece.model.estimates:
                slack = min(each.bound, float(self.window.spacing(each.pole.imag)))
                if low - slack <= each.pole.imag <= high + slack or each.pinned:
                    found.append((each, piece))
        found = list({id(each): (each, piece) for each, piece in found}.values())
        kept: list[tuple[PoleEstimate, Piece]] = []
        for each, piece in sorted(found, key=lambda pair: pair[0].bound):
            reach = min(3 * each.bound, abs(each.pole.real) / 2)
            if not any(
                at.model is not piece.model and abs(each.pole - old.pole) <= reach
                for old, at in kept
            ):
                kept.append((each, piece))
        return [each for each, _ in kept]
