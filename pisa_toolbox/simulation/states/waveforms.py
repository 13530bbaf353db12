"""What each time-dependent source does in the designer's transient, found by simulating it alone.

No waveform is parsed. ngspice runs the source on a resistor, which takes milliseconds.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, runs
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import Element
from pisa_toolbox.simulation.running.ngspice import OPERATING_POINT
from pisa_toolbox.simulation.states.control import Transient

TIME = re.compile(r"(?<![\w.])(?<!v\()time\b", re.I)
_WAVEFORM = re.compile(r"\b(pulse|pwl|exp|sin|sine|sffm|am|trnoise|trrandom)\b")
_CIRCUIT_QUANTITY = re.compile(r"(?<![\w.])[vi]\s*\([^()]*\)")
_STEPS = 2003  # in one run; a prime, so that a sine is not sampled in step with its period
_MOST_POINTS = 8000  # a fast clock is cut off here, long after it has shown that it repeats
_WITHOUT_TRANSIENT = Transient(step=1e-9, stop=100.0)  # longer than any start-up
_FLAT = 1e-4  # of the swing: a source that moves less than this holds its level
_RESTING = 0.1  # of the time: the crests of a sine are level for far less
_LONGER = 16  # times the run, to see whether a source that is still moving repeats
_ZOOM, _MOST_ZOOMS = 150, 6  # a sine that is too fast for the steps is run again, so much shorter


@attrs.frozen
class Hold:
    """A stretch of time in which a source stays at one level."""

    start: float
    end: float
    level: float


@attrs.frozen(eq=False, slots=False)
class Waveform:
    """The values of one source over time. ``at_rest`` is its value at the operating point.

    For a behavioural source that also depends on the circuit, only the timing is meaningful.
    """

    source: Element
    time: Array
    values: Array
    at_rest: float

    @property
    def swing(self) -> float:
        """The distance from the lowest value to the highest."""
        return float(np.ptp(self.values))

    def at(self, instant: float) -> float:
        """Return the value at an instant."""
        return float(np.interp(instant, self.time, self.values))

    @functools.cached_property
    def rising_edges(self) -> Array:
        """The instants at which the source rises through the middle of its swing."""
        above = self.values - (self.values.min() + self.swing / 2)
        k = np.flatnonzero((above[:-1] < 0) & (above[1:] >= 0))
        fraction = above[k] / (above[k] - above[k + 1])
        return self.time[k] + fraction * (self.time[k + 1] - self.time[k])

    @property
    def repeats(self) -> bool:
        """Whether the source goes through its swing again and again, as a clock or a sine does."""
        return self.rising_edges.size > 2

    @property
    def period(self) -> float:
        """The usual time between rising edges, in seconds, of a source that repeats."""
        return float(np.median(np.diff(self.rising_edges)))

    @functools.cached_property
    def holds(self) -> list[Hold]:
        """The stretches in which the source stays at one level."""
        tolerance, found = _FLAT * self.swing, []
        for first, last in runs(np.abs(np.diff(self.values)) <= tolerance):
            start, end = float(self.time[first]), float(self.time[last + 1])
            level = self.at((start + end) / 2)
            # The crest of a finely sampled sine has small steps too, but it is not level.
            off_level = np.abs(self.values[first : last + 2] - level) > tolerance
            if last > first and off_level.mean() < 1 / 2:
                found.append(Hold(start, end, level))
        return found

    @property
    def rests(self) -> bool:
        """Whether the source is level for much of the time, as a pulse is and a sine is not."""
        level = sum(each.end - each.start for each in self.holds)
        return bool(level > _RESTING * self.time[-1])

    @property
    def is_undersampled(self) -> bool:
        """Whether the values jump about between the samples, or repeat within a few of them."""
        return self.rising_edges.size > self.time.size / 12 and not self.holds


def depends_on_time(element: Element) -> bool:
    """Whether an element is a source with a waveform, or has ``time`` in its expression."""
    rest = element.text.split(None, 2)[-1]
    if element.kind in "vi":
        return bool(_WAVEFORM.search(rest))
    return element.kind == "b" and bool(TIME.search(rest))


def expression_of(definition: str) -> str:
    """Return the expression of a behavioural source in the listing, as ngspice can read it
    again.
    """
    return "".join(re.split(r"\s\w+=(?!=)", definition.partition("=")[2])[0].split())


def _card_alone(source: Element, definition: str) -> str:
    """Return a card that puts the source's value, as a voltage, on the node ``level``."""
    if source.kind != "b":
        return f"vpisa_source level 0 {definition}"
    expression = expression_of(definition)
    # Each voltage or current of the circuit gets some value of its own, so that none cancels.
    values = iter(np.geomspace(0.7, 0.3, definition.count("(") + 1))
    return (
        f"bpisa_source level 0 v={_CIRCUIT_QUANTITY.sub(lambda _: f'{next(values)}', expression)}"
    )


def _simulate(circuit: Circuit, source: Element, card: str, run: Transient) -> Waveform | None:
    commands = [
        *OPERATING_POINT,
        f"stop after {_MOST_POINTS}",
        f"tran {run.step:.17g} {run.stop:.17g} 0 {run.stop / _STEPS:.17g}",
        "write out.raw",
    ]
    deck = attrs.evolve(circuit.deck, entries=[], options=[])
    output = circuit.ngspice.run(deck, {}, [card, "rpisa_load level 0 1"], commands)
    if not output.complete:
        return None
    rest, transient = output.plots
    time, values = transient.rows(["time", "v(level)"]).real
    return Waveform(source, time, values, rest.first_point()["v(level)"])


def waveform_of(
    circuit: Circuit, source: Element, transient: Transient | None, definition: str | None = None
) -> Waveform | None:
    """Simulate a source alone, or return None if ngspice cannot.

    ``definition`` replaces all that follows the source's nodes on its card.
    """
    card = _card_alone(source, definition or source.text.split(None, 2)[-1])
    run = transient or _WITHOUT_TRANSIENT
    waveform = _simulate(circuit, source, card, run)
    if waveform and waveform.swing and not waveform.repeats and not waveform.rests:
        # The run may show only a cycle or two of a sine.
        longer = _simulate(circuit, source, card, Transient(run.step, _LONGER * run.stop))
        waveform = longer if longer and longer.repeats and not longer.rests else waveform
    for _ in range(_MOST_ZOOMS):
        if waveform is None or not waveform.is_undersampled:
            break
        run = Transient(min(run.step, run.stop / _ZOOM / _STEPS), run.stop / _ZOOM)
        closer = _simulate(circuit, source, card, run)
        if closer is None or not closer.repeats:
            break
        waveform = closer
    return waveform


def simulate_sources(
    circuit: Circuit, transient: Transient | None, definitions: Mapping[str, str]
) -> tuple[list[Waveform], list[Element]]:
    """Return the waveform of each time-dependent source, and the sources that have none.

    ``definitions`` holds the waveforms that a control block gives to some sources. A source whose
    value the user has set is left out, as it stays at that value.
    """
    waveforms, failed = [], []
    known: dict[str, Waveform | None] = {}  # many instances of one source take one run
    for source in circuit.listing.of_kind("vib"):
        if source.key in circuit.altered or not (
            depends_on_time(source) or source.key in definitions
        ):
            continue
        text = definitions.get(source.key) or source.text.split(None, 2)[-1]
        if text not in known:
            known[text] = waveform_of(circuit, source, transient, text)
        if (waveform := known[text]) is None:
            failed.append(source)
        else:
            waveforms.append(attrs.evolve(waveform, source=source))
    return waveforms, failed
