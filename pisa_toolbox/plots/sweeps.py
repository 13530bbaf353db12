"""Poles and verdicts against parameters."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.plots import canvas
from pisa_toolbox.plots.poles import complex_plane


def _is_geometric(values: Array) -> bool:
    return values.dtype.kind in "iuf" and 0 < values.min() <= np.median(values) < 0.2 * values.max()


def plot_root_locus(tracks: Array, name: str, values: Array | None, panel: Any) -> None:
    """With ``values`` of one parameter, the steps are joined and coloured by it."""
    x, y = tracks.real / (2 * np.pi), tracks.imag / (2 * np.pi)
    if values is None or not tracks.size:
        colours = np.where(x > 0, canvas.UNSTABLE, canvas.STABLE).ravel()
        panel.scatter(x.ravel(), y.ravel(), c=colours, s=12)
    else:
        order = np.argsort(values)
        panel.plot(x[:, order].T, y[:, order].T, color=canvas.ERROR, lw=0.8, zorder=1)
        norm = "log" if _is_geometric(values) else "linear"
        shades = np.tile(values, len(tracks))
        dots = panel.scatter(x.ravel(), y.ravel(), c=shades, s=26, norm=norm, zorder=2)
        panel.figure.colorbar(dots, ax=panel, label=canvas.literal(name))
    complex_plane(panel, tracks.ravel(), linear=True)
    panel.set_title("Root locus")


def _mark_verdicts(panel: Any, x: Array, y: Array, verdicts: Array) -> None:
    for verdict, (colour, marker) in canvas.VERDICT_STYLES.items():
        if (chosen := verdicts == verdict).any():
            panel.plot(x[chosen], y[chosen], marker, color=colour, label=verdict.capitalize())


def plot_growth(
    name: str, values: Array, tracks: Array, verdicts: Array, boundaries: Array, panel: Any
) -> None:
    """The real parts against the parameter. A step without a pole is marked on the axis."""
    order, growth = np.argsort(values), tracks.real / (2 * np.pi)
    panel.axhline(0, color="black", lw=0.8)
    if tracks.size:
        panel.plot(values[order], growth[:, order].T, color=canvas.ERROR, lw=0.8)
    worst = np.fmax.reduce(growth, axis=0, initial=np.nan)
    _mark_verdicts(panel, values, np.nan_to_num(worst), verdicts)
    for value in boundaries:
        panel.axvline(value, color="black", ls="--", lw=0.8, label=f"Boundary at {value:.4g}")
    panel.set(xlabel=canvas.literal(name), xscale="log" if _is_geometric(values) else "linear")
    canvas.hertz_ticks(panel.yaxis, "Real part")
    canvas.legend(panel)


def plot_map(parameters: dict[str, Array], verdicts: Array, panel: Any) -> None:
    """The verdict at each pair of values."""
    places = []
    for which, (name, values) in zip("xy", parameters.items(), strict=True):
        panel.set(**{f"{which}label": canvas.literal(name)})
        if values.dtype.kind not in "iuf":
            labels, values = np.unique(values.astype(str), return_inverse=True)
            axis = getattr(panel, f"{which}axis")
            axis.set_ticks(range(labels.size), [canvas.literal(label) for label in labels])
        elif _is_geometric(values):
            panel.set(**{f"{which}scale": "log"})
        places.append(values)
    _mark_verdicts(panel, places[0], places[1], verdicts)
    panel.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def plot_spread(poles: Array, panel: Any) -> None:
    """A histogram of the real parts, with the imaginary axis on the edge of a bin."""
    growth = poles.real[np.isfinite(poles)] / (2 * np.pi)
    if growth.size:
        width = (np.ptp(np.r_[growth, 0])) / 24
        edges = width * np.arange(np.floor(growth.min() / width), growth.max() / width + 2)
        sides = [growth[growth <= 0], growth[growth > 0]]
        panel.hist(sides, edges, stacked=True, color=[canvas.STABLE, canvas.UNSTABLE])
    panel.axvline(0, color="black", lw=0.8)
    panel.set_ylabel("Steps")
    canvas.hertz_ticks(panel.xaxis, "Real part of the critical pole")
