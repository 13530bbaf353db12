"""`tian_loop_gain`: the loop gain from two injections, without opening the loop."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import prepare_samples


def _trace(run: FRM, name: str | None, kind: str, option: str) -> FRM:
    """The trace of that name; without one, the run's only voltage or current."""
    labels = [label.lower() for label in run.names]
    if name is None:
        is_current = [
            label.startswith("i(") or label.endswith(("#branch", ".i")) for label in labels
        ]
        found = [k for k, current in enumerate(is_current) if current == (kind == "i")]
    else:
        spellings = (name.lower(), f"{kind}({name.lower()})", f"{name.lower()}#branch")
        found = [k for k, label in enumerate(labels) if label in spellings]
    if len(found) != 1:
        raise InputError(
            f"say with {option}= which of {', '.join(run.names):.200} is the probe's {option}"
        )
    return FRM(run.rows[found[0]], run.Freq)


@name_value
def tian_loop_gain(
    voltage_run: FRM, current_run: FRM, *, voltage: str | None = None, current: str | None = None
) -> FRM:
    """The loop gain by Tian's method, with its critical point at -1.

    Put the probe ``Ii 0 x`` and ``Vi x a`` in the loop, whose other side is at x. Then
    X = 2 (I1 V2 - V1 I2) + V1 + I2, and T = X / (1 - X).

    Parameters
    ----------
    voltage_run, current_run : FRM
        The runs with only Vi = 1, and with only Ii = 1.
    voltage, current : str, optional
        The names of the voltage at x and of the current in Vi, if the runs hold others too.

    Returns
    -------
    FRM

    See Also
    --------
    analyse_loop : Judge the loop gain.
    analyse_netlist_loop : Make both runs from a netlist.

    References
    ----------
    Tian, Visvanathan, Hantgan and Kundert, "Striving for small-signal stability", 2001.

    Examples
    --------
    >>> from pisa_toolbox import FRM, tian_loop_gain
    >>> freq, names = [1e3, 1e4], ["v(x)", "i(vi)"]
    >>> first = FRM([[0.9, 0.9], [0, 0]], freq, names=names)
    >>> second = FRM([[0, 0], [0, 0]], freq, names=names)
    >>> tian_loop_gain(first, second).Data.real.ravel().round(6)
    array([9., 9.])
    """
    runs = [prepare_samples(run, 2) for run in (voltage_run, current_run)]
    V1, V2 = (_trace(run, voltage, "v", "voltage") for run in runs)
    I1, I2 = (_trace(run, current, "i", "current") for run in runs)
    if np.array_equal(V1.Data, V2.Data):
        raise InputError(
            "the two runs are the same: set only Vi to 1 in one, and only Ii in the other"
        )
    X = 2 * (I1 * V2 - V1 * I2) + V1 + I2
    return FRM(X / (1 - X), names=["loop gain"])
