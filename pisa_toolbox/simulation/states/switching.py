"""Whether a circuit works by switching, so that no operating point describes it.

Each periodic source is held at its lowest and at its highest value, and ngspice is asked whether
the circuit is still the same. That needs no knowledge of what the switches are made of.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.parallel import in_threads
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import Element
from pisa_toolbox.simulation.running.ngspice import OPERATING_POINT, Ngspice, ac_commands, is_plain
from pisa_toolbox.simulation.states.levels import held_at
from pisa_toolbox.simulation.states.waveforms import Waveform
from pisa_toolbox.simulation.text.deck import Deck
from pisa_toolbox.verdict.answer.advice import FrequencySweep

#: A small-signal response that changes by this factor over a source's swing has been switched. The
#: crossover region of a class-AB stage changes it by about 10.
_SWITCHED_RESPONSE = 100.0
#: A node has jumped if it moves by so many volts, and this many times more than its slope allows.
_JUMP_VOLTS, _JUMP_OVER_SLOPE = 0.2, 10.0
#: A junction or a gate with less than the first voltage is off, and the second swing turns it on.
_OFF_VOLTS, _TURN_ON_VOLTS = 0.3, 1.5
_FAR_BELOW = 1e-6  # this fraction of the source's frequency stands in for DC
_MOST_SOURCES = 8  # that are tried, as each takes two runs


@functools.cache
def _opens_switches_for_ac(ngspice: Ngspice) -> bool:
    """Whether this ngspice takes every switch as open in an AC analysis, as version 39 does."""
    cards = ["s1 a 0 on 0 closed", ".model closed sw vt=0.5 ron=1", "v1 on 0 1", "i1 0 a ac 1"]
    commands = ac_commands([FrequencySweep("linear", 1, 2, 3)])
    plots = ngspice.run(Deck.empty(), {}, cards, commands).plots
    return bool(plots) and abs(plots[0].rows(["v(a)"])[0, 0]) > 2


def _closed_switches(circuit: Circuit) -> dict[Element, float]:
    """Return the ideal switches that are closed at the operating point, with their resistances."""
    closed = {}
    for switch in circuit.listing.of_kind("sw"):
        if (model := circuit.listing.model_of(switch)) is None:
            continue
        if switch.kind == "s":
            control = circuit.voltage(switch.nodes[2]) - circuit.voltage(switch.nodes[3])
        else:
            control = circuit.operating_point.get(f"i({switch.words[2]})", 0.0)
        above = control - (model.assigned("vt", "it") or 0)
        within_hysteresis = abs(above) <= abs(model.assigned("vh", "ih") or 0)
        is_closed = "on" in switch.words[3:] if within_hysteresis else above > 0
        if is_closed:
            closed[switch] = model.assigned("ron") or 1
    return closed


def with_switches_as_at_dc(circuit: Circuit) -> Circuit:
    """Return the circuit with a resistor for AC alone across each closed switch, if that is
    needed.
    """
    closed = _closed_switches(circuit)
    if not closed or not _opens_switches_for_ac(circuit.ngspice):
        return circuit
    cards = [
        f"rpisa_on{k} {switch.nodes[0]} {switch.nodes[1]} 1e15 ac={ohms:g}"
        for k, (switch, ohms) in enumerate(closed.items())
    ]
    return attrs.evolve(circuit, added=(*circuit.added, *cards))


@attrs.frozen(eq=False)
class _Extreme:
    """The circuit with one source held at one end of its swing. Arrays have a row for each node."""

    circuit: Circuit
    responses: Array  # to a current into every node, at a few frequencies
    from_source: Array | None  # to the source itself, near DC and at its own frequency


def _extreme(circuit: Circuit, waveform: Waveform, index: int, scale: float) -> _Extreme | None:
    """Simulate at the sample ``index``, with the swing scaled. None if there is no equilibrium."""
    source, frequency = waveform.source, 1 / waveform.period
    middle = waveform.values.min() + waveform.swing / 2
    scaled = attrs.evolve(waveform, values=middle + scale * (waveform.values - middle))
    held = held_at(circuit, [scaled], float(waveform.time[index]))
    sweep = FrequencySweep("logarithmic", _FAR_BELOW * frequency, frequency, 7)
    commands = [*OPERATING_POINT, *ac_commands([sweep])]
    can_excite = source.kind != "b" and is_plain(source.key)
    if can_excite:
        commands += [*held.silencing(), f"alter @{source.key}[acmag] = 1", *ac_commands([sweep])]
    # With random phases, the responses to the many currents do not cancel at any node by chance.
    output = held.attempt(held.probes(random_phases=True), commands)
    if not output.complete or output.by_transient:
        return None
    bias, probed, *excited = output.plots
    return _Extreme(
        attrs.evolve(held, operating_point=bias.first_point()),
        np.abs(held.voltages([probed]).rows),
        held.voltages(excited).rows[:, [0, -1]] if can_excite else None,
    )


def _both_extremes(circuit: Circuit, waveform: Waveform, scale: float) -> list[_Extreme]:
    indices = (int(waveform.values.argmin()), int(waveform.values.argmax()))
    return list(filter(None, in_threads(lambda k: _extreme(circuit, waveform, k, scale), indices)))


def _differ(extremes: Sequence[_Extreme], swing: float) -> bool:
    """Whether the circuit at one end of a source's swing is another circuit than at the other."""
    if len(extremes) < 2:  # as when a comparator in a loop has no state to stay in
        return True
    low, high = extremes
    if _closed_switches(low.circuit).keys() != _closed_switches(high.circuit).keys():
        return True
    floor = 1e-9 * max(low.responses.max(), high.responses.max()) + np.finfo(float).tiny
    ratios = (low.responses + floor) / (high.responses + floor)
    if np.maximum(ratios, 1 / ratios).max() > _SWITCHED_RESPONSE:
        return True
    if low.from_source is None or high.from_source is None:
        return False
    moves = np.abs([high.circuit.voltage(n) - low.circuit.voltage(n) for n in low.circuit.nodes])
    slopes = np.maximum(np.abs(low.from_source[:, 0]), np.abs(high.from_source[:, 0]))
    return bool(np.any((moves > _JUMP_VOLTS) & (moves > _JUMP_OVER_SLOPE * slopes * swing)))


def _turns_on_a_device(extreme: _Extreme, swing: float) -> bool:
    """Whether a drive that is coupled by a capacitor or a transformer turns an idle device on."""
    if extreme.from_source is None:
        return False
    circuit = extreme.circuit
    gains = dict(zip(circuit.nodes, extreme.from_source[:, 1], strict=True))
    for device in circuit.listing.of_kind("dmq"):
        first, second = device.nodes[:2] if device.kind == "d" else device.nodes[1:3]
        is_off = abs(circuit.voltage(first) - circuit.voltage(second)) < _OFF_VOLTS
        if is_off and abs(gains.get(first, 0) - gains.get(second, 0)) * swing > _TURN_ON_VOLTS:
            return True
    return False


def _switches(circuit: Circuit, waveform: Waveform) -> bool:
    extremes = _both_extremes(circuit, waveform, 1.0)
    if any(_turns_on_a_device(each, waveform.swing) for each in extremes):
        return True
    if not _differ(extremes, waveform.swing):
        return False
    # An amplifier with more gain at DC than at the signal's frequency, such as an integrator, is
    # driven into its limits by the held level and not by the signal. Give it the true excursion.
    middle = _extreme(circuit, waveform, 0, 0.0)
    if middle is None or middle.from_source is None:
        return True
    at_dc, at_signal = np.abs(middle.from_source).max(axis=0)
    if at_signal >= at_dc / 2:
        return True
    scale = float(at_signal / at_dc)
    return _differ(_both_extremes(circuit, waveform, scale), scale * waveform.swing)


def switching_sources(circuit: Circuit, periodic: Sequence[Waveform]) -> list[Waveform]:
    """Return the first periodic source that switches the circuit, in a list; or an empty list."""
    models = (circuit.listing.model_of(each) for each in circuit.listing.of_kind("a"))
    if periodic and any(model and model.words[0] == "adc_bridge" for model in models):
        return list(periodic)  # digital parts have no small-signal model to compare
    by_swing = sorted(periodic, key=lambda each: -each.swing)[:_MOST_SOURCES]
    return next(([each] for each in by_swing if _switches(circuit, each)), [])
