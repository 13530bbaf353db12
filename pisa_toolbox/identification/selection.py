"""Identified poles, what designers read off them, and the two eliminations."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, as_positive
from pisa_toolbox.base.display import Table, engineering, in_hertz
from pisa_toolbox.base.errors import warn
from pisa_toolbox.base.record import Record
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.plots.poles import plot_pole_map
from pisa_toolbox.response import modes

_HEADER = (
    "Frequency",
    "Real part",
    "Damping",
    "Resonance",
    "Largest residue",
    "Residue / pole",
    "Prominence",
    "Critical node",
)


def resonance(poles: Array) -> Array:
    """The frequency in rad/s at which a pair's magnitude peaks; NaN where it has no peak."""
    square = poles.imag**2 - poles.real**2
    return np.sqrt(np.where(square > 0, square, np.nan))


def own_terms(poles: Array, residues: Array) -> tuple[Array, Array]:
    """The point of the axis where each mode is judged, and the mode's value there."""
    s = 1j * np.where(np.isnan(peak := resonance(poles)), np.abs(poles), peak)
    with np.errstate(divide="ignore", invalid="ignore"):
        return s, residues / (s - poles) + (poles.imag != 0) * residues.conj() / (s - poles.conj())


def prominence(own: Array, whole: Array) -> Array:
    """The size of a mode against the rest of a response."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(own == 0, 0.0, np.nan_to_num(np.abs(own / (whole - own)), nan=np.inf))


@attrs.frozen(repr=False, eq=False)
class PoleSelection(Record):
    """Poles with their residues. Printing it gives the tables of stable and unstable poles.

    Attributes
    ----------
    poles : ndarray, (n,)
        In rad/s, by rising magnitude, with both members of each pair.
    residues : ndarray, (outputs, inputs, n)
    prominence : ndarray, (outputs, inputs, n)
        The size of each mode against the rest of each response, at its resonance (at the
        magnitude of the pole if it has none). Far below 1, a zero all but cancels it.
    band : (float, float)
        The frequencies in Hz that were fitted.
    names : ndarray of str, (outputs, inputs)
    spurious : ndarray of bool, (n,)
        Which poles are unstable and the fit's own, in that `analyse` does not confirm them.
    """

    poles: Array
    residues: Array
    prominence: Array
    band: tuple[float, float]
    names: Array
    spurious: Array = attrs.field(kw_only=True)

    @spurious.default
    def _none_marked(self) -> Array:
        return np.zeros(self.poles.size, bool)

    @property
    def order(self) -> int:
        """The number of poles."""
        return self.poles.size

    @property
    def unstable_poles(self) -> Array:
        """The poles in the right half-plane, the ``spurious`` ones too."""
        return self.poles[self.poles.real > 0]

    @property
    def damping(self) -> Array:
        """Each pole's damping ratio, without its sign: an unstable pole has a positive one too."""
        return modes.damping(self.poles)

    @property
    def resonance_frequencies(self) -> Array:
        """The frequency in Hz at which each mode peaks; NaN if its damping is above 0.707."""
        return resonance(self.poles) / (2 * np.pi)

    @property
    def largest_residues(self) -> Array:
        """For each pole, the largest magnitude of its residues."""
        return np.abs(self.residues).max(axis=(0, 1))

    @property
    def residue_ratios(self) -> Array:
        """For each pole, the largest magnitude of residue / pole."""
        return self.largest_residues / np.maximum(np.abs(self.poles), np.finfo(float).tiny ** 0.5)

    @property
    def critical_nodes(self) -> Array:
        """For each pole, the (output, input) index of its largest residue."""
        return modes.critical_nodes(self.residues)

    @name_value
    def resonant(self, *, keep_unstable: bool = True) -> PoleSelection:
        """Without the poles that have no resonance, or have it outside the band.

        Unstable poles stay, unless ``keep_unstable`` is false; then a warning names them.
        """
        peaks = self.resonance_frequencies
        return self._keeping((peaks >= self.band[0]) & (peaks <= self.band[1]), keep_unstable)

    @name_value
    def dominant(self, decades: float = 3, *, keep_unstable: bool = True) -> PoleSelection:
        """Without the poles whose residues are more than ``decades`` below the largest.

        Unstable poles stay, unless ``keep_unstable`` is false; then a warning names them.
        """
        sizes = self.largest_residues
        least = sizes.max(initial=0) * 10 ** -as_positive(decades, "decades")
        return self._keeping(sizes >= least, keep_unstable)

    def _keeping(self, kept: Array, keep_unstable: bool) -> PoleSelection:
        at_stake = ~kept & (self.poles.real > 0)
        if keep_unstable:
            kept = kept | at_stake
        elif at_stake.any():
            lost = self.poles[at_stake & (self.poles.imag >= 0)]
            places = ", ".join(f"{in_hertz(p.real)} + j {in_hertz(p.imag)}" for p in lost)
            warn(f"the elimination dropped unstable poles: {places}")
        return PoleSelection(
            poles=self.poles[kept],
            residues=self.residues[..., kept],
            prominence=self.prominence[..., kept],
            band=self.band,
            names=self.names,
            spurious=self.spurious[kept],
        )

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        rows: dict[str, list[tuple[str, ...]]] = {"unstable": [], "stable": [], "own": []}
        peaks, nodes = self.resonance_frequencies, self.critical_nodes
        sizes = (self.largest_residues, self.residue_ratios, self.prominence.max(axis=(0, 1)))
        decaying = (self.poles.imag == 0) & (self.poles.real <= 0)
        for k in np.setdiff1d(modes.listed_once(self.poles), np.flatnonzero(decaying)):
            pole = self.poles[k]
            place = (in_hertz(pole.imag, 6), in_hertz(pole.real, 5), f"{self.damping[k]:.3g}")
            peak = "none" if np.isnan(peaks[k]) else engineering(peaks[k])
            row = (*place, peak, *(f"{size[k]:.3g}" for size in sizes), self.names[*nodes[k]])
            rows["own" if self.spurious[k] else "unstable" if pole.real > 0 else "stable"].append(
                row
            )
        places = [in_hertz(pole.real) for pole in self.poles[decaying]]
        real = [(", ".join(places[k : k + 6]),) for k in range(0, len(places), 6)]
        tables = [Table("Unstable poles", _HEADER, rows["unstable"])]
        if rows["own"]:
            title = "The fit's own poles in the right half-plane, not the circuit's"
            tables.append(Table(title, _HEADER, rows["own"]))
        tables.append(Table("Stable pairs", _HEADER, rows["stable"]))
        if real:
            tables.append(Table("Stable real poles", (), real))
        return tables

    def __str__(self) -> str:
        return "\n".join(map(str, self.tables()))

    def plot(self, axes: Any = None) -> Any:
        """Draw the poles, and return the axes."""
        return plot_pole_map(self.poles, axes, spurious=self.spurious)
