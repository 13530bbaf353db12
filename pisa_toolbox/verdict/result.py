"""`Analysis`: what the verdict returns."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, engineering, in_hertz, summary
from pisa_toolbox.base.record import Record
from pisa_toolbox.plots.canvas import VERDICT_STYLES, panels
from pisa_toolbox.plots.poles import plot_pole_map, plot_singular_values
from pisa_toolbox.response.modes import damping, listed_once
from pisa_toolbox.verdict import parts
from pisa_toolbox.verdict.advice import FrequencySweep


@attrs.frozen(repr=False, eq=False)
class Analysis(Record):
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
        The (output, input) index of each pole's largest residue.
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
    """

    verdict: str
    reason: str
    poles: Array
    pole_errors: Array
    residues: Array
    critical_nodes: Array
    stable_poles: Array
    stable_pole_errors: Array
    band: tuple[float, float]
    noise_level: float
    sensitivity: float
    next_frequencies: Array
    projection: parts.Split | None
    singular_values: Array
    threshold: float
    names: Array
    # The defaults are for files of format version 1, which lack these fields.
    next_sweeps: tuple[FrequencySweep, ...] = attrs.field(default=(), kw_only=True)
    sound_bands: Array = attrs.field(factory=lambda: np.zeros((0, 2)), kw_only=True)
    set_aside: Array = attrs.field(factory=lambda: np.zeros(0), kw_only=True)
    freq: Array = attrs.field(factory=lambda: np.zeros(0), kw_only=True)
    noise_levels: Array = attrs.field(factory=lambda: np.zeros(0), kw_only=True)
    sensitivities: Array = attrs.field(factory=lambda: np.zeros(0), kw_only=True)

    def _tables(self) -> list[Table]:
        header = ("Frequency", "Real part", "Error bound")
        nodes = [str(self.names[i, j]) for i, j in self.critical_nodes]
        ratios = [f"{ratio:.3g}" for ratio in damping(self.stable_poles)]
        tables = [
            Table(
                "Unstable poles",
                (*header, "Largest swing"),
                pole_rows(self.poles, self.pole_errors, nodes),
            ),
            Table(
                "Least damped stable poles",
                (*header, "Damping"),
                pole_rows(self.stable_poles, self.stable_pole_errors, ratios),
            ),
        ]
        return [*(table for table in tables if table.rows), self._limits()]

    def _limits(self) -> Table:
        limits = [
            ("Band", " to ".join(map(engineering, self.band))),
            ("Noise level", f"{self.noise_level:.1e} of the response"),
            ("Smallest visible instability", f"{self.sensitivity:.1e} of the response"),
        ]
        return Table("Limits of the answer", (), limits)

    def __str__(self) -> str:
        return summary(f"{self.verdict.upper()}: {self.reason}", self._tables())

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the projection, its singular values and the poles on three axes; return them."""
        left, middle, right = three = panels(axes, 1, 3)
        self._plot_projection(left)
        plot_singular_values(self.singular_values, self.threshold, middle)
        self._plot_poles(right)
        return three

    def _plot_projection(self, axes: Any) -> None:
        if self.projection is not None:
            self.projection.plot(axes)
        axes.set_title(f"Verdict: {self.verdict}", color=VERDICT_STYLES[self.verdict][0])

    def _plot_poles(self, axes: Any) -> Any:
        errors = np.r_[self.pole_errors, self.stable_pole_errors]
        return plot_pole_map(np.r_[self.poles, self.stable_poles], axes, errors=errors)


def pole_rows(poles: Array, errors: Array, remarks: list[str]) -> list[tuple[str, ...]]:
    """A row for each real pole and each pair, with the digits that its error leaves."""
    rows = []
    for index in listed_once(poles):
        pole, error = poles[index], errors[index]
        shown = [
            in_hertz(part, int(np.clip(np.log10(abs(part) / error + 1) + 2, 2, 7)))
            for part in (pole.imag, pole.real)
        ]
        rows.append((*shown, in_hertz(error, 2), remarks[index]))
    return rows
