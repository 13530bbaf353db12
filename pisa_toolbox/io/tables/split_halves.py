"""Two tables under like headings that are the halves of one response, as analysers write them.

Each holds one of the instrument's two traces, as a real part with an imaginary part of zero. A line
of the settings above them says what the traces are.
"""

from __future__ import annotations

import re

import attrs
import numpy as np

from pisa_toolbox.io.headings import IMAGINARY, REAL, describe
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.tables.unnamed_pairs import ROLE_WORDS, form_advice
from pisa_toolbox.io.traces import Trace

_STATEMENTS = {
    "DB": re.compile(r"(?:\bdb\b|\blog\s?mag).*\bphase", re.I),
    "MA": re.compile(r"(?:\bmag(?:nitude)?\b|\|[zy]\|).*(?:\bphase|theta|\u03b8)", re.I),
    "RI": re.compile(r"\breal\b.*\bimag|\bR[-+ ]j?X\b|\bG[-+ ]j?B\b", re.I),
}
_QUANTITIES = {"impedance": "Z", "admittance": "Y"}


def _only_real_part(table: list[Trace]) -> Trace | None:
    roles = [describe(trace.name).role for trace in table]
    if roles == [None] and np.isrealobj(table[0].values):
        return table[0]
    return table[0] if roles == [REAL, IMAGINARY] and not table[1].values.any() else None


def name_split_halves(traces: list[Trace], source: Source) -> list[Trace]:
    """Name the traces of two such tables as halves. Any other traces come back as they are."""
    lines = sorted({trace.line or 0 for trace in traces})
    halves = [_only_real_part([t for t in traces if t.line == line]) for line in lines]
    if len(halves) != 2 or source.in_halves:
        return traces
    first, second = halves
    if first is None or second is None:
        return traces
    if first.name != second.name or first.parameters != second.parameters:
        return traces
    stated = [
        (form, text)
        for line, text in source.numbered(stop=lines[0] - 1)
        for form, pattern in _STATEMENTS.items()
        if pattern.search(text)
    ]
    form, text = stated[0] if stated else (None, "")
    if (form := source.form or form) is None:
        raise line_error(
            lines[0],
            "this table and the next hold real numbers, and nothing says that they are a magnitude "
            f"and a phase. If they are halves of one response, set {form_advice(first.values)}",
        )
    name = next((symbol for word, symbol in _QUANTITIES.items() if word in text.lower()), "H")
    unit = re.search(r"\b(deg|rad)", text, re.I) if form != "RI" else None
    units = ("", f" [{unit[1].lower()}]" if unit else "")
    return [
        attrs.evolve(
            half,
            name=f"{word}({name}){unit}",
            line=lines[0],
            written=f"the table at line {half.line}",
        )
        for half, word, unit in zip((first, second), ROLE_WORDS[form], units, strict=True)
    ]
