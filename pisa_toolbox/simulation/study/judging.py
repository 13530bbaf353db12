"""The verdict on each state of one corner, as far as ngspice's small-signal model holds."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.response.modes import least_damping
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.study.caveats import Device, could_cause, untrusted_devices
from pisa_toolbox.simulation.study.effects import Mode
from pisa_toolbox.simulation.study.job import Job
from pisa_toolbox.simulation.study.loop_probe import probe_loop
from pisa_toolbox.simulation.study.state import State, states_of
from pisa_toolbox.simulation.study.survey import Survey, survey, worst_pole
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, STABLE, UNSTABLE
from pisa_toolbox.verdict.search.margin import LISTED_MODES

_SEVERITY = (STABLE, INCONCLUSIVE, UNSTABLE)


@attrs.frozen(eq=False)
class Judged:
    """One state. ``analysis`` is inconclusive, whatever the poles, if ``overruled``."""

    state: State
    analysis: Analysis
    survey: Survey | None  # None for a loop
    devices: list[Device]  # that cannot be trusted in AC
    blamed: list[Device]  # those of them that leave the verdict open

    @property
    def overruled(self) -> bool:
        """Whether the poles are not those of the circuit."""
        return bool(self.blamed) or not self.state.circuit.in_equilibrium

    @property
    def damping(self) -> float:
        """That of the worst pole, which is negative if it grows; NaN if there is no verdict."""
        poles = self.analysis.poles
        if self.analysis.verdict == INCONCLUSIVE:
            return np.nan
        if poles.size:
            return float(np.min(-poles.real / np.abs(poles)))
        return least_damping(self.analysis.stable_poles)

    @property
    def severity(self) -> tuple[int, bool, float, float]:
        """Larger for a worse state. The margin of a circuit without its supply says nothing."""
        rank, growth = (
            _SEVERITY.index(self.analysis.verdict),
            self.analysis.poles.real.max(initial=0),
        )
        return rank, not self.state.unpowered, -np.nan_to_num(self.damping), growth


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


def judge_state(state: State, job: Job, in_full: bool, modes: int = LISTED_MODES) -> Judged:
    """By every node, or by the job's loop."""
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
    judged = Judged(state, analysis, found, devices, blamed)
    return attrs.evolve(judged, analysis=_without_verdict(analysis)) if judged.overruled else judged


def judge_circuit(
    circuit: Circuit, job: Job, in_full: bool, modes: int = LISTED_MODES
) -> list[Judged]:
    """Each state of a circuit that is not loaded yet, the worst first."""
    judged = [judge_state(state, job, in_full, modes) for state in states_of(circuit)]
    if job.loop is not None and judged[1:] and judged[0].state.unpowered:
        # Without its supply, a loop has no gain to judge.
        judged = judged if judged[0].analysis.verdict == UNSTABLE else judged[1:]
    return sorted(judged, key=lambda each: each.severity)[::-1]  # of equals, the final state


@one_thread
def judge_corner(circuit: Circuit, job: Job) -> list[Judged] | str:
    """The same in a worker, which returns little; or why the corner cannot be simulated."""
    try:
        judged = judge_circuit(circuit, job, in_full=False)
    except InputError as error:
        return str(error)
    return [
        attrs.evolve(each, survey=each.survey and attrs.evolve(each.survey, decision=None))
        for each in judged
    ]
