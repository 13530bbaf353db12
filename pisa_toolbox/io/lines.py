"""The lines of a text, without a string for each: those would take several times its size."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

_BLOCK = 4096  # lines that are split off at a time


class Lines(Sequence[str]):
    """Reads like ``text.split("\\n")``."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._starts = array("I" if len(text) < 2**32 - 1 else "Q", [0])
        self._starts.extend(match.end() for match in re.finditer("\n", text))
        self._starts.append(len(text) + 1)

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            start, stop, _ = index.indices(len(self))
            part = self.text[self._starts[start] : self._starts[stop] - 1]
            return part.split("\n") if start < stop else []
        index = range(len(self))[index]
        return self.text[self._starts[index] : self._starts[index + 1] - 1]

    def __iter__(self) -> Iterator[str]:
        return self.between(0, len(self))

    def between(self, start: int, stop: int) -> Iterator[str]:
        """Yield the lines from ``start`` up to ``stop``, splitting off only a few at a time."""
        for first in range(start, stop, _BLOCK):
            yield from self[first : min(first + _BLOCK, stop)]
