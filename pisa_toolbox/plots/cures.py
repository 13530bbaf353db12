"""The pictures of cures: stabilising resistors, rankings, corners and responses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.plots import canvas

_MOST_CORNERS = 28  # whose names can be read in one picture


def plot_ranges(
    names: Sequence[str],
    ranges: Sequence[Sequence[tuple[float, float]]],
    proposal: float | None,
    panel: Any,
) -> None:
    """A bar for each range of resistance, and a row for each node."""
    edges = [edge for row in ranges for ends in row for edge in ends if 0 < edge < np.inf] or [50]
    left, right = min(edges) / 30, max(edges) * 30
    for row, stable in enumerate(ranges):
        panel.barh(row, right - left, 0.5, left, color=canvas.UNSTABLE, alpha=0.12)
        for low, high in np.clip(np.reshape(stable, (-1, 2)), left, right):
            panel.barh(row, high - low, 0.5, low, color=canvas.STABLE)
    if proposal is not None:
        panel.plot(proposal, 0, "D", color="white", mec="black", label="Proposed")
    panel.set_yticks(range(len(names)), [canvas.literal(name) for name in names])
    panel.set(xscale="log", xlim=(left, right), ylim=(len(names), -1), xlabel="Resistance (ohm)")
    panel.set_title("Stable ranges, in blue")
    canvas.legend(panel)


def plot_before_and_after(freq: Array, curves: dict[str, Array], name: str, panel: Any) -> None:
    """The phase, which rises through an unstable resonance and falls through a stable one."""
    for (label, values), colour in zip(curves.items(), (canvas.ERROR, canvas.STABLE), strict=False):
        panel.plot(freq, np.degrees(np.unwrap(np.angle(values))), color=colour, label=label)
    panel.set(ylabel="Phase (degrees)", title=canvas.literal(name))
    canvas.frequency_axis(panel, freq)
    canvas.legend(panel)


def plot_ranking(names: Sequence[str], values: Array, label: str, axes: Any) -> Any:
    """A bar for each name, the first at the top. Bars that add damping have the stable colour."""
    (panel,) = canvas.panels(axes)
    places = np.arange(len(names))
    panel.barh(places, values, color=np.where(values > 0, canvas.STABLE, canvas.UNSTABLE))
    panel.set_yticks(places, [canvas.literal(name) for name in names])
    panel.invert_yaxis()
    panel.axvline(0, color="black", lw=0.8)
    panel.locator_params(axis="x", nbins=5)
    panel.set_xlabel(label)
    return panel


def plot_corners(names: Sequence[str], damping: Array, remarks: Sequence[str], axes: Any) -> Any:
    """A bar for each corner's damping, and a remark at its right. Of many, only the worst."""
    shown = np.sort(np.argsort(np.nan_to_num(damping, nan=-2))[:_MOST_CORNERS])
    label = (
        "Damping" if shown.size == damping.size else f"Damping, in the worst {shown.size} corners"
    )
    panel = plot_ranking([names[k] for k in shown], np.nan_to_num(damping[shown]), label, axes)
    size = "small" if shown.size <= _MOST_CORNERS / 2 else "x-small"
    panel.tick_params(axis="y", labelsize=size)
    if any(remarks):
        right = panel.secondary_yaxis("right")
        right.set_yticks(range(shown.size), [remarks[k] for k in shown], fontsize=size)
    return panel


def plot_responses_of_cures(
    curves: dict[str, tuple[Array, Array]], reference: float, title: str, axes: Any
) -> Any:
    """Draw responses, each as (frequencies, values), from a little below the ``reference`` Hz."""
    (panel,) = canvas.panels(axes)
    colours = (canvas.UNSTABLE, canvas.STABLE, canvas.RESPONSE, "#CC79A7")
    freq, before = next(iter(curves.values()))
    peak = freq[np.where(freq >= reference, np.abs(before), 0).argmax()]
    low, high = reference / 30, max(30 * peak, 1000 * reference)
    for (label, (freq, values)), colour in zip(curves.items(), colours, strict=False):
        shown = (freq >= low) & (freq <= high)
        panel.plot(freq[shown], canvas.decibels(values[shown]), color=colour, lw=1.3, label=label)
    bottom, top = panel.get_ylim()
    panel.set(
        ylim=(max(bottom, top - 60), top), ylabel="Magnitude (dB)", title=canvas.literal(title)
    )
    canvas.frequency_axis(panel, freq, logarithmic=True)
    canvas.legend(panel)
    return panel
