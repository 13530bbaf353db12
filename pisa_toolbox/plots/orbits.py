"""Plots of a periodic steady state: its waveforms, and its Floquet multipliers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.plots.canvas import legend, literal


def plot_waveforms(
    time: Array, volts: Array, names: Sequence[str], bursts: Array, axes: Any
) -> Any:
    """Draw one period of some voltages, with the ``bursts`` (fractions of it) shaded."""
    from matplotlib.ticker import EngFormatter

    for values, name in zip(volts, names, strict=True):
        axes.plot(time, values, label=literal(name), lw=1.2)
    for k, (start, stop) in enumerate(bursts):
        label = "burst" if k == 0 else None
        axes.axvspan(start * time[-1], min(stop, 1) * time[-1], color="C3", alpha=0.15, label=label)
        if stop > 1:
            axes.axvspan(0, (stop - 1) * time[-1], color="C3", alpha=0.15)
    axes.xaxis.set_major_formatter(EngFormatter(unit="s"))
    axes.locator_params(axis="x", nbins=5)
    axes.margins(x=0)
    axes.set(xlabel="Time", ylabel="Voltage (V)", title="One period")
    axes.grid(alpha=0.3)
    if len(names):
        legend(axes)
    return axes


def plot_multipliers(multipliers: Array, errors: Array, axes: Any) -> Any:
    """Draw the multipliers, both of each pair, with their error bounds and the unit circle."""
    turn = np.exp(2j * np.pi * np.linspace(0, 1, 361))
    axes.plot(turn.real, turn.imag, color="black", lw=0.8)
    both, bounds = np.r_[multipliers, multipliers.conj()], np.r_[errors, errors]
    outside = np.abs(both) > 1
    for chosen, colour, label in ((~outside, "C0", "decays"), (outside, "C3", "grows")):
        if chosen.any():
            axes.plot(both[chosen].real, both[chosen].imag, "x", color=colour, ms=8, label=label)
    for value, bound in zip(both, bounds, strict=True):
        circle = value + bound * turn
        axes.fill(circle.real, circle.imag, color="grey", alpha=0.2, lw=0)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="Real part", ylabel="Imaginary part", title="Floquet multipliers")
    axes.grid(alpha=0.3)
    if both.size:
        legend(axes)
    else:
        axes.text(0, 0, "none was found", ha="center", va="center")
    return axes
