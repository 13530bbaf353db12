"""Points in the complex plane, and singular values."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import in_hertz
from pisa_toolbox.plots import canvas

_SLOW = 30  # beyond this ratio of frequencies, the imaginary axis is logarithmic
_WIDE_RANGE = 300  # beyond this ratio of real parts, a linear axis hides the poles that matter


def complex_plane(axes: Any, points: Array, linear: bool = False) -> None:
    """Axes in Hz for ``points`` in rad/s, with the unstable half shaded."""
    from matplotlib.ticker import FixedLocator

    real = np.abs(points.real[np.isfinite(points) & (points.real != 0)]) / (2 * np.pi)
    if not linear and real.size and real.max() > _WIDE_RANGE * real.min():
        smallest = max(real.min(), real.max() * 1e-6)
        first, last = np.floor(np.log10([smallest, real.max()]))
        axes.set_xscale("symlog", linthresh=10**first)
        decades = 10 ** np.arange(first + 1, last + 1, 1 + (last - first) // 3)
        axes.xaxis.set_major_locator(FixedLocator([*-decades, 0, *decades]))
        axes.autoscale_view()
    else:
        axes.locator_params(axis="x", nbins=6)
    imag = np.abs(points.imag[np.isfinite(points) & (points.imag != 0)]) / (2 * np.pi)
    if not linear and imag.size and imag.max() > _SLOW * imag.min():
        # A slow resonance beside fast ones would otherwise look like a real pole.
        axes.set_yscale(
            "symlog", linthresh=10 ** np.floor(np.log10(max(imag.min(), 1e-12 * imag.max())))
        )
        axes.yaxis.get_major_locator().set_params(numticks=9)
        axes.autoscale_view()
    if not linear and imag.size and np.all(points.imag >= 0):
        axes.set_ylim(0, (3 if axes.get_yscale() == "symlog" else 1.15) * imag.max())
    axes.axvline(0, color="black", lw=0.8)
    left, right = axes.get_xlim()
    if axes.get_xscale() == "linear":
        left, right = min(left, -0.15 * right), max(right, -0.15 * left)
    axes.axvspan(0, 100 * right, color=canvas.UNSTABLE, alpha=0.06, lw=0)
    axes.set_xlim(left, right)
    canvas.hertz_ticks(axes.xaxis, "Real part")
    canvas.hertz_ticks(axes.yaxis, "Imaginary part")


def plot_pole_map(
    poles: Array,
    axes: Any,
    zeros: Array | None = None,
    errors: Array | None = None,
    spurious: Array | None = None,
) -> Any:
    """Poles as crosses and zeros as circles, from rad/s, drawn in Hz."""
    (panel,) = canvas.panels(axes)
    hertz = poles / (2 * np.pi)
    own = np.zeros(poles.size, bool) if spurious is None else spurious
    for label, chosen, colour in (
        ("Stable poles", poles.real <= 0, canvas.STABLE),
        ("Unstable poles", (poles.real > 0) & ~own, canvas.UNSTABLE),
        ("The fit's own", own, canvas.ERROR),
    ):
        if chosen.any():
            x, y = hertz[chosen].real, hertz[chosen].imag
            panel.plot(x, y, "x", color=colour, ms=8, mew=1.8, label=label, clip_on=False)
            if errors is not None:
                bars = errors[chosen] / (2 * np.pi)
                panel.errorbar(x, y, bars, bars, fmt="none", ecolor=colour, lw=0.8)
    growing = poles[(poles.real > 0) & (poles.imag > 0) & ~own]
    for pole in growing[np.argsort(-growing.real)[:3]]:
        place = (pole.real / (2 * np.pi), pole.imag / (2 * np.pi))
        panel.annotate(
            in_hertz(pole.imag),
            place,
            (-4, 7),
            textcoords="offset points",
            ha="right",
            color=canvas.UNSTABLE,
            fontsize="small",
        )
    if zeros is not None and zeros.size:
        x, y = zeros.real / (2 * np.pi), zeros.imag / (2 * np.pi)
        panel.plot(x, y, "o", mfc="none", ms=11, color=canvas.ERROR, label="Zeros")
    if not poles.size:
        panel.text(0.25, 0.5, "No poles", ha="center", transform=panel.transAxes)
    complex_plane(panel, poles if zeros is None else np.r_[poles, zeros])
    canvas.legend(panel)
    return panel


def plot_singular_values(values: Array, threshold: float, axes: Any) -> Any:
    """The leading Hankel singular values, against the level that errors could reach."""
    (panel,) = canvas.panels(axes)
    shown = values[: max(20, 2 * np.count_nonzero(values > threshold))]
    colours = np.where(shown > threshold, canvas.UNSTABLE, canvas.ERROR)
    panel.scatter(np.arange(shown.size), shown, c=colours, s=22)
    if threshold > 0:
        panel.axhline(threshold, color="black", ls="--", lw=1, label="Error level")
        panel.set_yscale("log")
    panel.locator_params(axis="x", integer=True)
    panel.set(xlabel="Index", ylabel="Hankel singular value")
    canvas.legend(panel)
    return panel
