"""Bode and Nyquist plots of a loop gain whose critical point is -1."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import engineering
from pisa_toolbox.plots import canvas

Crossovers = tuple[Array, Array]  # frequencies and margins
_FEW_SAMPLES = 40  # which are each marked
_LABELLED = 3  # margins, the smallest first


def _mark(axes: Any, freq: float, ends: tuple[float, float], label: str, at: float) -> None:
    colour = canvas.UNSTABLE if label.split()[1].startswith("-") else canvas.STABLE
    axes.plot(
        [freq, freq],
        ends,
        "o-",
        color=colour,
        ms=4,
        lw=2,
        label=f"{label} at {engineering(at, digits=3)}",
    )


def _phases(freq: Array, loci: Array, used: Array, at_unity: Crossovers) -> Array:
    """In degrees. Each is unwrapped from where its gain is 1, and there lies within a turn below 0.

    A sample that is not used is put on the branch of the nearest that is, so noise adds no turns.
    """
    kept = np.degrees(np.unwrap(np.angle(loci[:, used])))
    anchors = np.abs(np.log(np.abs(loci[:, used]) + 1e-300)).argmin(axis=1)
    if at_unity[0].size and len(loci) == 1:
        anchors = np.abs(freq[used] - at_unity[0][0]).argmin(keepdims=True)
    kept -= 360 * np.ceil((kept[np.arange(len(loci)), anchors, None] - 20) / 360)
    nearest = np.array([np.interp(freq, freq[used], row) for row in kept])
    return nearest + (np.angle(loci, deg=True) - nearest + 180) % 360 - 180


def plot_loop_bode(
    freq: Array, loci: Array, used: Array, at_unity: Crossovers, on_axis: Crossovers, axes: Any
) -> list[Any]:
    """The gain with its gain margins, and the phase with its own. Unused samples are grey."""
    gain, phase = both = canvas.panels(axes, 2, 1)
    angles = _phases(freq, loci, used, at_unity)
    for panel, values in ((gain, canvas.decibels(loci)), (phase, angles)):
        marker = "." if freq.size < _FEW_SAMPLES else None
        panel.plot(freq[used], values[:, used].T, color=canvas.RESPONSE, marker=marker)
        panel.plot(freq[~used], values[:, ~used].T, ".", color=canvas.ERROR, ms=3)
        for low, high in ((freq[0], freq[used][0]), (freq[used][-1], freq[-1])):
            if 0 < low < high:
                panel.axvspan(low, high, color=canvas.ERROR, alpha=0.15, lw=0)
    gain.axhline(0, color="black", lw=0.8)
    phase.axhline(-180, color="black", lw=0.8)
    for k in np.argsort(np.abs(on_axis[1]))[:_LABELLED]:
        at = on_axis[0][k]
        _mark(gain, at or freq[freq > 0][0], (-on_axis[1][k], 0), f"GM {on_axis[1][k]:.1f} dB", at)
    for k in np.argsort(np.abs(at_unity[1]))[:_LABELLED]:
        at, margin = at_unity[0][k], at_unity[1][k]
        nearest = np.abs(freq - at).argmin()
        drawn = angles[np.abs(canvas.decibels(loci[:, nearest])).argmin(), nearest]
        limit = 360 * np.round((drawn - margin + 180) / 360) - 180
        _mark(phase, at, (limit, limit + margin), f"PM {margin:.1f} degrees", at)
    # A delay would flatten all else.
    matters = used & (np.abs(loci).max(axis=0) > 0.5)
    lowest = angles[:, matters].min(initial=-180) - 180
    phase.set_ylim(bottom=max(phase.get_ylim()[0], lowest))
    for panel, label in ((gain, "Loop gain (dB)"), (phase, "Loop phase (degrees)")):
        canvas.frequency_axis(panel, freq, logarithmic=freq[-1] > 10 * freq[freq > 0][0])
        panel.set_ylabel(label)
        canvas.legend(panel)
    gain.set_xlabel("")
    return both


def plot_nyquist(
    loci: Array, phase_margins: Array, gain_margins: Array, distance: float, axes: Any
) -> Any:
    """The neighbourhood of the critical point, with the unit circle and the vector margin."""
    (panel,) = canvas.panels(axes)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    panel.plot(circle.real, circle.imag, color="black", lw=0.6)
    panel.plot(loci.real.T, loci.imag.T, color=canvas.RESPONSE)
    panel.plot(loci.real.T, -loci.imag.T, "--", color=canvas.RESPONSE, lw=0.7, alpha=0.6)
    panel.fill(
        distance * circle.real - 1,
        distance * circle.imag,
        color=canvas.UNSTABLE,
        alpha=0.15,
        lw=0,
        label=f"Vector margin {distance:.2g}",
    )
    panel.plot(-1, 0, "+", color=canvas.UNSTABLE, ms=12, mew=2, label="Critical point")
    points = np.r_[-np.exp(1j * np.radians(phase_margins)), -(10 ** (-gain_margins / 20))]
    panel.plot(points.real, points.imag, "o", color=canvas.STABLE, ms=5, label="Crossovers")
    panel.set(
        xlim=(-2.6, 1.6),
        ylim=(-1.7, 1.7),
        xlabel="Real part",
        ylabel="Imaginary part",
        aspect="equal",
    )
    canvas.legend(panel)
    return panel
