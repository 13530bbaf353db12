"""Tables with a frequency column: CSV, and the text exports of ADS, LTspice, AWR and HFSS."""

from __future__ import annotations

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import warn
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.io import numbers
from pisa_toolbox.io.headings import describe, frequency_heading, logarithm_base, split_unit
from pisa_toolbox.io.pairing import are_partners
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.tables.cells import Column, parse_columns
from pisa_toolbox.io.tables.split_halves import name_split_halves
from pisa_toolbox.io.tables.table_layout import Segment, segments
from pisa_toolbox.io.tables.unnamed_pairs import name_pairs, pair_by_form
from pisa_toolbox.io.traces import Trace

_ROW_NUMBER = re.compile(r"|#|index|no\.?|row|point|unnamed: 0", re.I)
_COUNTER = 0.01  # the relative error with which an oscilloscope measures a frequency
_HIGHEST_DECADE = 16  # of a frequency in Hz: beyond light


def _in_si(column: Column, scale: float) -> Array:
    return column.values * (np.where(column.has_unit, 1, scale) if column.has_unit.any() else scale)


def _restore_decade_grid(freq: Array) -> Array:
    """SPICE prints seven digits. Restore a sweep by decades, if it matches in all of them."""
    if freq.size < 3 or not 0 < freq[0] < freq[-1]:
        return freq
    per_decade = max(round((freq.size - 1) / np.log10(freq[-1] / freq[0])), 1)
    exact = freq[0] * 10 ** (np.arange(freq.size) / per_decade)
    last_digit = 10 ** (np.floor(np.log10(exact)) - 6)
    printed = np.round(exact / last_digit) * last_digit
    return exact if np.allclose(printed, freq, rtol=1e-12, atol=0) else freq


def _is_parameter(column: Column, others: list[Column], leading: bool, freq: Array) -> bool:
    """A column that holds still while the frequency runs, and is no half of a response."""
    if np.iscomplexobj(column.values):
        return False
    half = describe(column.heading)
    if any(are_partners(half, describe(other.heading)) for other in others):
        return False
    repeats = freq.size / np.unique(freq).size
    levels = (
        len(set(column.values)) if column.values.dtype == object else np.unique(column.values).size
    )
    if leading:
        return levels == 1 or (levels <= freq.size / 2 and (repeats > 1.5 or half.role is None))
    return half.role is None and repeats > 1.5 and 1 < levels <= repeats + 1


def _require_same_axis(
    column: Column, axis: Column, freq: Array, source: Source, line: int
) -> None:
    """Accept a second frequency column that repeats the first, or measures it with a counter."""
    if np.array_equal(column.values, axis.values):
        return
    scale = numbers.frequency_scale(frequency_heading(column.heading)[1], source.frequency_unit)
    is_measured = column.heading != axis.heading and column.values.dtype == float
    if (
        not is_measured
        or np.median(np.abs(_in_si(column, scale) - freq) / (freq + 1e-300)) > _COUNTER
    ):
        raise line_error(line, "there are two frequency columns that differ: keep one")


def _traces(source: Source, segment: Segment) -> Iterator[Trace]:
    columns = parse_columns(source, segment.headings, segment.rows, segment.delimiter)
    axis = columns[segment.frequency]
    if axis.values.dtype != float and (axis.values.dtype == object or axis.values.imag.any()):
        raise line_error(
            segment.rows[0], f"the frequency is not a real number: check {spelt('decimal')}"
        )
    if (broken := ~np.isfinite(axis.values)).any():
        raise line_error(segment.rows[int(broken.argmax())], "the frequency is NaN or infinite")
    if base := logarithm_base(axis.heading):
        if axis.values.real.max() * np.log10(base) > _HIGHEST_DECADE:
            raise line_error(
                segment.line, f"{axis.heading!r} is too large for a logarithm: rename it"
            )
        axis = columns[segment.frequency] = attrs.evolve(axis, values=base**axis.values)
    freq = _in_si(
        axis, numbers.frequency_scale(frequency_heading(axis.heading)[1], source.frequency_unit)
    ).real
    if segment.headings[0] == "Index":
        freq = _restore_decade_grid(freq)
    unit_stated = frequency_heading(axis.heading)[1] or source.frequency_unit or axis.has_unit.any()
    if not unit_stated:
        numbers.warn_of_gigahertz(source.path, freq)
    columns = name_pairs(columns, segment, source)
    swept: dict[str, Array] = {}
    data = []
    for k, column in enumerate(columns):
        if frequency_heading(column.heading)[0]:
            _require_same_axis(column, axis, freq, source, segment.line)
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
            raise line_error(segment.rows[0], f"{column.values[0][:40]!r} is not a number")
        else:  # kept as a real trace, so that it is reported as left out
            data.append(
                attrs.evolve(column, values=np.zeros(freq.size), heading=f"{column.heading} (text)")
            )
    steps: dict[tuple[object, ...], array[int]] = defaultdict(lambda: array("I"))
    for row, key in enumerate(zip(*swept.values(), strict=True)):
        steps[key].append(row)
    for column in pair_by_form(data, source, segment.line):
        name, scale = split_unit(column.heading)
        values = _in_si(column, scale) if scale != 1 else column.values
        for key, rows in steps.items() or [((), slice(None))]:
            step = segment.parameters | dict(zip(swept, key, strict=True))
            yield Trace(
                name,
                freq[rows],
                values[rows],
                parameters=step,
                line=segment.line,
                written=column.written,
            )


def read(source: Source) -> list[Trace]:
    """Every column of every table, split by its sweep columns."""
    tables = segments(source)
    traces = [trace for segment in tables for trace in _traces(source, segment)]
    source.require_whole_last_number()
    if len(tables) == 2:
        traces = name_split_halves(traces, source)
    steps = {tuple(segment.parameters.items()) for segment in tables}
    numbers.warn_of_missing_steps(source.path, len(steps), max(segment.steps for segment in tables))
    return traces
