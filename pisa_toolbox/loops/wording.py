"""What was found of a loop, in words."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import engineering, in_hertz, in_words
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.loops.judging import Judgement, Loop
from pisa_toolbox.loops.margins import Margins
from pisa_toolbox.loops.nyquist import Obstacle
from pisa_toolbox.verdict.answer.wording import explain, growth
from pisa_toolbox.verdict.criteria import STABLE, UNSTABLE

SIGN_OBSTACLES = {
    Obstacle.LOW_GAIN: "the gain is not high at the lowest frequencies",
    Obstacle.UNSTABLE_OPEN_LOOP: "the open loop seems to be unstable",
    Obstacle.UNCLEAR_PHASE: "the phase at the lowest frequencies fits neither sign",
    Obstacle.TOO_NOISY: "no stretch of the samples is clean",
}
_VERDICT_OBSTACLES = {
    Obstacle.ENDS_EARLY: "The usable samples end at {low}, before the loop gain has fallen.",
    Obstacle.STARTS_LATE: "The usable samples start at {high}, after the loop gain has fallen.",
    Obstacle.TOO_NOISY: "The samples {span} are too noisy or too sparse, where the gain is near 1.",
    Obstacle.MARGINAL: (
        "The closed loop is marginal: it has poles on the axis {span}, so it rings there without "
        "growing or decaying. The least extra lag makes it oscillate."
    ),
    Obstacle.TOO_CLOSE: "The loop gain is within its error of the critical point, {span}.",
    Obstacle.UNSTABLE_OPEN_LOOP: (
        "The phase leads as that of an unstable open loop does, and the samples are not clean "
        "enough to find the closed loop's poles. Average more, or check the sign of the phase."
    ),
    Obstacle.POSITIVE_FEEDBACK: (
        "At {low} the feedback is positive, with a gain above 1. The loop latches unless it is "
        "unstable when open: check the critical point."
    ),
    Obstacle.UNCLEAR_PHASE: (
        "The phase at {low} does not fit the slope of the gain, so encirclements cannot be "
        "counted. Start the sweep lower."
    ),
    Obstacle.DISAGREEMENT: (
        "The encirclements of the critical point and the poles of 1 / (1 + T) disagree, {span}. "
        "A resonance may lie between the samples, or the open loop may be unstable."
    ),
}


def ask_for_sign() -> str:
    """Return the advice on how to give the critical point."""
    return (
        f"set {spelt('critical_point', -1)} if the closed loop is 1 / (1 + T), so that negative "
        f"feedback has a phase of 0 at low frequencies, or {spelt('critical_point', 1)} if it is "
        "1 / (1 - T), with 180 degrees"
    )


def with_error(value: float, error: float, unit: str, digits: int = 1) -> str:
    """Format a value, with its error if that would show in the last digit."""
    spread = f" +/- {error:.{digits}f}" if error >= 0.5 * 10.0**-digits else ""
    return f"{value:.{digits}f}{spread} {unit}"


def _least_of(chosen: Array, freq: Array, values: Array, errors: Array, unit: str) -> str:
    k = np.flatnonzero(chosen)[np.abs(values[chosen]).argmin()]
    among = f" (the least of {chosen.sum()})" if chosen.sum() > 1 else ""
    return f"{with_error(values[k], errors[k], unit)} at {engineering(freq[k])}{among}"


def margin_line(margins: Margins) -> str:
    """Return a sentence with the smallest margins."""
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
    return f"{', '.join(phrases)}, vector margin {margins.vector_margin:.3g} at {where}."


def _margin_lines(verdict: str, margins: Margins) -> list[str]:
    """Return the smallest margins, and a warning if they contradict the verdict."""
    phases, gains, lines = margins.phase_margins, margins.gain_margins, [margin_line(margins)]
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


def least_phase_lines(loop: Loop, margins: Margins) -> list[str]:
    """For a stable loop that less gain would upset, say how far its phase falls."""
    below = margins.phase_crossovers[(margins.gain_margins < 0) & (margins.phase_crossovers > 0)]
    if loop.gain.shape[0] > 1 or not below.size or not np.any(margins.gain_crossovers > below[0]):
        return []
    k = int(np.argmax(margins.gain_crossovers > below[0]))
    grid = loop.curve.grid()
    freq = np.r_[grid[grid < margins.gain_crossovers[k]], margins.gain_crossovers[k]]
    phase = np.degrees(np.unwrap(np.angle(loop.curve(freq).ravel())))
    phase += margins.phase_margins[k] - 180 - phase[-1]
    return [
        f"The loop is conditionally stable: below the crossover, its phase falls to "
        f"{phase.min():.0f} degrees, at {engineering(freq[phase.argmin()], digits=3)}."
    ]


def _assumption_lines(loop: Loop) -> list[str]:
    """Return lines that say which samples were used, and what was assumed about the rest."""
    if (nyquist := loop.nyquist) is None:
        return []
    low, high = (engineering(edge, digits=3) for edge in nyquist.used.freq[[0, -1]])
    below = "high, with the phase that goes with its slope" if nyquist.starts_high else "below 1"
    above = "constant" if nyquist.used.logs[-1].real > 0 else "below 1"
    lines = [
        f"The samples from {low} to {high} were used. Below them, the gain is taken to stay "
        f"{below}; above them, to stay {above}. The open loop is taken to be stable."
    ]
    if (aside := nyquist.whole.set_aside).size:
        lines.append(
            f"Lone samples were set aside: {in_words([engineering(f) for f in aside], 5)}. If a "
            "resonance may be there, sample more densely."
        )
    return lines


def describe(
    loop: Loop, judgement: Judgement, margins: Margins, sign_line: str, for_netlist: bool
) -> str:
    """Return the reason of a loop's result: the verdict, the margins, the sign and the details."""
    closed, obstacle = judgement.closed, judgement.obstacle
    if judgement.decision:
        first, details = explain(judgement.decision, "The closed loop", for_netlist=for_netlist)
        if closed.verdict == STABLE and np.any(np.abs(loop.end(low=False).values) >= 1):
            details.insert(0, "The gain settles above 1, and is taken to stay so above the sweep.")
    elif obstacle:
        low, high = (engineering(edge, digits=3) for edge in judgement.where)
        span = f"at {low}" if low == high else f"from {low} to {high}"
        first = _VERDICT_OBSTACLES[obstacle].format(low=low, high=high, span=span)
        details = [f"Add a sweep: {sweep}." for sweep in closed.next_sweeps]
    else:
        first, details = (
            "The loop gain does not encircle the critical point.",
            _assumption_lines(loop),
        )
        if closed.verdict == UNSTABLE:
            pole = closed.poles[closed.poles.real.argmax()]
            first = (
                "The loop gain encircles the critical point: the closed loop oscillates at about "
                f"{in_hertz(abs(pole.imag), 2)}, growing {growth(pole)}."
            )
    summary, *warnings = _margin_lines(closed.verdict, margins)
    least_phase = least_phase_lines(loop, margins) if closed.verdict == STABLE else []
    return "\n".join([first, summary, *least_phase, *warnings, sign_line, *details])
