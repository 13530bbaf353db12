"""`compare`: repeat here a run that was saved in MATLAB."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import as_numbers, as_positive, as_vector
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.fitting.vectfit import vectfit3
from pisa_toolbox.io.mat_file import read_variables, require_version
from pisa_toolbox.io.source import naming, open_bytes
from pisa_toolbox.matlab.options import match_name, name_value
from pisa_toolbox.matlab.struct import Struct
from pisa_toolbox.validation.comparison import AGREES, Comparison, difference, judged
from pisa_toolbox.validation.projection_run import (
    compare_poles,
    compare_projection,
    pole_difference,
)

RUN_VERSION = 1
_FIT_TOLERANCE = 1e-6  # one algorithm, but the first relocation can be poorly conditioned


def _compare_fit(run: dict[str, Any], tolerance: float | None) -> Comparison:
    saved = run["options"] if isinstance(run.get("options"), dict) else {}
    f = np.atleast_2d(as_numbers(run["f"], "f", complex))
    s = as_vector(run["s"], "s", complex)
    options = saved | {"spy1": 0, "spy2": 0}
    SER, poles, rmserr, fit = vectfit3(f, s, run["initial_poles"], run["weight"], options)
    size, tolerance = np.abs(f).max(), tolerance or _FIT_TOLERANCE
    their_poles = as_vector(run["poles"], "poles", complex)
    rows = [judged("poles", tolerance, (AGREES, pole_difference(their_poles, poles)))]
    scales = {"fit": size, "rmserr": size, "D": size, "E": size / np.abs(s).max()}
    for name, ours in {"fit": fit, "rmserr": rmserr, **SER}.items():
        theirs = as_numbers(run[name], name, complex)
        gap = difference(np.squeeze(theirs), np.squeeze(ours), scales.get(name))
        rows.append(judged(f"SER.{name}" if name in SER else name, tolerance, (AGREES, gap)))
    their_fit = as_numbers(run["fit"], "fit", complex)
    drawn = their_fit if their_fit.shape == fit.shape else np.full(fit.shape, np.nan)
    curves = (Struct(fit=drawn, poles=their_poles), Struct(fit=fit, poles=poles))
    return Comparison("vectfit3", tuple(rows), s.imag / (2 * np.pi), *curves)


_KINDS = {"PisaProject": compare_projection, "poles": compare_poles, "vectfit3": _compare_fit}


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
        for its poles, and 1e-6 for `vectfit3`.

    Returns
    -------
    Comparison
    """
    tolerance = None if tolerance is None else as_positive(tolerance, "tolerance")
    with naming(path):
        run = _Run(read_variables(open_bytes(path)[1]))
        require_version(run["pisa_run_format"], RUN_VERSION)
        return _KINDS[match_name(run["kind"], _KINDS, "kind")](run, tolerance)
