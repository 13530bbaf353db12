"""Stability factors and circles."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import engineering
from pisa_toolbox.plots import canvas

_CIRCLES = 5  # beside the worst
_EXTENT = 2.0  # of the axes, in radii of the Smith chart


def plot_factors(freq: Array, factors: dict[str, Array], panel: Any) -> None:
    """Linear up to 2 and logarithmic beyond, as K grows without bound where gain is low."""
    for label, values in factors.items():
        panel.plot(freq, values, lw=1.2, label=label)
    panel.axhline(1, color="black", ls="--", lw=0.8)
    if any(np.any(np.abs(values) > 10) for values in factors.values()):
        panel.set_yscale("symlog", linthresh=2, linscale=2)
        panel.autoscale_view()
    panel.set_ylabel("Stability factor")
    canvas.frequency_axis(panel, freq)
    canvas.legend(panel)


def plot_circles(freq: Array, centres: Array, radii: Array, margin: Array, panel: Any) -> None:
    """A few circles over the band, and that of the least ``margin``, on a Smith chart."""
    from skrf.plotting import smith

    smith(ax=panel)
    worst = int(np.nan_to_num(margin, nan=np.inf).argmin())
    turn = np.exp(2j * np.pi * np.linspace(0, 1, 2000))
    for k in sorted({worst, *np.linspace(0, freq.size - 1, _CIRCLES).astype(int)}):
        if np.isfinite(centres[k]) and np.isfinite(radii[k]):
            points = centres[k] + radii[k] * turn
            label = engineering(freq[k], digits=3) + (" (worst)" if k == worst else "")
            panel.plot(points.real, points.imag, lw=2 if k == worst else 1, label=label)
    panel.set(xlim=(-_EXTENT, _EXTENT), ylim=(-_EXTENT, _EXTENT))
    panel.set_aspect("equal", adjustable="box")
    canvas.legend(panel)
