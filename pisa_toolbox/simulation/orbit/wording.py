"""What was found under drive, in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pisa_toolbox.base.display import engineering, in_hertz, in_words
from pisa_toolbox.design.folding import DIRECT, PERIOD_DOUBLING
from pisa_toolbox.simulation.orbit.bursts import INSTANTS, Burst
from pisa_toolbox.simulation.orbit.drive import Drive
from pisa_toolbox.simulation.orbit.result import kind_of
from pisa_toolbox.simulation.orbit.steady_state import Failure, SteadyState
from pisa_toolbox.verdict.answer.wording import THIN_DAMPING, growth
from pisa_toolbox.verdict.criteria import STABLE, UNSTABLE

_FAILURES = {
    Failure.MEMORY: (
        "A restart of ngspice cannot set the state of {detail}, so the multipliers would be wrong. "
        "Replace each by lumped parts, such as an LC ladder for a line."
    ),
    Failure.SIMULATION: "The circuit could not be simulated: {detail}",
    Failure.NO_ORBIT: (
        "No steady state was found that repeats with the drive. The circuit may skip pulses, run "
        "at a frequency of its own, or still be starting: give it initial conditions nearer to "
        "its steady state, with .ic."
    ),
    Failure.OTHER_ORBIT: (
        "The only steady state that was found is not the one that the circuit runs on from its "
        "start, as when a converter is switched off or latched up."
    ),
    Failure.RESTART: (
        "A restart of ngspice does not reproduce the circuit, so the multipliers cannot be "
        "trusted. It has a state that lasts longer than a period and is no node voltage or coil "
        "current, such as a counter, or a charge inside a device."
    ),
}


def _drive_name(drive: Drive) -> str:
    """Return what the designer calls f0."""
    listing = drive.circuit.listing
    switches = listing.of_kind("sw") or any(each.kind == "pulse" for each in drive.sources)
    return "switching frequency" if switches else "drive frequency"


def mode_name(multiplier: complex, drive: Drive) -> str:
    """Say at which frequency a mode is seen."""
    if kind_of(multiplier) == PERIOD_DOUBLING:
        return f"half the {_drive_name(drive)}, {engineering(drive.f0 / 2)}"
    return in_hertz(abs(np.angle(multiplier)) * drive.f0, 3)


def _unstable_line(multiplier: complex, drive: Drive) -> str:
    growing = f"growing {growth(np.log(multiplier) * drive.f0)}"
    if kind_of(multiplier) == DIRECT:
        return f"The circuit drifts away from its steady state without oscillating, {growing}."
    seen = f"The circuit oscillates at {mode_name(multiplier, drive)}"
    if kind_of(multiplier) == PERIOD_DOUBLING:
        return f"{seen}: successive cycles differ, {growing}."
    return f"{seen}, {growing}. The tone also shows on both sides of each harmonic of the drive."


def _burst_lines(burst: Burst, f0: float) -> list[str]:
    spans = [
        f"from {engineering(start / f0, 's', 3)} to {engineering((stop % 1 or 1) / f0, 's', 3)}"
        + (" of the next" if stop > 1 else "")
        for start, stop in burst.phases
    ]
    share = np.ptp(burst.phases, axis=1).sum()
    if share >= 1:
        return [f"The circuit oscillates at {in_hertz(burst.pole.imag, 3)}, all through its cycle."]
    return [
        f"The circuit bursts at {in_hertz(burst.pole.imag, 3)} during {100 * share:.0f} % of each "
        f"cycle: {in_words(spans)}.",
        f"It was judged at {INSTANTS} instants of the cycle, as an operating point is. At the "
        f"worst, the burst grows {growth(burst.pole)}.",
    ]


def _stable_lines(found: SteadyState) -> list[str]:
    assert found.monodromy
    drive, multipliers = found.simulator.drive, found.monodromy.multipliers
    if not multipliers.size:
        return ["The steady state is stable: every disturbance is gone within a period."]
    lines = [
        "The steady state is stable: each period shrinks every disturbance, the slowest to "
        f"{abs(multipliers[0]):.4g} of its size."
    ]
    logs = np.log(multipliers)
    dampings = -logs.real / np.abs(logs)
    if dampings.min() < THIN_DAMPING:
        ringing = multipliers[dampings.argmin()]
        lines.append(
            f"The margin is thin: it rings at {mode_name(ringing, drive)}, and takes "
            f"{-1 / np.log(abs(ringing)):.0f} periods to decay by a factor e."
        )
    return lines


def _verdict_lines(found: SteadyState, verdict: str) -> list[str]:
    drive = found.simulator.drive
    if found.burst:
        return _burst_lines(found.burst, drive.f0)
    if found.failure:
        return [_FAILURES[found.failure].format(detail=found.detail)]
    assert found.monodromy
    multipliers, sizes = found.monodromy.multipliers, np.abs(found.monodromy.multipliers)
    if verdict == STABLE:
        return _stable_lines(found)
    if verdict == UNSTABLE:
        return [_unstable_line(multipliers[sizes - found.errors > 1][0], drive)]
    k = int(np.argmax(sizes + found.errors))
    seen = "A mode that does not oscillate"
    if kind_of(multipliers[k]) != DIRECT:
        seen = f"The mode at {mode_name(multipliers[k], drive)}"
    return [
        f"{seen} is too near the edge to call: it changes by a factor of {sizes[k]:.6f} +/- "
        f"{found.errors[k]:.1g} in each period, at the finest time step."
    ]


def describe(found: SteadyState, verdict: str, places: Sequence[str]) -> str:
    """Return the reason of a result. ``places`` are the nodes where the leading mode is largest."""
    drive, lines = found.simulator.drive, _verdict_lines(found, verdict)
    if verdict == UNSTABLE and places:
        lines.insert(1, f"It is largest at the node{'s' * (len(places) > 1)} {in_words(places)}.")
    sources = in_words([each.name for each in drive.sources], 6)
    origin = f", from {sources}" if sources else ""
    lines.append(f"The drive repeats at {engineering(drive.f0, digits=7)}{origin}.")
    return "\n".join([*lines, *drive.notes])
