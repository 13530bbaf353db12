"""Bode and Nyquist plots of a loop gain whose critical point is -1."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import engineering
from pisa_toolbox.plots import canvas

Crossovers = tuple[Array, Array]  # frequencies and margins
_LABELLED = 3  # margins, the smallest first


def _mark(axes: Any, freq: float, start: float, end: float, label: str) -> None:
    colour = canvas.UNSTABLE if label.split()[1].startswith("-") else canvas.STABLE
    axes.plot(
        [freq, freq],
        [start, end],
        "o-",
        color=colour,
        ms=4,
        lw=2,
        label=f"{label} at {engineering(freq, digits=3)}",
    )


def plot_loop_bode(
    freq: Array, loci: Array, at_unity: Crossovers, on_axis: Crossovers, axes: Any
) -> list[Any]:
    """The gain with its gain margins, and the phase with its phase margins."""
    gain, phase = both = canvas.panels(axes, 2, 1)
    angles = np.degrees(np.unwrap(np.angle(loci)))
    angles -= 360 * (angles[:, :1] > 120)  # a double integrator starts at -180, not at +180
    gain.plot(freq, canvas.decibels(loci).T, color=canvas.RESPONSE)
    phase.plot(freq, angles.T, color=canvas.RESPONSE)
    gain.axhline(0, color="black", lw=0.8)
    phase.axhline(-180, color="black", lw=0.8)
    for k in np.argsort(np.abs(on_axis[1]))[:_LABELLED]:
        _mark(gain, on_axis[0][k], -on_axis[1][k], 0, f"GM {on_axis[1][k]:.1f} dB")
    for k in np.argsort(np.abs(at_unity[1]))[:_LABELLED]:
        at, margin = at_unity[0][k], at_unity[1][k]
        nearest = np.abs(freq - at).argmin()
        drawn = angles[np.abs(canvas.decibels(loci[:, nearest])).argmin(), nearest]
        limit = 360 * np.round((drawn - margin + 180) / 360) - 180
        _mark(phase, at, limit, limit + margin, f"PM {margin:.1f} degrees")
    phase.set_ylim(bottom=max(phase.get_ylim()[0], -720))  # a delay would flatten all else
    for panel, label in ((gain, "Loop gain (dB)"), (phase, "Loop phase (degrees)")):
        canvas.frequency_axis(panel, freq)
        panel.set_ylabel(label)
        canvas.legend(panel)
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
