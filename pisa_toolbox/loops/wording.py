"""What was found of a loop, in words."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import engineering, in_hertz, in_words
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.loops.judging import Judgement, Loop
from pisa_toolbox.loops.margins import Margins
from pisa_toolbox.loops.nyquist import Doubt
from pisa_toolbox.verdict.answer.wording import explain, growth
from pisa_toolbox.verdict.criteria import STABLE, UNSTABLE

SIGN_DOUBTS = {
    Doubt.LOW_GAIN: "the gain is not high at the lowest frequencies",
    Doubt.UNSTABLE_OPEN_LOOP: "the open loop seems to be unstable",
    Doubt.UNCLEAR_PHASE: "the phase at the lowest frequencies fits neither sign",
    Doubt.RAGGED: "no stretch of the samples is clean",
}
_VERDICT_DOUBTS = {
    Doubt.ENDS_EARLY: "The usable samples end at {low}, before the loop gain has fallen.",
    Doubt.STARTS_LATE: "The usable samples start at {high}, after the loop gain has fallen.",
    Doubt.RAGGED: "The samples {span} are too ragged or too sparse to follow, at a gain near 1.",
    Doubt.TOO_CLOSE: "The loop gain is within its error of the critical point, {span}.",
    Doubt.UNSTABLE_OPEN_LOOP: (
        "The phase leads as that of an unstable open loop does, and the samples are not clean "
        "enough to find the closed loop's poles. Average more, or check the sign of the phase."
    ),
    Doubt.POSITIVE_FEEDBACK: (
        "At {low} the feedback is positive, with a gain above 1. The loop latches unless it is "
        "unstable when open: check the critical point."
    ),
    Doubt.UNCLEAR_PHASE: (
        "The phase at {low} does not fit the slope of the gain, so its turns cannot be counted. "
        "Start the sweep lower."
    ),
    Doubt.DISAGREEMENT: (
        "The turns around the critical point and the poles of 1 / (1 + T) disagree, {span}. A "
        "resonance may lie between the samples, or the open loop may be unstable."
    ),
}


def ask_for_sign() -> str:
    """How to give the critical point."""
    return (
        f"set {spelt('critical_point', -1)} if the closed loop is 1 / (1 + T), so that negative "
        f"feedback has a phase of 0 at low frequencies, or {spelt('critical_point', 1)} if it is "
        "1 / (1 - T), with 180 degrees"
    )


def with_error(value: float, error: float, unit: str, digits: int = 1) -> str:
    """The error is shown if it would show in the last digit."""
    spread = f" +/- {error:.{digits}f}" if error >= 0.5 * 10.0**-digits else ""
    return f"{value:.{digits}f}{spread} {unit}"


def _least_of(chosen: Array, freq: Array, values: Array, errors: Array, unit: str) -> str:
    k = np.flatnonzero(chosen)[np.abs(values[chosen]).argmin()]
    among = f" (the least of {chosen.sum()})" if chosen.sum() > 1 else ""
    return f"{with_error(values[k], errors[k], unit)} at {engineering(freq[k])}{among}"


def _margin_lines(verdict: str, margins: Margins) -> list[str]:
    """The smallest margins, and whether they mislead."""
    phases, gains = margins.phase_margins, margins.gain_margins
    phrases = ["No gain crossover"]
    if phases.size:
        everywhere = np.ones(phases.size, bool)
        least = _least_of(
            everywhere, margins.gain_crossovers, phases, margins.phase_margin_errors, "degrees"
        )
        phrases = [f"Phase margin {least}"]
    for side, chosen in (("upward", gains >= 0), ("downward", gains < 0)):
        if chosen.any():
            least = _least_of(
                chosen, margins.phase_crossovers, gains, margins.gain_margin_errors, "dB"
            )
        phrases.append(
            f"{side} gain margin {least}" if chosen.any() else f"no {side} gain margin in the band"
        )
    where = engineering(margins.vector_margin_frequency)
    lines = [f"{', '.join(phrases)}, vector margin {margins.vector_margin:.3g} at {where}."]
    if verdict == STABLE and (np.any(phases < 0) or np.any(gains < 0)):
        lines.append(
            "A negative margin disagrees with the verdict, as it does for a conditionally stable "
            "loop or an unstable open loop. Trust the verdict."
        )
    if verdict == UNSTABLE and np.all(phases > 0):
        lines.append(
            "A margin that looks safe disagrees with the verdict, which rests on the closed "
            "loop's poles. Trust the verdict."
        )
    return lines


def _reading_lines(loop: Loop) -> list[str]:
    """Which samples were used, and what was assumed of the rest."""
    if (reading := loop.reading) is None:
        return []
    low, high = (engineering(edge, digits=3) for edge in reading.used.freq[[0, -1]])
    below = "high, with the phase that goes with its slope" if reading.starts_high else "below 1"
    above = "constant" if reading.used.logs[-1].real > 0 else "below 1"
    lines = [
        f"The samples from {low} to {high} were used. Below them, the gain is taken to stay "
        f"{below}; above them, to stay {above}. The open loop is taken to be stable."
    ]
    if (aside := reading.whole.set_aside).size:
        lines.append(
            f"Lone samples were set aside: {in_words([engineering(f) for f in aside], 5)}. If a "
            "resonance may be there, sample more densely."
        )
    return lines


def describe(loop: Loop, judgement: Judgement, margins: Margins, sign_line: str) -> str:
    """The verdict, the margins, the sign, and the details."""
    closed, doubt = judgement.closed, judgement.doubt
    if judgement.decision:
        first, details = explain(judgement.decision, "The closed loop")
        if closed.verdict == STABLE and np.any(np.abs(loop.end(low=False).values) >= 1):
            details.insert(0, "The gain settles above 1, and is taken to stay so above the sweep.")
    elif doubt:
        low, high = (engineering(edge, digits=3) for edge in judgement.where)
        span = f"at {low}" if low == high else f"from {low} to {high}"
        first = _VERDICT_DOUBTS[doubt].format(low=low, high=high, span=span)
        details = [f"Add a sweep: {sweep}." for sweep in closed.next_sweeps]
    else:
        first, details = "The loop gain does not encircle the critical point.", _reading_lines(loop)
        if closed.verdict == UNSTABLE:
            pole = closed.poles[closed.poles.real.argmax()]
            first = (
                "The loop gain encircles the critical point: the closed loop oscillates at about "
                f"{in_hertz(abs(pole.imag), 2)}, growing {growth(pole)}."
            )
    return "\n".join([first, *_margin_lines(closed.verdict, margins), sign_line, *details])
