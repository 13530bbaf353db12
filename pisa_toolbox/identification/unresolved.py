"""Resonances that the samples of a sweep do not determine.

A fit can use such poles to follow a little noise at the samples, and peak far higher between them.
A simulator that uses the model would then see a notch that the part does not have.
"""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.fit import Fit
from pisa_toolbox.identification.problem import Problem

_DEVIATIONS = 2.0  # a pole's width is known if it exceeds so many of its standard deviations


@attrs.frozen(eq=False)
class CheckedPoles:
    """Stable poles in rad/s, of which none is both undetermined and narrower than a step."""

    poles: Array
    #: For each undetermined pole, the share of its peak that samples cannot tell from other terms.
    #: It is 0 for the others.
    unseen: Array
    #: Whether the fit with the original poles may be further off between the samples than at them.
    had_hidden_peaks: bool


def check_poles(problem: Problem, poles: Array) -> CheckedPoles:
    """Widen each undetermined pole in the band until the nearest sample sees its peak.

    A narrow resonance whose width the samples do determine, as a crystal's, stays as it is.
    """
    window = problem.window
    scaled = poles / window.unit
    heights, widths = np.abs(scaled.imag), -scaled.real
    steps = window.spacing(heights)
    terms = 1 if problem.Z.parameter == "S" else 2
    fit = Fit(window, scaled, window.envelope + window.floor, terms).weighted_by_noise()
    in_band = (window.x[0] < heights) & (heights < window.x[-1])
    undetermined = in_band & (widths < _DEVIATIONS * fit.deviations)

    def unseen(widths: Array) -> Array:
        # Samples at a step df show an impulse response up to the time 1 / df. This much is left.
        return np.where(undetermined, np.exp(-2 * np.pi * widths / steps), 0.0)

    hidden_peaks = unseen(widths) * np.abs(fit.residues).max(axis=0) / widths
    too_narrow = undetermined & (widths < steps / 2)
    return CheckedPoles(
        poles=np.where(too_narrow, 1j * poles.imag - steps / 2 * window.unit, poles),
        unseen=unseen(np.maximum(widths, steps / 2)),
        had_hidden_peaks=bool(np.any(hidden_peaks > np.abs(fit.residual).max())),
    )
