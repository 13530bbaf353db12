"""A saved result drawn over ours."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.plots import canvas
from pisa_toolbox.plots.poles import complex_plane
from pisa_toolbox.plots.responses import draw_families


def plot_curves(freq: Array, saved: Array, ours: Array, panel: Any) -> None:
    """Both magnitudes, and that of the difference."""
    families = {
        "Difference": (canvas.decibels(saved - ours), "#BBBBBB", "-"),
        "Python": (canvas.decibels(ours), canvas.STABLE, "-"),
        "Saved": (canvas.decibels(saved), canvas.UNSTABLE, "--"),
    }
    draw_families(panel, freq, families)
    panel.set_ylabel("Magnitude (dB)")
    canvas.frequency_axis(panel, freq)


def plot_points(saved: Array, ours: Array, panel: Any) -> None:
    """Both sets of poles, from rad/s."""
    for label, poles, marker, colour in (
        ("Python", ours, "o", canvas.STABLE),
        ("Saved", saved, "x", canvas.UNSTABLE),
    ):
        hertz = poles / (2 * np.pi)
        panel.plot(hertz.real, hertz.imag, marker, color=colour, mfc="none", ms=9, label=label)
    complex_plane(panel, np.r_[saved, ours])
    canvas.legend(panel)
