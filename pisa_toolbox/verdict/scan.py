"""The projection of a piecewise model, scanned over the right half-plane."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.refit import Sighting
from pisa_toolbox.projection.quadrature import gauss_rule
from pisa_toolbox.verdict.multiscale import BandFilter, Integrand, all_pass, panel_edges
from pisa_toolbox.verdict.piecewise import PiecewiseModel

_FINEST_SHARE = 1 / 40  # of the samples: narrower poles stand out in the pieces' own fits
_FEWEST_SAMPLES = 12  # under one scan point
_REJECTION = 0.01  # the filter's depth, relative to the errors after averaging
_SKIPPED_AT_DC = 4  # samples: a one-sided scan stays clear of a branch point there
_CLEARED = 0.01  # of a coefficient: what cancelling a pole with its own error leaves
_SAME_RESIDUE = 0.5  # relative difference up to which the projection bears a fit out


def _scan_points(x: Array) -> Array:
    """Points so close that every pole broader than a few samples is near one."""
    points, waiting = [], [(0.0, x[-1])]
    while waiting:
        low, high = waiting.pop()
        count = np.searchsorted(x, high, "right") - np.searchsorted(x, low)
        if count:
            points.append((high - low) / 2 + 0.5j * (high + low))
        if count and low == 0:
            points.append(high / 2 + 0j)
        if count > max(_FEWEST_SAMPLES, _FINEST_SHARE * x.size):
            waiting += [(low, (low + high) / 2), ((low + high) / 2, high)]
    return np.array(points)


def _integrand(model: PiecewiseModel, points: Array, mirrored: bool) -> Integrand:
    window, noise = model.window, model.joined("noise")
    first = 0 if mirrored else min(_SKIPPED_AT_DC, len(window) // 20)
    x, floor = window.x, model.joined("window.floor")
    quiet = np.median((noise / np.sqrt(len(window)) + floor) / window.envelope, axis=1).min()
    tapers = ((x[first + 1] - x[first]) / 2, (x[-1] - x[-2]) / 2)
    band = BandFilter(x[first], x[-1], tapers, _REJECTION * quiet, mirrored)
    marks = np.maximum(model.edges, band.low)
    panels = [
        panel_edges(low, high, np.r_[piece.fit.poles, points], band)
        for piece, low, high in zip(model.pieces, marks, marks[1:], strict=False)
    ]
    nodes, weights = gauss_rule(np.unique(np.concatenate(panels)))
    gain = band(1j * nodes)
    values = model(nodes) * (gain * weights)

    # The residual goes back in, at the nearest node: it is the data that is projected.
    cell = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, x)
    share = band(1j * x) * np.gradient(x)

    def gathered(rows: Array) -> Array:
        return np.array([np.bincount(cell, row, nodes.size) for row in rows])

    residual = model.joined("residual") * share
    values += gathered(residual.real) + 1j * gathered(residual.imag)
    variance = gathered(np.abs(noise * share) ** 2)
    bound = gathered((floor + model.unexplained()) * np.abs(share))
    bound += np.abs(values) * (1e-13 + np.finfo(float).eps * nodes / weights)
    ends = max(len(window) // 10, 1)
    edge_level = np.maximum(
        *(
            np.median(part, axis=1)
            for part in (window.envelope[:, :ends], window.envelope[:, -ends:])
        )
    )
    s, parts = 1j * nodes, [values / (2 * np.pi), variance / (2 * np.pi) ** 2, bound / (2 * np.pi)]
    if mirrored:
        parts[1] *= 2  # the two halves hold the same noise
        s, parts = np.r_[s, -s], [np.hstack([part, part.conj()]) for part in parts]
    return Integrand(band, s, *parts, edge_level)  # type: ignore[call-arg]


@attrs.frozen
class Remainder:
    """The unstable part that is left once the known poles are cancelled."""

    excess: float  # the largest coefficient, over what errors could make it
    point: complex  # where that is
    size: float  # the largest significant coefficient, relative to the response

    @property
    def significant(self) -> bool:
        """Whether errors cannot account for it."""
        return self.excess > 1


class Scan:
    """With ``mirrored``, a real system's negative frequencies are used too."""

    def __init__(self, model: PiecewiseModel, mirrored: bool) -> None:
        self.mirrored = mirrored
        self.points = _scan_points(model.window.x)
        self.integrand = _integrand(model, self.points, mirrored)
        self.error, self.whole = self.integrand.levels(self.points)

    def both_members(self, modes: Sequence[complex]) -> list[complex]:
        """The poles that this scan sees of the given modes."""
        return [*modes, *(mode.conjugate() for mode in modes if mode.imag and self.mirrored)]

    def remainder(self, cancelled: Sequence[complex]) -> Remainder:
        """What is left without the modes in ``cancelled``."""
        left = np.abs(self.integrand.coefficients(self.points, self.both_members(cancelled)))
        excess = (left / self.error).max(axis=0)
        size = (left / self.whole)[left > self.error].max(initial=0)
        return Remainder(float(excess.max()), complex(self.points[excess.argmax()]), float(size))

    def proposals(self, point: complex, cancelled: Sequence[complex]) -> list[complex]:
        """First estimates of the modes near a point, strongest first."""
        modes: list[complex] = []
        for pole in self.integrand.poles_near(point, self.both_members(cancelled)):
            mode = complex(pole.real, abs(pole.imag) if abs(pole.imag) > 0.1 * pole.real else 0)
            if all(abs(mode - other) > 0.3 * mode.real for other in modes):
                modes.append(mode)
        return modes

    def repeated_support(self, sighting: Sighting, others: Sequence[complex]) -> float:
        """As `support`, but 0 unless cancelling the pole so many times clears the projection."""
        at, own = np.array([sighting.pole]), [sighting.pole] * sighting.multiplicity
        error, whole = self.integrand.levels(at)
        before, after = (
            np.abs(self.integrand.coefficients(at, self.both_members(modes)))
            for modes in (others, [*others, *own])
        )
        cleared = np.all(after <= np.maximum(error, _CLEARED * before))
        return float((before / whole)[before > error].max(initial=0)) * bool(cleared)

    def support(self, sighting: Sighting, others: Sequence[complex]) -> float:
        """The pole's size relative to the response; 0 unless the projection shows its residue."""
        at = np.array([sighting.pole])
        cancelled = [p for p in self.both_members([sighting.pole, *others]) if p != sighting.pole]
        error, whole = self.integrand.levels(at)
        seen = self.integrand.coefficients(at, cancelled)
        gain = self.integrand.band(at) * all_pass(at, cancelled)
        expected = -sighting.residues[:, None] * gain / (2 * at.real)
        agrees = np.linalg.norm((seen - expected) / error) < _SAME_RESIDUE * np.linalg.norm(
            expected / error
        )
        return float((np.abs(seen) / whole)[np.abs(seen) > error].max(initial=0)) * bool(agrees)
