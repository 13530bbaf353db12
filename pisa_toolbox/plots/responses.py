"""Curves against frequency."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.plots import canvas

_DEPTH_DB = 260  # a filter's exact zero would otherwise squeeze everything else


def _degrees(rows: Array) -> Array:
    return np.degrees(np.unwrap(np.angle(rows)))


def plot_bode(freq: Array, rows: Array, names: Sequence[str], axes: Any) -> list[Any]:
    """Magnitude and phase of each response."""
    magnitude, phase = both = canvas.panels(axes, 2)
    canvas.legend(magnitude, magnitude.plot(freq, canvas.decibels(rows).T, lw=1.2), names)
    phase.plot(freq, _degrees(rows).T, lw=1.2)
    for panel, label in zip(both, ("Magnitude (dB)", "Phase (degrees)"), strict=True):
        canvas.frequency_axis(panel, freq)
        panel.set_ylabel(label)
    return both


def draw_families(axes: Any, freq: Array, families: dict[str, tuple[Array, str, str]]) -> None:
    """Groups of curves, each with one colour, one line style and one legend entry."""
    handles = [
        axes.plot(freq, np.transpose(rows), color=colour, ls=style, lw=1.1)[0]
        for rows, colour, style in families.values()
    ]
    canvas.legend(axes, handles, list(families))


def plot_projection(
    freq: Array, parts: Sequence[Array], axes: Any, error_label: str = "Interpolation error"
) -> Any:
    """The papers' figure: the response, its two parts and the interpolation error."""
    (panel,) = canvas.panels(axes)
    response, stable, unstable, error = parts
    families = {
        error_label: (canvas.decibels(error), "#BBBBBB", "-"),
        "Response": (canvas.decibels(response), canvas.RESPONSE, "-"),
        "Stable part": (canvas.decibels(stable), canvas.STABLE, "--"),
        "Unstable part": (canvas.decibels(unstable), canvas.UNSTABLE, "-"),
    }
    draw_families(panel, freq, families)
    bottom, top = panel.get_ylim()
    panel.set(ylim=(max(bottom, top - _DEPTH_DB), top), ylabel="Magnitude (dB)")
    canvas.frequency_axis(panel, freq)
    return panel


def draw_phases(axes: Any, freq: Array, data: Array, model: Array) -> None:
    """Unwrapped phases, the model's on the same branch as the data's."""
    measured = _degrees(data)
    fitted = measured + np.angle(model * data.conj(), deg=True)
    families = {"Data": (measured, canvas.RESPONSE, "-"), "Model": (fitted, "black", ":")}
    draw_families(axes, freq, families)
    axes.set_ylabel("Phase (degrees)")


def plot_fit(freq: Array, data: Array, model: Array, axes: Any, title: str = "") -> list[Any]:
    """Magnitude, phase and error of a fit."""
    magnitude, phase, error = three = canvas.panels(axes, 3)
    families = {
        "Data": (canvas.decibels(data), canvas.RESPONSE, "-"),
        "Model": (canvas.decibels(model), "black", ":"),
    }
    draw_families(magnitude, freq, families)
    draw_phases(phase, freq, data, model)
    error.plot(freq, canvas.decibels(model - data).T, color=canvas.ERROR, lw=0.8)
    magnitude.set(ylabel="Magnitude (dB)", title=canvas.literal(title))
    error.set_ylabel("Error (dB)")
    for panel in three:
        canvas.frequency_axis(panel, freq)
    return three
