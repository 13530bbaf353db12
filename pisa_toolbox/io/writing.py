"""Files that are written whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from pathlib import Path

from pisa_toolbox.base.errors import InputError


def writable(path: str | os.PathLike[str]) -> Path:
    """The file that an output's name means, unless it must not be replaced."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, not a {type(path).__name__}")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: cannot write there, as it is not a regular file")
    # Renaming over a file needs no permission on it, and an administrator needs none at all.
    if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(f"{path}: the file is write-protected, and was left as it is")
    return target


def write_whole(path: str | os.PathLike[str], content: bytes) -> None:
    """Write beside the target, then rename. A failure leaves an earlier file as it was."""
    target = writable(path)
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None
