"""`analyse_loop`: the stability of a closed loop from its loop gain, with the margins."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import engineering
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.record import extended
from pisa_toolbox.design.loop_result import LoopAnalysis
from pisa_toolbox.design.margins import (
    LoopModel,
    Margins,
    characteristic_loci,
    find_margins,
    fit_loop,
)
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.projection.project import MINIMUM_SAMPLES
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import prepare_samples, within_band
from pisa_toolbox.verdict.analysis import examine
from pisa_toolbox.verdict.answer.advice import FrequencySweep, new_frequencies, plan_sweeps
from pisa_toolbox.verdict.answer.decision import Decision
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.answer.wording import explain
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, NEGLIGIBLE, STABLE, UNSTABLE
from pisa_toolbox.verdict.search.margin import MODES

_CLEAR_PHASE = np.radians(40)  # from what the slope implies: beyond it, the sign is in doubt
_ASK = (
    "set critical_point=-1 if the closed loop is 1 / (1 + T), so that negative feedback has a "
    "phase of 0 at low frequencies, or critical_point=1 if it is 1 / (1 - T), with 180 degrees"
)


def _ends(T: FRM, low: bool) -> tuple[Array, Array]:
    """The loci in the middle of the first or last octave of samples, and their slopes there."""
    positive = np.flatnonzero(T.Freq > 0)[:: 1 if low else -1]
    count = max(int(np.sum(np.abs(np.log2(T.Freq[positive] / T.Freq[positive[0]])) <= 1)), 3)
    part = positive[:count]
    loci = characteristic_loci(np.moveaxis(T.Data[..., part], -1, 0))
    levels = np.log(np.abs(loci) + np.finfo(float).tiny)
    return loci[:, 1 if not low else count // 2], np.polyfit(np.log(T.Freq[part]), levels.T, 1)[0]


def _leads_its_magnitude(T: FRM) -> bool:
    """Whether the phase gains on what Bode's relation gives for the magnitude.

    Zeros in the right half-plane and delays add lag. Only an unstable pole adds lead.
    """
    positive = T.Freq > 0
    some = np.flatnonzero(positive)[:: max(positive.sum() // 300, 1)]
    u, values = np.log(T.Freq[some]), np.linalg.det(np.moveaxis(T.Data[..., some], -1, 0))
    levels = np.log(np.abs(values) + np.finfo(float).tiny)
    # The phase is the slope of the magnitude, averaged with the weight log coth(|u - u0| / 2).
    offsets = np.linspace(0.02, 8, 200)
    weights = np.log(1 / np.tanh(offsets / 2))
    slopes = np.gradient(levels, u)
    around = sum(np.interp(u[:, None] + side * offsets, u, slopes) for side in (1, -1))
    excess = np.unwrap(np.angle(values)) - np.pi / 4 * (around @ weights) / weights.sum()
    excess = excess[levels > np.log(0.1)]
    return excess.size > 5 and bool(np.median(excess[-5:]) - np.median(excess[:3]) > np.pi / 2)


def _infer_critical_point(T: FRM, model: LoopModel | None) -> int:
    """At low frequencies a loop is K / s**n, with K > 1 for negative feedback about -1.

    A real unstable pole of the open loop turns that sign round, and so leaves it in doubt.
    """
    loci, slopes = _ends(T, low=True)
    turn = np.abs(np.angle(loci * np.exp(-0.5j * np.pi * slopes)))
    estimates = model.rational.model.estimates if model else []
    top = model.rational.samples.window.x[-1] if model else 0
    if np.any(np.abs(loci) <= 1) or np.any(slopes > 0.2):
        doubt = "the gain is not high at the lowest frequencies"
    elif _leads_its_magnitude(T) or any(
        each.located and not each.pole.imag and 0 < each.pole.real < top for each in estimates
    ):
        doubt = "the open loop seems to be unstable"
    elif np.all(turn < _CLEAR_PHASE) or np.all(turn > np.pi - _CLEAR_PHASE):
        return -1 if turn[0] < _CLEAR_PHASE else 1
    else:
        doubt = "the phase at the lowest frequencies fits neither sign"
    raise InputError(f"the sign of the loop gain cannot be inferred, as {doubt}: {_ASK}")


def _close_loop(freq: Array, matrices: Array) -> FRM:
    """(I + L)^-1."""
    size = matrices.shape[1]
    try:
        inverse = np.linalg.inv(np.eye(size) + matrices)
    except np.linalg.LinAlgError:
        raise InputError(
            "a sample lies exactly on the critical point: the loop has no margin"
        ) from None
    names = (
        ["1 / (1 + T)"]
        if size == 1
        else [f"(I + T)^-1 [{i},{j}]" for i, j in np.ndindex(size, size)]
    )
    return FRM(np.moveaxis(inverse, 0, -1), freq, names=names)


def _judge_closed_loop(
    L: FRM, model: LoopModel | None, **options: Any
) -> tuple[Analysis, Decision]:
    """If the samples of the closed loop are too sparse, an exact model of the open one fills in."""
    result, decision = examine(_close_loop(L.Freq, np.moveaxis(L.Data, -1, 0)), **options)
    exact = model is not None and model.rational.error.max() < 100 * NEGLIGIBLE
    if model and exact and result.verdict == INCONCLUSIVE and result.next_frequencies.size:
        freq = np.union1d(L.Freq, result.next_frequencies)
        freq = freq[(freq >= L.Freq[0]) & (freq <= L.Freq[-1])]
        denser, settled = examine(_close_loop(freq, model(freq)), **options)
        errors = np.r_[denser.pole_errors, denser.stable_pole_errors[:1]]
        poles = np.r_[denser.poles, denser.stable_poles[:1]]
        # The model's own error moves a pole by about as much, relative to its size.
        sure = np.all(np.abs(poles.real) > errors + 10 * model.rational.error.max() * np.abs(poles))
        if sure and denser.verdict != INCONCLUSIVE:
            return denser, settled
    return result, decision


def _missing_end(L: FRM) -> tuple[str, tuple[FrequencySweep, ...]] | None:
    """If the loop may cross over beyond an end of the sweep: why, and the sweep to add."""
    low, high = L.Freq[L.Freq > 0][[0, -1]]
    (first, falling), (last, rising) = _ends(L, low=True), _ends(L, low=False)
    if np.any((np.abs(last) >= 1) | ((np.abs(last) > 0.5) & (rising > 0.2))):
        text = f"The sweep ends at {engineering(high)}, before the loop gain has fallen."
        return text, plan_sweeps([(high, 100 * high)], L.Freq)
    if L.Freq[0] > 0 and np.any((np.abs(first) < 1) & (falling < -0.5)):
        text = f"The sweep starts at {engineering(low)}, after the loop gain has fallen."
        return text, plan_sweeps([(low / 100, low)], L.Freq)
    return None


def _margin_lines(verdict: str, margins: Margins) -> list[str]:
    """The smallest margins, and whether they mislead."""
    phrases, signs = [], []
    for name, unit, freq, values in (
        ("phase", "degrees", margins.gain_crossovers, margins.phase_margins),
        ("gain", "dB", margins.phase_crossovers, margins.gain_margins),
    ):
        if not values.size:
            phrases.append(f"no {'gain' if name == 'phase' else 'phase'} crossover")
            continue
        k = np.abs(values).argmin()
        among = f" (the least of {values.size})" if values.size > 1 else ""
        phrases.append(f"{name} margin {values[k]:.1f} {unit} at {engineering(freq[k])}{among}")
        signs.append(values[k] > 0)
    where = engineering(margins.vector_margin_frequency)
    nearest = f"vector margin {margins.vector_margin:.3g} at {where}"
    text = ", ".join([*phrases, nearest])
    lines = [f"{text[0].upper()}{text[1:]}."]
    if verdict == STABLE and not all(signs):
        lines.append(
            "A negative margin disagrees with the verdict, as it does for a conditionally stable "
            "loop or an unstable open loop. Trust the verdict."
        )
    if verdict == UNSTABLE and (all(signs) or np.all(margins.phase_margins > 0)):
        lines.append(
            "A margin that looks safe disagrees with the verdict, which rests on the closed "
            "loop's poles. Trust the verdict."
        )
    return lines


def _margins_of_constant(L: FRM) -> Margins:
    distance = np.linalg.svd(np.eye(L.shape[0]) + L.Data[..., 0], compute_uv=False)[-1]
    none = np.zeros(0)
    return Margins(
        gain_crossovers=none,
        phase_margins=none,
        phase_crossovers=none,
        gain_margins=none,
        vector_margin=float(distance),
        vector_margin_frequency=float(L.Freq[0]),
    )


@one_thread
def examine_loop(
    T: FRM,
    critical_point: Any,
    band: Any = None,
    in_full: bool = True,
    modes: int = MODES,
    tian_probe: str | None = None,
) -> LoopAnalysis:
    """`analyse_loop`, with the switches that sweeps need."""
    T = within_band(prepare_samples(T, MINIMUM_SAMPLES), band, MINIMUM_SAMPLES)
    if T.shape[0] != T.shape[1] or T.Freq[0] < 0:
        raise InputError(
            "a loop gain is one response or a square matrix, at frequencies from 0 up, "
            "and this is "
            f"{T.shape[0]} x {T.shape[1]} ({', '.join(T.names):.200}): pick one with select="
        )
    if critical_point not in (None, -1, 1):
        raise InputError(f"the critical point cannot be {critical_point!r}: {_ASK}")
    model = fit_loop(T)
    point = int(critical_point or _infer_critical_point(T, model))
    L, model = T * -point, model and attrs.evolve(model, sign=-point)
    closed, decision = _judge_closed_loop(
        L, model, in_full=in_full, modes=modes, sign_known=tian_probe is not None
    )
    margins = find_margins(model) if model else _margins_of_constant(L)
    first, details = explain(decision, "The closed loop")
    if closed.verdict == STABLE and (missing := _missing_end(L)):
        (first, sweeps), details = missing, [f"Add a sweep: {missing[1][0]}."]
        closed = attrs.evolve(
            closed,
            verdict=INCONCLUSIVE,
            next_sweeps=sweeps,
            next_frequencies=new_frequencies(sweeps, L.Freq),
        )
    source = "as given" if critical_point else "inferred from the low-frequency end"
    if tian_probe:
        source = f"by Tian's method at {tian_probe}"
    lines = [
        first,
        *_margin_lines(closed.verdict, margins),
        f"The critical point is {point:+d}, {source}.",
        *details,
    ]
    return extended(
        closed,
        LoopAnalysis,
        reason="\n".join(lines),
        **attrs.asdict(margins),
        critical_point=point,
        loop_gain=FRM(T) if in_full else None,
    )


@name_value
def analyse_loop(
    T: FRM, critical_point: int | None = None, *, band: tuple[float, float] | None = None
) -> LoopAnalysis:
    """Decide from its loop gain whether a closed loop is stable, and find every margin.

    The verdict and the poles are those of 1 / (1 + T), by `analyse`. So they hold with several
    crossovers, conditional stability, integrators, an unstable open loop or a delay.

    Parameters
    ----------
    T : FRM
        The loop gain; a square matrix for several loops.
    critical_point : {-1, 1}, optional
        -1 if the closed loop is 1 / (1 + T), and 1 if it is 1 / (1 - T). By default it is
        inferred from the low-frequency end, on the assumption that feedback is negative there.
    band : (float, float), optional
        Use only the samples between these frequencies, in Hz.

    Returns
    -------
    LoopAnalysis

    Raises
    ------
    InputError
        If the critical point is not given, and the data leaves it in doubt.

    Notes
    -----
    A loop gain says nothing of a loop that the probe does not break.
    """
    return examine_loop(T, critical_point, band)
