"""Responses at several values of one or more parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.record import Record
from pisa_toolbox.response.frm import FRM


def _as_responses(responses: Iterable[FRM]) -> tuple[FRM, ...]:
    steps = () if isinstance(responses, FRM) else tuple(responses)
    if not steps or not all(isinstance(step, FRM) for step in steps):
        raise InputError("responses must be a sequence of FRMs, one for each step")
    return steps


def _as_parameters(parameters: Mapping[str, Any]) -> dict[str, Array]:
    if not isinstance(parameters, Mapping):
        raise InputError("parameters must map each name to its values, as in {'R': [10, 20]}")
    return {str(name): np.array(values).ravel() for name, values in parameters.items()}


@attrs.frozen(repr=False, eq=False)
class Sweep(Record):
    """A parameter sweep, or a set of Monte Carlo samples.

    Attributes
    ----------
    responses : tuple of FRM
        One for each step. Their frequency axes may differ.
    parameters : dict
        For each name, an array with one value (a number or a text) for each step.
    """

    responses: tuple[FRM, ...] = attrs.field(converter=_as_responses)
    parameters: dict[str, Array] = attrs.field(converter=_as_parameters, factory=dict)

    def __attrs_post_init__(self) -> None:
        for name, values in self.parameters.items():
            if values.size != len(self):
                raise InputError(
                    f"parameter {name!r} has {values.size} values for {len(self)} steps: "
                    "give one for each response"
                )

    def __len__(self) -> int:
        return len(self.responses)
