"""A quick simulation of one edit: what it does to the oscillation, the bias and the response."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.modes import least_damping
from pisa_toolbox.simulation.adaptive import without_repeats
from pisa_toolbox.simulation.cures.cure import TOLERATED_CHANGE
from pisa_toolbox.simulation.cures.prices import Yardstick
from pisa_toolbox.simulation.cures.variables import Adjustment, NodeSplit
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.ngspice import OPERATING_POINT, ac_commands
from pisa_toolbox.simulation.study.survey import Survey, mixing_weights, worst_pole
from pisa_toolbox.simulation.text.cards import Span
from pisa_toolbox.verdict.answer.advice import FrequencySweep
from pisa_toolbox.verdict.criteria import STABLE
from pisa_toolbox.verdict.model.local_model import fit_local_model
from pisa_toolbox.verdict.search.margin import WELL_DETERMINED

#: The band of a trial, as factors from the oscillation. A small model cannot follow the ripple of
#: lines far.
_BAND, _BAND_WITH_LINES = (1 / 300, 10.0), (1 / 8, 2.0)
_SAMPLES = 70
_ACCURACY = 1e-9  # relative: a trial's model need not be exact
_SAME_MODE = 0.3  # a pole that moves by less than this fraction of its magnitude is not affected
_SAME_POLE = 1e-6  # relative: two fits of one pole agree far better than this
#: The bias is kept if no voltage moves by more than the first fraction of the largest voltage, and
#: no supply current by more than the second fraction of the largest current.
_VOLTAGE_SHIFT, _CURRENT_SHIFT = 0.02, 0.1
_WEIGHT_OF_OTHER_MODES = 0.25  # in the merit, beside that of the worst mode


@attrs.frozen(eq=False)
class Outcome:
    """What one edit does to the modes that it affects, to the bias and to the response."""

    damping: float  # the least; negative if a mode grows
    merit: float  # the same, less a part of the growth of any other unstable modes
    pole: complex  # the worst
    bias_shift: float = 0.0  # in units of what is tolerated
    response_change: float = 0.0  # in dB

    @property
    def keeps_job(self) -> bool:
        """Whether the response in the circuit's own band stays as it is."""
        return self.response_change <= TOLERATED_CHANGE


def outcome_of(poles: Array, around: complex) -> Outcome:
    """Rate some poles, after an edit that was meant to cure the pole ``around``."""
    # A runaway has no damping ratio that could show progress, so its rate stands in.
    is_runaway = (poles.imag == 0) & (poles.real > 0) & (around.imag == 0)
    dampings = -poles.real / np.where(is_runaway, abs(around), np.abs(poles))
    least = float(dampings.min(initial=1))
    others = float(np.minimum(dampings, 0).sum()) - min(least, 0)
    worst = complex(poles[dampings.argmin()]) if poles.size else around
    return Outcome(least, least + _WEIGHT_OF_OTHER_MODES * others, worst)


def _coincide(poles: Array, pole: complex) -> Array:
    """Whether each of some poles is ``pole``, as another fit of the same circuit gives it."""
    return np.abs(poles - pole) < _SAME_POLE * abs(pole)


def all_edits(adjustments: Sequence[Adjustment]) -> dict[Span, str]:
    """Merge the edits of several adjustments. Lines that are added at one place follow each
    other.
    """
    edits: dict[Span, str] = {}
    for adjustment in adjustments:
        for span, text in adjustment.edits.items():
            edits[span] = edits.get(span, "") + text if span.start == span.end else text
    return edits


def node_splits(adjustments: Sequence[Adjustment]) -> list[NodeSplit]:
    """Return the new nodes that some adjustments make."""
    return [each.split for each in adjustments if each.split]


@attrs.frozen(eq=False, slots=False)
class CornerBaseline:
    """A circuit in one corner and one state before any cure, with which edits are compared."""

    circuit: Circuit
    before: Survey
    yardstick: Yardstick

    @functools.cached_property
    def response(self) -> FRM:
        """The response that the circuit is there for."""
        return self.yardstick.measure(self.circuit)

    def _is_unaffected(self, poles: Array) -> Array:
        """Whether each pole is a stable one that was there before, about as it is now."""
        from scipy.optimize import linear_sum_assignment

        old = self.before.stable_modes
        if self.before.analysis.verdict == STABLE and (worst := worst_pole(self.before.analysis)):
            old = old[~_coincide(old, worst)]
        shift = np.abs(poles[:, None] - old) / (_SAME_MODE * np.abs(old))
        ratio = poles.real[:, None] / old.real
        alike = (shift < 1) & (ratio > 0.5) & (ratio < 2)
        # Each old pole accounts for one new one, or the cured mode could hide behind a neighbour.
        new, before = linear_sum_assignment(np.where(alike, shift, old.size + 1))
        return np.isin(np.arange(poles.size), new[alike[new, before]])

    def damping_of_moved(self, poles: Array) -> float:
        """Return the least damping among the stable poles that an edit has moved."""
        upper = poles[poles.imag >= 0]
        return least_damping(upper[~self._is_unaffected(upper)])

    def bias_change(
        self, point: dict[str, float], splits: Sequence[NodeSplit]
    ) -> tuple[float, float]:
        """Return the largest shift of a DC voltage, and the shift in units of what is tolerated."""
        circuit, before = self.circuit, self.circuit.operating_point
        pairs = [(vector, vector) for vector in circuit.vectors.values()]
        pairs += [(f"v({each.new})", f"v({each.old})") for each in splits]
        volts = np.array(
            [[point.get(new, before[old]), before[old]] for new, old in pairs if old in before]
        )
        sources = [f"i({each.key})" for each in circuit.listing.of_kind("v")]
        amperes = np.reshape([[point[n], before[n]] for n in sources if n in point], (-1, 2))
        shift, drawn = (np.abs(np.diff(each)).max(initial=0) for each in (volts, amperes))
        relative = max(
            shift / (_VOLTAGE_SHIFT * np.abs(volts[:, 1]).max() + 1e-3),
            drawn / (_CURRENT_SHIFT * np.abs(amperes[:, 1]).max(initial=0) + 1e-9),
        )
        return float(shift), float(relative)

    def _sweep(self, size: float) -> FrequencySweep:
        analysis = self.before.analysis
        sizes = np.r_[size, np.abs(analysis.poles)] / (2 * np.pi)
        below, above = _BAND_WITH_LINES if self.circuit.listing.of_kind("to") else _BAND
        return FrequencySweep("logarithmic", sizes.min() * below, sizes.max() * above, _SAMPLES)

    def _poles(self, Z: FRM, around: complex, sweep: FrequencySweep) -> Array:
        """Fit one model to the nodes' responses, and return the poles that the edit affects."""
        weights = mixing_weights(Z)
        rows = Z.rows[np.abs(Z.rows).max(axis=1) > 0] if weights is None else weights @ Z.rows
        window = Window.of(Z.Freq, rows, _ACCURACY, printed=False)
        # A pole that is seeded twice would share its residue, and neither half would be determined.
        others = self.before.stable_modes
        seeds = np.r_[around, others[~_coincide(others, around)]]
        seeds = seeds[np.abs(seeds) < 10 * np.pi * sweep.stop] / window.unit
        estimates = fit_local_model(window, seeds).estimates
        known = [each.pole for each in estimates if each.relative_error < WELL_DETERMINED]
        poles = np.array(known, complex) * window.unit
        poles = poles[np.abs(poles) < 2 * np.pi * sweep.stop]
        return poles[~self._is_unaffected(poles) & (np.abs(poles) > np.pi * sweep.start)]

    def trial(self, adjustments: Sequence[Adjustment], around: complex) -> Outcome:
        """Simulate an edit in one run, near the pole that is to be cured and in the own band."""
        sweep, splits, yardstick = (
            self._sweep(abs(around)),
            node_splits(adjustments),
            self.yardstick,
        )
        circuit = self.circuit.edited(all_edits(adjustments))
        commands = [*OPERATING_POINT, *ac_commands([sweep])]
        commands += yardstick.commands(circuit, [yardstick.sweep()])
        cards = [*circuit.probes(), *yardstick.cards(splits)]
        bias, probed, signal = circuit.run(cards, commands).plots
        poles = self._poles(without_repeats(circuit.voltages([probed])), around, sweep)
        return attrs.evolve(
            outcome_of(poles, around),
            bias_shift=self.bias_change(bias.first_point(), splits)[1],
            response_change=yardstick.change(
                self.response, yardstick.read(circuit, [signal], splits)
            ),
        )
