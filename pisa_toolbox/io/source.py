"""A file's bytes, its decoded lines, and the options that settle how to read it."""

from __future__ import annotations

import codecs
import contextlib
import functools
import os
import re
from collections.abc import Iterator
from pathlib import Path

import attrs

from pisa_toolbox.base.errors import MEMORY_VARIABLE, InputError, memory_limit, require_memory
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.io.lines import Lines

MEMORY_PER_BYTE = 8  # what parsing text takes, at most; so the default size limit is 500 MB
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What editors and spreadsheets put in place of plain characters.
_TYPOGRAPHY = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": ""}
_TYPOGRAPHY |= {"\uff08": "(", "\uff09": ")"}
_NUMBER_MARKS = bytes(
    ord("0" if chr(code) in "0123456789." else "e" if chr(code) in "+-eE" else " ")
    for code in range(256)
)
_MEMORY_PER_NUMBER = 64  # bytes, at the peak of reading
_DATA_LINE = re.compile(r"[\s\"(]*[-+.]?\d")
_LAST_NUMBER = re.compile(r"\d(?:[.,](\d*))?(?:[eE][+-]?(\d*))?([^\d,;]*)$")


def line_error(line: int, cause: str) -> InputError:
    """The error for one line, counted from 1."""
    return InputError(f"line {line}: {cause}")


@contextlib.contextmanager
def naming(path: object) -> Iterator[None]:
    """Put the file's name in front of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path!s:.300}: {error}") from None


def locate(path: str | os.PathLike[str]) -> Path:
    """The file that an input's name means. MATLAB scripts from Windows write .\\data\\file.mat."""
    return (
        Path(path)
        if os.path.exists(path)
        else Path(os.path.expanduser(str(path).replace("\\", "/")))
    )


def open_bytes(path: str | os.PathLike[str]) -> tuple[Path, bytes]:
    """The content of a regular file within the size limit."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, not a {type(path).__name__}")
    try:
        file = locate(path)
        if file.exists() and not file.is_file():
            raise InputError("this is not a regular file")
        size, limit = file.stat().st_size, memory_limit() / MEMORY_PER_BYTE
        if size > limit:
            raise InputError(
                f"the file is too large: {size / 1e6:.0f} MB is past the size limit of "
                f"{limit / 1e6:g} MB; export fewer traces, or raise {MEMORY_VARIABLE}"
            )
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot open the file: {error.strerror}") from None
    if not content or content.isspace():
        raise InputError("the file is empty")
    return file, content


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or the pattern of zero bytes, shows."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:64]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros):
            wide = start[2::4].count(0) + start[1::4].count(0) > 0.4 * len(start)
            return encoding.replace("16", "32") if wide else encoding
    return None


def decode(content: bytes, encoding: str | None = None) -> str:
    """Text with plain characters. Unmarked bytes that are not UTF-8 are taken as Western."""
    chosen = encoding or marked_encoding(content)
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"{spelt('encoding', encoding)} is not a known text encoding") from None
    except UnicodeDecodeError as error:
        if chosen:
            line = content[: error.start].decode(chosen, "ignore").count("\n") + 1
            raise line_error(
                line, f"the text is cut short or is not {chosen}: set {spelt('encoding')}"
            ) from None
        try:
            text = content.decode("cp1252")
        except UnicodeDecodeError:
            text = content.decode("latin-1")
    for fancy, plain in _TYPOGRAPHY.items():
        text = text.replace(fancy, plain)
    return text


def _ending(line: str) -> tuple[int, ...]:
    """The lengths of the last number's decimals, of its exponent, and of the marks after it."""
    match = _LAST_NUMBER.search(line[-60:])
    return tuple(map(len, match.groups(""))) if match else (0, 0, 0)


def _count_numbers(text: str) -> int:
    """By their ends: a digit or a point, before a character that no number holds."""
    marks = text.encode("ascii", "replace").translate(_NUMBER_MARKS)
    return marks.count(b"0 ")


def _require_room_for_numbers(text: str) -> None:
    """Numbers of a few digits take more memory than the size of their file suggests."""
    if len(text) * _MEMORY_PER_NUMBER > memory_limit():
        parts = (text[start : start + 2**20] for start in range(0, len(text), 2**20))
        count = sum(map(_count_numbers, parts))
        require_memory(
            count * _MEMORY_PER_NUMBER, f"reading {count} numbers", "export fewer traces"
        )


@attrs.frozen(slots=False)
class Source:
    """One file, and the caller's answers to what it leaves open."""

    path: Path
    content: bytes = attrs.field(repr=False)
    form: str | None = None
    frequency_unit: str | None = None
    angle_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    in_halves: bool = False  # the gains and the phases are in two files

    @functools.cached_property
    def lines(self) -> Lines:
        """The text's lines, whatever ends them."""
        text = decode(self.content, self.encoding).rstrip("\0")
        if "\0" in text:
            raise InputError("the file is binary, and in no known format")
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        _require_room_for_numbers(text)
        return Lines(text)

    def numbered(
        self, comment: str | None = None, start: int = 1, stop: int | None = None
    ) -> Iterator[tuple[int, str]]:
        """Each line with content, stripped and numbered, from ``start`` up to ``stop``."""
        for number, line in enumerate(
            self.lines.between(start - 1, stop - 1 if stop else len(self.lines)), start
        ):
            if text := (line.partition(comment)[0] if comment else line).strip():
                yield number, text

    def require_whole_last_number(self) -> None:
        """Refuse a file that stops inside a number, where the lines before it show that.

        They do if they all end in the same count of digits and the same marks, and the format is
        a fixed one. A format that drops trailing zeros can end a complete file in fewer digits.
        """
        *before, last = (line.rstrip() for line in self.lines[-200:])
        before = [line for line in before if _DATA_LINE.match(line)]
        if len(before) < 3 or not _DATA_LINE.match(last):
            return
        *usual, own = map(_ending, [*before, last])
        padded = len(before) > 50 or any(re.search(r"\.\d+0(?!\d)", line) for line in before)
        lacks_marks = own[2] < min(ending[2] for ending in usual)
        if lacks_marks or (padded and len(set(usual)) == 1 and own < usual[0]):
            raise line_error(len(self.lines), "the file is cut short inside its last number")
