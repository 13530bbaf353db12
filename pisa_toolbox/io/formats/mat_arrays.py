"""MAT files: those from ADS, and plain ones with a frequency vector and data arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.io.formats import ads
from pisa_toolbox.io.headings import frequency_heading
from pisa_toolbox.io.mat_file import is_mat, read_variables, unescaped
from pisa_toolbox.io.numbers import frequency_scale, warn_of_gigahertz
from pisa_toolbox.io.source import Source
from pisa_toolbox.io.traces import Trace


def recognises(source: Source) -> bool:
    """The MAT header."""
    return is_mat(source.content)


def _arrays(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _arrays(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "iufc" and value.size > 1:
            yield prefix + name, value if value.dtype.kind == "c" else value.astype(float)


def _laplace_axes(arrays: dict[str, Array]) -> dict[str, Array]:
    """Take out each imaginary vector ``s``, as vector fitting uses it, and return it in Hz."""
    axes = {}
    for name, array in list(arrays.items()):
        scope, dot, own = name.rpartition(".")
        is_axis = own in ("s", "jw") and array.size == max(array.shape) and not array.real.any()
        if is_axis and array.imag.any():
            axes[scope + dot] = arrays.pop(name).imag.ravel() / (2 * np.pi)
    return axes


def _axes(arrays: dict[str, Array], source: Source) -> dict[str, Array]:
    """The frequency vector in Hz of each struct that has one, by the struct's prefix."""
    vectors = {
        n: a.ravel() for n, a in arrays.items() if np.isrealobj(a) and a.size == max(a.shape)
    }
    names = [name for name in vectors if frequency_heading(name.rpartition(".")[2])[0]]
    # Beside a frequency vector, s only repeats it, and is no response either.
    axes = _laplace_axes(arrays)
    if names:
        axes = {}
    elif axes:
        return axes
    if not names and len(vectors) == 1 and source.frequency_unit:
        names = list(vectors)
    if not names:
        advice = f", or set {spelt('frequency_unit')} to take {next(iter(vectors), '')} for it"
        raise InputError(
            f"no frequency vector was found among the variables ({', '.join(arrays) or 'none'}): "
            f"call it freq{advice if len(vectors) == 1 else ''}"
        )
    for name in names:
        scope, dot, own = name.rpartition(".")
        freq = vectors[name] * frequency_scale(frequency_heading(own)[1], source.frequency_unit)
        if not (frequency_heading(own)[1] or source.frequency_unit):
            warn_of_gigahertz(source.path, freq)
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
        entry = (name.upper().removeprefix("BIG"), *index) if len(index) == 2 else None
        yield Trace(label, freq, array[index], analysis=scope or name, entry=entry)


def _saved_responses(variable: str, fields: dict[str, Any]) -> Iterator[Trace]:
    """The traces of an FRM that `save_mat` wrote, with its names."""
    freq, names = np.ravel(fields["Freq"]), [unescaped(str(name)) for name in fields["names"]]
    data = np.reshape(fields["Data"], (len(fields["Data"]), -1, freq.size)) + 0j
    family = fields["parameter"] if isinstance(fields["parameter"], str) else variable + "."
    waves = fields.get("wave_definition")
    waves = waves if isinstance(waves, str) else None
    for (i, j), name in zip(np.ndindex(data.shape[:2]), names, strict=True):
        label = name if names.count(name) == 1 else f"{name}[{i + 1},{j + 1}]"
        ohms = fields["reference"][i] if np.size(fields["reference"]) else None
        yield Trace(
            label,
            freq,
            data[i, j],
            parameters={},
            analysis=variable,
            line=None,
            reference=ohms,
            entry=(family, i, j),
            wave_definition=waves,
        )


def _read_saved_responses(variables: dict[str, Any]) -> list[Trace]:
    wanted = {"Data", "Freq", "names", "parameter", "reference"}
    found = [n for n, v in variables.items() if isinstance(v, dict) and wanted <= v.keys()]
    if len(found) != 1:
        raise InputError(f"this file from save_mat holds {len(found)} FRMs, not one: use load_mat")
    try:
        return list(_saved_responses(found[0], variables[found[0]]))
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(f"the saved FRM {found[0]} is damaged ({error})") from None


def read(source: Source) -> list[Trace]:
    """Every array with one axis as long as the frequency vector beside it."""
    variables = read_variables(source.content)
    if (blocks := ads.find_blocks(variables)) is not None:
        return ads.traces(blocks)
    if "pisa_layout" in variables:
        return _read_saved_responses(variables)
    arrays = dict(_arrays(variables))
    axes = _axes(arrays, source)
    traces: list[Trace] = []
    for name, array in arrays.items():
        if scopes := [scope for scope in axes if name.startswith(scope)]:
            scope = max(scopes, key=len)
            traces += _responses(name, array, axes[scope], scope.rstrip("."))
    return traces
