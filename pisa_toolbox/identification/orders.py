"""`scan_orders`: how the error and the poles change with the order."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, as_count, as_vector
from pisa_toolbox.base.display import Table
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.record import Record
from pisa_toolbox.fitting.steps import most_poles
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.identification.artefacts import PoleChecker
from pisa_toolbox.identification.identify import Settings, mark_spurious, model_of_order
from pisa_toolbox.identification.model import RationalModel
from pisa_toolbox.identification.problem import Problem
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.plots.canvas import panels
from pisa_toolbox.plots.orders import plot_order_errors, plot_stabilisation
from pisa_toolbox.response.frm import FRM

_HIGHEST_BY_DEFAULT = 30  # poles in a scan: more crowd the diagram


@attrs.frozen(repr=False, eq=False)
class OrderScan(Record):
    """What `scan_orders` returns.

    Attributes
    ----------
    orders, rms_errors, phase_errors : ndarray
    stable : ndarray of bool
        Whether the fit of each order has no pole in the right half-plane.
    models : tuple of RationalModel
    """

    orders: Array
    rms_errors: Array
    phase_errors: Array
    stable: Array
    models: tuple[RationalModel, ...]

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        header = ("Order", "Rms error", "Phase error (degrees)", "Unstable poles", "The fit's own")
        rows = [
            (
                f"{m.order}",
                f"{m.rms_error:.3g}",
                f"{m.phase_error:.3g}",
                f"{m.unstable_poles.size}",
                f"{m.spurious.sum()}",
            )
            for m in self.models
        ]
        return [Table("Fits by order", header, rows)]

    def __str__(self) -> str:
        return str(*self.tables())

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the error against the order and the stabilisation diagram; return the two axes."""
        left, right = panels(axes, 1, 2)
        plot_order_errors(self.orders, self.rms_errors, self.stable, left)
        poles = [model.poles for model in self.models]
        return [left, plot_stabilisation(poles, self.models[0]._response.Freq, right)]


@name_value
@one_thread
def scan_orders(
    Z: FRM,
    orders: Iterable[int] | None = None,
    *,
    band: tuple[float, float] | None = None,
    weights: str = "auto",
    spacing: str = "auto",
    iterations: int = 30,
) -> OrderScan:
    """Run `identify` at each of ``orders``, by default 2, 4, ... 30. The options are its own.

    A pole of the circuit stays where it is as the order rises. One that only serves the fit moves.

    See Also
    --------
    identify : Fit at one order, or find the order.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import FRM, scan_orders
    >>> freq = np.linspace(1e6, 10e6, 201)
    >>> s = 2j * np.pi * freq
    >>> scan = scan_orders(FRM(1 / (s * 1e-9 + 1 / (s * 1e-6) + 1e-3), freq), [1, 2])
    >>> scan.rms_errors < 1e-6
    array([False,  True])
    """
    problem = Problem.of(Z, band)
    if orders is None:
        orders = range(2, min(_HIGHEST_BY_DEFAULT, max(most_poles(problem.window), 2)) + 1, 2)
    listed = as_vector(list(orders) if np.iterable(orders) else orders, "orders")
    if not (counts := sorted({as_count(order, "each of orders", 0) for order in listed})):
        raise InputError("orders is empty: give some, as in range(2, 21, 2)")
    problem.require_room(counts[-1])
    settings, checker = Settings.checked(str(weights), spacing, iterations), PoleChecker(problem.Z)
    models = tuple(
        mark_spurious(model_of_order(problem, order, settings), checker) for order in counts
    )
    return OrderScan(
        orders=np.array(counts),
        rms_errors=np.array([model.rms_error for model in models]),
        phase_errors=np.array([model.phase_error for model in models]),
        stable=np.array([not model.unstable_poles.size for model in models]),
        models=models,
    )
