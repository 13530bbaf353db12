"""`save_mat` and `load_mat`: results in a MAT file that MATLAB opens as structs.

MATLAB has no flat vectors, tuples or None, and drops trailing axes of length 1. So the variable
``pisa_layout`` records, as JSON, the Python type and shape of everything else in the file.
"""

from __future__ import annotations

import io
import json
import os
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io.mat_file import escaped, read_variables, require_version, unescaped
from pisa_toolbox.io.source import naming, open_bytes
from pisa_toolbox.io.writing import write_whole
from pisa_toolbox.matlab.struct import Struct, identifier
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.storage import classes

FORMAT_VERSION = 4  # fields added since version 1 have defaults, which is all its migration
_VERSION, _LAYOUT = "pisa_format", "pisa_layout"
_LONGEST_NAME = 63  # characters: MATLAB's namelengthmax
_SEQUENCES = {"tuple": tuple, "list": list}
_MAPPINGS = {"dict": dict, "Struct": Struct}
_SCALARS = {"bool": bool, "int": int, "float": float, "complex": complex}


def _cell(items: list[Any], shape: tuple[int, ...]) -> Any:
    cell = np.empty(len(items), object)
    for index, item in enumerate(items):
        cell[index] = item
    return cell.reshape(shape)


def _encoded_fields(fields: Mapping[str, Any], where: str) -> tuple[dict[str, Any], list[Any]]:
    struct: dict[str, Any] = {}
    layout = []
    for key, value in fields.items():
        if not isinstance(key, str):
            raise InputError(f"{where} has the key {key!r}: only text can name a field")
        name = base = identifier(key).removesuffix("_")[: _LONGEST_NAME - 5]
        while name in struct or name in (_VERSION, _LAYOUT):
            name = f"{base}_{len(struct)}" if name == base else name + "x"
        struct[name], inner = _encode(value, f"{where}.{key}".lstrip("."))
        layout.append([key, name, inner])
    return struct, layout


def _encode(value: Any, where: str) -> tuple[Any, dict[str, Any]]:
    """What MATLAB gets, and the layout that brings it back."""
    value = value.item() if isinstance(value, np.generic) else value
    kind = type(value).__name__
    if value is None or isinstance(value, str):
        return np.zeros((0, 0)) if value is None else escaped(value), {"type": kind}
    if kind in _SCALARS:  # as doubles, since MATLAB's integers round whatever they touch
        return (float(value) if kind == "int" and abs(value) < 2**53 else value), {"type": kind}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufcU":
        layout = {"type": "array", "dtype": value.dtype.str, "shape": value.shape}
        if value.dtype.kind == "U":
            value = _cell([escaped(text) for text in value.ravel().tolist()], value.shape)
        return value, layout
    if kind in _SEQUENCES:
        pairs = [_encode(item, f"{where}[{k}]") for k, item in enumerate(value)]
        cell = _cell([pair[0] for pair in pairs], (1, len(pairs)))
        return cell, {"type": kind, "items": [pair[1] for pair in pairs]}
    if (fields := value if kind in _MAPPINGS else classes.fields_of(value)) is None:
        raise InputError(f"{where} is a {kind}, which cannot be saved in a MAT file")
    struct, inner = _encoded_fields(fields, where)
    if set("ABCD") <= struct.keys():  # a state-space model, whose flat vectors are columns
        flat = [
            name
            for name in ("B", "D", "E", "poles")
            if isinstance(struct.get(name), np.ndarray) and struct[name].ndim == 1
        ]
        struct |= {name: struct[name][:, None] for name in flat}
    return struct, {"type": kind, "fields": inner}


def _decode(value: Any, layout: dict[str, Any]) -> Any:
    kind = layout["type"]
    if kind in ("NoneType", "str"):
        return None if kind == "NoneType" else unescaped(value) if len(value) else ""
    if kind in _SCALARS:
        return _SCALARS[kind](np.asarray(value).item())
    if kind == "array":
        if (dtype := np.dtype(layout["dtype"])).kind == "U":
            texts = [unescaped(text) if len(text) else "" for text in value]
            return np.array(texts, str).reshape(layout["shape"], order="F")
        array = np.asarray(value)
        if np.squeeze(array).shape != tuple(n for n in layout["shape"] if n != 1) and array.size:
            raise ValueError(f"an array of shape {array.shape} was {tuple(layout['shape'])}")
        lossless = array.astype(dtype) if np.isrealobj(array) or dtype.kind == "c" else array
        same = np.array_equal(lossless, array, equal_nan=True)
        return np.ascontiguousarray(lossless if same else array).reshape(layout["shape"])
    if kind in _SEQUENCES:
        items = zip(value, layout["items"], strict=True)
        return _SEQUENCES[kind](_decode(item, inner) for item, inner in items)
    fields = {key: _decode(value[name], inner) for key, name, inner in layout["fields"]}
    return _MAPPINGS[kind](fields) if kind in _MAPPINGS else classes.rebuilt(kind, fields)


def _from_matlab(value: Any) -> Any:
    """A variable without a layout: structs with Data and Freq are FRMs."""
    if isinstance(value, list):
        return [_from_matlab(item) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {name: _from_matlab(item) for name, item in value.items()}
    if {"Data", "Freq"} <= fields.keys() <= {*attrs.fields_dict(FRM), "FMin", "FMax"}:
        return FRM(**{name: item for name, item in fields.items() if np.size(item)})
    return Struct(fields)


def save_mat(path: str | os.PathLike[str], /, **variables: Any) -> None:
    """Save FRMs, results, arrays and text as MATLAB variables: ``save_mat('a.mat', Z=Z)``.

    MATLAB and Octave open the file as structs, and `load_mat` gives the objects back unchanged.
    Indices in it, such as ``critical_nodes``, still count from 0.

    See Also
    --------
    load_mat : Load the file again.

    Examples
    --------
    >>> from pisa_toolbox import FRM, load_mat, save_mat
    >>> save_mat("results.mat", Z=FRM([1, 2j], [1e6, 2e6]), note="first try")
    >>> list(load_mat("results.mat"))
    ['Z', 'note']
    """
    from scipy.io import savemat

    if not variables or {_VERSION, _LAYOUT} & variables.keys():
        raise InputError(f"name what to save, as in Z=Z, and not {_VERSION} or {_LAYOUT}")
    content, layout = _encoded_fields(variables, "")
    content |= {_VERSION: float(FORMAT_VERSION), _LAYOUT: json.dumps(layout)}
    buffer = io.BytesIO()
    savemat(buffer, content, long_field_names=True, do_compression=True)
    write_whole(path, buffer.getvalue())


def load_mat(path: str | os.PathLike[str]) -> Struct:
    """Load the variables of a MAT file. Nothing in it is evaluated.

    What `save_mat` wrote comes back unchanged. Of other variables, a struct with the fields
    ``Data`` and ``Freq`` becomes an FRM.

    See Also
    --------
    save_mat : Write such a file.
    read : Read the responses in any MAT file.

    Examples
    --------
    >>> from pisa_toolbox import FRM, load_mat, save_mat
    >>> save_mat("results.mat", Z=FRM([1, 2j], [1e6, 2e6]))
    >>> load_mat("results.mat").Z.Freq
    array([1000000., 2000000.])
    """
    with naming(path):
        variables = read_variables(open_bytes(path)[1])
        require_version(variables.pop(_VERSION, FORMAT_VERSION), FORMAT_VERSION)
        loaded: dict[str, Any] = {}
        try:
            for key, name, layout in json.loads(variables.pop(_LAYOUT, "[]")):
                if name in variables:
                    loaded[key] = _decode(variables.pop(name), layout)
        except (KeyError, TypeError, ValueError, IndexError, RecursionError) as error:
            raise InputError(
                f"the variables no longer match {_LAYOUT} ({error}): if you changed them in "
                f"MATLAB, save them without {_LAYOUT}"
            ) from None
        for name, value in variables.items():
            while name in loaded:  # added in MATLAB, under a name that a saved variable had here
                name += "_"
            loaded[name] = _from_matlab(value)
        return Struct(loaded)
