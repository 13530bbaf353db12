"""The picture of a verdict: a few responses, with what was found in them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import in_hertz
from pisa_toolbox.plots import canvas

_COLOURS = (canvas.RESPONSE, canvas.STABLE, "#CC79A7")
_DEPTH_DB = 120  # below the highest point
_MARKED_POLES = 6  # more lines would hide the curves


def plot_evidence(
    freq: Array,
    responses: Mapping[str, Array],
    *,
    poles: Array,
    band: tuple[float, float],
    wanted: Sequence[tuple[float, float]],
    set_aside: Array,
    axes: Any,
) -> Any:
    """Draw the responses, with the unstable ``poles`` (rad/s) and the ``wanted`` sweeps marked."""
    (panel,) = canvas.panels(axes)
    levels = canvas.decibels(np.array(list(responses.values())))
    handles = [
        panel.plot(freq, row, color=colour, lw=1.3)[0]
        for row, colour in zip(levels, _COLOURS, strict=False)
    ]
    labels = list(responses)

    def label(marks: list[Any], text: str) -> None:
        if marks:
            handles.append(marks[0])
            labels.append(text)

    places = np.where(poles.imag != 0, poles.imag, np.abs(poles))[:_MARKED_POLES] / (2 * np.pi)
    if poles.size:
        action = "Oscillates at" if poles[0].imag else "Real pole at"
        lines = [panel.axvline(place, color=canvas.UNSTABLE, ls="--", lw=1.2) for place in places]
        more = ", and more" if poles.size > 1 else ""
        label(lines, f"{action} {in_hertz(2 * np.pi * places[0])}{more}")
    if (bad := np.isin(freq, set_aside)).any():
        label(
            panel.plot(
                np.tile(freq[bad], (len(levels), 1)).ravel(),
                levels[:, bad].ravel(),
                "o",
                mfc="none",
                color="black",
            ),
            "Set aside",
        )
    label(
        [
            panel.axvspan(
                max(low, freq[0]), min(high, freq[-1]), color=canvas.UNDECIDED, alpha=0.2, lw=0
            )
            for low, high in wanted
            if low < freq[-1] and high > freq[0]
        ],
        "Needs more samples",
    )
    (covered,) = panel.plot(
        band,
        [0.01, 0.01],
        color=canvas.ERROR,
        lw=5,
        solid_capstyle="butt",
        transform=panel.get_xaxis_transform(),
    )
    label([covered], "Covered band")
    # A slow oscillation in a wide linear sweep would otherwise sit on the axis.
    slow = freq[0] >= 0 and bool(np.any(places < freq[-1] / 50))
    canvas.frequency_axis(panel, freq, logarithmic=slow or None)
    bottom, top = panel.get_ylim()
    panel.set(ylim=(max(bottom, top - _DEPTH_DB), top), ylabel="Magnitude (dB)")
    canvas.legend(panel, handles, labels)
    return panel
