"""Telling the unstable poles of the circuit from those that only serve a fit."""

from __future__ import annotations

import functools

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.verdict.analysis import confirmed_poles

_DISPLACED = 0.02  # of its magnitude: how far a fit of too low an order may move a true pole


class PoleChecker:
    """Checks a fit's unstable poles against the verdict, which runs only if there are any."""

    def __init__(self, Z: FRM) -> None:
        self._response = Z

    @functools.cached_property
    def _confirmed(self) -> tuple[Array, Array]:
        return confirmed_poles(self._response)

    def spurious(self, poles: Array) -> Array:
        """Which of the poles, in rad/s, are unstable without the verdict confirming it."""
        if not (unstable := poles.real > 0).any():
            return unstable
        true, bounds = self._confirmed
        reach = true.real / 2 + bounds + _DISPLACED * np.abs(true)
        return unstable & ~np.any(np.abs(poles[:, None] - true) <= reach, axis=1)

    @property
    def finds_instability(self) -> bool:
        """Whether the circuit has a confirmed unstable pole."""
        return bool(self._confirmed[0].size)


def describe_spurious(count: int) -> str:
    """Return the warning for a model that has ``count`` spurious unstable poles."""
    return (
        f"{count} unstable poles are the fit's own, as analyse does not confirm them: they say "
        "nothing about the circuit, and stable=True gives a model without them"
    )
