"""Touchstone's option line, which MDIF borrows."""

from __future__ import annotations

import math
import re

import attrs

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.io import numbers
from pisa_toolbox.io.source import line_error

OPTION_LINE = re.compile(r"#(?:\s*(?:[kmgt]?hz|[syzgh]|ri|ma|db|r(?:\s*[-+.,\de]+)*)\b)+\s*", re.I)


@attrs.define
class Options:
    """What the ``#`` line says, or leaves at its default."""

    hertz: float = 1e9
    parameter: str = "S"
    form: str = "MA"
    ohms: list[float] = attrs.field(factory=lambda: [50.0])

    @classmethod
    def parse(cls, line: int, text: str) -> Options:
        """The options in any order and any case."""
        options = cls()
        if match := re.search(r"\bR\s*((?:[-+.\d][-+.,\dE]*\s*)+)", text.upper()):
            options.ohms = list(numbers.reals([(line, match[1].replace(",", "."))]))
            text = text[: match.start()] + text[match.end() :]
        for word in re.sub(r"[#()]|\bAC\b|\bR\s*$", " ", text.upper()).split():
            if word in numbers.FORMS:
                options.form = word
            elif word in ("S", "Y", "Z"):
                options.parameter = word
            elif word.endswith("HZ") and (scale := numbers.unit_scale(word)):
                options.hertz = scale
            else:
                raise line_error(
                    line,
                    f"the option {word[:20]!r} is not supported: export S, Y or Z as RI, MA or DB",
                )
        if min(options.ohms) <= 0:
            raise line_error(line, "the reference resistance must be positive")
        return options

    def to_complex(self, first: Array, second: Array, line: int) -> Array:
        """The values of pairs in this line's form."""
        return numbers.checked_pairs(first, second, self.form, line)

    def denormalised(self, values: Array, row: int, column: int) -> Array:
        """Version 1 stores Y and Z relative to the reference."""
        ohms = math.sqrt(self.ohms[row % len(self.ohms)] * self.ohms[column % len(self.ohms)])
        return (
            values if self.parameter == "S" else values * {"Z": ohms, "Y": 1 / ohms}[self.parameter]
        )
