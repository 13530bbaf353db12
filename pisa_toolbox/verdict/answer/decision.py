"""From the evidence to a verdict and its cause, as facts. `wording` puts them into sentences."""

from __future__ import annotations

import enum

import attrs
import numpy as np

from pisa_toolbox.verdict.answer.advice import FrequencySweep, plan_sweeps
from pisa_toolbox.verdict.answer.evidence import Evidence
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, STABLE, TOLERATED, UNSTABLE


class Cause(enum.Enum):
    """What decides the verdict. The first that applies counts."""

    NO_SIGNAL = enum.auto()
    NO_PHASE = enum.auto()
    CONJUGATED = enum.auto()
    POLE = enum.auto()
    MARGINAL_POLE = enum.auto()
    POLE_OUTSIDE = enum.auto()
    BLIND_STRETCH = enum.auto()
    UNEXPLAINED_PART = enum.auto()
    DOUBT = enum.auto()
    NOTHING_FOUND = enum.auto()


@attrs.frozen(eq=False)
class Decision:
    """``evidence`` is None if no response holds a signal. ``sweeps`` would settle the verdict."""

    evidence: Evidence | None
    cause: Cause
    sweeps: tuple[FrequencySweep, ...] = ()

    @property
    def verdict(self) -> str:
        """'stable', 'unstable' or 'inconclusive'."""
        return {Cause.POLE: UNSTABLE, Cause.NOTHING_FOUND: STABLE}.get(self.cause, INCONCLUSIVE)


#: The causes that are confined to some stretches of the band, where more samples may help.
LOCAL_CAUSES = (Cause.POLE_OUTSIDE, Cause.BLIND_STRETCH, Cause.UNEXPLAINED_PART, Cause.DOUBT)


def _cause(evidence: Evidence, chosen_band: bool) -> Cause:
    findings = evidence.findings
    tests = {
        Cause.NO_PHASE: not evidence.samples.window.data.imag.any(),
        Cause.CONJUGATED: evidence.conjugated,
        Cause.POLE: evidence.unstable,
        Cause.MARGINAL_POLE: findings.unstable,
        Cause.POLE_OUTSIDE: findings.outside and not chosen_band,
        Cause.BLIND_STRETCH: evidence.blind_stretches,
        Cause.UNEXPLAINED_PART: findings.fault > TOLERATED,
        Cause.DOUBT: evidence.blocking,
    }
    return next((cause for cause, applies in tests.items() if applies), Cause.NOTHING_FOUND)


def decide(evidence: Evidence | None, chosen_band: bool) -> Decision:
    """``chosen_band`` says that the user has narrowed the band."""
    if evidence is None:
        return Decision(None, Cause.NO_SIGNAL)
    cause, samples = _cause(evidence, chosen_band), evidence.samples
    wanted = evidence.unsound if cause in LOCAL_CAUSES else []
    if cause is Cause.CONJUGATED:
        wanted = [(samples.window.x[0], samples.window.x[-1])]
    hertz = [(low, high) for low, high in samples.to_hertz(np.reshape(wanted, (-1, 2)))]
    return Decision(evidence, cause, plan_sweeps(hertz, samples.freq))
