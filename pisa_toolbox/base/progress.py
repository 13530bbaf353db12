"""Progress bars, which appear only for long work and only on a terminal."""

from __future__ import annotations

from typing import Any

_DELAY = 2.0  # seconds of work before a bar appears


def progress_bar(total: int | None, unit: str, shown: bool | None) -> Any:
    """A context manager with ``update(count)``. With ``shown`` None, it shows on a terminal."""
    from tqdm import tqdm

    hidden = None if shown is None else not shown
    return tqdm(total=total, unit=unit, leave=False, disable=hidden, delay=_DELAY, miniters=0)
