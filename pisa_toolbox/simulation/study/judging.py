"""The verdict on each state of one corner, as far as ngspice's small-signal model holds."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.parallel import in_threads
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.loops.result import LoopAnalysis
from pisa_toolbox.response.modes import least_damping
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.states.state import State, StateReport, states_of
from pisa_toolbox.simulation.states.supply import has_transistors
from pisa_toolbox.simulation.study.caveats import Device, could_cause, untrusted_devices
from pisa_toolbox.simulation.study.effects import Mode
from pisa_toolbox.simulation.study.job import Job
from pisa_toolbox.simulation.study.loop_probe import probe_loop
from pisa_toolbox.simulation.study.survey import Survey, survey, worst_pole
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, STABLE, UNSTABLE
from pisa_toolbox.verdict.search.margin import LISTED_MODES

_NO_LOOP_GAIN = 1e-3  # a loop whose gain stays below this is switched off, and has no margin
_SEVERITY = (STABLE, INCONCLUSIVE, UNSTABLE)


@attrs.frozen(eq=False)
class Judged:
    """The verdict on one state. If it is ``overruled``, ``analysis`` is inconclusive."""

    state: State
    report: StateReport  # on all states of the circuit
    analysis: Analysis
    survey: Survey | None  # None for a loop
    devices: list[Device]  # that cannot be trusted in AC
    blamed: list[Device]  # those of them that leave the verdict open
    is_unstable: bool  # by its poles, before anything overruled them

    @property
    def lacks_supply(self) -> bool:
        """Whether the state has transistors, and their supply is off."""
        return self.state.is_unpowered and has_transistors(self.state.circuit)

    @property
    def overruled(self) -> bool:
        """Whether the poles of this state say nothing about the circuit at work."""
        if self.blamed or not self.state.circuit.in_equilibrium:
            return True
        return not self.is_unstable and (bool(self.report.switching) or self.lacks_supply)

    @property
    def damping(self) -> float:
        """The damping ratio of the worst pole, as `damping_of` gives it."""
        return damping_of(self.analysis)

    @property
    def severity(self) -> tuple[int, float, float]:
        """A key that is larger for a worse state."""
        return severity_of(self.analysis)


def damping_of(analysis: Analysis) -> float:
    """Return the damping ratio of the worst pole, negative if it grows; NaN without a verdict."""
    if analysis.verdict == INCONCLUSIVE:
        return np.nan
    if analysis.poles.size:
        return float(np.min(-analysis.poles.real / np.abs(analysis.poles)))
    return least_damping(analysis.stable_poles)


def severity_of(analysis: Analysis) -> tuple[int, float, float]:
    """Return a key that is larger for a worse result."""
    rank = _SEVERITY.index(analysis.verdict)
    return rank, -np.nan_to_num(damping_of(analysis)), analysis.poles.real.max(initial=0)


def _without_verdict(analysis: Analysis) -> Analysis:
    return attrs.evolve(
        analysis,
        verdict=INCONCLUSIVE,
        poles=analysis.poles[:0],
        pole_errors=analysis.pole_errors[:0],
        residues=analysis.residues[..., :0],
        critical_nodes=analysis.critical_nodes[:0],
        stable_poles=analysis.stable_poles[:0],
        stable_pole_errors=analysis.stable_pole_errors[:0],
    )


def judge_state(
    state: State, report: StateReport, job: Job, in_full: bool, modes: int = LISTED_MODES
) -> Judged:
    """Judge one state, from the responses of all nodes or from the gain of the job's loop."""
    circuit, found = state.circuit, None
    if job.loop is None:
        found = survey(circuit.respond, job.band, job.budget, in_full=in_full, modes=modes)
        analysis = found.analysis
    else:
        analysis = probe_loop(circuit, job.loop, job.band, job.budget, in_full, modes)
    devices = untrusted_devices(circuit)
    blamed = [each for each in devices if each.wrong]
    if blamed and analysis.verdict == UNSTABLE and (pole := worst_pole(analysis)):
        blamed = could_cause(blamed, Mode.of(circuit, pole).swinging)
    judged = Judged(state, report, analysis, found, devices, blamed, analysis.verdict == UNSTABLE)
    return attrs.evolve(judged, analysis=_without_verdict(analysis)) if judged.overruled else judged


def _says_nothing(judged: Judged) -> bool:
    """Whether a state is only one that the circuit passes through, with nothing to be seen in
    it.
    """
    analysis = judged.analysis
    if analysis.verdict == UNSTABLE:  # a level of a clock may end before a mode has grown
        return bool(analysis.poles.real.max() * judged.state.duration < 1)
    if isinstance(analysis, LoopAnalysis) and abs(analysis.vector_margin - 1) < _NO_LOOP_GAIN:
        return not analysis.gain_crossovers.size
    return judged.state.is_unpowered


def judge_circuit(
    circuit: Circuit, job: Job, in_full: bool, modes: int = LISTED_MODES
) -> list[Judged]:
    """Judge each state of a circuit that is not loaded yet, and return the worst first."""
    states, report = states_of(circuit)
    judged = in_threads(lambda state: judge_state(state, report, job, in_full, modes), states)
    judged = [each for each in judged if not _says_nothing(each)] or judged
    return sorted(judged, key=lambda each: each.severity)[::-1]  # of equals, the later state


@one_thread
def judge_corner(circuit: Circuit, job: Job) -> list[Judged] | str:
    """Judge a corner in a worker process, or return why it cannot be simulated.

    The evidence behind each verdict is dropped, as it would be slow to send back.
    """
    try:
        judged = judge_circuit(circuit, job, in_full=False)
    except InputError as error:
        return str(error)
    return [
        attrs.evolve(each, survey=each.survey and attrs.evolve(each.survey, decision=None))
        for each in judged
    ]
