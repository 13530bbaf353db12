"""HSPICE's binary AC output, version 9601, without sweeps.

The layout is known from one real file, so whatever differs from that file is refused.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator

import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io.source import Source
from pisa_toolbox.io.traces import Trace, real_if_derived

_NAMES_AT = 256  # in the first block: the type codes, then the names
_END_OF_DATA = 1e29  # the mark is 1e30, in single precision
_REMEDY = "write version 9601 without a sweep, or export a table or CSD (.option csdf)"


def recognises(source: Source) -> bool:
    """A block's header, and then the counts of variables in digits."""
    start = source.content[:24]
    return (
        start[:4] == start[8:12]
        and start[:4] in (b"\4\0\0\0", b"\0\0\0\4")
        and start[16:].isdigit()
    )


def _blocks(content: bytes, order: str) -> Iterator[bytes]:
    """Each has four int32, of which the last is its length, the body, and the length again."""
    position = 0
    while position < len(content):
        marker = content[position + 12 : position + 16]
        size = struct.unpack(f"{order}I", marker)[0] if len(marker) == 4 else len(content)
        end = position + 16 + size
        if content[end : end + 4] != marker or len(marker) < 4:
            raise InputError("the file is cut short or damaged: a block does not end where it says")
        yield content[position + 16 : end]
        position = end + 4


def read(source: Source) -> list[Trace]:
    """Every variable, as a complex trace."""
    order = "<" if source.content[0] else ">"
    first, *bodies = _blocks(source.content, order)
    header, data = first.decode("latin-1"), b"".join(bodies)
    if "$&%#" not in header and (end := data.find(b"$&%#")) >= 0:
        raise InputError(
            f"a header of several blocks ({end} more bytes) is not supported: {_REMEDY}"
        )
    if header[16:20] != "9601" or header[20:24] == "2001":
        raise InputError(
            f"HSPICE version {header[16:24].strip('0 ')!r} is not supported: {_REMEDY}"
        )
    count, probes = int(header[:4]), int(header[4:8])
    words = header[_NAMES_AT:].partition("$&%#")[0].split()
    if header[8:12].strip("0 ") or probes or len(words) != 2 * count:
        raise InputError(f"a file with a sweep or with .probe outputs is not supported: {_REMEDY}")
    if count < 2 or words[count].upper() != "HERTZ":
        raise InputError("there is no AC analysis in this HSPICE file")
    values = np.frombuffer(data[: len(data) // 4 * 4], f"{order}f4")
    if not values.size or values[-1] < _END_OF_DATA or (values.size - 1) % (2 * count - 1):
        raise InputError("the file is cut short or damaged: its data does not end after a point")
    table = values[:-1].reshape(-1, 2 * count - 1)
    freq = table[:, 0].astype(float)
    names = [name + ")" * (name.count("(") - name.count(")")) for name in words[count + 1 :]]
    columns = (
        table[:, k : k + 2].astype(float).view(complex)[:, 0] for k in range(1, 2 * count - 1, 2)
    )
    return [
        real_if_derived(Trace(n, freq, values, entry=None))
        for n, values in zip(names, columns, strict=True)
    ]
