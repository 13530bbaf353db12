"""Figures, frequency axes and legends, the same for every plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import printable
from pisa_toolbox.base.errors import InputError

# Okabe and Ito's colours, which stay apart for colour-blind readers.
RESPONSE, STABLE, UNSTABLE, UNDECIDED, ERROR = "#009E73", "#0072B2", "#D55E00", "#E69F00", "#808080"
VERDICT_STYLES = {
    "stable": (STABLE, "o"),
    "unstable": (UNSTABLE, "x"),
    "inconclusive": (UNDECIDED, "s"),
    "failed": (ERROR, "v"),
}
_LEGEND_ENTRIES = 12  # more would hide the curves


def panels(
    axes: Any, rows: int = 1, columns: int = 1, figure: str | None = None, by_columns: bool = False
) -> list[Any]:
    """The caller's axes as a list, or those of a new figure. A named figure is reused."""
    if axes is None:
        from matplotlib import pyplot

        size = (8 if columns == 1 else 5.4 * columns, 4.6 if rows == 1 else 3.1 * rows)
        reused = figure is not None and pyplot.fignum_exists(figure)
        try:
            canvas = pyplot.figure(figure, figsize=None if reused else size, clear=True)
        except ImportError:  # a window backend is configured, but there is no display
            pyplot.switch_backend("agg")
            canvas = pyplot.figure(figure, figsize=size, clear=True)
        canvas.set_layout_engine("constrained")
        axes = np.ravel(canvas.subplots(rows, columns), "F" if by_columns else "C")
    found = list(np.ravel(axes))
    if len(found) != rows * columns:
        raise InputError(f"this plot needs {rows * columns} axes, not {len(found)}")
    for panel in found:
        panel.grid(alpha=0.25)
    return found


def stack(figure: Any) -> list[Any]:
    """In a figure: two axes over each other, for a Bode plot, and one beside them."""
    named = figure.subplot_mosaic("AC;BC", width_ratios=(1.25, 1))
    named["B"].sharex(named["A"])
    return [named[name] for name in "ABC"]


def stacked_panels(axes: Any) -> list[Any]:
    """The caller's three axes, or those of a new figure by `stack`."""
    if axes is None:
        figure = panels(None, 2, 2)[0].figure
        figure.clear()
        axes = stack(figure)
    return panels(axes, 1, 3)


def literal(text: str) -> str:
    """Users' text, which Matplotlib must not read as mathematics."""
    return printable(text).replace("$", r"\$")


def legend(axes: Any, handles: Sequence[Any] | None = None, labels: Sequence[str] = ()) -> None:
    """A legend. Explicit labels keep the names that start with an underscore."""
    if handles is None:
        handles, labels = axes.get_legend_handles_labels()
    if 0 < len(handles) <= _LEGEND_ENTRIES:
        # The search for the best place is slow on long curves.
        crowded = sum(len(line.get_xdata()) for line in axes.lines) > 100_000
        place = "upper right" if crowded else "best"
        axes.legend(handles, [literal(label) for label in labels], fontsize="small", loc=place)


def hertz_ticks(axis: Any, label: str) -> None:
    """Label an axis whose values are in Hz."""
    from matplotlib.ticker import EngFormatter

    axis.set_major_formatter(EngFormatter(sep=""))
    axis.set_label_text(f"{label} (Hz)")


def frequency_axis(axes: Any, freq: Array, logarithmic: bool | None = None) -> None:
    """By default logarithmic where most samples lie in the lowest tenth of the band."""
    if logarithmic is None:
        logarithmic = bool(freq.min() >= 0 and 0 < np.median(freq) < 0.1 * freq.max())
    if logarithmic:
        axes.set_xscale("log", nonpositive="mask")
    hertz_ticks(axes.xaxis, "Frequency")


def decibels(values: Array) -> Array:
    """20 log10 of the magnitude, with a gap where it is zero."""
    return 20 * np.log10(np.where(values == 0, np.nan, np.abs(values)))
