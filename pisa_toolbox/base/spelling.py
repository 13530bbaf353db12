"""An option in a message, as the user would type it: a keyword in Python, or the command's flag."""

from __future__ import annotations

import contextlib
import shlex
from collections.abc import Iterator

_as_flags = False  # not a context variable, which the threads that run a simulator would not see


@contextlib.contextmanager
def options_as_flags() -> Iterator[None]:
    """Make messages name options as the command's flags, for as long as this context lasts."""
    global _as_flags
    before, _as_flags = _as_flags, True
    try:
        yield
    finally:
        _as_flags = before


def spelt(name: str, value: object = None) -> str:
    """Return an option as the user would type it: ``form='RI'``, or the flag ``--form=RI``."""
    if not _as_flags:
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = f"--{name.replace('_', '-')}="
    values = [] if value is None else value if isinstance(value, list | tuple) else [value]
    return " ".join(flag + shlex.quote(str(each)) for each in values) or flag
