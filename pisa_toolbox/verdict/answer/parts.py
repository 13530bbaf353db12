"""The projection behind a verdict, in the form that the papers draw."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.record import Record
from pisa_toolbox.plots.canvas import literal
from pisa_toolbox.plots.responses import plot_projection
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import with_rows
from pisa_toolbox.verdict.answer.evidence import Evidence

_TRACED = 120  # frequencies at which the smooth remainder is computed
_EXTRA_KERNELS = 12  # beside those of the poles, for the singular values


@attrs.frozen(repr=False, eq=False)
class Split(Record):
    """The projection that `analyse` made.

    Attributes
    ----------
    filtered, stable, unstable : FRM
        The response times the filter, and its two parts. The filter has the size 1 all over
        the band. Apart from the confirmed poles, the unstable part is smoothed.
    error : FRM
        The level that errors in the data could give the unstable part.
    """

    filtered: FRM
    stable: FRM
    unstable: FRM
    error: FRM

    def plot(self, axes: Any = None, *, response: int | None = None) -> Any:
        """Draw the responses, their two parts and the error level; return the axes.

        ``response`` picks one, counted row by row from 0.
        """
        chosen = slice(None) if response is None else [response]
        rows = [
            part.rows[chosen] for part in (self.filtered, self.stable, self.unstable, self.error)
        ]
        panel = plot_projection(self.filtered.Freq, rows, axes, "Error level")
        panel.set_title(
            "" if response is None else literal(f"Projection of {self.filtered.names[response]}")
        )
        return panel


def _pole_terms(evidence: Evidence, s: Array) -> Array:
    """Return the terms that the confirmed poles add to the filtered response."""
    scan = evidence.findings.scan
    total = np.zeros((len(evidence.samples.kept), s.size), complex)
    for each in evidence.findings.confirmed:
        for pole, residues in zip(
            scan.both_members([each.pole]), (each.residues, each.residues.conj()), strict=False
        ):
            total += residues[:, None] * scan.integrand.band(np.array([pole])) / (s - pole)
    return total


def split(Z: FRM, evidence: Evidence) -> Split:
    """Return the stable and unstable parts of ``Z``. A response that was left out is stable."""
    samples, scan = evidence.samples, evidence.findings.scan
    window, integrand = samples.window, scan.integrand
    # Each traced point is as far from the axis as the nearest scan point, which the panels resolve.
    traced = window.x[np.unique(np.linspace(0, len(window) - 1, _TRACED).astype(int))]
    covering = np.abs(scan.points.imag - traced[:, None]) <= 1.0001 * scan.points.real
    points = np.where(covering, scan.points.real, 1).min(axis=1) + 1j * traced
    remainder = integrand.cauchy(points, 1) - _pole_terms(evidence, -points.conj())
    level = integrand.cauchy_error(points)

    signed = (Z.Freq + samples.shift) * 2 * np.pi / window.unit
    x = np.clip(np.abs(signed), window.x[0], window.x[-1])
    gain = integrand.band(1j * x, tapered=False)
    unstable, error = np.zeros((2, *Z.rows.shape), complex)
    smooth = [np.array([np.interp(x, traced, row) for row in rows]) for rows in (remainder, level)]
    unstable[samples.kept] = (smooth[0] + _pole_terms(evidence, 1j * x)) * window.scale
    error[samples.kept] = smooth[1] * window.scale
    for values in (gain, unstable):
        values.imag *= np.where(signed < 0, -1, 1)
    filtered = Z.rows * gain
    parts = {
        "filtered": filtered,
        "stable": filtered - unstable,
        "unstable": unstable,
        "error": error,
    }
    return Split(**{name: with_rows(Z, rows) for name, rows in parts.items()})


def singular_values(evidence: Evidence) -> tuple[Array, float]:
    """Return the unstable part's relative Hankel singular values, and their error level."""
    scan, window = evidence.findings.scan, evidence.samples.window
    poles = [each.pole for each in evidence.findings.confirmed]
    strongest = scan.points[np.argsort(-scan.remainder(poles).excess)[:_EXTRA_KERNELS]]
    scale = np.median(window.envelope, axis=1, keepdims=True)
    return scan.integrand.singular_values(np.r_[scan.both_members(poles), strongest], scale)
