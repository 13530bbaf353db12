"""Numbers and vectors as MATLAB users write them, checked and copied."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pisa_toolbox.base.errors import InputError

Array: TypeAlias = NDArray[Any]


def as_numbers(value: object, name: str, dtype: type = float) -> Array:
    """A new array of ``dtype``. An imaginary part or a mask is never dropped."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers with rows of equal length") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be numeric, not {value!r:.60}")
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries: remove or fill them")
    if dtype is float and array.dtype.kind == "c":
        if np.any(array.imag):
            raise InputError(f"{name} must be real, but has an imaginary part")
        array = array.real
    return np.array(array, dtype=dtype, order="C")


def as_vector(value: object, name: str, dtype: type = float) -> Array:
    """A flat copy of a row, a column or a flat vector."""
    array = as_numbers(value, name, dtype)
    if sum(length != 1 for length in array.shape) > 1 and array.size:
        raise InputError(f"{name} must be a vector, not an array of shape {array.shape}")
    return array.ravel()


def require_finite(array: Array, name: str, remedy: str = "remove or correct it") -> Array:
    """``array``, unless it holds a NaN or an infinity."""
    if not np.isfinite(array).all():
        index = ", ".join(str(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name}[{index}] is NaN or infinite, and must be finite: {remedy}")
    return array


def as_scalar(value: object, name: str) -> float:
    """One finite real number."""
    array = as_numbers(value, name)
    if array.size != 1 or not np.isfinite(array).all():
        raise InputError(f"{name} must be one finite number, not {value!r:.60}")
    return array.item()


def as_positive(value: object, name: str) -> float:
    """One finite number above zero."""
    number = as_scalar(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def as_count(value: object, name: str, minimum: int = 1) -> int:
    """A whole number, which may be written as a float such as ``1e6``."""
    number = as_scalar(value, name)
    if isinstance(value, bool) or number != int(number) or number < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}")
    return int(number)


def runs(flags: Array) -> list[tuple[int, int]]:
    """The first and the last index of each run of true values."""
    changes = np.flatnonzero(np.diff(np.r_[False, flags, False]))
    return list(zip(changes[::2].tolist(), (changes[1::2] - 1).tolist(), strict=True))


def quantile(values: Array, share: float = 0.5) -> Array:
    """Along the last axis, without interpolation: ten times as fast as NumPy's on small arrays."""
    rank = round(share * (values.shape[-1] - 1))
    return np.partition(values, rank)[..., rank]


def neighbourhoods(values: Array, reach: int) -> Array:
    """Each value with ``reach`` others on either side, on a new last axis. The ends reflect."""
    last = values.shape[-1] - 1
    places = np.arange(last + 1)[:, None] + np.arange(-reach, reach + 1)
    return values[..., last - np.abs(places % max(2 * last, 1) - last)]
