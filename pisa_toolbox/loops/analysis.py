"""`analyse_loop`: the stability of a closed loop from its loop gain, with the margins."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.base.record import extended
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.loops.judging import Loop, judge
from pisa_toolbox.loops.nyquist import Obstacle
from pisa_toolbox.loops.result import LoopAnalysis
from pisa_toolbox.loops.wording import SIGN_OBSTACLES, ask_for_sign, describe
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.projection.project import MINIMUM_SAMPLES
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import prepare_samples, within_band
from pisa_toolbox.verdict.criteria import UNSTABLE
from pisa_toolbox.verdict.search.margin import LISTED_MODES

_NEAR_ONE = 0.15  # T / (1 + T) is so near 1 wherever T is above 16 dB


def _checked(T: FRM, critical_point: Any, band: Any) -> FRM:
    T = within_band(prepare_samples(T, MINIMUM_SAMPLES), band, MINIMUM_SAMPLES)
    if T.shape[0] != T.shape[1] or T.Freq[0] < 0:
        raise InputError(
            "a loop gain is one response or a square matrix, at frequencies from 0 up, and this is "
            f"{T.shape[0]} x {T.shape[1]} ({', '.join(T.names):.200}): pick one with "
            f"{spelt('select')}"
        )
    if critical_point not in (None, -1, 1):
        raise InputError(f"the critical point cannot be {critical_point!r}: {ask_for_sign()}")
    return T


def _lowest(H: FRM) -> Array:
    """Return the mean of the diagonal over the lowest tenth of the band, on a logarithmic scale."""
    low, high = H.Freq[H.Freq > 0][[0, -1]]
    count = np.count_nonzero(H.Freq <= low * (high / low) ** 0.1)
    return np.trace(H.Data)[: max(count, 3)] / H.shape[0]


def _looks_closed(T: FRM) -> bool:
    """Whether it starts at 1 or -1, and later falls."""
    start = _lowest(T)
    at_one = np.median(np.abs(start * np.sign(np.median(start.real)) - 1)) < _NEAR_ONE
    return bool(at_one and np.abs(np.trace(T.Data)).min() < 0.7 * T.shape[0])


def _opened(H: FRM, critical_point: int | None) -> tuple[FRM, int]:
    """T and its critical point, from T / (1 + T), or from T / (1 - T), which starts at -1."""
    start = np.median(_lowest(H).real)
    if abs(start) > 1 + 2 * _NEAR_ONE:
        warn(
            f"T / (1 + T) is near 1 at low frequencies, and this is {abs(start):.3g}: divide it "
            "by the closed loop's ideal gain first"
        )
    point = critical_point or (-1 if start >= 0 else 1)
    matrices = np.moveaxis(H.Data, -1, 0)
    rest = np.eye(H.shape[0]) + point * matrices
    finite = np.linalg.det(rest) != 0  # rounding can leave exactly 1, for a gain beyond measure
    gain = np.moveaxis(np.linalg.solve(rest[finite], matrices[finite]), 0, -1)
    return prepare_samples(FRM(gain, H.Freq[finite]), MINIMUM_SAMPLES), point


@one_thread
def examine_loop(
    T: FRM,
    critical_point: Any,
    band: Any = None,
    in_full: bool = True,
    modes: int = LISTED_MODES,
    *,
    closed_loop: bool = False,
    tian_probe: str | None = None,
) -> LoopAnalysis:
    """`analyse_loop`, with the switches that sweeps and netlists need."""
    T, point = _checked(T, critical_point, band), critical_point
    simulated = T.sign_known
    source = f"by Tian's method at {tian_probe}" if tian_probe else "as given"
    if closed_loop:
        (T, point), source = _opened(T, point), "for the loop gain behind this closed loop"
    elif not tian_probe and _looks_closed(T):
        warn(
            "this starts at a gain of 1 and then falls, as the closed loop T / (1 + T) does: if it "
            "is that, set closed_loop=True (--closed-loop)"
        )
    loop = Loop.of(T)
    if point is None:
        point, source = loop.sign(), "inferred from the low-frequency end"
    if isinstance(point, Obstacle):
        raise InputError(
            f"the sign of the loop gain cannot be inferred, as {SIGN_OBSTACLES[point]}: "
            f"{ask_for_sign()}"
        )
    loop = loop.negated() if point == 1 else loop
    margins = loop.margins()
    judgement = judge(
        loop, margins, in_full=in_full, modes=modes, sign_known=bool(tian_probe) or simulated
    )
    if judgement.closed.verdict == UNSTABLE:
        margins = attrs.evolve(margins, disk_margin=0.0)
    sign_line = f"The critical point is {point:+.0f}, {source}."
    return extended(
        judgement.closed,
        LoopAnalysis,
        reason=describe(loop, judgement, margins, sign_line, for_netlist=bool(tian_probe)),
        **attrs.asdict(margins),
        critical_point=int(point),
        loop_gain=FRM(T) if in_full else None,
    )


@name_value
def analyse_loop(
    T: FRM,
    critical_point: int | None = None,
    *,
    band: tuple[float, float] | None = None,
    closed_loop: bool = False,
) -> LoopAnalysis:
    """Decide from its loop gain whether a closed loop is stable, and find every margin.

    On clean data, the verdict and the poles are those of 1 / (1 + T), by `analyse`. So they hold
    with several crossovers, conditional stability, an unstable open loop or a delay. On noisy
    data, Nyquist's criterion is applied instead, and the open loop is taken to be stable.

    Parameters
    ----------
    T : FRM
        The loop gain; a square matrix for several loops.
    critical_point : {-1, 1}, optional
        -1 if the closed loop is 1 / (1 + T), and 1 if it is 1 / (1 - T). By default it is
        inferred from the low-frequency end, on the assumption that feedback is negative there.
    band : (float, float), optional
        Use only the samples between these frequencies, in Hz.
    closed_loop : bool, optional
        Whether the response is T / (1 + T), and not T.

    Returns
    -------
    LoopAnalysis

    Raises
    ------
    InputError
        If the critical point is not given, and the data does not settle it.

    See Also
    --------
    tian_loop_gain : Compute a loop gain from two injections.
    analyse_netlist_loop : Take the loop gain from a netlist.

    Notes
    -----
    A loop gain says nothing of a loop that the probe does not break.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import FRM, analyse_loop
    >>> freq = np.geomspace(10, 1e6, 101)
    >>> result = analyse_loop(FRM(4 / (1 + 1j * freq / 1e3) ** 3, freq))
    >>> result.verdict, result.gain_margins.round(1)
    ('stable', array([6.]))
    """
    return examine_loop(T, critical_point, band, closed_loop=bool(closed_loop))
