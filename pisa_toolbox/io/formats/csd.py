"""CSD, the text form of PSpice's Probe files, which Xyce writes too."""

from __future__ import annotations

import itertools
import re
from array import array
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.io import numbers
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.traces import Trace, real_if_derived

_CELL = re.compile(r"([^\s/:]+)\s*/\s*([^\s/:]+)\s*:\s*([0-9a-f]+)", re.I)


def recognises(source: Source) -> bool:
    """The #H line, and settings after it."""
    start = " ".join(text for _, text in itertools.islice(source.numbered(), 30))
    return bool(re.search(r"(?:^| )#H\s+\w+='", start, re.I))


@attrs.define
class _Step:
    line: int
    settings: dict[str, str] = attrs.field(factory=dict)
    names: list[str] = attrs.field(factory=list)
    values: array[float] = attrs.field(factory=lambda: array("d"))

    @property
    def is_complex(self) -> bool:
        return self.settings.get("COMPLEXVALUES", "").upper() == "YES"

    def require_whole_points(self, line: int) -> None:
        size = 1 + 2 * len(self.names)
        numbers.require_count(len(self.values) % size or size, size, line, "the point before")

    def parameters(self) -> dict[str, Any]:
        """The stepped values, which both programs put in the subtitle."""
        subtitle = self.settings.get("SUBTITLE", "")
        if pairs := re.findall(r"name = (\S+) value = (\S+)", subtitle):
            return {name: numbers.parameter_value(value) for name, value in pairs}
        return numbers.assignments(subtitle, spice=True)


def _steps(source: Source) -> Iterator[_Step]:
    step, section, line, names = None, "", 0, ""
    for line, text in source.numbered():
        if text[0] == "#":
            section, text = text[1:2].upper(), text[2:]
            if step and step.is_complex and section in "C;":
                step.require_whole_points(line)
            if section == "H":
                if step:
                    raise line_error(line, "the step before this one is cut short: #; is missing")
                step, names = _Step(line), ""
            elif step and section == "C":
                step.values.extend(numbers.reals([(line, text)])[:1])
                continue
            elif step and section == ";":
                yield step
                step = None
        if step and section == "H":
            step.settings |= {k.upper(): v for k, v in re.findall(r"(\w+)='([^']*)'", text)}
        elif step and section == "N":
            names += f" {text}"  # a node's other names follow its first, each after a ';'
            step.names = re.findall(r"'([^']*)'(?:\s*;\s*'[^']*')*", names)
        elif step and step.is_complex:
            if _CELL.sub("", text).strip():
                raise line_error(line, f"{text[:40]!r} is not a row of cells such as 1.5/-0.2:1")
            step.values.extend(numbers.reals([(line, _CELL.sub(r"\1 \2 ", text))]))
    if step:
        raise line_error(line, "the file is cut short: #; is missing")


def read(source: Source) -> list[Trace]:
    """The traces of each step of an AC sweep."""
    traces: list[Trace] = []
    others = []
    for step in _steps(source):
        if not step.is_complex or not step.values:
            others.append(step.settings.get("ANALYSIS", "?"))
            continue
        table, parameters = (
            np.reshape(step.values, (-1, 1 + 2 * len(step.names))),
            step.parameters(),
        )
        for k, name in enumerate(step.names):
            values = numbers.to_complex(table[:, 2 * k + 1], table[:, 2 * k + 2], "RI")
            traces.append(
                real_if_derived(
                    Trace(name, table[:, 0], values, parameters=parameters, line=step.line)
                )
            )
    if not traces:
        raise InputError(f"there is no AC analysis with complex data, only: {', '.join(others)}")
    if others:
        warn(f"{source.path}: left out, as no AC analysis: {', '.join(dict.fromkeys(others))}")
    return traces
