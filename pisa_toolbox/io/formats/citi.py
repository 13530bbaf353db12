"""CITIfile, with any number of packages, sweep variables and quantities."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.io import numbers
from pisa_toolbox.io.source import Source, fault
from pisa_toolbox.io.traces import Trace, traces_of_grid

Rows = list[tuple[int, str]]
_FORMS = {"RI": "RI", "MAGANGLE": "MA", "DBANGLE": "DB", "MAG": None, "DB": None}
_BLOCKS = {"VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END", "BEGIN": "END"}


def recognises(source: Source) -> bool:
    """The CITIFILE keyword near the top."""
    return any(
        text.upper().startswith("CITIFILE") for _, text in itertools.islice(source.numbered(), 200)
    )


def _block(rows: Iterator[tuple[int, str]], line: int, end: str) -> Rows:
    body: list[tuple[int, str]] = []
    for line, text in rows:
        if text.upper() == end:
            return body
        body.append((line, text))
    raise fault(line, f"the file is cut short: {end} is missing")


def _axis(line: int, body: Rows, promised: int) -> Array:
    if not body or not body[0][1].upper().startswith("SEG"):
        values = numbers.reals(body)
        numbers.require_count(values.size, promised, line, "this list")
        return values
    segments = numbers.reals([(number, text[3:]) for number, text in body])
    if (
        segments.size != 3 * len(body)
        or not np.all(segments[2::3] >= 1)
        or np.any(np.isinf(segments))
    ):
        raise fault(line, "each SEG needs a start, a stop and a count")
    numbers.require_count(int(segments[2::3].sum()), promised, line, "this list")
    return np.concatenate([np.linspace(a, b, int(n)) for a, b, n in segments.reshape(-1, 3)])


def _package(package: Rows) -> Iterator[Trace]:
    name = ""
    variables: list[tuple[str, int]] = []
    quantities: list[tuple[int, str, str | None]] = []
    lists: list[tuple[int, Rows]] = []
    blocks: list[tuple[int, Rows]] = []
    rows = iter(package)
    for line, text in rows:
        keyword, *words = text.split()
        keyword = keyword.upper()
        if keyword in _BLOCKS:
            (blocks if keyword == "BEGIN" else lists).append(
                (line, _block(rows, line, _BLOCKS[keyword]))
            )
        elif keyword == "NAME":
            name = " ".join(words)
        elif keyword == "VAR" and len(words) >= 3:
            variables.append(
                (" ".join(words[:-2]), numbers.count(words[-1], line, "a VAR's count"))
            )
        elif keyword == "DATA" and len(words) >= 2 and words[-1].upper() in _FORMS:
            quantities.append((line, " ".join(words[:-1]), _FORMS[words[-1].upper()]))
        elif keyword not in ("CITIFILE", "CONSTANT", "COMMENT"):
            raise fault(line, f"{text[:40]!r} is not a CITIfile statement that can be read")
    end = package[-1][0]
    numbers.require_count(len(lists), len(variables), end, "the set of VAR lists")
    numbers.require_count(len(blocks), max(len(quantities), 1), end, "the set of DATA blocks")
    size = math.prod(count for _, count in variables)
    # The blocks come first: they prove that the counts are not larger than the file.
    data = [numbers.reals(body) for _, body in blocks]
    for (_, label, form), (line, _), values in zip(quantities, blocks, data, strict=False):
        numbers.require_count(values.size, max(size, 1) * (2 if form else 1), line, label)
    if not size or not quantities:
        raise fault(end, "this package declares no data")
    axes = [
        (label, _axis(*body, count)) for (label, count), body in zip(variables, lists, strict=True)
    ]
    for (line, label, form), values in zip(quantities, data, strict=True):
        values = numbers.to_complex(values[::2], values[1::2], form) if form else values
        yield from traces_of_grid(label, values, axes, name, line)


def read(source: Source) -> list[Trace]:
    """Every quantity of every package that has a frequency axis."""
    packages: list[Rows] = []
    for line, text in source.numbered():
        if text.upper().startswith("CITIFILE"):
            packages.append([])
        if packages and text[0] not in "#!":
            packages[-1].append((line, text))
    return [trace for package in packages for trace in _package(package)]
