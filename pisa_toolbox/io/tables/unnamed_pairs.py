"""Real columns whose headings do not say which half of which quantity they are."""

from __future__ import annotations

from collections import Counter
from itertools import groupby

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.io.angles import likeliest_form
from pisa_toolbox.io.headings import describe, frequency_heading
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.tables.cells import Column, complex_values
from pisa_toolbox.io.tables.table_layout import Segment

ROLE_WORDS = {"RI": ("re", "im"), "MA": ("mag", "phase"), "DB": ("dB", "phase")}
_MEANINGS = {"RI": "real and imaginary parts", "MA": "magnitudes and angles", "DB": "dB and angles"}


def _label_pair(pair: list[Column], name: str, form: str) -> list[Column]:
    words = ROLE_WORDS[form]
    return [
        attrs.evolve(column, heading=f"{word}({name})", written=column.heading)
        for column, word in zip(pair, words, strict=True)
    ]


def form_advice(first: Array, without: str = "") -> str:
    """List the forms in which a pair with this first column can be read."""
    possible = [form for form in _MEANINGS if form != "MA" or not np.any(first < 0)]
    return " or ".join(f"{spelt('form', f)} for {_MEANINGS[f]}" for f in possible if f != without)


def _is_plain(column: Column) -> bool:
    return column.values.dtype == float and not describe(column.heading).role


def _vectors(columns: list[Column]) -> list[list[Column]]:
    """The columns between repeats of the frequency: ngspice's wrdata has one before each vector."""
    axis = columns[0].values
    runs = groupby(columns[1:], lambda column: np.array_equal(column.values, axis))
    groups = [list(run) for is_axis, run in runs if not is_axis]
    # The frequency may itself be among the vectors, with an imaginary part of nothing.
    return [
        g for g in groups if len(groups) == 1 or len(g) > 1 or np.abs(g[0].values).max() > 1e-300
    ]


def _without_header(columns: list[Column], source: Source, line: int) -> list[Column]:
    groups = _vectors(columns)
    singles = [group[0] for group in groups if len(group) == 1]
    data = [column for group in groups for column in group]
    if source.form is None and len(data) > 1:
        if len(singles if len(singles) > 1 else data) % 2 and len(singles) != 1:
            raise line_error(
                line,
                f"no header says what the columns are, and the {len(data)} after the first make no "
                "pairs. Add a header such as 'Frequency (Hz), Gain (dB), Phase (deg)'",
            )
        pair = singles if len(singles) > 1 else data
        guess = likeliest_form(columns[0].values, pair[0].values, pair[1].values)
        form, unit = guess or ("", None)
        others = form_advice(pair[0].values, without=form)
        advice = f"Set {others}"
        if guess:
            option = (
                f"{spelt('form', form)} {spelt('angle_unit', unit)}"
                if unit
                else f"{spelt('form', form)}"
            )
            advice = (
                f"They look like {_MEANINGS[form]}: if so, set {option}. Otherwise set {others}"
            )
        raise line_error(line, f"no header says what the columns are. {advice}")
    if singles and len(singles) < len(groups):  # among real vectors, a pair is a complex one
        pairs = [g for g in groups if len(g) == 2]
        named = [
            c for k, pair in enumerate(pairs, 1) for c in _label_pair(pair, f"vector {k}", "RI")
        ]
        data = named + [column for group in groups if len(group) != 2 for column in group]
    return [columns[0], *data]


def name_pairs(columns: list[Column], segment: Segment, source: Source) -> list[Column]:
    """Apply ngspice's conventions: a repeated frequency column, and one heading for two parts."""
    if not segment.headed:
        return _without_header(columns, source, segment.line)
    named: list[Column] = []
    seen: Counter[str] = Counter()
    for heading, run in groupby(columns, lambda column: column.heading):
        alike = list(run)
        if segment.comma_pairs and len(alike) == 2:
            parts = np.column_stack([column.values for column in alike])
            values = complex_values(heading, parts, "pair", segment.rows[0], source)
            named.append(attrs.evolve(alike[0], values=values))
        elif segment.delimiter != " " or len(alike) == 1:
            named += alike
        elif frequency_heading(heading)[0]:
            named += [c for c in alike if c is alike[0] or np.abs(c.values).max() > 1e-300]
        elif len(alike) % 2 or not all(column.values.dtype == float for column in alike):
            named += alike
        else:
            for first, second in zip(alike[::2], alike[1::2], strict=True):
                seen[heading] += 1  # print cuts long names, which can make them equal
                name = heading if seen[heading] == 1 else f"{heading} #{seen[heading]}"
                values = first.values + 1j * second.values
                derived = describe(heading).role and not second.values.any()
                named.append(first if derived else attrs.evolve(first, heading=name, values=values))
    return named


def pair_by_form(columns: list[Column], source: Source, line: int) -> list[Column]:
    """With ``form`` set, neighbouring real columns whose headings say nothing are pairs."""
    plain = [k for k, column in enumerate(columns) if _is_plain(column)]
    if source.form is None or source.in_halves or not plain:
        return columns
    if len(plain) % 2:
        if len(plain) + 1 < len(columns):  # they will be named as left out
            return columns
        raise line_error(
            line, f"{spelt('form', source.form)} needs pairs of columns, but there are {len(plain)}"
        )
    named = list(columns)
    for number, (first, second) in enumerate(zip(plain[::2], plain[1::2], strict=True), 1):
        pair = [columns[first], columns[second]]
        named[first], named[second] = _label_pair(pair, f"H{number}", source.form)
    return named
