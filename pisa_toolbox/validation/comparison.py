"""What `compare` returns, and how one field is judged."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, summary
from pisa_toolbox.base.record import Record
from pisa_toolbox.matlab.struct import Struct
from pisa_toolbox.plots.canvas import panels
from pisa_toolbox.plots.overlays import plot_curves, plot_points

AGREES, DIFFERS, NOT_CHECKED = "agrees", "differs", "not checked"


def difference(saved: Array, ours: Array, scale: Any = None) -> float:
    """The largest distance, relative to ``scale`` or to the peak of ``ours``."""
    if np.shape(saved) != np.shape(ours) or not np.isfinite(saved).all():
        return np.inf
    scale = np.abs(ours).max(initial=0) if scale is None else scale
    gap = np.abs(np.subtract(saved, ours))
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.where(gap > 0, gap / scale, 0).max(initial=0))


def judge_field(
    field: str, tolerance: float, *attempts: tuple[str, float], note: str = ""
) -> Struct:
    """A row for a field. Each attempt is a status and the difference if it is granted."""
    met = next((attempt for attempt in attempts if attempt[1] <= tolerance), None)
    status, gap = met or (DIFFERS, min(gap for _, gap in attempts))
    return Struct(field=field, difference=gap, tolerance=tolerance, status=status, note=note)


@attrs.frozen(repr=False, eq=False)
class Comparison(Record):
    """What `compare` returns. Printing it gives each field's difference.

    Attributes
    ----------
    kind : {'PisaProject', 'poles', 'vectfit3', 'VFdriver'}
    rows : tuple of Struct
        For each saved field: ``field``, ``difference``, ``tolerance``, ``note``, and a ``status``
        of 'agrees', 'differs', 'not checked', 'filter only', 'scale only' or 'filter and scale'.
    freq : ndarray
        In Hz.
    saved, ours : Struct
        The curves and the poles of the overlay plot.
    """

    kind: str
    rows: tuple[Struct, ...]
    freq: Array
    saved: Struct
    ours: Struct

    def _fields(self, status: str) -> list[str]:
        return [row.field for row in self.rows if row.status == status]

    @property
    def differs(self) -> bool:
        """Whether a field differs by more than a filter or a scale convention explains."""
        return bool(self._fields(DIFFERS))

    @property
    def passed(self) -> bool:
        """Whether every field could be checked, and none differs."""
        return bool(self.rows) and not self.differs and not self._fields(NOT_CHECKED)

    @property
    def reason(self) -> str:
        """The outcome in a sentence."""
        unchecked = ", ".join(self._fields(NOT_CHECKED))
        if self.differs:
            rest = f" Not checked, as rounding decides them: {unchecked}." if unchecked else ""
            return f"The saved {self.kind} run differs in {', '.join(self._fields(DIFFERS))}.{rest}"
        if not self.rows:
            return f"Nothing was checked: the saved {self.kind} run has none of the results."
        if unchecked:
            return (
                f"The saved {self.kind} run could not be checked in {unchecked}, which rounding "
                "decides, as it does with too many poles. The rest agrees."
            )
        if all(row.status == AGREES for row in self.rows):
            return f"The saved {self.kind} run agrees in every field."
        return f"The saved {self.kind} run agrees, apart from its filter or a scale convention."

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        rows = [
            (row.field, f"{row.difference:.1e}", f"{row.tolerance:.1e}", row.status, row.note)
            for row in self.rows
        ]
        return [Table("Fields", ("Field", "Difference", "Tolerance", "Status", "Note"), rows)]

    def __str__(self) -> str:
        return summary(self.reason, self.tables())

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the saved results over ours, on one axes for each field; return the axes."""
        found = panels(axes, 1, len(self.ours))
        for name, panel in zip(self.ours, found, strict=True):
            if name == "poles":
                plot_points(self.saved[name], self.ours[name], panel)
            else:
                plot_curves(self.freq, self.saved[name], self.ours[name], panel)
            panel.set_title(name)
        return found
