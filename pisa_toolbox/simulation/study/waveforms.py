"""The level at which a source that ramps or steps ends up."""

from __future__ import annotations

import re
from collections.abc import Sequence

import attrs
import numpy as np

from pisa_toolbox.simulation.running.listing import Element
from pisa_toolbox.simulation.text.cards import spice_number

_HELD = 0.1  # of the run: a level that is held so long is a state, and no kick
_SLOW = 100.0  # times its edges: without a .tran, a pulse so wide is a step, and no clock


@attrs.frozen
class Step:
    """A source's value at the operating point, and later."""

    first: float
    final: float


def end_of_transient(analyses: Sequence[str]) -> float | None:
    """The latest stop time among the netlist's own transients."""
    stops = []
    for words in (each.split() for each in analyses if each.startswith("tran ")):
        numbers = [number for word in words[1:3] if (number := spice_number(word)) is not None]
        stops += [max(numbers)] if len(numbers) == len(words[1:3]) and numbers else []
    return max(stops, default=None)


def _numbers_after(words: list[str], start: int) -> list[float]:
    numbers = []
    for word in words[start:]:
        if (number := spice_number(word)) is None:
            break
        numbers.append(number)
    return numbers


def _pulse(values: list[float], stop: float | None) -> float:
    low, high, delay, rise, fall, width, period = [*values, *[0.0] * 7][:7]
    if stop is None:
        return high if not width or width >= _SLOW * max(rise, fall) > 0 else low
    repeats = period and delay + period + rise < stop
    ends_high = not width or delay + rise + width >= stop
    return high if not repeats and (ends_high or width >= _HELD * stop) else low


def _piecewise(values: list[float], stop: float | None) -> float:
    times, levels = np.array(values[0:-1:2]), np.array(values[1::2])
    if levels[-1] != levels[0]:
        return float(levels[-1])
    held = np.diff(times) * (np.diff(levels) == 0) * (levels[1:] != levels[0])  # on, and off again
    return float(
        levels[held.argmax()] if held.max(initial=0) > _HELD * (stop or times[-1]) else levels[0]
    )


def source_step(source: Element, stop: float | None) -> Step | None:
    """None for a source that stays as it is, swings about its value, or repeats."""
    words = re.sub(r"\b(dc|pulse|pwl|exp|sin|sine)=", r"\1 ", " ".join(source.words[2:])).split()
    at = next((k for k, w in enumerate(words) if w in ("pulse", "pwl", "exp", "sin", "sine")), None)
    if at is None or len(values := _numbers_after(words, at + 1)) < 2:
        return None
    start = final = values[0]
    if words[at] == "pulse":
        final = _pulse(values, stop)
    elif words[at] == "pwl":
        start = values[1]
        final = start if source.assigned("r") is not None else _piecewise(values, stop)
    elif words[at] == "exp" and (len(values) < 5 or values[4] >= _HELD * (stop or 0)):
        final = values[1]
    given = _numbers_after(words, 0) or _numbers_after(
        words, words.index("dc") + 1 if "dc" in words else 0
    )
    first = given[0] if given else start
    return None if final == first else Step(first, final)
