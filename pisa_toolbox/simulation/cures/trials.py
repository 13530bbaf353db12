"""A quick look at what an edit does to the modes around an oscillation."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.response.modes import least_damping
from pisa_toolbox.simulation.adaptive import without_repeats
from pisa_toolbox.simulation.cures.knobs import Setting, Split
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.study.survey import Survey, mixing_weights, worst_pole
from pisa_toolbox.simulation.text.cards import Span
from pisa_toolbox.verdict.answer.advice import FrequencySweep
from pisa_toolbox.verdict.criteria import NEGLIGIBLE_SHARE, STABLE
from pisa_toolbox.verdict.model.local_model import fit_local_model
from pisa_toolbox.verdict.search.margin import WELL_DETERMINED

#: The band of a trial, as factors from the oscillation. A small model cannot follow the ripple of
#: lines far.
_BAND, _BAND_WITH_LINES = (1 / 300, 10.0), (1 / 8, 2.0)
_SAMPLES = 70
_BYSTANDER_SHIFT = 0.3  # of its magnitude: a pole that moves less is still the same mode
# Each of these counts as one unit of upset: of the largest voltage, and of the largest current.
_VOLTAGE_SHIFT, _CURRENT_SHIFT = 0.02, 0.1


@attrs.frozen(eq=False)
class Outcome:
    """Of one edit, among the modes that it affects."""

    damping: float  # the least; negative if a mode grows
    merit: float  # the same, less a share of the growth of other unstable modes
    pole: complex  # the worst
    upset: float  # of the bias


def all_edits(settings: Sequence[Setting]) -> dict[Span, str]:
    """Those of several knobs. Lines that they add at one place follow each other."""
    edits: dict[Span, str] = {}
    for setting in settings:
        for span, text in setting.edits.items():
            edits[span] = edits.get(span, "") + text if span.start == span.end else text
    return edits


@attrs.frozen(eq=False)
class Patient:
    """A circuit in one corner and one state, and its survey before any cure."""

    circuit: Circuit
    before: Survey

    def _is_bystander(self, poles: Array) -> Array:
        """Whether each is a stable pole that was there before, about as it is now."""
        from scipy.optimize import linear_sum_assignment

        old = self.before.stable_modes
        if self.before.analysis.verdict == STABLE:
            old = old[old != worst_pole(self.before.analysis)]
        shift = np.abs(poles[:, None] - old) / (_BYSTANDER_SHIFT * np.abs(old))
        ratio = poles.real[:, None] / old.real
        alike = (shift < 1) & (ratio > 0.5) & (ratio < 2)
        # Each old pole accounts for one new one, or the cured mode could hide behind a neighbour.
        new, before = linear_sum_assignment(np.where(alike, shift, old.size + 1))
        return np.isin(np.arange(poles.size), new[alike[new, before]])

    def damping_of_moved(self, poles: Array) -> float:
        """The least damping among the stable poles that an edit has moved."""
        upper = poles[poles.imag >= 0]
        return least_damping(upper[~self._is_bystander(upper)])

    def bias_change(
        self, point: dict[str, float], splits: Sequence[Split | None]
    ) -> tuple[float, float]:
        """The largest shift of a voltage, and the upset of voltages and supply currents."""
        circuit, before = self.circuit, self.circuit.operating_point
        pairs = [(vector, vector) for vector in circuit.vectors.values()]
        pairs += [(f"v({new})", f"v({old})") for new, old in filter(None, splits)]
        volts = np.array(
            [[point.get(new, before[old]), before[old]] for new, old in pairs if old in before]
        )
        sources = [f"i({each.key})" for each in circuit.listing.of_kind("v")]
        amperes = np.reshape([[point[n], before[n]] for n in sources if n in point], (-1, 2))
        shift, drawn = (np.abs(np.diff(each)).max(initial=0) for each in (volts, amperes))
        upset = max(
            shift / (_VOLTAGE_SHIFT * np.abs(volts[:, 1]).max() + 1e-3),
            drawn / (_CURRENT_SHIFT * np.abs(amperes[:, 1]).max(initial=0) + 1e-9),
        )
        return float(shift), float(upset)

    def _sweep(self, size: float) -> FrequencySweep:
        analysis = self.before.analysis
        sizes = np.r_[size, np.abs(analysis.poles)] / (2 * np.pi)
        below, above = _BAND_WITH_LINES if self.circuit.listing.of_kind("to") else _BAND
        return FrequencySweep("logarithmic", sizes.min() * below, sizes.max() * above, _SAMPLES)

    def trial(self, settings: Sequence[Setting], around: complex) -> Outcome:
        """Simulate an edit, near the pole that is to be cured, and fit one model."""
        sweep, size = self._sweep(abs(around)), abs(around)
        Z, point = self.circuit.edited(all_edits(settings)).respond_with_bias([sweep])
        Z = without_repeats(Z)
        weights = mixing_weights(Z)
        rows = Z.rows[np.abs(Z.rows).max(axis=1) > 0] if weights is None else weights @ Z.rows
        window = Window.of(Z.Freq, rows, NEGLIGIBLE_SHARE / 100, printed=False)
        seeds = np.r_[around, self.before.stable_modes]
        seeds = seeds[np.abs(seeds) < 10 * np.pi * sweep.stop] / window.unit
        estimates = fit_local_model(window, seeds).estimates
        poles = (
            np.array(
                [each.pole for each in estimates if each.relative_error < WELL_DETERMINED], complex
            )
            * window.unit
        )
        poles = poles[np.abs(poles) < 2 * np.pi * sweep.stop]
        poles = poles[~self._is_bystander(poles) & (np.abs(poles) > np.pi * sweep.start)]
        # A runaway has no damping ratio that could show progress, so its rate stands in.
        runaway = (poles.imag == 0) & (poles.real > 0)
        dampings = -poles.real / np.where(runaway & (around.imag == 0), size, np.abs(poles))
        least = float(dampings.min(initial=1))
        others = float(np.minimum(dampings, 0).sum()) - min(least, 0)
        worst = complex(poles[dampings.argmin()]) if poles.size else around
        upset = self.bias_change(point, [each.split for each in settings])[1]
        return Outcome(least, least + others / 4, worst, upset)
