"""MDIF: the generalised form that ADS writes, and the ACDATA form of AWR and others."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.io import numbers
from pisa_toolbox.io.formats.option_line import Options
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.traces import Trace, is_frequency

_VAR = re.compile(r"var\s+(.+?)\s*(?:\(\w+\))?\s*=\s*(.*)", re.I)
_COLUMN = re.compile(r"(.+?)(?:\((real|complex|int|integer|[013])\))?", re.I)
_HEADER = re.compile(r"[%#]|n\d[\d_]+[xy]\b", re.I)  # scikit-rf continues the % line without a %
_NETWORK_COLUMN = re.compile(r"n(?:(\d)(\d)|(\d+)_(\d+))([xy])", re.I)


def recognises(source: Source) -> bool:
    """A BEGIN line, and after it the % line that names the columns."""
    start = "\n".join(text for _, text in itertools.islice(source.numbered("!"), 200))
    return bool(re.search(r"(?mi)^begin\b.*\n(?:#.*\n)?%", start))


def _block(
    source: Source, name: str, begin: int, end: int, step: dict[str, Any]
) -> Iterator[Trace]:
    def body() -> Iterator[tuple[int, str]]:
        return source.numbered("!", begin + 1, end)

    marked = [row for row in body() if _HEADER.match(row[1])]
    headers = [(line, text.removeprefix("%")) for line, text in marked if text[0] != "#"]
    columns = [_COLUMN.fullmatch(word).groups("") for _, text in headers for word in text.split()]  # type: ignore[union-attr]
    if not columns or not (is_frequency(columns[0][0]) or columns[0][0].lower() == "f"):
        return
    line = headers[0][0]
    starts = np.cumsum([0, *(2 if kind.lower() in ("complex", "3") else 1 for _, kind in columns)])
    values = numbers.reals(row for row in body() if not _HEADER.match(row[1]))
    numbers.require_count(
        values.size, max(-(-values.size // starts[-1]), 1) * starts[-1], end, "this block"
    )
    table = values.reshape(-1, starts[-1]).T
    option_lines = [Options.parse(*row) for row in marked if row[1][0] == "#"]
    network = any(_NETWORK_COLUMN.fullmatch(label) for label, _ in columns)
    options = (
        option_lines[0] if option_lines else Options() if network else Options(hertz=1, form="RI")
    )
    freq = table[0] * options.hertz
    position = {label.lower(): start for (label, _), start in zip(columns, starts, strict=False)}
    for (label, _), start, stop in list(zip(columns, starts, starts[1:], strict=False))[1:]:
        if not (match := _NETWORK_COLUMN.fullmatch(label)):
            trace = Trace(label, freq, table[start], parameters=step, analysis=name, line=line)
            if stop - start == 2:
                trace = attrs.evolve(
                    trace, values=options.to_complex(trace.values, table[start + 1], line)
                )
            if option_lines and trace.entry and trace.entry[0] == options.parameter:
                values = options.denormalised(trace.values, *trace.entry[1:])
                trace = attrs.evolve(
                    trace, values=values, reference=options.ohms[trace.entry[1] % len(options.ohms)]
                )
            yield trace
        elif (partner := label[:-1].lower() + "yx"[match[5] in "yY"]) not in position:
            raise line_error(
                line, f"the column {label} has no partner {partner.upper()}, so no phase"
            )
        elif match[5] in "xX":
            i, j = (int(index) for index in match.groups()[:4] if index)
            entry = options.to_complex(table[start], table[position[partner]], line)
            label = f"{options.parameter}[{i},{j}]"
            yield Trace(
                label,
                freq,
                options.denormalised(entry, i - 1, j - 1),
                parameters=step,
                analysis=name,
                line=line,
                reference=options.ohms[(i - 1) % len(options.ohms)],
            )


def read(source: Source) -> list[Trace]:
    """The columns of every block that runs over frequency. Noise blocks are not responses."""
    traces: list[Trace] = []
    step: dict[str, Any] = {}
    declared: dict[str, Any] = {}
    name, line, begin = None, 0, 0
    for line, text in source.numbered("!"):
        keyword = text.split()[0].upper()
        if name is not None and keyword != "END":
            continue
        if name is not None:
            if name.upper() != "NDATA":
                traces += _block(source, name, begin, line, step)
            name = None
        elif keyword == "BEGIN":
            same_sweep = declared.keys() <= step.keys()  # then only what changed need be restated
            name, begin, step, declared = (
                text[5:].strip(),
                line,
                step | declared if same_sweep else declared,
                {},
            )
        elif match := _VAR.fullmatch(text):
            declared[match[1]] = numbers.parameter_value(match[2])
        elif (traces or declared) and keyword != "REM" and text[0] != "#":
            raise line_error(line, f"expected VAR or BEGIN, not {text[:40]!r}")
    if name is not None or declared:
        raise line_error(line, "the file is cut short: END is missing")
    return traces
