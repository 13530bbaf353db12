"""What every reader returns: named traces, each with its axis and its sweep step."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.io.headings import describe

_ENTRY = re.compile(
    r"(?:v\((?=[syz]_))?(?P<family>(?:[\w.]+\.)?[syz])"
    r"(?:[\[(_]\s*(?P<i>\d{1,3})\s*[,_]\s*(?P<j>\d{1,3})\s*[\])]?|(?P<k>[1-9])(?P<l>[1-9]))\)?",
    re.I,
)
_FREQUENCY = re.compile(r"(?:[\w.]*\.|ac)?freq(?:uency|uencies|s)?", re.I)


@attrs.frozen(eq=False)
class Trace:
    """One quantity against frequency in Hz. Its values are real until a partner joins them."""

    name: str
    freq: Array
    values: Array
    parameters: Mapping[str, Any] = attrs.field(factory=dict)
    analysis: str = ""
    line: int | None = None  # of its header
    reference: Any = None  # the impedance of its output port
    entry: tuple[str, int, int] | None = attrs.field()  # its matrix, row and column

    wave_definition: str | None = None  # of S-parameters, as scikit-rf names it
    sign_known: bool = False  # it comes straight from a circuit simulator
    written: str = ""  # what the user knows it as, if ``name`` is made up

    @entry.default
    def _entry_from_name(self) -> tuple[str, int, int] | None:
        return matrix_entry(self.name)

    @property
    def label(self) -> str:
        """The name to use in a message."""
        return self.written or self.name


def matrix_entry(name: str) -> tuple[str, int, int] | None:
    """("S", 1, 0) for ``S[2,1]``, ``S(2,1)``, ``S21`` or ``s_2_1``; ``v(s21)`` is a node."""
    if not (match := _ENTRY.fullmatch(name.replace("][", ","))):
        return None
    row, column = int(match["i"] or match["k"]), int(match["j"] or match["l"])
    return match["family"].upper(), row - 1, column - 1


def real_if_derived(trace: Trace) -> Trace:
    """Simulators store levels and phases as complex values without an imaginary part.

    A true response without one is constant, such as that of a node at a source.
    """
    values = trace.values
    if trace.entry or np.isrealobj(values) or np.any(values.imag != 0):
        return trace
    varies = (
        np.ptp(values.real) > 1e-9 * np.abs(values).max() if np.isfinite(values).all() else True
    )
    return attrs.evolve(trace, values=values.real) if varies or describe(trace.name).role else trace


def is_frequency(name: str) -> bool:
    """Whether a simulator's variable is its frequency axis."""
    return bool(_FREQUENCY.fullmatch(name))


def traces_of_grid(
    name: str, values: Array, axes: Sequence[tuple[str, Array]], analysis: str, line: int
) -> Iterator[Trace]:
    """A trace for each step of flat values on a grid whose last axis varies fastest."""
    along = next((k for k, (label, _) in enumerate(axes) if is_frequency(label)), None)
    if along is None:
        return
    grid = np.moveaxis(values.reshape([points.size for _, points in axes]), along, -1)
    others = [axis for k, axis in enumerate(axes) if k != along]
    for index in np.ndindex(grid.shape[:-1]):
        step = {label: float(points[k]) for (label, points), k in zip(others, index, strict=True)}
        yield Trace(
            name, axes[along][1], grid[index], parameters=step, analysis=analysis, line=line
        )
