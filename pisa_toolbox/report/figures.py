"""A view's plots as image files. Without pyplot, so that no window or display is involved."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from pisa_toolbox.plots.canvas import stack
from pisa_toolbox.report.views import View

_PANEL = (6.0, 4.3)  # inches
_DPI = 130  # sharp on a screen, at about 50 kB a picture


def _figure(rows: int = 1, columns: int = 1) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(_PANEL[0] * columns, _PANEL[1] * rows), layout="constrained")
    figure.subplots(rows, columns)
    return figure


def _render(figure: Any, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables have the name in full
        figure.savefig(buffer, format=kind, dpi=_DPI)
    return buffer.getvalue()


def whole_figure(view: View, kind: str) -> bytes:
    """All panels in one image of a format that Matplotlib writes."""
    count = len(view.captions)
    if count < 4:
        figure = _figure(1, count)
        axes = figure.axes
    else:  # in two rows, filled column by column
        figure = _figure(2, (count + 1) // 2)
        axes = sorted(figure.axes, key=lambda panel: panel.get_subplotspec().colspan.start)
        if len(axes) > count:
            axes.pop().remove()
    if view.stacked and count == 3:
        figure.clear()
        figure.set_size_inches(2 * _PANEL[0], 1.5 * _PANEL[1])
        axes = stack(figure)
    view.draw(axes)
    return _render(figure, kind)


def pictures(
    captions: Sequence[str], draw: Callable[[list[Any]], Any], stacked: bool = False
) -> list[tuple[str, bytes]]:
    """A PNG for each caption; if ``stacked``, one for the first two."""
    groups = [[caption] for caption in captions]
    if stacked:
        groups[:2] = [list(captions[:2])]
    figures = [_figure(len(group)) for group in groups]
    if stacked:
        figures[0].set_size_inches(_PANEL[0], 1.3 * _PANEL[1])
    if figures:
        draw([panel for figure in figures for panel in figure.axes])
    return [
        (" ".join(group), _render(figure, "png"))
        for group, figure in zip(groups, figures, strict=True)
    ]
