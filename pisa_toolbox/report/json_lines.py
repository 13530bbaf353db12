"""One line of strict JSON for each file."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pisa_toolbox.report.views import View

FORMAT_VERSION = 1


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_line(command: str, file: str, view: View, warnings: Sequence[str]) -> str:
    """The common fields first, then the view's own."""
    common = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "file": file,
        "verdict": view.verdict,
        "reason": view.reason,
        "warnings": warnings,
    }
    return json.dumps(_plain(common | view.fields), allow_nan=False)
