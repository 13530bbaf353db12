"""SPICE raw files from ngspice, Xyce, LTspice and QSPICE, binary or ASCII."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io import numbers
from pisa_toolbox.io.source import Source, decode, fault, marked_encoding, open_bytes
from pisa_toolbox.io.traces import Trace, is_frequency

_DATA_MARK = re.compile(rb"^[ \t]*(binary|values):[ \t]*\r?\n", re.I | re.M)
_WIDE_MARK = re.compile(rb"B\0i\0n\0a\0r\0y\0:\0(?:\r\0)?\n\0")
_NEXT_PLOT = re.compile(rb"^\s*(?:title|plotname):", re.I | re.M)


@attrs.frozen
class _Header:
    fields: dict[str, str]
    variables: list[tuple[str, str]]  # name and type
    points: int

    @classmethod
    def parse(cls, text: str, first_line: int) -> _Header:
        fields: dict[str, str] = {}
        variables = []
        for row in text.splitlines():
            if "variables" in fields and (
                match := re.match(r"\s*\d+\s+(\S.*?)\s+(\w+)(?:\s+\w+=.*)?\s*$", row)
            ):
                variables.append((match[1], match[2].lower()))
            elif ":" in row:
                key, _, value = row.partition(":")
                fields[key.strip().lower()] = value.strip()
        declared, points = (
            numbers.count(fields.get(key.lower(), ""), first_line, f"the header's {key}")
            for key in ("No. Variables", "No. Points")
        )
        numbers.require_count(len(variables), max(declared, 1), first_line, "the list of variables")
        return cls(fields, variables, points)

    def flagged(self, flag: str) -> bool:
        return flag in self.fields.get("flags", "").lower()

    @property
    def is_ac(self) -> bool:
        name, kind = self.variables[0]
        return self.flagged("complex") and (is_frequency(name) or kind == "frequency")


def recognises(source: Source) -> bool:
    """The header's keys, in any encoding."""
    start = source.content[:16384].replace(b"\0", b"").lower()
    return b"plotname:" in start and b"no. variables:" in start


def _binary(header: _Header, content: bytes, start: int) -> tuple[Array | None, int]:
    """The (points, variables) values of an AC plot, and where the plot ends."""
    width, maker = len(header.variables), header.fields.get("command", "").lower()
    real_axis = "qspice" in maker or "abscissa" in header.fields
    if header.flagged("complex"):
        row = 16 * width - 8 * real_axis
    else:
        row = 4 * width + 4 if "ltspice" in maker and not header.flagged("double") else 8 * width
    stop = start + row * header.points
    if stop > len(content):
        raise InputError(
            f"the header promises {header.points} points but the file holds "
            f"{(len(content) - start) // row}: it is cut short"
        )
    if not header.is_ac:
        return None, stop
    flat = np.frombuffer(content[start:stop], "<f8")
    if real_axis:
        table = flat.reshape(header.points, 2 * width - 1)
        return np.insert(table, 1, 0, axis=1).view(complex), stop
    if header.flagged("fastaccess"):
        return flat.view(complex).reshape(width, header.points).T, stop
    return flat.view(complex).reshape(header.points, width), stop


def _ascii(header: _Header, text: str, first_line: int) -> Array:
    rows = [(line, row) for line, row in enumerate(text.split("\n"), first_line) if row.strip()]
    values = numbers.reals(rows)
    size = 2 * len(header.variables) + (not rows or "," in rows[0][1])  # QSPICE's axis is real
    last = rows[-1][0] if rows else first_line
    numbers.require_count(values.size, size * header.points, last, "the AC analysis")
    table = values.reshape(header.points, size)[:, 1:]
    return np.ascontiguousarray(table if size % 2 else np.insert(table, 1, 0, axis=1)).view(complex)


def _plots(source: Source) -> Iterator[tuple[_Header, Array | None]]:
    content = source.content
    if marked_encoding(content) and (mark := _WIDE_MARK.search(content)):
        content = decode(content[: mark.end()]).encode() + content[mark.end() :]
    if not re.search(rb"(?mi)^binary:", content):
        content = "\n".join(source.lines).encode()
        source.require_whole_last_number()
    position, line = 0, 1
    while content[position : position + 4096].strip(b" \t\r\n\0"):
        if not (mark := _DATA_MARK.search(content, position)):
            raise fault(
                line,
                "expected a header that ends in Binary: or Values:; "
                "the file is cut short, or its No. Points is wrong",
            )
        header = _Header.parse(decode(content[position : mark.start()]), line)
        line += content.count(b"\n", position, mark.end())
        if mark[1].lower() == b"binary":
            values, position = _binary(header, content, mark.end())
        else:
            following = _NEXT_PLOT.search(content, mark.end())
            position = following.start() if following else len(content)
            text = decode(content[mark.end() : position])
            values = _ascii(header, text, line) if header.is_ac else None
            line += text.count("\n")
        yield header, values


def _logged_steps(source: Source) -> list[dict[str, Any]]:
    """LTspice keeps the stepped values in the log beside the raw file."""
    log = source.path.with_suffix(".log")
    if not log.is_file() or not log.stat().st_size:
        return []
    lines = re.findall(r"(?mi)^\.step (.*)", decode(open_bytes(log)[1]))
    return [numbers.assignments(line, spice=True) for line in lines]


def read(source: Source) -> list[Trace]:
    """The variables of every AC analysis. Analyses of the same variables are steps of one."""
    traces: list[Trace] = []
    titles: list[str] = []
    analyses: dict[tuple[Any, ...], str] = {}
    for header, values in _plots(source):
        titles.append(header.fields.get("plotname", "?"))
        if values is None or not len(values):
            continue
        freq = values[:, 0].real
        xyce = re.findall(r"name = (\S+) value = (\S+)", titles[-1])
        steps = [{name: numbers.parameter_value(value) for name, value in xyce}]
        starts = np.flatnonzero(freq == freq[0]) if header.flagged("stepped") else np.zeros(1, int)
        if header.flagged("stepped"):
            steps = _logged_steps(source)
            if len(steps) != starts.size or len({str(step) for step in steps}) != starts.size:
                steps = [{"step": k} for k in range(starts.size)]
        name = f"{titles[-1]} {len(analyses) + 1}" if analyses else titles[-1]
        analysis = analyses.setdefault(tuple(header.variables), name)
        for step, block in zip(steps, np.split(values, starts[1:]), strict=True):
            columns = list(zip(header.variables, block.T, strict=True))[1:]
            step |= {n: float(v[0].real) for (n, kind), v in columns if kind == "parameter"}
            traces += [
                Trace(name, block[:, 0].real, column, step, analysis)
                for (name, kind), column in columns
                if kind != "parameter"
            ]
    if not traces:
        raise InputError(f"there is no AC analysis with complex data, only: {', '.join(titles)}")
    return traces
