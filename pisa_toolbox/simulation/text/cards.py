"""A netlist file as cards, each with its place in the file, by ngspice 39's rules for lines.

A card keeps its own text. What is parsed here serves to find things, and is never simulated.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from pathlib import Path

import attrs

from pisa_toolbox.io.source import marked_encoding

# A line starts a card unless it is blank, a comment or a continuation. To ngspice, .end and .title
# are comments too.
_CARD_START = re.compile(r"^[ \t]*(?!//|\.end(?!\S)|\.title)(?=[^\s*#$+])", re.M | re.I)
_SKIPPED_LINE = re.compile(r"[ \t]*(?:[*#$]|//|\.end(?!\S)|\.title|\s*$)", re.I)
_COMMENT = re.compile(r";|//|(?<=[ ,\t])\$")
_PSPICE_COMMENT = re.compile(r";|//")  # PSpice has names such as $N_0001
_NUMBER = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(meg|mil|[tgkmunpf\u00b5\u03bc])?(\d*)[^\W\d]*", re.I
)
_EXPONENTS = {"t": 12, "g": 9, "meg": 6, "k": 3, "": 0, "m": -3, "u": -6, "n": -9, "p": -12}
_EXPONENTS |= {"f": -15, "a": -18, "\u00b5": -6, "\u03bc": -6}
_MIL = 25.4e-6
# One character for one, so that places in the text stay: what editors put for plain characters,
# control characters, and the bytes of a Western code page that are not UTF-8.
_PLAIN_CHARACTERS = {0x2212: "-"} | dict.fromkeys([0xA0, 0x202F, 0xFEFF, 0x200B, 0xDCA0], " ")
_PLAIN_CHARACTERS |= dict.fromkeys({*range(32)} - {9, 10}, " ")
_PLAIN_CHARACTERS |= {0xDC00 + byte: chr(byte) for byte in range(0xA1, 0x100)}
_PLAIN_CHARACTERS |= {0xDC00 + byte: "?" for byte in range(0x80, 0xA0)}


def spice_number(text: str, rkm: bool = False, atto: bool = False) -> float | None:
    """Read ``10pF`` or ``1Meg`` as SPICE does, or return None if the text is no number.

    With ``rkm``, as in LTspice, ``4k7`` is 4.7k. With ``atto``, ``500a`` is 500e-18.
    """
    if not (match := _NUMBER.fullmatch(text.strip("{}' "))):
        return None
    digits, prefix, decimals = match[1], (match[2] or "").lower(), match[3]
    if atto and match[0][len(digits) :].lower().startswith("a"):
        prefix = "a"
    if decimals and rkm and digits.lstrip("+-").isdigit():
        digits = f"{digits}.{decimals}"
    if prefix == "mil":
        return float(digits) * _MIL
    mantissa, _, exponent = digits.lower().partition("e")
    return float(f"{mantissa}e{int(exponent or 0) + _EXPONENTS[prefix]}")


@attrs.frozen(eq=False, slots=False)
class File:
    """A file of the user's. ``text`` gives its bytes back, so that a patch can match them."""

    path: Path
    text: str = attrs.field(repr=False)
    encoding: str | None = None  # if it is UTF-16 or UTF-32, which patch cannot edit

    @classmethod
    def of(cls, path: Path, content: bytes) -> File:
        """Decode a file's bytes in a way that keeps every one of them."""
        encoding = marked_encoding(content)
        if encoding in (None, "utf-8-sig"):
            text, encoding = content.decode("utf-8", "surrogateescape"), None
        else:
            text = content.decode(encoding, "replace")
        return cls(path, text if "\n" in text else text.replace("\r", "\n"), encoding)

    @functools.cached_property
    def plain(self) -> str:
        """The text with plain characters, each in its place."""
        return self.text.translate(_PLAIN_CHARACTERS)


@attrs.frozen
class Span:
    """A stretch of a file, and what stands there."""

    path: Path
    start: int
    end: int
    text: str = attrs.field(eq=False)


def _masked(code: str, brackets: str) -> str:
    """The code with each bracketed or quoted group turned into one run of letters."""
    if not re.search(f"['\"{brackets}]", code):
        return code
    masked, depth, quote = [], 0, ""
    for character in code:
        inside = bool(depth or quote)
        if character in "'\"" and quote in ("", character):
            quote = "" if quote else character
        elif not quote and character in brackets:
            depth = max(depth + (1 if character in "({" else -1), 0)
        masked.append("x" if inside or depth or quote else character)
    return "".join(masked)


def code_lines(block: str) -> Iterator[tuple[int, str]]:
    """The lines of a card that ngspice reads, each with its offset and its own comment."""
    offset, continued = 0, False
    for line in block.split("\n"):
        if line.strip() and (continued or not _SKIPPED_LINE.match(line)):
            ends_open = line.rstrip().endswith("\\\\")
            body = line.rstrip()[:-2] if ends_open else line
            yield (offset - 1, f"+{body}") if continued else (offset, body)
            continued = ends_open
        offset += len(line) + 1


@attrs.frozen(eq=False, slots=False)
class Card:
    """One statement, with its continuation lines and the comments that follow it."""

    path: Path
    offset: int
    block: str
    keyword: str  # its first word, in lower case
    pspice: bool

    @property
    def kind(self) -> str:
        """An element's letter, or a full stop."""
        return self.keyword[0]

    @functools.cached_property
    def code(self) -> str:
        """The block, with blanks in place of all but the statement."""
        comment, code = _PSPICE_COMMENT if self.pspice else _COMMENT, ""
        for offset, line in code_lines(self.block):
            kept = comment.split(line, 1)[0]
            code = code.ljust(offset) + (kept.replace("+", " ", 1) if offset else kept)
        return code.rstrip()

    def span(self, start: int, end: int) -> Span:
        """Return the stretch of the file between two offsets in the card."""
        return Span(self.path, self.offset + start, self.offset + end, self.code[start:end])

    @functools.cached_property
    def end(self) -> Span:
        """The place after its last line, where more lines can go."""
        *_, (offset, _) = code_lines(self.block)
        position = (self.block + "\n").index("\n", offset + 1)
        return Span(self.path, self.offset + position, self.offset + position, "")

    def contains(self, span: Span) -> bool:
        """Whether a stretch of a file lies in this card, or adds lines at its end."""
        is_near = span.path == self.path and 0 <= span.start - self.offset <= len(self.block)
        return is_near and span.start <= self.end.end

    @functools.cached_property
    def _keys(self) -> list[tuple[str, int, int]]:
        """Each name that is assigned to, where it starts, and where its value does."""
        found = re.finditer(r"([a-z_][\w.]*)\s*=(?!=)\s*", _masked(self.code, "(){}"), re.I)
        return [(key[1], *key.span()) for key in found]

    @functools.cached_property
    def words(self) -> list[Span]:
        """What stands before the first assignment: the name, the nodes, a value or a model."""
        masked = _masked(self.code, "{}")[: self._keys[0][1] if self._keys else None]
        found = re.finditer(r"[^\s,()]+", masked)
        return [self.span(*word.span()) for word in found if word[0].lower() != "params:"]

    @functools.cached_property
    def assignments(self) -> dict[str, Span]:
        """The value of each ``name=value``. In a ``.param``, a value may have blanks."""
        masked, values = _masked(self.code, "(){}"), {}
        stops = [*(start for _, start, _ in self._keys[1:]), len(masked)]
        pattern = re.compile(r"(?s).*[^\s,]" if self.defines_parameters else r"[^\s,]+")
        for (name, _, start), stop in zip(self._keys, stops, strict=False):
            if value := pattern.match(masked, start, stop):
                values[name] = self.span(*value.span())
        return values

    def assigned(self, *names: str) -> Span | None:
        """Return the value that is last assigned to one of these lower-case names, or None."""
        found = [value for key, value in self.assignments.items() if key.lower() in names]
        return found[-1] if found else None

    @property
    def name(self) -> str:
        """The name of an element, as it is written."""
        return self.block.split(None, 1)[0].partition("(")[0]

    @property
    def defined_name(self) -> str:
        """The name that a ``.subckt``, a ``.model`` or a ``.func`` defines, in lower case."""
        first_line = self.block.partition("\n")[0]
        match = re.match(r"\S+\s+([^\s(;]+)", first_line) or re.match(r"\S+\s+([^\s(]+)", self.code)
        return match[1].lower() if match else ""

    @property
    def defines_parameters(self) -> bool:
        """Whether it is a ``.param``, however that is spelt."""
        return self.keyword.startswith(".para")


def split_cards(file: File, start: int, pspice: bool) -> list[Card]:
    """The cards from an offset on. A line that starts with '@' ends the file."""
    text = file.plain
    starts: list[int] = []
    for match in _CARD_START.finditer(text, start):
        before = text[text.rfind("\n", 0, max(match.start() - 1, 0)) + 1 : match.start()]
        if not (starts and before.rstrip().endswith("\\\\") and not _SKIPPED_LINE.match(before)):
            starts.append(match.end())
    cards = []
    for first, stop in zip(starts, [*starts[1:], len(text)], strict=False):
        if text[first] == "@":
            break
        block = text[first:stop]
        keyword = block[:200].split(None, 1)[0].lower()
        cards.append(
            Card(file.path, first, block, keyword[0] + re.split("[(=;]", keyword[1:])[0], pspice)
        )
    return cards


def names_in(text: str) -> set[str]:
    """Whatever in a text could be the name of a subcircuit, a model or a parameter."""
    text = text.lower()
    return {
        *re.findall(r"[^\W\d]\w*", text),
        *re.findall(r"[^\s=(),;:{}'\"]+", text.replace("\n+", " ")),
    }
