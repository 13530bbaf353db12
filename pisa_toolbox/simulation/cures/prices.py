"""The price of a cure: what it does to the response that the circuit is there for."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.simulation.adaptive import without_repeats
from pisa_toolbox.simulation.cures.cure import Performance
from pisa_toolbox.simulation.cures.signal_path import PathKind, SignalPath, given_path, likely_paths
from pisa_toolbox.simulation.cures.variables import NodeSplit
from pisa_toolbox.simulation.running.circuit import Circuit, current_source
from pisa_toolbox.simulation.running.ngspice import Plot, ac_commands, is_plain
from pisa_toolbox.simulation.study.effects import sweep_around
from pisa_toolbox.simulation.study.parts import Part
from pisa_toolbox.verdict.answer.advice import FrequencySweep

#: The circuit's own band ends this factor below the frequency of the trouble, where the resonance
#: itself changes the response by 1 %. A passband above the trouble starts at the second factor.
_BELOW_TROUBLE, _ABOVE_TROUBLE = 10.0, 3.0
_STOPBAND_DB = 30.0  # where the gain is this far below its peak, the circuit has no job to do
_FLAT_DB = 0.3  # gain and noise are stated where the gain is within this of its level
_LOW_PASS_DB = 10.0  # a response whose peak is less far above its DC gain has that as its level
_PASSBAND_ABOVE_DB = 6.0  # with so much more gain above the trouble than below, the job is there
_NO_SIGNAL = 1e-7  # a source with less gain to the output does not feed it
_DECADES = (-6, 4)  # the span of the sweeps, around the frequency of the trouble
_PER_DECADE_IN_TRIALS, _PER_DECADE_IN_RESULTS = 4, 40
_IMPEDANCE_PROBE = "ipisa_signal"


def _decibels(values: Array) -> Array:
    return 20 * np.log10(np.abs(values) + np.finfo(float).tiny)


@attrs.frozen(eq=False)
class Yardstick:
    """How the job of one circuit is measured: on which ``path``, and around which ``pole``."""

    path: SignalPath
    pole: complex  # the trouble, in rad/s

    def sweep(self, per_decade: int = _PER_DECADE_IN_TRIALS) -> FrequencySweep:
        """Return a sweep that covers the circuit's own band, on either side of the trouble."""
        decade = round(math.log10(abs(self.pole) / math.tau))
        low, high = (10.0 ** (decade + each) for each in _DECADES)
        return FrequencySweep("logarithmic", low, high, per_decade * int(np.ptp(_DECADES)) + 1)

    def output(self, splits: Sequence[NodeSplit]) -> str:
        """Return the output node. It moves with the load, if a cure puts a resistor before that."""
        moved = [each.new for each in splits if each.has_load and each.old == self.path.output]
        return moved[0] if moved else self.path.output

    def cards(self, splits: Sequence[NodeSplit] = ()) -> list[str]:
        """Return the cards that the measurement needs."""
        if self.path.kind is PathKind.IMPEDANCE:
            return current_source(_IMPEDANCE_PROBE, self.output(splits))
        return []

    def commands(self, circuit: Circuit, sweeps: Sequence[FrequencySweep]) -> list[str]:
        """Return the commands that measure the response, in a run that has the circuit's probes."""
        if self.path.kind is PathKind.ALL_NODES:
            return ac_commands(sweeps)
        excite = f"alter @{self.path.source or _IMPEDANCE_PROBE}[acmag] = 1"
        return [*circuit.silencing(), excite, *ac_commands(sweeps)]

    def read(
        self, circuit: Circuit, plots: Sequence[Plot], splits: Sequence[NodeSplit] = ()
    ) -> FRM:
        """Return the response in the plots that `commands` gave."""
        if self.path.kind is not PathKind.ALL_NODES:
            node = self.output(splits)
            circuit = attrs.evolve(circuit, vectors={node: circuit.vectors.get(node, f"v({node})")})
        return without_repeats(circuit.voltages(plots))

    def measure(self, circuit: Circuit, splits: Sequence[NodeSplit] = ()) -> FRM:
        """Simulate the response on the coarse sweep that is used to compare cures."""
        cards = [*circuit.probes(), *self.cards(splits)]
        return self.read(
            circuit, circuit.run(cards, self.commands(circuit, [self.sweep()])).plots, splits
        )

    def own_band(self, before: FRM) -> Array:
        """Return a mask of the samples at which the circuit does its job."""
        trouble = abs(self.pole) / math.tau
        band = before.Freq <= trouble / _BELOW_TROUBLE
        if self.path.kind is not PathKind.GAIN:
            return band
        gain, above = _decibels(before.rows[0]), before.Freq >= _ABOVE_TROUBLE * trouble
        if gain[above].max() > gain[band].max() + _PASSBAND_ABOVE_DB:  # as in an RF stage
            band = above
        return band & (gain > gain[band].max() - _STOPBAND_DB)

    def change(self, before: FRM, after: FRM) -> float:
        """Return the largest change of the response in the circuit's own band, in dB.

        Of all nodes it is the median, as any cure must change the nodes that it is attached to.
        """
        band = self.own_band(before)
        sizes = np.abs(before.rows[:, band])
        live = sizes.max(axis=1) > _NO_SIGNAL * sizes.max()
        changes = np.abs(_decibels(after.rows[:, band]) - _decibels(sizes))[live]
        return float(np.median(changes.max(axis=1))) if live.any() else 0.0

    def reference_frequency(self, before: FRM) -> float:
        """Return the highest frequency of the passband at which gain and noise are stated."""
        band = self.own_band(before)
        freq, gain = before.Freq[band], _decibels(before.rows[0, band])
        if self.path.kind is not PathKind.GAIN:
            return _round_down(freq[-1])
        if freq[0] > abs(self.pole) / math.tau:
            return float(f"{freq[gain.argmax()]:.2g}")
        level = gain[0] if gain[0] > gain.max() - _LOW_PASS_DB else gain.max()
        return _round_down(freq[np.abs(gain - level) < _FLAT_DB][-1])

    def performance(
        self, circuit: Circuit, frequency: float, poles: Array, splits: Sequence[NodeSplit] = ()
    ) -> tuple[Performance, FRM]:
        """Return the figures at a reference frequency, and the response that they are read from."""
        at_reference = FrequencySweep("linear", frequency, 1.001 * frequency, 3)
        sweeps = [self.sweep(_PER_DECADE_IN_RESULTS), at_reference]
        sweeps += [sweep_around(pole) for pole in poles if pole.imag > 0]
        source, node = self.path.source or _IMPEDANCE_PROBE, self.output(splits)
        commands = self.commands(circuit, sweeps)
        if is_plain(node):
            commands += [
                f"noise v({node}) {source} lin 1 {frequency:.17g} {frequency:.17g}",
                "unset sqrnoise",
                "print onoise_spectrum > printed.txt",
            ]
        output = circuit.attempt([*circuit.probes(), *self.cards(splits)], commands)
        if len(output.plots) != len(sweeps):  # a noise analysis that fails does not matter here
            output = circuit.run(
                [*circuit.probes(), *self.cards(splits)], self.commands(circuit, sweeps)
            )
        response = self.read(circuit, output.plots, splits)
        noise = re.search(r"onoise_spectrum = ([-+.\de]+)", output.printed)
        figures = _figures(response, frequency, self.path.kind)
        return Performance(
            frequency=frequency, noise=float(noise[1]) if noise else math.nan, **figures
        ), response


def _round_down(frequency: float) -> float:
    """Return the nearest 1, 2 or 5 times a power of ten that is not above a frequency."""
    decade = 10.0 ** math.floor(math.log10(frequency * (1 + 1e-9)))
    return max(digit * decade for digit in (1, 2, 5) if digit * decade <= frequency * (1 + 1e-9))


def _figures(response: FRM, frequency: float, kind: PathKind) -> dict[str, float]:
    """Return the gain at a frequency, and the bandwidth and the peaking above it."""
    upwards = response.Freq >= frequency * (1 - 1e-9)
    freq, levels = response.Freq[upwards], _decibels(response.rows[0, upwards])
    relative = levels - levels[0]
    half_power = -10 * math.log10(2)
    bandwidth = math.nan
    if kind is PathKind.IMPEDANCE:  # it peaks where the loop's gain has run out
        bandwidth = float(freq[relative.argmax()])
    elif (fallen := np.flatnonzero(relative < half_power)).size:
        k = fallen[0]
        bandwidth = float(
            np.exp(np.interp(half_power, relative[[k, k - 1]], np.log(freq[[k, k - 1]])))
        )
    return {
        "gain": float(10 ** (levels[0] / 20)),
        "bandwidth": bandwidth,
        "peaking": float(relative.max()),
    }


def choose_yardstick(
    circuit: Circuit, parts: Sequence[Part], pole: complex, signal: Any
) -> Yardstick:
    """Take the user's ``signal``, or else the likeliest path that carries a signal."""
    if signal is not None:
        return Yardstick(given_path(circuit, signal), pole)
    for paths in likely_paths(circuit, parts):
        gains = {}
        for yardstick in (Yardstick(path, pole) for path in paths):
            response = yardstick.measure(circuit)
            gains[yardstick] = np.abs(response.rows[:, yardstick.own_band(response)]).max()
        if max(gains.values()) > _NO_SIGNAL:
            return max(gains, key=gains.__getitem__)
    return Yardstick(SignalPath(PathKind.ALL_NODES), pole)
