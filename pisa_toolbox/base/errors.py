"""How the toolbox refuses a request or warns about one."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
from pathlib import Path

MEMORY_VARIABLE = "PISA_MEMORY_LIMIT_GB"
DEFAULT_MEMORY_GB = 4.0  # leaves room for the simulator on an 8 GB laptop
_NOT_THE_USERS = (str(Path(__file__).parents[1]) + os.sep, contextlib.__file__)


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the remedy."""


class PisaWarning(UserWarning):
    """The result was computed, but something about the input deserves attention."""


def warn(message: str) -> None:
    """Issue a `PisaWarning` that points at the user's own line."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, PisaWarning, stacklevel=level)


def memory_limit() -> float:
    """The most that one request may allocate, in bytes."""
    setting = os.environ.get(MEMORY_VARIABLE, DEFAULT_MEMORY_GB)
    try:
        return float(setting) * 1e9
    except ValueError:
        raise InputError(f"{MEMORY_VARIABLE} must be a number of GB, not {setting!r}") from None


def require_memory(size: float, request: str, remedy: str) -> None:
    """Refuse a request of ``size`` bytes that is past the limit, before it is allocated."""
    if size > memory_limit():
        raise InputError(
            f"{request} needs about {size / 1e9:.3g} GB of memory, past the limit of "
            f"{memory_limit() / 1e9:g} GB: {remedy}, or raise {MEMORY_VARIABLE}"
        )
