"""Rows of delimited text, split into cells and parsed into columns."""

from __future__ import annotations

import csv
import re
import sys
from collections.abc import Sequence

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import warn
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.io import numbers
from pisa_toolbox.io.headings import describe
from pisa_toolbox.io.source import Source, line_error

DELIMITERS = ("\t", ";", ",", "|", " ")
_GAP = re.compile(r"\s{2,}")
_CHUNK = 2000  # rows at a time, so that only so many are ever held as cells
_DB_RANGE = 400  # no simulator's level in dB is larger
_WRAP = 300  # a step in degrees that is a phase wrapping round


def split(text: str, delimiter: str) -> list[str]:
    """The cells of a row, without quotes, padding or empty cells at the end."""
    if delimiter == " ":
        text = " ".join(text.split())
        text = text if "(" in text else text.replace(", ", " ").removesuffix(",")  # as SPICE prints
    if '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = text.split(delimiter)
    else:
        cells = text.split(delimiter)
    if delimiter in ", " and ("(" in text or "[" in text):
        cells = _rejoin_brackets(cells, delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def spaced_headings(text: str) -> list[str]:
    """Headings of several words each, which wider gaps part."""
    return _GAP.split(text.strip())


def _rejoin_brackets(pieces: list[str], delimiter: str) -> list[str]:
    """Undo the splits inside S(1,2), and before the unit in "Freq (Hz)"."""
    cells: list[str] = []
    depth = 0
    for piece in pieces:
        if depth > 0 or (delimiter == " " and cells and re.fullmatch(r"[(\[][^\d]*[)\]]", piece)):
            cells[-1] += delimiter + piece
        else:
            cells.append(piece)
        depth += piece.count("(") + piece.count("[") - piece.count(")") - piece.count("]")
    return pieces if depth else cells


@attrs.frozen(eq=False)
class Column:
    """Real, complex or text values. Those that carried their own unit are already in SI."""

    heading: str
    values: Array
    has_unit: Array
    written: str = ""  # what the user knows it as, if ``heading`` is made up


def complex_values(heading: str, parts: Array, kind: str, line: int, source: Source) -> Array:
    first, second = parts.T
    if kind in numbers.FORMS:
        decibel = kind == "MA" and (source.form == "DB" or re.search(r"\bdb\b", heading, re.I))
        if kind == "MA" and not decibel and np.any(first < 0):
            raise line_error(
                line,
                f"{heading!r} has a negative magnitude: if it is in dB, set {spelt('form', 'DB')}",
            )
        return numbers.to_complex(first, second, "DB" if decibel else kind)
    if source.form is None:
        plausible = np.abs(first).max() < _DB_RANGE and 10 < np.abs(second).max() <= 180
        doubt = (
            f"the pairs in {heading!r} may be real and imaginary parts, or dB and degrees without "
            f"their marks: set {spelt('form', 'RI')}, 'MA' or 'DB'"
        )
        if kind == "(pair)" or (plausible and np.any(np.abs(np.diff(second)) > _WRAP)):
            raise line_error(line, doubt)
        if plausible:
            warn(f"{source.path}: line {line}: read as real and imaginary, but {doubt}")
    return numbers.to_complex(first, second, source.form or "RI")


def _parse_chunk(
    source: Source,
    lines: Sequence[int],
    delimiter: str,
    decimal: str,
    kinds: list[str],
    ragged: bool,
) -> tuple[Array, dict[int, list[str]]]:
    """(rows, columns, 3): two numbers and whether a unit came with them. Then the text columns."""
    if lines[-1] - lines[0] == len(lines) - 1:  # in one piece, as most tables are
        rows = source.lines[lines[0] - 1 : lines[-1]]
    else:
        rows = [source.lines[line - 1] for line in lines]
    parsed = np.zeros((len(rows), len(kinds), 3))
    texts: dict[int, list[str]] = {k: [] for k, kind in enumerate(kinds) if kind == "text"}
    if set(kinds) == {"real"} and (decimal == "." or not any("." in row for row in rows)):
        plain = rows if decimal == "." else [row.replace(",", ".") for row in rows]
        try:
            table = np.loadtxt(
                plain, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2
            )
        except ValueError:
            pass  # units, quotes or a fault: the slow path below will say which
        else:
            if table.shape == parsed.shape[:2]:
                parsed[:, :, 0] = table
                return parsed, texts
    for line, row, target in zip(lines, rows, parsed, strict=True):
        cells = split(row, delimiter)
        if ragged or all(kind == "text" for kind in kinds[len(cells) :]):
            cells += [""] * (len(kinds) - len(cells))
        if len(cells) != len(kinds):
            cause = (
                "the file is cut short or damaged"
                if len(cells) < len(kinds)
                else "check the delimiter and any decimal commas"
            )
            raise line_error(
                line, f"there are {len(cells)} cells under {len(kinds)} headings: {cause}"
            )
        for k, (cell, kind) in enumerate(zip(cells, kinds, strict=True)):
            if kind == "text":
                texts[k].append(cell)
            elif ragged and not cell:
                target[k] = np.nan
            else:
                value = numbers.parse_cell(cell, decimal)
                found = value and value[2].replace("unit", "real")
                if value is None or (found != kind and (found, kind) != ("real", "RI")):
                    wanted = (
                        "a number"
                        if kind == "real"
                        else "a whole complex value like those above it"
                    )
                    raise line_error(line, f"{cell[:40]!r} in column {k + 1} is not {wanted}")
                target[k] = value[0], value[1], value[2] == "unit"
    return parsed, texts


def parse_columns(
    source: Source,
    headings: Sequence[str],
    lines: Sequence[int],
    delimiter: str,
    ragged: bool = False,
) -> list[Column]:
    """The columns of the numbered ``lines``. With ``ragged``, an empty cell is NaN."""
    sample = [
        (line, split(source.lines[line - 1], delimiter)) for line in lines[:: len(lines) // 200 + 1]
    ]
    decimal = source.decimal or numbers.decimal_mark(
        (line, c) for line, cells in sample for c in cells
    )
    kinds = []
    for k, heading in enumerate(headings):
        cells = [numbers.parse_cell(row[k], decimal) for _, row in sample if k < len(row)]
        found = [cell[2].replace("unit", "real") for cell in cells if cell]
        is_text = not found and not ragged and describe(heading).role is None
        kinds.append(
            "text" if is_text else "RI" if "RI" in found else found[0] if found else "real"
        )
    # Only the parts that each kind of column has are kept from each chunk.
    parts = [np.empty((len(lines), {"text": 0, "real": 1}.get(kind, 2))) for kind in kinds]
    units = np.zeros((len(kinds), len(lines)), bool)
    words: dict[int, list[str]] = {k: [] for k, kind in enumerate(kinds) if kind == "text"}
    size = max(min(_CHUNK, 20 * _CHUNK // len(kinds)), 1)
    for start in range(0, len(lines), size):
        rows = slice(start, start + size)
        parsed, texts = _parse_chunk(source, lines[rows], delimiter, decimal, kinds, ragged)
        units[:, rows] = parsed[:, :, 2].T
        for k, part in enumerate(parts):
            part[rows] = parsed[:, k, : part.shape[1]]
        for k, more in texts.items():
            words[k] += map(sys.intern, more)
    columns = []
    for k, (heading, kind) in enumerate(zip(headings, kinds, strict=True)):
        part = parts.pop(0)
        if kind == "text":
            values = np.array(words[k], dtype=object)
        else:
            values = (
                part[:, 0]
                if kind == "real"
                else complex_values(heading, part, kind, lines[0], source)
            )
        columns.append(Column(heading, values, units[k]))
    return columns
