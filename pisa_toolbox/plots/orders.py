"""Fits of rising order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.plots import canvas

_SAME_POLE = 0.05  # of the real part, between one order and the next


def plot_order_errors(orders: Array, errors: Array, stable: Array, panel: Any) -> Any:
    """The error of each fit, marked by whether the fit is stable."""
    level = canvas.decibels(errors)
    panel.plot(orders, level, color=canvas.ERROR, lw=0.8)
    for name, chosen in (("stable", stable), ("unstable", ~stable)):
        colour, marker = canvas.VERDICT_STYLES[name]
        if chosen.any():
            panel.plot(orders[chosen], level[chosen], marker, color=colour, label=f"Fit is {name}")
    panel.set(xlabel="Order", ylabel="Rms error (dB)")
    panel.locator_params(axis="x", integer=True)
    canvas.legend(panel)
    return panel


def plot_stabilisation(fits: Sequence[Array], freq: Array, panel: Any) -> Any:
    """Each fit's poles by frequency. Those that the fit before had too are filled."""
    poles = np.concatenate(fits)
    orders = np.concatenate([np.full(fit.size, fit.size) for fit in fits])
    moves = [
        np.abs(fit[:, None] - before).min(axis=1, initial=np.inf)
        for before, fit in zip([np.zeros(0), *fits], fits, strict=False)
    ]
    steady = np.concatenate(moves) < _SAME_POLE * np.abs(poles.real)
    hertz = np.abs(poles) / (2 * np.pi)
    shown = (poles.imag >= 0) & (hertz <= 1.1 * freq[-1])
    for side, colour, marker, on_side in (
        ("Stable", canvas.STABLE, "o", poles.real <= 0),
        ("Unstable", canvas.UNSTABLE, "^", poles.real > 0),
    ):
        for kind, fill, alike in (("steady", colour, steady), ("moving", "none", ~steady)):
            if (chosen := shown & on_side & alike).any():
                style = {"color": colour, "mfc": fill, "ms": 5, "label": f"{side}, {kind}"}
                panel.plot(hertz[chosen], orders[chosen], marker, **style)
    panel.set_ylabel("Order")
    panel.locator_params(axis="y", integer=True)
    canvas.frequency_axis(panel, freq)
    canvas.legend(panel)
    return panel
