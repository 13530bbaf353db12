"""From the evidence to a verdict and its cause, as facts. `wording` puts them into sentences."""

from __future__ import annotations

import enum

import attrs
import numpy as np

from pisa_toolbox.verdict.answer.advice import FrequencySweep, plan_sweeps
from pisa_toolbox.verdict.answer.evidence import Evidence
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, STABLE, TOLERATED_SHARE, UNSTABLE


class Cause(enum.Enum):
    """What decides the verdict. The first that applies counts."""

    NO_SIGNAL = enum.auto()
    NO_PHASE = enum.auto()
    CONJUGATED = enum.auto()
    POLE = enum.auto()
    MARGINAL_POLE = enum.auto()
    POLE_OUTSIDE = enum.auto()
    POORLY_PREDICTED = enum.auto()
    UNEXPLAINED_PART = enum.auto()
    UNDECIDED_POLE = enum.auto()
    SOLVER_TERMS = enum.auto()
    NOTHING_FOUND = enum.auto()


@attrs.frozen(eq=False)
class Decision:
    """The cause of a verdict, with its evidence and the sweeps that would settle it.

    ``evidence`` is None if no response holds a signal.
    """

    evidence: Evidence | None
    cause: Cause
    sweeps: tuple[FrequencySweep, ...] = ()

    @property
    def verdict(self) -> str:
        """The verdict that the cause leads to: 'stable', 'unstable' or 'inconclusive'."""
        return {Cause.POLE: UNSTABLE, Cause.NOTHING_FOUND: STABLE}.get(self.cause, INCONCLUSIVE)


#: The causes that are confined to some stretches of the band, where more samples may help.
LOCAL_CAUSES = (
    Cause.POLE_OUTSIDE,
    Cause.POORLY_PREDICTED,
    Cause.UNEXPLAINED_PART,
    Cause.UNDECIDED_POLE,
)


def _cause(evidence: Evidence, chosen_band: bool) -> Cause:
    findings = evidence.findings
    if not evidence.samples.window.data.imag.any():
        return Cause.NO_PHASE
    if evidence.conjugated:
        return Cause.CONJUGATED
    if findings.unstable:
        return Cause.POLE
    if findings.confirmed:
        return Cause.MARGINAL_POLE
    if findings.outside and not chosen_band:
        return Cause.POLE_OUTSIDE
    if evidence.poorly_predicted_stretches:
        return Cause.POORLY_PREDICTED
    if findings.unexplained_level > TOLERATED_SHARE:
        return Cause.UNEXPLAINED_PART
    if evidence.blocking:
        return Cause.UNDECIDED_POLE
    # One port, or impedances, may well be the view into an active circuit through its losses.
    if findings.solver_terms and not (evidence.scattering and len(evidence.samples.kept) > 1):
        return Cause.SOLVER_TERMS
    return Cause.NOTHING_FOUND


def decide(evidence: Evidence | None, chosen_band: bool) -> Decision:
    """Turn the evidence into a decision. ``chosen_band`` says that the user narrowed the band."""
    if evidence is None:
        return Decision(None, Cause.NO_SIGNAL)
    cause, samples = _cause(evidence, chosen_band), evidence.samples
    wanted = evidence.unsound if cause in LOCAL_CAUSES else []
    if cause is Cause.CONJUGATED:
        wanted = [(samples.window.x[0], samples.window.x[-1])]
    hertz = [(low, high) for low, high in samples.to_hertz(np.reshape(wanted, (-1, 2)))]
    return Decision(evidence, cause, plan_sweeps(hertz, samples.freq))
