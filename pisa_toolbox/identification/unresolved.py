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

#: The samples determine a pole if its decay rate exceeds so many of its standard deviations.
_DEVIATIONS = 2.0


@attrs.frozen(eq=False)
class WidenedPoles:
    """Stable poles in rad/s. Those that the samples do not determine are at least a step wide."""

    poles: Array
    #: For each undetermined pole, the share of its peak that can hide between the samples.
    #: It is 0 for the others.
    hidden_shares: Array
    #: Whether the fit with the original poles may be further off between the samples than at them.
    had_hidden_peaks: bool


def widen_undetermined(problem: Problem, poles: Array) -> WidenedPoles:
    """Widen each undetermined pole in the band to at least one step of the sweep.

    A narrow resonance whose width the samples do determine, as a crystal's, stays as it is.
    """
    window = problem.window
    scaled = poles / window.unit
    frequencies, decay_rates = np.abs(scaled.imag), -scaled.real
    steps = window.spacing(frequencies)
    least_decay_rates = steps / 2  # a peak is twice as wide as its decay rate
    terms = 1 if problem.Z.parameter == "S" else 2
    fit = Fit(window, scaled, window.envelope + window.floor, terms).weighted_by_noise()
    in_band = (window.x[0] < frequencies) & (frequencies < window.x[-1])
    undetermined = in_band & (decay_rates < _DEVIATIONS * fit.deviations)

    def hidden_shares(rates: Array) -> Array:
        # Samples at a step df show an impulse response only up to the time 1 / df. The share that
        # has not decayed by then is hidden.
        return np.where(undetermined, np.exp(-2 * np.pi * rates / steps), 0.0)

    hidden_peaks = hidden_shares(decay_rates) * np.abs(fit.residues).max(axis=0) / decay_rates
    too_narrow = undetermined & (decay_rates < least_decay_rates)
    return WidenedPoles(
        poles=np.where(too_narrow, 1j * poles.imag - least_decay_rates * window.unit, poles),
        hidden_shares=hidden_shares(np.maximum(decay_rates, least_decay_rates)),
        had_hidden_peaks=bool(np.any(hidden_peaks > np.abs(fit.residual).max())),
    )
