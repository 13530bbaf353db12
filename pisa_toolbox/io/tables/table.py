"""Tables with a frequency column: CSV, and the text exports of ADS, LTspice, AWR and HFSS."""

from __future__ import annotations

import re
from collections.abc import Iterator

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import warn
from pisa_toolbox.io import numbers
from pisa_toolbox.io.headings import describe, frequency_heading, split_unit
from pisa_toolbox.io.pairing import are_partners
from pisa_toolbox.io.source import Source, fault
from pisa_toolbox.io.tables.cells import Column, parse_columns
from pisa_toolbox.io.tables.table_layout import Segment, segments
from pisa_toolbox.io.traces import Trace

_ROW_NUMBER = re.compile(r"|#|index|no\.?|row|point|unnamed: 0", re.I)
_ROLE_WORDS = {"RI": ("re", "im"), "MA": ("mag", "phase"), "DB": ("dB", "phase")}


def _in_si(column: Column, scale: float) -> Array:
    return column.values * np.where(column.has_unit, 1, scale)


def _is_parameter(column: Column, others: list[Column], leading: bool, freq: Array) -> bool:
    """A column that holds still while the frequency runs, and is no half of a response."""
    if np.iscomplexobj(column.values):
        return False
    half = describe(column.heading)
    if any(are_partners(half, describe(other.heading)) for other in others):
        return False
    repeats = freq.size / np.unique(freq).size
    levels = len(set(column.values.tolist()))
    if leading:
        return levels == 1 or (levels <= freq.size / 2 and (repeats > 1.5 or half.role is None))
    return half.role is None and repeats > 1.5 and 1 < levels <= repeats + 1


def _named_pairs(columns: list[Column], source: Source, line: int) -> list[Column]:
    """With ``form`` set, neighbouring real columns whose headings say nothing are pairs."""
    plain = [
        k for k, c in enumerate(columns) if c.values.dtype == float and not describe(c.heading).role
    ]
    if source.form is None or not plain:
        return columns
    if len(plain) % 2:
        raise fault(
            line, f"form={source.form!r} needs pairs of columns, but there are {len(plain)}"
        )
    named = list(columns)
    for number, pair in enumerate(zip(plain[::2], plain[1::2], strict=True), 1):
        for k, word in zip(pair, _ROLE_WORDS[source.form], strict=True):
            unit = f" [{source.angle_unit or 'deg'}]" * (word == "phase")
            named[k] = attrs.evolve(columns[k], heading=f"{word}(H{number}){unit}")
    return named


def _traces(source: Source, segment: Segment) -> Iterator[Trace]:
    columns = parse_columns(source, segment.headings, segment.rows, segment.delimiter)
    axis = columns[segment.frequency]
    if axis.values.dtype != float and (axis.values.dtype == object or axis.values.imag.any()):
        raise fault(segment.rows[0], "the frequency is not a real number: check decimal=")
    if (broken := ~np.isfinite(axis.values)).any():
        raise fault(segment.rows[int(broken.argmax())], "the frequency is NaN or infinite")
    freq = _in_si(
        axis, numbers.frequency_scale(frequency_heading(axis.heading)[1], source.frequency_unit)
    ).real
    swept: dict[str, Array] = {}
    data = []
    for k, column in enumerate(columns):
        if frequency_heading(column.heading)[0]:
            if not np.array_equal(column.values, axis.values):
                raise fault(segment.line, "there are two frequency columns that differ: keep one")
        elif _ROW_NUMBER.fullmatch(column.heading) and not np.iscomplexobj(column.values):
            continue
        elif column.values.dtype == object and not any(column.values):
            warn(f"{source.path}: line {segment.line}: the column {column.heading!r} is empty")
        elif _is_parameter(column, columns, k < segment.frequency, freq):
            name, scale = split_unit(column.heading)
            swept[name] = column.values if column.values.dtype == object else _in_si(column, scale)
        elif column.values.dtype != object:
            data.append(column)
        elif any(re.search(r"\d", text) for text in column.values[:3]) and len(columns) < 4:
            raise fault(segment.rows[0], f"{column.values[0][:40]!r} is not a number")
        else:  # kept as a real trace, so that it is reported as left out
            data.append(
                attrs.evolve(column, values=np.zeros(freq.size), heading=f"{column.heading} (text)")
            )
    steps: dict[tuple[object, ...], list[int]] = {}
    for row, key in enumerate(zip(*(values.tolist() for values in swept.values()), strict=True)):
        steps.setdefault(key, []).append(row)
    for column in _named_pairs(data, source, segment.line):
        name, scale = split_unit(column.heading)
        values = _in_si(column, scale) if scale != 1 else column.values
        for key, rows in steps.items() or [((), slice(None))]:
            step = segment.parameters | dict(zip(swept, key, strict=True))
            yield Trace(name, freq[rows], values[rows], step, line=segment.line)


def read(source: Source) -> list[Trace]:
    """Every column of every table, split by its sweep columns."""
    traces = [trace for segment in segments(source) for trace in _traces(source, segment)]
    source.require_whole_last_number()
    return traces
