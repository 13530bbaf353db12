"""`Analysis`: what the verdict returns."""

from __future__ import annotations

from typing import Any

import attrs

from pisa_toolbox.base.display import Table, summary
from pisa_toolbox.base.record import Record
from pisa_toolbox.plots.canvas import panels
from pisa_toolbox.verdict.answer.facts import Facts
from pisa_toolbox.verdict.answer.presentation import (
    draw_poles,
    draw_projection,
    draw_responses,
    verdict_tables,
)


@attrs.frozen(repr=False, eq=False)
class Analysis(Facts, Record):
    """What `analyse` returns. Printing it gives a summary in Hz.

    Attributes
    ----------
    verdict : {'stable', 'unstable', 'inconclusive'}
    reason : str
        One plain sentence, and then a line for each detail.
    poles, pole_errors : ndarray, (n,)
        The unstable poles in rad/s, both members of each pair, and a bound on the error of each.
        Empty unless the verdict is 'unstable'.
    residues : ndarray, (outputs, inputs, n)
    critical_nodes : ndarray, (n, 2)
        The (output, input) index of each pole's largest residue: where its swing is largest.
    stable_poles, stable_pole_errors : ndarray
        The least damped stable poles that the data resolves, the least damped first.
    band : (float, float)
        The frequencies in Hz that the verdict covers. A linear sweep's first step is left out.
    noise_level : float
        The typical error of predicting a sample from the others, relative to the largest response.
    sensitivity : float
        An unstable resonance of 1 % half-width that changes the largest response by this share,
        anywhere in the band, would have ruled out 'stable'.
    next_frequencies : ndarray
        For an inconclusive verdict, the frequencies in Hz to add: those of ``next_sweeps``.
    projection : Split or None
        None if no response holds a signal, and in the steps of a sweep.
    singular_values : ndarray
        Of the unstable part's Hankel operator, relative to the responses.
    threshold : float
        The level that errors could give a singular value.
    names : ndarray of str, (outputs, inputs)
    next_sweeps : tuple of FrequencySweep
        For an inconclusive verdict, one to three sweeps, if more samples can help.
    sound_bands : ndarray, (n, 2)
        The stretches, in Hz, in which nothing stands against 'stable'.
    set_aside : ndarray
        The frequencies of the lone bad samples.
    freq, noise_levels, sensitivities : ndarray
        The samples in ``band``, and the two figures at each. Empty in the steps of a sweep.
    sharpest_q : float
        Up to this Q, an unstable resonance of twice the response would have ruled out 'stable'
        anywhere in the band. A sharper one may hide between the samples.
    broad_sensitivity : float
        As ``sensitivity``, for a resonance with a Q of 2, and in half of the band.
    """

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        return verdict_tables(self)

    def __str__(self) -> str:
        return summary(f"{self.verdict.upper()}: {self.reason}", self.tables())

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the responses that matter, the poles and the projection; return the three axes."""
        left, middle, right = three = panels(axes, 1, 3)
        draw_responses(self, left)
        draw_poles(self, middle)
        draw_projection(self, right)
        return three
