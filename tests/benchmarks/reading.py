"""The memory of reading each format, and how time and memory grow with the size of a table."""

from measure import finish, peak_megabytes, report, seconds

# isort: split
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from support import formats

from pisa_toolbox import read

KINDS = {
    "real columns": ("freq,re(a),im(a),re(b),im(b)", "%.12e,%.12e,%.12e,%.12e,%.12e"),
    "complex cells": ("freq\ta\tb", "%.12e\t%.12e / %.12e\t%.12e / %.12e"),
}


def touchstone(freq, data):
    return "# Hz S RI\n" + "".join(
        f"{f} {z.real} {z.imag}\n" for f, z in zip(freq, data[0], strict=True)
    )


def every_format(folder):
    """With six digits, as instruments write. Shorter numbers are counted before they are read."""
    count = 30_000
    freq, data = (
        1e3 * np.arange(1, count + 1),
        np.random.default_rng(0).normal(size=(2, 2 * count)).view(complex),
    )
    writers = formats.TEXT | formats.BINARY | {"touchstone": touchstone, "hspice": formats.hspice}
    for kind, write in writers.items():
        content = write(freq, data)
        if isinstance(content, str):
            content = re.sub(
                r"\d+\.\d{7,}(e-?\d+)?", lambda m: f"{float(m[0]):.6g}", content
            ).encode()
        (path := Path(folder, kind)).write_bytes(content)
        read(path)  # so that imports do not count
        ratio = 1e6 * peak_megabytes(lambda path=path: read(path)) / len(content)
        report(f"{kind}: memory over the size of the file", ratio, at_most=8)


def growth(folder):
    for kind, (header, row) in KINDS.items():
        paths = [Path(folder, name) for name in ("small", "large")]
        for path, rows in zip(paths, (105_000, 1_050_000), strict=True):
            values = np.c_[np.arange(rows), np.random.default_rng(0).random((rows, 4))]
            np.savetxt(path, values, row, header=header, comments="")
        small, large = seconds(*(lambda path=path: read(path) for path in paths), repeats=2)
        report(f"{kind}: time for 100 MB over 10 MB", large / small, at_most=13)
        report("seconds for 100 MB", large)
        small, large = (peak_megabytes(lambda path=path: read(path)) for path in paths)
        report("memory for 100 MB over 10 MB", large / small, at_most=11)


with tempfile.TemporaryDirectory() as scratch:
    every_format(scratch)
    if "--formats" not in sys.argv:
        growth(scratch)
finish()
