"""A view's plots as image files. Without pyplot, so that no window or display is involved."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from typing import Any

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
    figure = _figure(2, 2) if count == 4 else _figure(1, count)
    view.draw([figure.axes[k] for k in ((0, 2, 1, 3) if count == 4 else range(count))])
    return _render(figure, kind)


def single_panels(count: int, draw: Callable[[list[Any]], Any]) -> list[bytes]:
    """One PNG for each of so many panels."""
    figures = [_figure() for _ in range(count)]
    if figures:
        draw([figure.axes[0] for figure in figures])
    return [_render(figure, "png") for figure in figures]
