"""MAT files: those from ADS, and plain ones with a frequency vector and data arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pisa_toolbox.errors import InputError
from pisa_toolbox.io import ads
from pisa_toolbox.io.headings import frequency_heading
from pisa_toolbox.io.mat_file import is_mat, load_mat
from pisa_toolbox.io.numbers import frequency_scale
from pisa_toolbox.io.source import Source
from pisa_toolbox.io.traces import Trace
from pisa_toolbox.matlab.arrays import Array


def recognises(source: Source) -> bool:
    """The MAT header."""
    return is_mat(source.content)


def _arrays(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size > 1:
            yield prefix + name, value if value.dtype.kind == "c" else value.astype(float)


def _axes(arrays: dict[str, Array], source: Source) -> dict[str, Array]:
    """The frequency vector in Hz of each struct that has one, by the struct's prefix."""
    vectors = {
        n: a.ravel() for n, a in arrays.items() if np.isrealobj(a) and a.size == max(a.shape)
    }
    names = [name for name in vectors if frequency_heading(name.rpartition(".")[2])[0]]
    if not names and len(vectors) == 1 and source.frequency_unit:
        names = list(vectors)
    if not names:
        raise InputError(
            f"no frequency vector was found among the variables ({', '.join(arrays) or 'none'}): "
            "call it freq, or set frequency_unit= if it is the only real vector"
        )
    axes: dict[str, Array] = {}
    for name in names:
        scope, dot, own = name.rpartition(".")
        freq = vectors[name] * frequency_scale(frequency_heading(own)[1], source.frequency_unit)
        other = axes.setdefault(scope + dot, freq)
        if other.shape != freq.shape or not np.allclose(other, freq, atol=0):
            raise InputError(f"there are several frequency vectors ({', '.join(names)}): keep one")
        del arrays[name]
    return axes


def _responses(name: str, array: Array, freq: Array, scope: str) -> Iterator[Trace]:
    if array.ndim > 3 or freq.size not in (array.shape[0], array.shape[-1]):
        if np.iscomplexobj(array):
            raise InputError(
                f"{name} has the shape {array.shape}, but there are {freq.size} frequencies"
            )
        return
    if array.shape[-1] != freq.size:
        array = np.moveaxis(array, 0, -1)
    if array.size == freq.size:
        yield Trace(name, freq, array.ravel(), analysis=scope)
        return
    for index in np.ndindex(array.shape[:-1]):
        label = f"{name}[{','.join(str(k + 1) for k in index)}]"
        entry = (name.upper(), *index) if len(index) == 2 else None
        yield Trace(label, freq, array[index], analysis=scope or name, entry=entry)  # type: ignore[arg-type]


def read(source: Source) -> list[Trace]:
    """Every array with one axis as long as the frequency vector beside it."""
    variables = load_mat(source.content)
    if (blocks := ads.find_blocks(variables)) is not None:
        return ads.traces(blocks)
    arrays = dict(_arrays(variables))
    axes = _axes(arrays, source)
    traces: list[Trace] = []
    for name, array in arrays.items():
        if scopes := [scope for scope in axes if name.startswith(scope)]:
            scope = max(scopes, key=len)
            traces += _responses(name, array, axes[scope], scope.rstrip("."))
    return traces
