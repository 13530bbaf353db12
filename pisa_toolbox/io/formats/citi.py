"""CITIfile, with any number of packages, sweep variables and quantities."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.io import numbers
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.traces import Trace, traces_of_grid

Rows = Iterator[tuple[int, str]]
_FORMS = {"RI": "RI", "MAGANGLE": "MA", "DBANGLE": "DB", "MAG": None, "DB": None}
_BLOCKS = {"VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END", "BEGIN": "END"}


def recognises(source: Source) -> bool:
    """The CITIFILE keyword near the top."""
    return any(
        text.upper().startswith("CITIFILE") for _, text in itertools.islice(source.numbered(), 200)
    )


def _block(rows: Rows, line: int, end: str) -> Rows:
    last = line
    for last, text in rows:
        if text.upper() == end:
            return
        yield last, text[3:] if end.startswith("SEG") and text.upper().startswith("SEG") else text
    raise line_error(last, f"the file is cut short: {end} is missing")


def _axis(line: int, values: Array, segmented: bool, promised: int) -> Array:
    if not segmented:
        numbers.require_count(values.size, promised, line, "this list")
        return values
    if values.size % 3 or not np.all(values[2::3] >= 1) or np.any(np.isinf(values)):
        raise line_error(line, "each SEG needs a start, a stop and a count")
    numbers.require_count(int(values[2::3].sum()), promised, line, "this list")
    return np.concatenate([np.linspace(a, b, int(n)) for a, b, n in values.reshape(-1, 3)])


def _package(rows: Rows) -> Iterator[Trace]:
    name = ""
    variables: list[tuple[str, int]] = []
    quantities: list[tuple[int, str, str | None]] = []
    lists: list[tuple[int, Array, bool]] = []
    blocks: list[tuple[int, Array]] = []
    line = 0
    for line, text in rows:
        keyword, *words = text.split()
        keyword = keyword.upper()
        if keyword in _BLOCKS:
            values = numbers.reals(_block(rows, line, _BLOCKS[keyword]))
            if keyword == "BEGIN":
                blocks.append((line, values))
            else:
                lists.append((line, values, keyword.startswith("SEG")))
        elif keyword == "NAME":
            name = " ".join(words)
        elif keyword == "VAR" and len(words) >= 3:
            variables.append(
                (" ".join(words[:-2]), numbers.count(words[-1], line, "a VAR's count"))
            )
        elif keyword == "DATA" and len(words) >= 2 and words[-1].upper() in _FORMS:
            quantities.append((line, " ".join(words[:-1]), _FORMS[words[-1].upper()]))
        elif keyword not in ("CITIFILE", "CONSTANT", "COMMENT"):
            raise line_error(line, f"{text[:40]!r} is not a CITIfile statement that can be read")
    end = line
    numbers.require_count(len(lists), len(variables), end, "the set of VAR lists")
    numbers.require_count(len(blocks), max(len(quantities), 1), end, "the set of DATA blocks")
    size = math.prod(count for _, count in variables)
    # The blocks come first: they prove that the counts are not larger than the file.
    for (_, label, form), (line, values) in zip(quantities, blocks, strict=False):
        numbers.require_count(values.size, max(size, 1) * (2 if form else 1), line, label)
    if not size or not quantities:
        raise line_error(end, "this package declares no data")
    axes = [
        (label, _axis(*body, count)) for (label, count), body in zip(variables, lists, strict=True)
    ]
    for (line, label, form), (_, values) in zip(quantities, blocks, strict=True):
        values = numbers.checked_pairs(values[::2], values[1::2], form, line) if form else values
        yield from traces_of_grid(label, values, axes, name, line)


def read(source: Source) -> list[Trace]:
    """Every quantity of every package that has a frequency axis."""
    count = 0

    def package_number(row: tuple[int, str]) -> int:
        nonlocal count
        count += row[1][:8].upper() == "CITIFILE"
        return count

    rows = (row for row in source.numbered() if row[1][0] not in "#!")
    packages = itertools.groupby(rows, package_number)
    return [trace for number, package in packages if number for trace in _package(package)]
