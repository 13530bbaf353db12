"""Qucs and Qucs-S datasets."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterable

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.io import numbers
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.traces import Trace, matrix_entry, real_if_derived, traces_of_grid

_OPENING = re.compile(r"<(indep|dep)\s+(\S+)\s*(.*)>", re.I)


def recognises(source: Source) -> bool:
    """The dataset's first tag."""
    return any(line.lstrip().lower().startswith("<qucs dataset") for line in source.lines[:20])


def _values(body: Iterable[tuple[int, str]]) -> Array:
    parts, is_complex = array("d"), False
    for line, text in body:
        if (cell := numbers.parse_cell(text)) is None or cell[2] not in ("real", "RI"):
            raise line_error(line, f"{text[:40]!r} is not a number")
        parts.extend(cell[:2])
        is_complex |= cell[2] == "RI"
    values = np.asarray(parts).view(complex)
    return values if is_complex else values.real


def read(source: Source) -> list[Trace]:
    """Every dependent variable that runs over a frequency axis."""
    axes: dict[str, Array] = {}
    dependents: list[tuple[int, str, list[str], Array]] = []
    opening, start, line = None, 0, 0
    for line, text in source.numbered():
        if opening is None:
            opening, start = _OPENING.fullmatch(text), line
            if opening is None and axes:
                raise line_error(line, f"expected <dep> or <indep>, not {text[:40]!r}")
        elif text.startswith("</"):
            body = source.numbered(None, start + 1, line)
            kind, name, rest = opening.groups()
            if kind.lower() == "indep":
                axes[name] = _values(body).real
                numbers.require_count(
                    axes[name].size, numbers.count(rest, start, "the length"), start, name
                )
            else:
                dependents.append((start, name, rest.split(), _values(body)))
            opening = None
    if opening is not None:
        raise line_error(line, f"the file is cut short: </{opening[1]}> is missing")
    traces: list[Trace] = []
    for line, name, labels, values in dependents:
        if missing := [label for label in labels if not len(axes.get(label, ()))]:
            raise line_error(
                line, f"{name} depends on {missing[0]}, which has no values in the file"
            )
        grid = [(label, axes[label]) for label in reversed(labels)]
        numbers.require_count(values.size, math.prod(axis.size for _, axis in grid), line, name)
        # Qucs leaves out an imaginary part that is zero, and Qucs-S gives one to real results.
        if matrix_entry(name) or name.endswith((".v", ".i")):
            values = values + 0j
        traces += map(real_if_derived, traces_of_grid(name, values, grid, " ".join(labels), line))
    return traces
