"""MAT files of any version, loaded as plain dicts, lists, strings and arrays."""

from __future__ import annotations

import io
import math
import re
import struct
import zlib
from typing import Any

import numpy as np

from pisa_toolbox.base.errors import InputError, require_memory, warn

_HEADER_BYTES = 128  # of a MAT file of version 5 or later
_COMPRESSED, _OPAQUE = 15, 17  # the codes of a packed element, and of a class object
_HDF5 = b"\x89HDF\r\n\x1a\n"


def _is_version_4(content: bytes) -> bool:
    """Whether the bytes are a MAT file of version 4, which has no mark but its first header."""
    if len(content) <= 21:  # shorter than one header with a name
        return False
    for order, machine in (("<", 0), (">", 1000)):
        kind, rows, columns, imaginary, length = struct.unpack_from(f"{order}5i", content)
        named = 1 < length <= 64 and re.fullmatch(rb"[A-Za-z_]\w*\0", content[20 : 20 + length])
        if 0 <= kind - machine <= 52 and min(rows, columns) >= 0 and imaginary in (0, 1) and named:
            return True
    return False


def _is_octaves_own(content: bytes) -> bool:
    octave_hdf5 = content.startswith(_HDF5) and b"OCTAVE_" in content[:65536]
    return octave_hdf5 or content.startswith((b"# Created by Octave", b"Octave-1-"))


def is_mat(content: bytes) -> bool:
    """Whether the bytes start as a MAT file does, or as what Octave saves by default."""
    marked = content[126:128] in (b"IM", b"MI") and b"\0" in content[124:126]
    return marked or content.startswith(_HDF5) or _is_version_4(content) or _is_octaves_own(content)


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


def _warn_of_object(name: str, kind: str) -> None:
    warn(f"left out {name}, a MATLAB object of class {kind}: in MATLAB, save its fields instead")


def _without_objects(content: bytes) -> bytes:
    """The file without its class objects, which only MATLAB can read.

    What each variable promises is compared with the file and the limit, without unpacking it.
    """
    order = "<" if content[126:128] == b"IM" else ">"
    position, total, kept = _HEADER_BYTES, 0, [(0, _HEADER_BYTES)]
    object_data = struct.unpack_from(f"{order}Q", content, 116)[0]  # where their contents are
    while position + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        end = position + 8 + size
        if end > len(content):
            raise InputError("the MAT file is cut short: a variable promises more than it holds")
        start = content[position : position + 4096]
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(start[8:], 512)
        if len(start) >= 20 and struct.unpack_from(f"{order}I", start, 16)[0] & 0xFF == _OPAQUE:
            name, _, class_name = (*re.findall(rb"[A-Za-z][\w.]*", start[24:]), b"?", b"?", b"?")[
                :3
            ]
            _warn_of_object(name.decode(), class_name.decode())
        elif position != object_data:
            total += struct.unpack_from(f"{order}II", start)[1]
            kept.append((position, end))
        position = end
    _require_size(total)
    if sum(end - start for start, end in kept) == len(content):
        return content
    return b"".join(content[start:end] for start, end in kept)


def _plain(value: Any, name: str) -> Any:
    """Structs become dicts (arrays of them, lists), cells lists, and characters strings."""
    if not isinstance(value, np.ndarray):
        return value
    if type(value).__name__ == "MatlabOpaque":
        _warn_of_object(name, value[0][2].decode("latin-1"))
        return None
    if value.dtype.names:
        items = [
            {n: _plain(item[n], f"{name}.{n}") for n in value.dtype.names}
            for item in value.ravel("F")
        ]
        return items[0] if len(items) == 1 else items
    if value.dtype == object:
        return [_plain(item, name) for item in value.ravel("F")]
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
    if "MATLAB_object_decode" in node.attrs:
        _warn_of_object(node.name.strip("/").replace("/", "."), kind.decode("latin-1"))
        return None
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

    if not is_mat(content) or _is_octaves_own(content):
        raise InputError("this is not in one of MATLAB's MAT formats; in Octave, save with -v7")
    try:
        if content.startswith(_HDF5) or content[512:520] == _HDF5:
            import h5py

            with h5py.File(io.BytesIO(content), "r") as file:
                return _from_hdf5(file, [0.0])
        content = content if _is_version_4(content) else _without_objects(content)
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
    return {
        name: _plain(value, name) for name, value in variables.items() if not name.startswith("__")
    }
