"""LTspice's log of a stepped transient: a table for each ``.measure``, and a tone for each step."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.io import numbers
from pisa_toolbox.io.headings import frequency_heading
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.traces import Trace

#: A step that was run. The directive itself, which a log may quote, does not start with a value.
_STEP = re.compile(r"\.step\s+([^\s=]+\s*=.*)", re.I)
_MEASUREMENT = re.compile(r"measurement:\s*(.*)", re.I)


def recognises(source: Source) -> bool:
    """Step lines, and then a table of a measurement."""
    texts = (text for _, text in source.numbered(stop=2000))
    return any(map(_STEP.match, texts)) and any(_MEASUREMENT.match(t) for _, t in source.numbered())


def _tables(source: Source) -> Iterator[tuple[str, int, dict[int, float]]]:
    """Each measurement's name, line, and value by step. A step that failed has none."""
    name, start = "", 0
    values: dict[int, float] = {}
    for line, text in [*source.numbered(), (0, "measurement:")]:
        cells = text.replace(";", " ").split()
        if match := _MEASUREMENT.match(text):
            if name:
                yield name, start, values
            name, start, values = match[1], line, {}
        elif name and not values and re.match(r"step\s+(20\s*\*\s*log10|db)\(", text, re.I):
            name += " (dB)"  # as its expression says, whatever it is called
        elif name and cells[1:] and cells[0].isdecimal():
            if (value := numbers.quantity(cells[1], spice=True)) is not None:
                values[int(cells[0])] = value
            elif "fail" not in text.lower():
                raise line_error(line, f"{cells[1][:40]!r} is not a real number")


def _tone(steps: list[dict[str, Any]]) -> str:
    """The stepped parameter that is the frequency."""
    named = [name for name in steps[0] if frequency_heading(name)[0]]
    named = named or [name for name in steps[0] if re.match(r"f(?!b)|.*freq", name, re.I)]
    if not named or any(not isinstance(step.get(named[0]), float) for step in steps):
        raise InputError(
            f"the steps are over {', '.join(steps[0])}, and not over a frequency: call that freq"
        )
    return named[0]


def read(source: Source) -> list[Trace]:
    """Each measurement against the tone. Other stepped parameters make a sweep."""
    found = (_STEP.match(text) for _, text in source.numbered())
    steps = [numbers.assignments(match[1], spice=True) for match in found if match]
    tone, tables = _tone(steps), list(_tables(source))
    groups = defaultdict(list)
    for number, step in enumerate(steps, 1):
        if all(number in values for _, _, values in tables if values):
            groups[tuple(pair for pair in step.items() if pair[0] != tone)].append(number)
    if missing := len(steps) - sum(map(len, groups.values())):
        warn(f"{source.path}: left out {missing} of {len(steps)} steps, which lack a measurement")
    return [
        Trace(
            name,
            np.array([steps[number - 1][tone] for number in group]),
            np.array([values[number] for number in group]),
            parameters=dict(others),
            line=line,
        )
        for name, line, values in tables
        for others, group in groups.items()
        if values
    ]
