"""The projection of a piecewise model, scanned over the right half-plane."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.projection.quadrature import gauss_rule
from pisa_toolbox.verdict.criteria import NEGLIGIBLE_SHARE
from pisa_toolbox.verdict.model.limits import largest_response
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel
from pisa_toolbox.verdict.search.multiscale import BandFilter, Integrand, all_pass, panel_edges
from pisa_toolbox.verdict.search.repeated import CLUSTER

_FEWEST_SAMPLES = 12  # under one scan point: narrower poles are left to the local models
_FINEST_DIVISION = 30  # a long sweep is divided into about this many stretches, to bound the time
_NEARLY_REAL = 0.1  # a proposal whose imaginary part is this fraction of its real part is real
_REJECTION = 0.01  # the filter's stopband level, relative to the errors after averaging
_AGREEMENT = 5.0  # the projection agrees with a fit if they differ by less than 1 / this
_CONTRADICTION = 5.0  # it refutes a pole if it shows less than 1 / this of what the fit predicts


def _scan_points(x: Array) -> Array:
    """Return points in the right half-plane, so that every pole that is not narrow is near one."""
    points, waiting = [], [(0.0, x[-1])]
    while waiting:
        low, high = waiting.pop()
        count = np.searchsorted(x, high, "right") - np.searchsorted(x, low)
        if count:
            points.append((high - low) / 2 + 0.5j * (high + low))
        if count and low == 0:
            points.append(high / 2 + 0j)
        if count > max(_FEWEST_SAMPLES, x.size / _FINEST_DIVISION):
            waiting += [(low, (low + high) / 2), ((low + high) / 2, high)]
    return np.array(points)


def _integrand(model: PiecewiseModel, first: int, points: Array, mirrored: bool) -> Integrand:
    """Filter the data and put it on quadrature nodes, with the size of its errors at each."""
    window, noise, floor = model.window, model.joined("noise"), model.floor
    x, residual = window.x, model.joined("residual")
    quiet = np.median((noise / np.sqrt(len(window)) + floor) / window.envelope, axis=1).min()
    tapers = ((x[first + 1] - x[first]) / 2, (x[-1] - x[-2]) / 2)
    band = BandFilter(x[first], x[-1], tapers, _REJECTION * quiet, mirrored)
    marks = np.maximum(model.edges, band.low)
    panels = [
        panel_edges(low, high, np.r_[piece.model.poles, points], band)
        for piece, low, high in zip(model.pieces, marks, marks[1:], strict=False)
    ]
    nodes, weights = gauss_rule(np.unique(np.concatenate(panels)))
    values = model(nodes) * (band(1j * nodes) * weights)

    cell = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, x)
    starts = np.flatnonzero(np.diff(cell, prepend=-1))
    sample_weights = band(1j * x) * np.gradient(x) * (x >= band.low)

    def at_nodes(rows: Array) -> Array:
        """Sums over the samples that are nearest to each node."""
        sums = np.zeros(values.shape, rows.dtype)
        sums[:, cell[starts]] = np.add.reduceat(rows, starts, axis=1)
        return sums

    # The residual goes back in: it is the data that is projected, and not the model.
    values += at_nodes(residual * sample_weights)
    variance = at_nodes(np.abs(noise * sample_weights) ** 2)
    # Between the samples, the model errs as it does on a sample that is left out.
    excess = np.maximum(model.joined("error") - 2 * noise, 0)
    bound = at_nodes((floor + excess) * np.abs(sample_weights))
    bound += np.abs(values) * np.finfo(float).eps * nodes / weights
    edge_level = window.envelope[:, [first, -1]].max(axis=1)
    values, variance, bound = values / (2 * np.pi), variance / (2 * np.pi) ** 2, bound / (2 * np.pi)
    s = 1j * nodes
    if mirrored:  # the two halves hold the same noise, which doubles its variance
        s, values = np.r_[s, -s], np.hstack([values, values.conj()])
        variance, bound = np.tile(2 * variance, 2), np.tile(bound, 2)
    return Integrand(
        band=band, s=s, values=values, variance=variance, bound=bound, edge_level=edge_level
    )


@attrs.frozen(eq=False)
class Remainder:
    """The unstable part that is left at each scan point, once the known poles are cancelled.

    The shares are those of a pole at the point, and 0 where errors could account for it.
    """

    excess: Array  # its size over what errors could make, in the response where that is largest
    own_shares: Array  # (responses, points), relative to each response itself
    shares: Array  # the largest at each point, relative to the largest response

    @property
    def level(self) -> float:
        """The largest share at any point, or 0 if that is no more than rounding."""
        share = float(self.shares.max())
        return share if share > NEGLIGIBLE_SHARE else 0.0


class ProjectionScan:
    """The projection at a grid of points and at ``poles``, from the sample ``first`` up.

    With ``mirrored``, a real system's negative frequencies are used too.
    """

    def __init__(self, model: PiecewiseModel, first: int, poles: Array, mirrored: bool) -> None:
        self.mirrored = mirrored
        self.points = np.r_[poles, _scan_points(model.window.x[first:])]
        self.integrand = _integrand(model, first, self.points, mirrored)
        self.error, self.whole = self.integrand.levels(self.points)
        self.reference = largest_response(self.whole, model.window)
        self._remainders: dict[tuple[complex, ...], Remainder] = {}  # each step asks again

    def both_members(self, modes: Sequence[complex]) -> list[complex]:
        """Return the given poles, followed by their conjugates if the system is real."""
        return [*modes, *(mode.conjugate() for mode in modes if mode.imag and self.mirrored)]

    def remainder(self, cancelled: Sequence[complex]) -> Remainder:
        """Return what is left of the unstable part without the poles in ``cancelled``."""
        if (key := tuple(cancelled)) not in self._remainders:
            self._remainders[key] = self._project_without(cancelled)
        return self._remainders[key]

    def _project_without(self, cancelled: Sequence[complex]) -> Remainder:
        left = np.abs(self.integrand.coefficients(self.points, self.both_members(cancelled)))
        peaks = 2 * left * (left > self.error)
        return Remainder(
            excess=(left / self.error).max(axis=0),
            own_shares=peaks / self.whole,
            shares=(peaks / self.reference).max(axis=0),
        )

    def _seen_at(
        self, pole: complex, cancelled: Sequence[complex]
    ) -> tuple[Array, Array, Array, complex]:
        """Return the coefficient T at a pole, its error level and its scale, for each response.

        The fourth result is the T that a pole with a residue of 1 would give there.
        """
        at = np.array([pole])
        others = [p for p in self.both_members([pole, *cancelled]) if p != pole]
        error, whole = self.integrand.levels(at)
        gain = -self.integrand.band(at) * all_pass(at, others) / (2 * at.real)
        return self.integrand.coefficients(at, others)[:, 0], error[:, 0], whole[:, 0], gain.item()

    def shares(self, pole: complex, cancelled: Sequence[complex]) -> Array:
        """Return a pole's share of each response, or 0 where errors could account for it."""
        seen, error, whole, _ = self._seen_at(pole, cancelled)
        return 2 * np.abs(seen) * (np.abs(seen) > error) / whole

    def agrees_with(self, estimate: PoleEstimate, cancelled: Sequence[complex]) -> bool:
        """Whether the projection shows the pole clearly, and with the residues of its fit."""
        seen, error, _, gain = self._seen_at(estimate.pole, cancelled)
        expected = gain * estimate.residues
        difference = np.linalg.norm((seen - expected) / error) + 1
        return bool(_AGREEMENT * difference < np.linalg.norm(expected / error))

    def refutes(self, estimate: PoleEstimate, cancelled: Sequence[complex]) -> bool:
        """Whether the projection would have shown the pole's residues, and shows far less."""
        seen, error, _, gain = self._seen_at(estimate.pole, cancelled)
        most = np.linalg.norm(seen / error) + np.sqrt(error.size)
        return bool(_CONTRADICTION * most < np.linalg.norm(gain * estimate.residues / error))

    def proposals(self, point: complex, cancelled: Sequence[complex]) -> list[complex]:
        """Return first estimates of the unstable poles near a point, the strongest first."""
        modes: list[complex] = []
        for pole in self.integrand.poles_near(point, self.both_members(cancelled)):
            mode = complex(
                pole.real, abs(pole.imag) if abs(pole.imag) > _NEARLY_REAL * pole.real else 0
            )
            if all(abs(mode - other) > CLUSTER * mode.real for other in modes):
                modes.append(mode)
        return modes
