"""The verdict on a circuit, from a run that excites and watches every node."""

from __future__ import annotations

import enum
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.simulation.adaptive import (
    Sampler,
    Sweeps,
    first_sweeps,
    follow_ripple,
    is_exact,
    opening_sweeps,
    settle,
)
from pisa_toolbox.verdict.analysis import conclude, gather_evidence
from pisa_toolbox.verdict.answer.decision import Decision, decide
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import NEGLIGIBLE_SHARE, UNSTABLE
from pisa_toolbox.verdict.model.sketch import mixing_matrix
from pisa_toolbox.verdict.search.margin import LISTED_MODES, least_damped

BAND = (0.1, 300e9)  # Hz: from below any bias network to above any transistor's gain
_RIPPLE_SHARE = 0.25  # of the budget, for following the ripple of lines
_ASSUMED_NOISE = 1e-3  # a generous level, so that loosely determined stable poles are kept too
_TRACES = 24  # a larger circuit is judged on so many sums of its nodes


class BandChoice(enum.Enum):
    """Why a survey's band is what it is."""

    GIVEN = enum.auto()
    DEFAULT = enum.auto()
    EXTENDED_DOWN = enum.auto()
    CUT_BY_RIPPLE = enum.auto()


@attrs.frozen(eq=False)
class Survey:
    """A verdict, and the sweeps that settled it. ``decision`` is dropped between processes."""

    analysis: Analysis
    decision: Decision | None
    samples: FRM
    sweeps: Sweeps
    band_choice: BandChoice
    stable_modes: Array  # all that the model resolves, in rad/s, with Im >= 0


def mixing_weights(Z: FRM) -> Array | None:
    """Return the (sums, nodes) weights of sums that stand in for many nodes; None for few.

    Each node is scaled to the same size, and nodes of like shape are summed, so that none is lost.
    """
    if len(Z.names) <= 2 * _TRACES:
        return None
    sizes = np.abs(Z.rows)
    peak = sizes.max(axis=1)
    live = np.flatnonzero(peak > NEGLIGIBLE_SHARE**2 * peak.max())
    bandwidth = np.log(sizes[live] / peak[live, None] + NEGLIGIBLE_SHARE).mean(axis=1)
    return mixing_matrix(_TRACES, peak, live[np.argsort(bandwidth)])


@attrs.define
class _Mixer:
    """Gives sums of the nodes if there are many, with the weights that the first run suggests."""

    respond: Callable[[Sweeps], FRM]
    weights: Array | None = None

    def __call__(self, sweeps: Sweeps) -> FRM:
        Z = self.respond(sweeps)
        self.weights = mixing_weights(Z) if self.weights is None else self.weights
        if self.weights is None:
            return Z
        names = [f"sum {k + 1} of the nodes" for k in range(_TRACES)]
        return FRM(self.weights @ Z.rows, Z.Freq, names=names)


def survey(
    respond: Callable[[Sweeps], FRM],
    band: tuple[float, float] | None,
    budget: int,
    *,
    start: Survey | None = None,
    in_full: bool = True,
    modes: int = LISTED_MODES,
    advance: Callable[[int], object] | None = None,
) -> Survey:
    """Sample until the verdict is settled. The sweeps of ``start``, if any, are taken first."""
    low, high = band or BAND
    switches: dict[str, Any] = {"modes": modes, "sign_known": True}
    sampler = Sampler(_Mixer(respond), budget, advance)
    sampler.add(start.sweeps if start else opening_sweeps(low, high, budget))
    top = start.analysis.band[1] * (1 + NEGLIGIBLE_SHARE) if start else np.inf
    evidence = first = gather_evidence(
        sampler.samples[:, :, sampler.samples.Freq <= top], **switches
    )
    choice = start.band_choice if start else BandChoice.GIVEN if band else BandChoice.DEFAULT
    slow = [abs(each.pole) for each in first.findings.outside] if first and not band else []
    if first and slow and (lowest := first.samples.to_hertz(min(slow))) < low:
        sampler.add(first_sweeps(float(lowest) / 30, low))
        evidence, choice = None, BandChoice.EXTENDED_DOWN
    if not start and not is_exact(first):
        followed = follow_ripple(sampler, int(budget * (0.7 if band else _RIPPLE_SHARE)))
        evidence = None
        if not band and followed < sampler.samples.Freq[-1]:
            # A pole that showed through the ripple keeps the band open up to it.
            shown = [abs(each.pole) for each in first.unstable] if first else []
            top = max([followed, *(2 * first.samples.to_hertz(np.array(shown)) if first else [])])
            choice = BandChoice.CUT_BY_RIPPLE
    Z, evidence = settle(sampler, top, evidence, **switches)
    decision = decide(evidence, chosen_band=True)
    resolved = least_damped(evidence.model, _ASSUMED_NOISE, len(Z)) if evidence else []
    stable = [each.pole for each in resolved]
    return Survey(
        analysis=conclude(Z, decision, in_full=in_full),
        decision=decision,
        samples=Z,
        sweeps=sampler.sweeps,
        band_choice=choice,
        stable_modes=evidence.samples.to_plane(np.array(stable, complex))
        if evidence
        else np.zeros(0),
    )


def worst_pole(analysis: Analysis) -> complex | None:
    """The fastest unstable pole, or else the least damped stable one; with Im >= 0."""
    poles = analysis.poles if analysis.verdict == UNSTABLE else analysis.stable_poles[:1]
    if not poles.size:
        return None
    pole = poles[poles.real.argmax()]
    return complex(pole.real, abs(pole.imag))
