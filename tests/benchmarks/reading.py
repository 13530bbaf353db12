"""The time and the memory of reading a table of 100 MB, against one of 10 MB."""

from measure import finish, peak_megabytes, report, seconds

# isort: split
import tempfile
from pathlib import Path

import numpy as np

from pisa_toolbox import read

KINDS = {
    "real columns": ("freq,re(a),im(a),re(b),im(b)", "%.12e,%.12e,%.12e,%.12e,%.12e"),
    "complex cells": ("freq\ta\tb", "%.12e\t%.12e / %.12e\t%.12e / %.12e"),
}
with tempfile.TemporaryDirectory() as folder:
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
        report("memory over the size of the file", 1e6 * large / paths[1].stat().st_size, at_most=8)
finish()
