"""MAT files of any version, loaded as plain dicts, lists, strings and arrays."""

from __future__ import annotations

import io
import math
import re
import struct
import zlib
from typing import Any

import numpy as np

from pisa_toolbox.base.errors import InputError, require_memory

_HEADER_BYTES, _COMPRESSED = 128, 15
_HDF5 = b"\x89HDF\r\n\x1a\n"


def is_mat(content: bytes) -> bool:
    """Whether the bytes start as a MAT file of version 5 to 7.3 does."""
    marked = content[126:128] in (b"IM", b"MI") and b"\0" in content[124:126]
    return marked or content.startswith(_HDF5)


def escaped(text: str) -> str:
    """Text in ASCII. MATLAB and Octave disagree on the length of anything else."""
    return re.sub(r"[^\n -~]|\\(?=u\{)", lambda match: f"\\u{{{ord(match[0]):x}}}", text)


def unescaped(text: str) -> str:
    """The inverse of `escaped`."""
    return re.sub(r"\\u\{((?:10|[0-9a-f])?[0-9a-f]{1,4})\}", lambda m: chr(int(m[1], 16)), text)


def require_version(version: Any, newest: int) -> None:
    """Refuse a file from a later release."""
    if np.size(version) != 1 or np.ravel(version)[0] not in range(1, newest + 1):
        raise InputError(
            f"the file has format version {np.squeeze(version)}, and this release reads up to "
            f"{newest}: upgrade pisa-toolbox"
        )


def _require_size(size: float) -> None:
    require_memory(2 * size, "the MAT file's content", "save fewer variables")


def _check_declared_sizes(content: bytes) -> None:
    """Compare what each variable promises with the file and the limit, without unpacking it."""
    order = "<" if content[126:128] == b"IM" else ">"
    position, total = _HEADER_BYTES, 0
    while position + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        position += 8
        if position + size > len(content):
            raise InputError("the MAT file is cut short: a variable promises more than it holds")
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(content[position : position + 4096], 8)
            total += struct.unpack(f"{order}II", tag)[1]
        position += size
    _require_size(total)


def _plain(value: Any) -> Any:
    """Structs become dicts (arrays of them, lists), cells lists, and characters strings."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names:
        items = [{n: _plain(item[n]) for n in value.dtype.names} for item in value.ravel("F")]
        return items[0] if len(items) == 1 else items
    if value.dtype == object:
        return [_plain(item) for item in value.ravel("F")]
    return "\n".join(value.ravel().tolist()) if value.dtype.kind == "U" else value


def _from_hdf5(node: Any, budget: list[float], depth: int = 0) -> Any:
    import h5py

    if depth > 32:
        raise InputError("the MAT file's structs are nested too deeply")
    if isinstance(node, h5py.Group):
        # Links to other files are never followed.
        names = [
            n for n in node if n[0] != "#" and isinstance(node.get(n, getlink=True), h5py.HardLink)
        ]
        fields = {name: _from_hdf5(node[name], budget, depth + 1) for name in names}
        in_array = [
            isinstance(fields[n], list) and "MATLAB_class" not in node[n].attrs for n in names
        ]
        if names and all(in_array):  # a struct array stores one list for each field
            return [
                dict(zip(names, row, strict=True)) for row in zip(*fields.values(), strict=True)
            ]
        return fields
    if node.external or node.is_virtual:
        raise InputError("the MAT file keeps its data in other files, which are not read")
    budget[0] += math.prod(node.shape) * max(node.dtype.itemsize, 8)
    _require_size(budget[0])
    kind = node.attrs.get("MATLAB_class", b"")
    if node.attrs.get("MATLAB_empty", 0):
        return {b"char": "", b"cell": []}.get(kind, np.zeros((0, 0)))
    array = np.asarray(node[()])
    if array.dtype == object:
        return [_from_hdf5(node.file[ref], budget, depth + 1) for ref in array.ravel()]
    if kind == b"char":
        return "".join(map(chr, array.ravel()))
    if array.dtype.names:
        array = array["real"] + 1j * array["imag"]
    return np.atleast_2d(array.T)


def read_variables(content: bytes) -> dict[str, Any]:
    """The file's variables. Nothing in it is evaluated."""
    from scipy.io import loadmat, whosmat

    if not is_mat(content):
        raise InputError("this is not a MAT file of version 5 or later; in Octave, save with -v7")
    try:
        if content.startswith(_HDF5) or content[512:520] == _HDF5:
            import h5py

            with h5py.File(io.BytesIO(content), "r") as file:
                return _from_hdf5(file, [0.0])
        _check_declared_sizes(content)
        _require_size(sum(8 * math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(content))))
        variables = loadmat(io.BytesIO(content))
    except ImportError:
        raise InputError(
            "a version 7.3 MAT file needs h5py: install the package's hdf5 extra, or save with -v7"
        ) from None
    except InputError:
        raise
    except Exception as error:  # the two libraries raise a dozen kinds for a damaged file
        raise InputError(f"the MAT file is damaged or cut short ({error})") from error
    return {name: _plain(value) for name, value in variables.items() if not name.startswith("__")}
