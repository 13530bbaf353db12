"""The instants of the designer's transient at which the sources rest, and the circuit then."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import attrs

from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.ngspice import is_plain
from pisa_toolbox.simulation.states.waveforms import TIME, Hold, Waveform
from pisa_toolbox.simulation.study.setting import with_source_value
from pisa_toolbox.simulation.text.cards import Span
from pisa_toolbox.simulation.text.scopes import origin_of

#: A level that is held for less than this fraction of the run is a kick or a phase of a clock.
_LEAST_HOLD = 0.01
#: Without a transient of its own, a netlist's clock is looked at for this many periods.
_PERIODS_WITHOUT_TRANSIENT = 4


@attrs.frozen
class Instant:
    """A time at which the sources rest, and for how long they do."""

    time: float
    duration: float


def time_spans(circuit: Circuit, waveform: Waveform) -> list[Span]:
    """Return each place where the card behind a behavioural source has the word ``time``."""
    spans = []
    for card in origin_of(circuit.deck.top, waveform.source.key).cards:
        expression_start = card.words[2].end - card.offset if len(card.words) > 2 else 0
        spans += [card.span(*match.span()) for match in TIME.finditer(card.code, expression_start)]
    return spans


def can_be_held(circuit: Circuit, waveform: Waveform) -> bool:
    """Whether the source can be given the value that it has at some instant."""
    if waveform.source.kind == "b":
        return bool(time_spans(circuit, waveform))
    return is_plain(waveform.source.key) or bool(
        origin_of(circuit.deck.top, waveform.source.key).cards
    )


def held_at(circuit: Circuit, waveforms: Sequence[Waveform], time: float) -> Circuit:
    """Return the circuit with these sources held at the values that they have at ``time``."""
    for waveform in waveforms:
        if waveform.source.kind == "b":
            circuit = circuit.edited(dict.fromkeys(time_spans(circuit, waveform), f"({time:.17g})"))
        else:
            circuit = with_source_value(circuit, waveform.source.key, waveform.at(time))
    return circuit


def long_holds(waveform: Waveform, stop: float | None) -> list[Hold]:
    """Return the holds that last long enough to be states. ``stop`` is the transient's length."""
    if stop is None and waveform.repeats:
        stop = _PERIODS_WITHOUT_TRANSIENT * waveform.period
    elif stop is None:  # the run is taken to end when the source has made its last move
        stop = max((hold.start for hold in waveform.holds), default=0.0)
    return [hold for hold in waveform.holds if hold.end - hold.start >= _LEAST_HOLD * stop]


def resting_instants(waveforms: Sequence[Waveform], stop: float | None) -> list[Instant]:
    """Return an instant for each combination of levels that the sources hold, in order of time.

    The end of the run always counts, as a ramp may last until then.
    """
    holds = [long_holds(each, stop) for each in waveforms]
    edges = sorted({time for own in holds for hold in own for time in (hold.start, hold.end)})
    instants = [
        Instant((start + end) / 2, end - start)
        for start, end in pairwise(edges)
        if all(any(hold.start <= start and end <= hold.end for hold in own) for own in holds if own)
    ]
    # One source may hold a level only while another is still on its way.
    for own in holds:
        for hold in own:
            if not any(hold.start <= each.time <= hold.end for each in instants):
                instants.append(Instant(hold.end, hold.end - hold.start))
    if ends := [float(each.time[-1]) for each in waveforms if not each.repeats]:
        instants.append(Instant(max(ends), float("inf")))
    return sorted(instants, key=lambda each: each.time)
