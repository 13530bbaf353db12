"""The singular values or eigenvalues that show whether a model is passive."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.plots.canvas import frequency_axis, legend, panels


def _draw_limit(parameter: str, axes: Any) -> None:
    axes.axhline(float(parameter == "S"), color="black", lw=0.8)
    axes.set_ylabel(
        "Singular values of S" if parameter == "S" else f"Eigenvalues of Re {parameter}"
    )


def plot_passivity(parameter: str, freq: Array, values: Array, bands: Array, axes: Any) -> Any:
    """Draw the values with their limit, and shade the ``bands`` of violation."""
    (panel,) = panels(axes)
    panel.plot(freq, values.T, color="C0", lw=1.2)
    for k, (low, high) in enumerate(np.clip(bands, freq[0], freq[-1])):
        panel.axvspan(low, high, color="C3", alpha=0.2, label=None if k else "not passive")
    _draw_limit(parameter, panel)
    frequency_axis(panel, freq, logarithmic=True)
    panel.set_title("Not passive" if len(bands) else "Passive")
    if len(bands):
        legend(panel)
    return panel


def plot_enforcement(
    parameter: str, freq: Array, steps: list[Array], limits: dict[str, Any]
) -> None:
    """Draw the two figures of `RPdriver`: before and after, and every step. Neither blocks."""
    ends = [("Original", steps[0], "C0", "-"), ("Perturbed", steps[-1], "C3", "--")]
    each = [(f"Round {k}" if k else "Original", v, f"C{k % 10}", "-") for k, v in enumerate(steps)]
    for name, curves in (("before and after", ends), ("steps", each)):
        (panel,) = panels(None, figure=f"RPdriver: {name}")
        for label, values, colour, style in curves:
            panel.plot(freq, values, color=colour, ls=style, lw=1.2)[0].set_label(label)
        _draw_limit(parameter, panel)
        frequency_axis(panel, freq, logarithmic=False)
        panel.set(**limits)
        legend(panel)
