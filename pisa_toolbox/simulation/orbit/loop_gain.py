"""The loop gain of a switching circuit, as an analyser measures it with a series injection."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from pisa_toolbox.base.display import engineering
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.record import extended
from pisa_toolbox.design.folding import PERIOD_DOUBLING
from pisa_toolbox.loops.judging import Loop
from pisa_toolbox.loops.margins import Margins
from pisa_toolbox.loops.wording import least_phase_lines, margin_line
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.simulation.orbit.drive import Drive
from pisa_toolbox.simulation.orbit.floquet import Monodromy
from pisa_toolbox.simulation.orbit.judging import judge_orbit
from pisa_toolbox.simulation.orbit.responses import Probe, harmonic_responses
from pisa_toolbox.simulation.orbit.result import NetlistOrbitAnalysis
from pisa_toolbox.simulation.orbit.steady_state import find_steady_state
from pisa_toolbox.simulation.result import NetlistLoopAnalysis
from pisa_toolbox.simulation.study.job import Band
from pisa_toolbox.simulation.study.loop_probe import find_probe
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import STABLE, UNSTABLE

_BAND = (1e-5, 0.49)  # of f0: at half of it, the tone and its alias coincide
_POINTS = 300
#: The loop's input is the small difference of two waveforms that are good to about 1e-4, so the
#: plot starts where the gain has fallen to this.
_HIGHEST_GAIN = 300.0
_FIRST_VOLTS = 1e-4


def _loop_gain(monodromy: Monodromy, source: str, band: Band) -> FRM:
    """Return -V(returned) / V(sent), from the voltages on the two sides of the probe."""
    f0 = monodromy.shooter.simulator.drive.f0
    low, high = band or (_BAND[0] * f0, np.inf)
    if low >= _BAND[1] * f0:
        raise InputError(f"under drive, the band must start below {engineering(_BAND[1] * f0)}")
    freq = np.geomspace(max(low, 1e-9 * f0), min(high, _BAND[1] * f0), _POINTS)
    first, second = harmonic_responses(monodromy, Probe(source, (), _FIRST_VOLTS), freq, [0], 2)[0]
    gain = -first / second
    # The probe may point either way, and a loop gain is the ratio that falls with frequency.
    if np.polyfit(np.log(freq), np.log(np.abs(gain)), 1)[0] > 0:
        gain = 1 / gain
    start = min(np.flatnonzero(np.abs(gain) > _HIGHEST_GAIN).max(initial=0), _POINTS // 2)
    return FRM(gain[start:], freq[start:], names=["T"], sign_known=True)


def _contradiction(orbit: NetlistOrbitAnalysis, margins: Margins) -> list[str]:
    """Return a line on why the margins look safe although the circuit oscillates."""
    if orbit.verdict != UNSTABLE or np.any(margins.phase_margins <= 0):
        return []
    if PERIOD_DOUBLING not in orbit.kinds:
        return ["The margins do not show this oscillation. Trust the verdict."]
    return [
        "The margins do not show this oscillation: it comes from the switching itself, at the end "
        "of the Bode plot. In a current-mode converter, more slope compensation is the usual cure."
    ]


def judge_loop(
    drive: Drive, source: str, band: Band, advance: Callable[[int], object]
) -> NetlistLoopAnalysis:
    """Return the margins at a probe, with the verdict of the multipliers."""
    probe = find_probe(drive.circuit, source)
    found = find_steady_state(drive, advance, probe.nodes)
    orbit = judge_orbit(found)
    first, *rest = orbit.reason.split("\n")
    T, margins, lines = None, Margins.none(), ["So there is no loop gain to give."]
    if found.monodromy:
        T = _loop_gain(found.monodromy, probe.key, band)
        margins = (loop := Loop.of(T)).margins()
        lines = [
            margin_line(margins),
            *(least_phase_lines(loop, margins) if orbit.verdict == STABLE else []),
            *_contradiction(orbit, margins),
            f"The loop gain is that of a small voltage in series at {source}, as an analyser "
            "measures it. The verdict is from the Floquet multipliers.",
        ]
    if orbit.verdict == UNSTABLE:
        margins = attrs.evolve(margins, disk_margin=0.0)
    return extended(
        Analysis(**{name: orbit[name] for name in attrs.fields_dict(Analysis)}),
        NetlistLoopAnalysis,
        reason="\n".join([first, *lines, *rest]),
        band=orbit.band if T is None else (float(T.Freq[0]), float(T.Freq[-1])),
        **attrs.asdict(margins),
        critical_point=-1,
        loop_gain=T,
        corner={},
        corners=(),
        orbit=orbit,
    )
