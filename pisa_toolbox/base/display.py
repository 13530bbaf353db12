"""Numbers and tables as an engineer reads them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape

import attrs

_PREFIXES = dict(zip(range(-5, 5), [*"fpnum", "", *"kMGT"], strict=True))


def engineering(value: float, unit: str = "Hz", digits: int = 4) -> str:
    """Format a value with an SI prefix, such as ``2.4e9`` as ``2.4 GHz``."""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value) if value == 0 else value:g} {unit}"
    value = float(f"{value:.{digits}g}")
    group = math.floor(math.log10(abs(value)) / 3)
    if group not in _PREFIXES:
        return f"{value:.{digits}g} {unit}"
    return f"{value / 1000.0**group:.{max(digits, 3)}g} {_PREFIXES[group]}{unit}"


def spice_style(value: float, unit: str = "") -> str:
    """Format a part's value as ``1.5 pF``; or without a unit, as a netlist has it: ``1.5p``."""
    text = engineering(value, unit, 3)
    return text if unit else text.replace(" ", "").replace("M", "meg")


def in_hertz(angular: float, digits: int = 4) -> str:
    """A value in rad/s, shown in Hz."""
    return engineering(angular / math.tau, "Hz", digits)


def percent(share: float) -> str:
    """A share with two digits, in % or in ppm."""
    rounded = float(f"{share:.2g}")
    return f"{1e6 * rounded:g} ppm" if share < 1e-4 else f"{100 * rounded:g} %"


def printable(text: str) -> str:
    """Text from a file, with the characters that would steer a terminal spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


@attrs.frozen
class Table:
    """A titled table of text, for the terminal and for the report."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def first(self, limit: int | None) -> Table:
        """Return the table with at most ``limit`` rows. Its title says if some are left out."""
        if limit is None or len(self.rows) <= limit:
            return self
        title = f"{self.title} (the first {limit} of {len(self.rows)})"
        return Table(title, self.header, self.rows[:limit])

    def html(self) -> str:
        """Return the table as HTML for a notebook, with every cell escaped."""

        def row(cells: Sequence[str], tag: str) -> str:
            texts = (
                f'<{tag} style="text-align: left">{escape(printable(cell))}</{tag}>'
                for cell in cells
            )
            return f"<tr>{''.join(texts)}</tr>"

        body = [row(self.header, "th")] if self.header else []
        body += [row(cells, "td") for cells in self.rows]
        table = f"<table>{''.join(body)}</table>" if self.rows else "<p>None.</p>"
        return f"<h4>{escape(self.title)}</h4>{table}"

    def __str__(self) -> str:
        if not self.rows:
            return f"{self.title}: none"
        cells = [[printable(cell) for cell in row] for row in (self.header, *self.rows) if row]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return "\n".join([f"{self.title}:", *lines])


def summary(headline: str, tables: Sequence[Table]) -> str:
    """A result as it is printed."""
    first, *details = map(printable, headline.split("\n"))
    return "\n".join([first, *(f"  {line}" for line in details), *map(str, tables)])


def in_words(names: Sequence[str], most: int | None = None) -> str:
    """Join names as in ``a, b and c``. Beyond ``most`` names, the rest are only counted."""
    shown = list(names[:most])
    if len(shown) < len(names):
        shown.append(f"{len(names) - len(shown)} more")
    if len(shown) < 2:
        return printable("".join(shown))
    return printable(f"{', '.join(shown[:-1])} and {shown[-1]}")
