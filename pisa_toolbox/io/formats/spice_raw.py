"""SPICE raw files from ngspice, Xyce, LTspice and QSPICE, binary or ASCII."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.io import numbers
from pisa_toolbox.io.headings import describe
from pisa_toolbox.io.lines import Lines
from pisa_toolbox.io.source import Source, decode, line_error, marked_encoding, open_bytes
from pisa_toolbox.io.traces import Trace, is_frequency, matrix_entry, real_if_derived

_DATA_MARK = re.compile(rb"^[ \t]*(binary|values):[ \t]*\r?\n", re.I | re.M)
_WIDE_MARK = re.compile(rb"B\0i\0n\0a\0r\0y\0:\0(?:\r\0)?\n\0")
_DERIVED = {"decibel": "[dB]", "phase": "phase"}  # ngspice's types, and the words for them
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
                match := re.match(r"\s*\d+\s+(\S.*?)\s+([\w-]+)(?:\s+\w+=.*)?\s*$", row)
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
    """The (points, variables) values of a plot, if they are doubles, and where the plot ends."""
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
        plain = not header.flagged("complex") and row == 8 * width
        table = np.frombuffer(content, "<f8", width * header.points, start) if plain else None
        return None if table is None else table.reshape(header.points, width), stop
    flat = np.frombuffer(content, "<f8", (stop - start) // 8, start)
    if real_axis:
        table = flat.reshape(header.points, 2 * width - 1)
        return np.insert(table, 1, 0, axis=1).view(complex), stop
    if header.flagged("fastaccess"):
        return flat.view(complex).reshape(width, header.points).T, stop
    return flat.view(complex).reshape(header.points, width), stop


def _ascii(header: _Header, text: str, first_line: int) -> Array:
    values = numbers.reals(enumerate(Lines(text), first_line))
    first_row = text[:4096].lstrip().partition("\n")[0]
    size = 2 * len(header.variables) + (not first_row or "," in first_row)  # QSPICE's axis is real
    last = first_line + text.rstrip().count("\n")
    numbers.require_count(values.size, size * header.points, last, "the AC analysis")
    table = values.reshape(header.points, size)[:, 1:]
    return np.ascontiguousarray(table if size % 2 else np.insert(table, 1, 0, axis=1)).view(complex)


def _plots(source: Source) -> Iterator[tuple[_Header, Array | None]]:
    content = source.content
    if marked_encoding(content) and (mark := _WIDE_MARK.search(content)):
        content = decode(content[: mark.end()]).encode() + content[mark.end() :]
    if not re.search(rb"(?mi)^binary:", content):
        content = source.lines.text.encode()
        source.require_whole_last_number()
    position, line = 0, 1
    while content[position : position + 4096].strip(b" \t\r\n\0"):
        if not (mark := _DATA_MARK.search(content, position)):
            raise line_error(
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


def read_plots(path: Path, content: bytes) -> Iterator[tuple[str, list[str], Array]]:
    """The title, the names and the (variables, points) values of each plot of a binary file."""
    for header, values in _plots(Source(path, content)):
        if values is not None:
            yield (
                header.fields.get("plotname", ""),
                [name.lower() for name, _ in header.variables],
                values.T,
            )


def _logged_steps(source: Source) -> list[dict[str, Any]]:
    """LTspice keeps the stepped values in the log beside the raw file."""
    log = source.path.with_suffix(".log")
    if not log.is_file() or not log.stat().st_size:
        return []
    lines = re.findall(r"(?mi)^\.step (.*)", decode(open_bytes(log)[1]))
    return [numbers.assignments(line, spice=True) for line in lines]


def _apply_variable_type(kind: str, title: str, trace: Trace) -> Trace:
    """With what the variable's type says: a node is no matrix entry, and a level is real."""
    name, node = trace.name, kind in ("voltage", "current") and "ac analysis" in title.lower()
    # ngspice puts v( ) around any vector that it takes for a voltage, even real(v(out)).
    if (wrapped := re.fullmatch(r"[vi]\((\w+\(.*\))\)", name)) and describe(wrapped[1]).role:
        name = wrapped[1]
    trace = attrs.evolve(trace, name=name, entry=None if node else matrix_entry(name))
    if kind in _DERIVED and not trace.values.imag.any():
        label = (
            name
            if describe(name).role == describe(_DERIVED[kind]).role
            else f"{name} {_DERIVED[kind]}"
        )
        return attrs.evolve(trace, name=label, values=trace.values.real, entry=None)
    return real_if_derived(trace)


def _warn_of_the_rest(source: Source, titles: list[str], used: list[str]) -> None:
    others = [title for title in titles if title not in used and "operating" not in title.lower()]
    if others:
        warn(f"{source.path}: left out, as no AC analysis: {', '.join(dict.fromkeys(others))}")
    counts = [found for title in used if (found := re.search(r"Step (\d+) of (\d+)", title))]
    if counts:
        numbers.warn_of_missing_steps(
            source.path, len({each[1] for each in counts}), int(counts[0][2])
        )


def read(source: Source) -> list[Trace]:
    """The variables of every AC analysis. Analyses of the same variables are steps of one."""
    traces: list[Trace] = []
    titles: list[str] = []
    used: list[str] = []
    analyses: dict[tuple[Any, ...], str] = {}
    for header, values in _plots(source):
        titles.append(header.fields.get("plotname", "?"))
        if values is None or not header.is_ac or not len(values):
            continue
        used.append(titles[-1])
        freq = values[:, 0].real
        xyce = re.findall(r"name = (\S+) value = (\S+)", titles[-1])
        steps = [{name: numbers.parameter_value(value) for name, value in xyce}]
        starts = np.flatnonzero(freq == freq[0]) if header.flagged("stepped") else np.zeros(1, int)
        if header.flagged("stepped"):
            steps = _logged_steps(source)
            numbers.warn_of_missing_steps(source.path, starts.size, len(steps))
            if len(steps) != starts.size or len({str(step) for step in steps}) != starts.size:
                steps = [{"step": k} for k in range(starts.size)]
        name = f"{titles[-1]} {len(analyses) + 1}" if analyses else titles[-1]
        analysis = analyses.setdefault(tuple(header.variables), name)
        for step, block in zip(steps, np.split(values, starts[1:]), strict=True):
            columns = list(zip(header.variables, block.T, strict=True))[1:]
            step |= {n: float(v[0].real) for (n, kind), v in columns if kind == "parameter"}
            traces += [
                _apply_variable_type(
                    kind,
                    titles[-1],
                    Trace(name, block[:, 0].real, column, parameters=step, analysis=analysis),
                )
                for (name, kind), column in columns
                if kind != "parameter"
            ]
    if not traces:
        raise InputError(f"there is no AC analysis with complex data, only: {', '.join(titles)}")
    _warn_of_the_rest(source, titles, used)
    return traces
