"""Finding the headers and the rows of tables among titles, comments and step lines."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterator
from typing import Any

import attrs

from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.io import numbers
from pisa_toolbox.io.headings import describe, frequency_heading
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.tables.cells import DELIMITERS, spaced_headings, split

_COMMENT = re.compile(r"[%!*]|#(?![A-Z/0]+[!?]|N/A|#+[,;\t])")  # not #DIV/0! or ####
_STEP = re.compile(r'"?step information:(.*?)(?:\((?:step|run):\s*(\d+)(?:/(\d+))?.*)?"?$', re.I)
_FILLER = re.compile(r"[\s,;|\"=-]*|end[\s,;]*", re.I)
_UNIT_WORD = re.compile(
    r"[(\[]?(\w{0,2}(?:hz|db|v|a|s|ohms?|\u03a9)|deg\w*|rad\S*|\u00b0|-|)[)\]]?", re.I
)
_NUMBER_START = frozenset("0123456789")
_FEWEST_ROWS = 4  # of a sweep
_PREAMBLE = 1000  # lines that are not a table, after which none is expected


class NoTableError(InputError):
    """The text holds no table at all."""


@attrs.define
class Segment:
    """A header and the rows under it."""

    line: int
    headings: list[str]
    delimiter: str
    frequency: int  # which column
    parameters: dict[str, Any] = attrs.field(factory=dict)
    rows: array[int] = attrs.field(factory=lambda: array("I"))
    headed: bool = True  # or the headings are made up
    steps: int = 0  # in the sweep, where a step line says so
    text: str = ""  # the header as it is written
    comma_pairs: bool = False  # each heading after the frequency stands for two cells

    def is_row(self, text: str) -> bool:
        """Whether a line has a number where the frequency belongs."""
        cells = split(text, self.delimiter)[self.frequency : self.frequency + 1]
        return any(numbers.parse_cell(cell, mark) for cell in cells for mark in ".,")


def _as_header(line: int, text: str) -> Segment | None:
    text = text.lstrip("#%!* ") if _COMMENT.match(text) and text[1:2] not in ",;\t" else text
    splits = [(delimiter, split(text, delimiter)) for delimiter in DELIMITERS]
    for delimiter, headings in [*splits, (" ", spaced_headings(text))]:
        if len(headings) < 2 or any(numbers.quantity(each) is not None for each in headings):
            continue
        if found := [k for k, heading in enumerate(headings) if frequency_heading(heading)[0]]:
            return Segment(line, headings, delimiter, frequency=found[0], text=text)
        # Cadence heads each trace's two columns with its name, and X or Y.
        names = [each[:-1] for each in headings[1::2] if each.endswith(" Y")]
        if headings == [f"{name}{axis}" for name in names for axis in "XY"]:
            return Segment(line, [h if h[-1] == "Y" else "freq" for h in headings], delimiter, 0)
    return None


def _as_spaced(source: Source, segment: Segment) -> Segment:
    """Where single spaces give more headings than there are cells, a heading has several words."""
    cells = len(split(source.lines[segment.rows[0] - 1], segment.delimiter))
    if segment.delimiter != " " or len(segment.headings) <= cells:
        return segment
    ending_in_units = re.split(r"(?<=[)\]])\s+", segment.text.strip())
    for headings in (spaced_headings(segment.text), ending_in_units):
        found = [k for k, heading in enumerate(headings) if frequency_heading(heading)[0]]
        if found and len(headings) == cells:
            return attrs.evolve(segment, headings=headings, frequency=found[0])
    return segment


def _is_of_settings(segment: Segment) -> bool:
    """Whether a table is too short for a sweep, and has no two halves of a response."""
    roles = {describe(heading).role for heading in segment.headings} - {None}
    return len(segment.rows) < _FEWEST_ROWS and len(roles) < 2


def _headerless_segment(source: Source, line: int, text: str) -> Segment | None:
    """A table that starts without a header: a frequency, then pairs."""
    for delimiter in DELIMITERS:
        cells = [
            numbers.parse_cell(c, ".") or numbers.parse_cell(c, ",") for c in split(text, delimiter)
        ]
        if len(cells) < 2 or not all(cells):
            continue
        if any(cell[2] not in ("real", "unit") for cell in cells[1:] if cell):
            return Segment(
                line=line,
                headings=["freq", *(f"H{k}" for k in range(1, len(cells)))],
                delimiter=delimiter,
                frequency=0,
            )
        if len(cells) == 2 and source.in_halves:
            return Segment(line=line, headings=["freq", "H"], delimiter=delimiter, frequency=0)
        if len(cells) == 2:
            raise line_error(
                line,
                "two columns are a frequency and a real value, with no phase: if that is in "
                f"another file, set {spelt('phase')}",
            )
        headings = ["freq", *(f"column {k + 1}" for k in range(1, len(cells)))]
        return Segment(line=line, headings=headings, delimiter=delimiter, frequency=0, headed=False)
    return None


def _add_units(segment: Segment, text: str) -> bool:
    """Join a row of units to the header above it."""
    units = [_UNIT_WORD.fullmatch(cell) for cell in split(text, segment.delimiter)]
    if not all(units) or len(units) > len(segment.headings):
        return False
    for k, unit in enumerate(units):
        if unit and unit[1].strip("-"):
            segment.headings[k] += f" [{unit[1]}]"
    return True


def _is_like_a_row(segment: Segment, raw: str, source: Source) -> bool:
    """Whether a line after the table's end has as many cells as its rows."""
    first = source.lines[segment.rows[0] - 1]
    return len(split(raw, segment.delimiter)) == len(split(first, segment.delimiter))


def _scan(source: Source) -> Iterator[Segment]:
    segment: Segment | None = None
    stray: tuple[int, str] | None = None  # a line that is fine as a title, but not among rows
    in_other_table = False  # under a stray line, with rows of another width
    for line, raw in enumerate(source.lines, 1):
        started = bool(segment and segment.rows)
        if segment and started and not stray and raw[:1] in _NUMBER_START:
            segment.rows.append(line)
        elif _FILLER.fullmatch(text := raw.strip()):
            continue
        elif segment and not _COMMENT.match(text) and segment.is_row(raw):
            if stray and started and (in_other_table or not _is_like_a_row(segment, raw, source)):
                in_other_table = True
            elif stray and (started or re.search(r"\d", stray[1])):  # it may be a damaged row
                raise line_error(
                    stray[0], f"{stray[1][:40]!r} is among the rows, but has no frequency"
                )
            else:
                segment.rows.append(line)
                stray = None
        elif segment and (match := _STEP.match(text)):
            yield segment
            step = numbers.assignments(match[1], spice=True) or {"step": float(match[2] or line)}
            segment = attrs.evolve(
                segment, parameters=step, rows=array("I"), steps=int(match[3] or 0)
            )
        elif header := _as_header(line, raw if raw[0] in "\t" else text):
            if segment and started:
                yield segment
            segment, stray, in_other_table = header, None, False
        elif _COMMENT.match(text) or (segment and not started and _add_units(segment, raw)):
            continue
        elif started:
            stray = stray or (line, text)
        elif line > _PREAMBLE and not segment:
            break
        else:
            stray = (line, text) if segment else None
    if segment and (segment.rows or not stray):
        if not segment.rows:
            raise line_error(
                segment.line, "the file is cut short: there are no rows under this header"
            )
        yield segment
        if stray:
            line, text = stray[0], stray[1][:40]
            warn(f"{source.path}: line {line}: ignored the text after the table, {text!r}")


def _join_pages(source: Source, found: list[Segment]) -> list[Segment]:
    """Join the tables under one header whose frequency runs on, as over the pages of a listing."""

    def frequency(segment: Segment, row: int) -> float:
        cell = split(source.lines[segment.rows[row] - 1], segment.delimiter)[segment.frequency :][
            :1
        ]
        value = cell and (numbers.parse_cell(cell[0], ".") or numbers.parse_cell(cell[0], ","))
        return value[0] if value else math.nan

    joined: list[Segment] = []
    latest: dict[tuple[str, ...], Segment] = {}
    for segment in found:
        last = latest.get(key := tuple(segment.headings))
        same = last is not None and last.parameters == segment.parameters
        if last and same and frequency(last, 0) <= frequency(last, -1) < frequency(segment, 0):
            last.rows += segment.rows
        else:
            joined.append(segment)
            latest[key] = segment
    return joined


def _as_printed(source: Source, segment: Segment) -> Segment:
    """SPICE prints a complex value as "re, im" under one heading, which then stands for two."""
    cells = source.lines[segment.rows[0] - 1].split()
    commas = [cell.endswith(",") for cell in cells]
    if (
        segment.delimiter != " "
        or not any(commas)
        or len(cells) - sum(commas) != len(segment.headings)
    ):
        return segment
    headings: list[str] = []
    frequency = segment.frequency
    for k, heading in enumerate(segment.headings):
        frequency = len(headings) if k == segment.frequency else frequency
        headings += [heading, heading] if commas[len(headings)] else [heading]
    return attrs.evolve(segment, headings=headings, frequency=frequency)


def _as_comma_pairs(source: Source, segment: Segment) -> Segment:
    """LTspice's Cartesian export may have commas only, and one heading for the two parts.

    Decimal points in the cells tell that from a table whose decimal commas split its numbers.
    """
    cells, names = split(source.lines[segment.rows[0] - 1], ","), segment.headings[1:]
    fits = segment.delimiter == "," and not segment.frequency and len(cells) == 1 + 2 * len(names)
    if not fits or any(describe(name).role for name in names):
        return segment
    if not all("." in cell and numbers.quantity(cell) is not None for cell in cells):
        return segment
    headings = [segment.headings[0], *(name for name in names for _ in range(2))]
    return attrs.evolve(segment, headings=headings, comma_pairs=True)


def segments(source: Source) -> list[Segment]:
    """Every table in the file, in order."""
    if found := [segment for segment in _scan(source) if segment.rows]:
        tables = [
            _as_comma_pairs(source, _as_printed(source, _as_spaced(source, each)))
            for each in _join_pages(source, found)
        ]
        longest = max(tables, key=lambda each: len(each.rows))
        return [
            each
            for each in tables
            if each.headings == longest.headings or not _is_of_settings(each)
        ]
    for line, text in source.numbered():
        if line > _PREAMBLE:
            break
        if not _COMMENT.match(text) and (segment := _headerless_segment(source, line, text)):
            rest = (
                (n, row) for n, row in source.numbered() if n >= line and not _COMMENT.match(row)
            )
            segment.rows = array("I", (n for n, row in rest if not _FILLER.fullmatch(row)))
            return [segment]
    raise NoTableError(
        "the format is not recognised, and no table with a frequency column was found"
    )
