"""`Passivity`: the test of a model, as the user sees it."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, runs
from pisa_toolbox.base.display import Table, engineering, summary
from pisa_toolbox.base.record import Record
from pisa_toolbox.base.roots import bisect
from pisa_toolbox.macromodels import violations
from pisa_toolbox.macromodels.model import PortModel
from pisa_toolbox.plots.passivity import plot_passivity

_UNITS = {"Y": "S", "Z": "ohm"}
_PLOTTED = (0.03, 30.0)  # times the least and the largest pole


def shown_values(parameter: str, margins: Array) -> Array:
    """Return margins as the singular values of S, or as they are for Y and Z."""
    return 1 - margins if parameter == "S" else margins


def describe_value(parameter: str, value: float) -> str:
    """Name the largest singular value of S, or the least eigenvalue of Re Y or Re Z."""
    if parameter == "S":
        return f"largest singular value is {value:.7g}"
    return f"least eigenvalue of Re {parameter} is {value:.3g} {_UNITS[parameter]}"


def _hertz(frequency: float) -> str:
    return engineering(frequency) if np.isfinite(frequency) else "infinity"


@attrs.frozen(repr=False, eq=False, kw_only=True)
class Passivity(Record):
    """What ``model.passivity()`` returns. It is true if the model is passive.

    Attributes
    ----------
    passive : bool
        Whether the model is passive at every frequency, from DC to infinity.
    reason : str
    parameter : {'S', 'Y', 'Z'}
    bands : ndarray, (n, 2)
        Where it is not passive, in Hz. The last band may end at infinity.
    worst, worst_frequency : float
        The largest singular value of S, or the least eigenvalue of the Hermitian part of Y or Z;
        and where that is, in Hz. It is infinite if the term in s is not passive.
    freq, values : ndarray, (F,) and (ports, F)
        All those singular values or eigenvalues, for the plot. They leave the term in s out.
    """

    passive: bool
    reason: str
    parameter: str
    bands: Array
    worst: float
    worst_frequency: float
    freq: Array
    values: Array

    def __bool__(self) -> bool:
        return self.passive

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        rows = [(_hertz(low), _hertz(high)) for low, high in self.bands]
        return [Table("Bands that are not passive", ("From", "To"), rows)] if rows else []

    def __str__(self) -> str:
        return summary(self.reason, self.tables())

    def plot(self, axes: Any = None) -> Any:
        """Draw the values against frequency, with the violations shaded; return the axes."""
        return plot_passivity(self.parameter, self.freq, self.values, self.bands, axes)


def _bands(model: PortModel, omega: Array, violated: Array) -> Array:
    """Return the edges of each run of violations, in rad/s."""
    spans = np.reshape(list(runs(violated)), (-1, 2)).astype(int)
    inside, outside = omega[spans], omega[np.clip(spans + np.array([-1, 1]), 0, omega.size - 1)]
    sought = np.isfinite(inside) & np.isfinite(outside) & (inside != outside)
    if sought.any():
        low, high = np.sort([inside[sought], outside[sought]], axis=0)
        starts_inside = inside[sought] == low
        inside[sought] = bisect(
            lambda w: (violations.least_margin(model, w) < 0) == starts_inside, low, high
        )
    return inside


def assess(model: PortModel) -> Passivity:
    """Test a model at all frequencies."""
    omega = violations.full_grid(model)
    margins, kind = violations.margins(model, omega), model.parameter
    violated = margins[:, 0] + violations.rounding(model, omega) < 0
    bands, values = _bands(model, omega, violated) / (2 * np.pi), shown_values(kind, margins).T
    k = int(margins[:, 0].argmin())
    worst, where = float(values[0, k]), float(omega[k] / (2 * np.pi))
    found = f"the {describe_value(kind, worst)}, at {_hertz(where)}"
    if not violations.has_passive_E(model):
        worst, where = (np.inf if kind == "S" else -np.inf), np.inf
        found = "its term in s makes it active at the highest frequencies"
        if not np.isinf(bands).any():
            bands = np.vstack([bands, [np.inf, np.inf]])
    sizes = np.abs(model.poles) if model.poles.size else np.ones(1)
    shown = (omega > _PLOTTED[0] * sizes.min()) & (omega < _PLOTTED[1] * sizes.max())
    state = "not passive" if bands.size else "passive from DC to infinity"
    return Passivity(
        passive=not bands.size,
        reason=f"The model is {state}: {found}.",
        parameter=kind,
        bands=bands,
        worst=worst,
        worst_frequency=where,
        freq=omega[shown] / (2 * np.pi),
        values=values[:, shown],
    )
