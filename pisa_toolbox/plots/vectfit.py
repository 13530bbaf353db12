"""The figures of `vectfit3` and `VFdriver`. Each call redraws them; none is shown or blocks."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.plots import canvas
from pisa_toolbox.plots.responses import draw_families, draw_phases


def _finish(axes: Any, freq: Array, options: Any, is_magnitude: bool) -> None:
    canvas.frequency_axis(axes, freq, bool(options.logx and freq.max() > 0))
    if is_magnitude:
        axes.set_ylabel("Magnitude")
        if options.logy and axes.dataLim.y1 > 0:
            axes.set_yscale("log", nonpositive="mask")
    if not options.legend and axes.get_legend():
        axes.get_legend().remove()


def plot_vectfit(s: Array, options: Any, caller: str, **curves: Array) -> None:
    """Draw ``sigma``, or ``data`` and ``fit``, as the plot options ask."""
    order = np.argsort(s.imag)
    freq = s.imag[order] / (2 * np.pi)
    if "sigma" in curves:
        (axes,) = canvas.panels(None, figure=f"{caller}: scaling function")
        draw_families(axes, freq, {"Sigma": (np.abs(curves["sigma"][order]), canvas.STABLE, "-")})
        _finish(axes, freq, options, is_magnitude=True)
        return
    data, fit = curves["data"][:, order], curves["fit"][:, order]
    families = {"Data": (np.abs(data), canvas.RESPONSE, "-"), "Model": (np.abs(fit), "black", ":")}
    if options.errplot:
        families["Error"] = (np.abs(fit - data), canvas.ERROR, "-")
    (axes,) = canvas.panels(None, figure=f"{caller}: magnitude")
    draw_families(axes, freq, families)
    _finish(axes, freq, options, is_magnitude=True)
    if options.phaseplot:
        (axes,) = canvas.panels(None, figure=f"{caller}: phase")
        draw_phases(axes, freq, data, fit)
        _finish(axes, freq, options, is_magnitude=False)
