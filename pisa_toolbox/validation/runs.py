"""`compare`: repeat here a run that was saved in MATLAB."""

from __future__ import annotations

import os
from typing import Any

from pisa_toolbox.base.arrays import as_positive
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io.mat_file import read_variables, require_version
from pisa_toolbox.io.source import naming, open_bytes
from pisa_toolbox.matlab.options import match_name, name_value
from pisa_toolbox.validation.comparison import Comparison
from pisa_toolbox.validation.fit_run import compare_driver, compare_fit
from pisa_toolbox.validation.projection_run import (
    compare_poles,
    compare_projection,
)

RUN_VERSION = 3  # version 2 is the same without VFdriver, and version 1 without loops too
_KINDS = {
    "PisaProject": compare_projection,
    "poles": compare_poles,
    "vectfit3": compare_fit,
    "VFdriver": compare_driver,
}


class _Run(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise InputError(f"the variable {name} is missing: save the run with pisa_save_run.m")


@name_value
def compare(path: str | os.PathLike[str], *, tolerance: float | None = None) -> Comparison:
    """Repeat a run that ``pisa_save_run.m`` saved in MATLAB, and compare each field.

    Parameters
    ----------
    path : path-like
    tolerance : float, optional
        Relative to each response's peak, or to each pole. By default 1e-3 for a projection and
        for its poles, and for a fit 300 times what rounding moves each field by, from 1e-6 to 1e-2.
        A field that would need more is not checked.

    Returns
    -------
    Comparison

    See Also
    --------
    load_mat : Load a MAT file without repeating its run.

    Examples
    --------
    >>> from pisa_toolbox import compare
    >>> compare("migration_guide/data/saved_run.mat").passed
    True
    """
    tolerance = None if tolerance is None else as_positive(tolerance, "tolerance")
    with naming(path):
        run = _Run(read_variables(open_bytes(path)[1]))
        require_version(run["pisa_run_format"], RUN_VERSION)
        return _KINDS[match_name(run["kind"], _KINDS, "kind")](run, tolerance)
