"""Narrowing many brackets at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pisa_toolbox.base.arrays import Array

_BISECTIONS = 45  # narrow a step of a grid to a double's rounding


def bisect(is_as_at_low: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """In each bracket, the point at which a test that holds at its low end stops holding."""
    for _ in range(_BISECTIONS if low.size else 0):
        middle = (low + high) / 2
        same = is_as_at_low(middle)
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low
