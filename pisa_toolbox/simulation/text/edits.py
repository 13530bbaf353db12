"""Edits of a netlist's files, as a designer would type them, and the patch that makes them."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Mapping
from pathlib import Path

from pisa_toolbox.simulation.text.cards import File, Span

#: For each stretch of a file, what is to stand there. An empty stretch gets an insertion.
Edits = Mapping[Span, str]

_NOT_UTF8 = re.compile("[\udc80-\udcff]")


def edited(text: str, path: Path, edits: Edits, offset: int = 0) -> str:
    """A text that starts at ``offset`` in a file, with the edits that lie in it."""
    own = [s for s in edits if s.path == path and offset <= s.start <= s.end <= offset + len(text)]
    for span in sorted(own, key=lambda span: (span.start, span.end), reverse=True):
        text = text[: span.start - offset] + edits[span] + text[span.end - offset :]
    return text


def _lines(text: str) -> list[str]:
    """Split a text at line feeds only, as ngspice and patch do."""
    return re.findall(r"[^\n]*\n|[^\n]+", text)


def _with_returns(text: str, before: str) -> str:
    """Give added lines the line ends of Windows, even between a return and its line feed."""
    text = text.replace("\n", "\r\n")
    return f"{text[1:]}\r" if before.endswith("\r") and text.startswith("\r") else text


def _file_diff(file: File, name: str, edits: Edits) -> str:
    if "\r\n" in file.text:
        edits = {span: _with_returns(text, file.text[: span.start]) for span, text in edits.items()}
    before, after = _lines(file.text), _lines(edited(file.text, file.path, edits))
    label = f"{name}\t" if " " in name else name
    # Lines in a legacy code page would make the patch unprintable, and it needs no context.
    context = 0 if _NOT_UTF8.search(file.text) else 3
    lines = difflib.unified_diff(before, after, label, label, n=context)
    return "".join(
        line if line.endswith("\n") else f"{line}\n\\ No newline at end of file\n" for line in lines
    )


def unified_diff(files: Mapping[Path, File], folder: Path, edits: Edits) -> str:
    """Return the edits as a diff for ``patch -p0``, to be run in ``folder``."""
    return "".join(
        _file_diff(files[path], Path(os.path.relpath(path, folder)).as_posix(), edits)
        for path in dict.fromkeys(span.path for span in edits)
    )
