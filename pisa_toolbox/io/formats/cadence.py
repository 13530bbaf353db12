"""Cadence VCSV and ViVA CSV, in which every trace has its own X column."""

from __future__ import annotations

import itertools
import re
from array import array

import numpy as np

from pisa_toolbox.io import numbers
from pisa_toolbox.io.headings import describe
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.tables.cells import parse_columns, split
from pisa_toolbox.io.traces import Trace

_HEADER_LINES = 6  # of a VCSV file
_STEP = re.compile(r"\s*\(([^()]*=[^()]*)\)")
_AXIS = re.compile(r"(.*) (X|Y|YRe(?:al)?|YIm(?:ag)?)", re.I)
Layout = list[tuple[str, int, float | None]]  # a trace's name, its columns, its X unit


def _is_vcsv(first_line: str) -> bool:
    return first_line.lower().startswith(";version")


def _viva_delimiter(first_line: str) -> str | None:
    """The one that gives X and Y headings. Commas come first, as expressions hold semicolons."""
    for delimiter in ",\t;":
        headings = split(first_line, delimiter)
        starts = len(headings) > 1 and headings[0][-2:].upper() == " X"
        if starts and all(map(_AXIS.fullmatch, headings)):
            return delimiter
    return None


def recognises(source: Source) -> bool:
    """The VCSV version line, or a header of X and Y columns."""
    first = next(source.numbered(), (0, ""))[1]
    return _is_vcsv(first) or _viva_delimiter(first) is not None


def _vcsv_layout(header: list[tuple[int, str]]) -> Layout:
    if len(header) < _HEADER_LINES or not all(text.startswith(";") for _, text in header):
        raise line_error(header[-1][0], "the file is cut short: a VCSV header has six lines")
    names, *rest = (text[1:].split(",;") for _, text in header[1:])
    if any(len(fields) != len(names) for fields in rest):
        raise line_error(header[1][0], "the header's lines describe different numbers of traces")
    layout: Layout = []
    for name, axes, _, quantities, units in zip(names, *rest, strict=True):
        x_unit, _, y_unit = (unit.strip() for unit in units.partition(","))
        in_hertz = x_unit.lower().endswith("hz")
        if not in_hertz and not quantities.strip().lower().startswith("freq"):
            raise line_error(header[4][0], f"{name.strip()!r} is not against frequency")
        width = len(split(axes, ","))
        if width not in (2, 3):
            raise line_error(header[2][0], f"{name.strip()!r} must have two or three columns")
        if width == 2 and describe(y_unit).role:
            name += f" [{y_unit}]"
        layout.append((name.strip(), width, numbers.unit_scale(x_unit) if in_hertz else None))
    return layout


def _viva_layout(line: int, text: str, delimiter: str) -> Layout:
    layout: Layout = []
    for heading in split(text, delimiter):
        name, _, axis = heading.rpartition(" ")
        if axis.upper() == "X":
            layout.append((name, 1, None))
        else:
            layout[-1] = (layout[-1][0], layout[-1][1] + 1, None)
    if any(width not in (2, 3) for _, width, _ in layout):
        raise line_error(line, "each X column needs one Y column, or a real and an imaginary one")
    return layout


def read(source: Source) -> list[Trace]:
    """Each trace, with the sweep values that its name carries."""
    header = list(itertools.islice(source.numbered(), _HEADER_LINES))
    delimiter = _viva_delimiter(header[0][1]) or ","
    if _is_vcsv(header[0][1]):
        layout = _vcsv_layout(header)
    else:
        header, layout = header[:1], _viva_layout(*header[0], delimiter)
    rows = array(
        "I", (k for k, text in source.numbered(None, header[-1][0] + 1) if text.strip(",; "))
    )
    if not rows:
        raise line_error(header[-1][0], "the file is cut short: there are no rows under the header")
    headings = [name for name, width, _ in layout for _ in range(width)]
    if source.lines[rows[-1] - 1].count(delimiter) < len(headings) - 1:
        raise line_error(rows[-1], "the file is cut short: this row has too few cells")
    columns = iter(parse_columns(source, headings, rows, delimiter, ragged=True))
    source.require_whole_last_number()
    traces = []
    for name, width, hertz in layout:
        x, *y = (next(columns).values for _ in range(width))
        values = y[0] if width == 2 else numbers.to_complex(y[0], y[1], "RI")
        missing = np.isnan(x)
        if missing.all() or np.any(broken := missing != np.isnan(values)):
            raise line_error(
                rows[0 if missing.all() else broken.argmax()], f"{name!r} lacks a value here"
            )
        step = numbers.assignments(" ".join(_STEP.findall(name)))
        freq = x[~missing].real * numbers.frequency_scale(hertz, source.frequency_unit)
        traces.append(
            Trace(_STEP.sub("", name), freq, values[~missing], parameters=step, line=header[0][0])
        )
    return traces
