"""The shape and the names of an FRM's data."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array, as_numbers
from pisa_toolbox.base.errors import InputError

_LARGEST_CONSTANT = 8  # rows or columns of a constant matrix that is not square


def as_data(value: object, length: int | None) -> Array:
    """A complex (outputs, inputs, F) copy. ``length`` is F, where the frequencies are known."""
    data = as_numbers(value, "Data", complex)
    given = data.shape
    if data.ndim > 3 or not data.size:
        raise InputError(f"Data must have the shape (outputs, inputs, F), not {given}")
    is_column = data.ndim == 2 and given[1] == 1 and length in (None, given[0])
    # Responses with a sample too many or too few must not pass for a constant matrix.
    constant = data.ndim == 2 and length is not None and length not in given
    if constant and (
        given[0] == given[1] or max(given) <= min(_LARGEST_CONSTANT, (length or 0) / 4)
    ):
        data = data[:, :, None]
    elif data.ndim < 2 or is_column:
        data = data.reshape(1, 1, -1)
    elif data.ndim == 2:
        data = data[:, None, :]
    if length is None or data.shape[2] == length:
        return data
    if data.shape[2] == 1:
        return np.repeat(data, length, axis=2)
    remedy = "transpose it" if length in given else "give one sample for each frequency"
    if len(given) == 2:
        remedy += ", or write Data[:, :, None] for a constant matrix"
    raise InputError(
        f"Data has the shape {given}, but its last axis must match the length of Freq, "
        f"{length}: {remedy}"
    )


def as_names(value: Any, shape: tuple[int, ...], parameter: str | None) -> tuple[str, ...]:
    """One name for each response, row by row."""
    outputs, inputs = shape[:2]
    if value is None:
        return tuple(f"{parameter or 'H'}[{i},{j}]" for i, j in np.ndindex(outputs, inputs))
    names = tuple(str(name) for name in np.array(value, dtype=object).ravel())
    if len(names) != outputs * inputs:
        raise InputError(
            f"names must hold one name for each of the {outputs * inputs} responses, "
            f"not {len(names)}"
        )
    return names


def as_positions(index: Any, length: int, axis: str) -> Array:
    """The positions that an integer, slice, list or mask picks on one axis."""
    if not isinstance(index, slice):
        index = np.ravel(index)
    try:
        return np.arange(length)[index]
    except IndexError as error:
        raise IndexError(f"bad {axis} index (indices start at 0): {error}") from None
