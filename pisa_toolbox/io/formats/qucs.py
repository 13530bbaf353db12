"""Qucs and Qucs-S datasets."""

from __future__ import annotations

import math
import re

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.io import numbers
from pisa_toolbox.io.source import Source, fault
from pisa_toolbox.io.traces import Trace, traces_of_grid

_OPENING = re.compile(r"<(indep|dep)\s+(\S+)\s*(.*)>", re.I)


def recognises(source: Source) -> bool:
    """The dataset's first tag."""
    return any(line.lstrip().lower().startswith("<qucs dataset") for line in source.lines[:20])


def _values(body: list[tuple[int, str]]) -> Array:
    cells = []
    for line, text in body:
        if (cell := numbers.parse_cell(text)) is None or cell[2] not in ("real", "RI"):
            raise fault(line, f"{text[:40]!r} is not a number")
        cells.append(cell)
    values = np.array([complex(real, imaginary) for real, imaginary, _ in cells], complex)
    return values if any(kind == "RI" for *_, kind in cells) else values.real


def read(source: Source) -> list[Trace]:
    """Every dependent variable that runs over a frequency axis."""
    axes: dict[str, Array] = {}
    dependents: list[tuple[int, str, list[str], Array]] = []
    opening, start, line = None, 0, 0
    body: list[tuple[int, str]] = []
    for line, text in source.numbered():
        if opening is None:
            opening, start, body = _OPENING.fullmatch(text), line, []
            if opening is None and axes:
                raise fault(line, f"expected <dep> or <indep>, not {text[:40]!r}")
        elif not text.startswith("</"):
            body.append((line, text))
        else:
            kind, name, rest = opening.groups()
            if kind.lower() == "indep":
                axes[name] = _values(body).real
                numbers.require_count(
                    len(body), numbers.count(rest, start, "the length"), start, name
                )
            else:
                dependents.append((start, name, rest.split(), _values(body)))
            opening = None
    if opening is not None:
        raise fault(line, f"the file is cut short: </{opening[1]}> is missing")
    traces: list[Trace] = []
    for line, name, labels, values in dependents:
        if missing := [label for label in labels if not len(axes.get(label, ()))]:
            raise fault(line, f"{name} depends on {missing[0]}, which has no values in the file")
        grid = [(label, axes[label]) for label in reversed(labels)]
        numbers.require_count(values.size, math.prod(axis.size for _, axis in grid), line, name)
        traces += traces_of_grid(name, values, grid, " ".join(labels), line)
    return traces
