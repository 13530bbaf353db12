"""A response as a chain of small rational models, each fitted down to the noise."""

from __future__ import annotations

from collections import deque
from itertools import pairwise
from operator import attrgetter

import attrs
import numpy as np
from scipy.ndimage import maximum_filter1d

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.fit import Fit
from pisa_toolbox.fitting.pruning import pruned
from pisa_toolbox.fitting.refit import Sighting
from pisa_toolbox.fitting.search import fitted
from pisa_toolbox.fitting.steps import most_poles, spread_poles
from pisa_toolbox.fitting.window import Window

_ORDER = 48  # of one piece: beyond it, two pieces are quicker
_LAST_ORDER = 140  # where samples are too few to split
_FIRST_PAIRS = 5
_FIRST_PIECES = 4
_FEWEST_SAMPLES = 50  # that a piece answers for
_OVERLAP = 0.1  # of a piece, on each side: a fit is poor at the ends of its window
_LEAST_OVERLAP = 16  # samples
_MOST_FITS = 200  # bounds the time on data that no order explains


@attrs.frozen(eq=False)
class Piece:
    """The fit that answers for the samples from ``start`` up to ``stop``."""

    start: int
    stop: int
    fit: Fit
    core: slice  # those samples, within the fit's window
    settled: bool


def _piece(window: Window, start: int, stop: int, last_try: bool) -> Piece | None:
    margin = max(int(_OVERLAP * (stop - start)), _LEAST_OVERLAP)
    first = max(start - margin, 0)
    part = window[first : stop + margin]
    limit = _LAST_ORDER if stop - start < 2 * _FEWEST_SAMPLES else _ORDER
    fit = fitted(
        part, spread_poles(part, min(_FIRST_PAIRS, most_poles(part) // 2)), limit, last_try
    )
    if not last_try and (fit.rough or not fit.settled):
        return None
    if len(fit.window) < len(part):
        fit = Fit(part, fit.poles, part.envelope)
    return Piece(
        start,
        stop,
        pruned(fit.weighted_by_noise()),
        slice(start - first, stop - first),
        fit.settled,
    )


@attrs.frozen(eq=False)
class PiecewiseModel:
    """Pieces in order of frequency. Piece k holds from ``edges[k]`` to ``edges[k + 1]``."""

    window: Window
    pieces: list[Piece]

    @classmethod
    def of(cls, window: Window) -> PiecewiseModel:
        """Split the band until each part has a fit that leaves only noise."""
        count = int(np.clip(len(window) // (3 * _FEWEST_SAMPLES), 1, _FIRST_PIECES))
        marks = np.linspace(0, len(window), count + 1).astype(int).tolist()
        waiting, pieces, fits = deque(pairwise(marks)), [], 0
        while waiting:
            start, stop = waiting.popleft()
            fits += 1
            last_try = stop - start < 2 * _FEWEST_SAMPLES or fits + len(waiting) > _MOST_FITS
            if piece := _piece(window, start, stop, last_try):
                pieces.append(piece)
            else:
                waiting += [(start, (start + stop) // 2), ((start + stop) // 2, stop)]
        return cls(window, sorted(pieces, key=lambda piece: piece.start))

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
        return np.hstack([p.fit(part) for p, part in zip(self.pieces, parts, strict=True)])

    def joined(self, field: str) -> Array:
        """The fits' ``residual``, ``noise``, ``spread`` or ``window.floor`` at every sample."""
        return np.hstack([attrgetter(field)(piece.fit)[:, piece.core] for piece in self.pieces])

    def unexplained(self) -> Array:
        """The size of the residual where a piece has left more than noise, and 0 elsewhere."""
        unsettled = [np.full(piece.stop - piece.start, not piece.settled) for piece in self.pieces]
        return maximum_filter1d(np.abs(self.joined("residual")), 5) * np.concatenate(unsettled)

    def beyond_the_band(self) -> list[Sighting]:
        """The end pieces' resonances up to one piece's width outside the band."""
        found = []
        for piece, edge, side in ((self.pieces[0], 0, -1), (self.pieces[-1], -1, 1)):
            poles, end = piece.fit.poles, self.window.x[edge]
            distance = side * (poles.imag - end)
            near = (distance > 0) & (distance < self.width_at(end))
            chosen = np.flatnonzero(near & (poles.imag > np.abs(poles.real)))
            found += [Sighting.in_fit(piece.fit, index) for index in chosen.tolist()]
        return found

    def sightings(self) -> list[Sighting]:
        """Each piece's poles near its own stretch of the axis. One on a border can come twice."""
        found = []
        for piece, low, high in zip(self.pieces, self.edges, self.edges[1:], strict=False):
            poles, width = piece.fit.poles, high - low
            slack = 0.1 * np.abs(poles.real) + 0.1 * self.window.spacing(np.abs(poles.imag))
            above = poles.imag >= (0 if piece is self.pieces[0] else np.maximum(low - slack, 0))
            near = above & (poles.imag <= high + slack) & (np.abs(poles.real) < width / 2)
            found += [Sighting.in_fit(piece.fit, index) for index in np.flatnonzero(near).tolist()]
        return found
