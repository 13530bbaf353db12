"""The verdict on a circuit, from a run that excites and watches every node."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import engineering
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.simulation.adaptive import (
    Sampler,
    Sweeps,
    first_sweeps,
    follow_ripple,
    is_exact,
    note_of_budget,
    opening_sweeps,
    settle,
)
from pisa_toolbox.verdict.analysis import conclude, gather_evidence
from pisa_toolbox.verdict.criteria import NEGLIGIBLE, UNSTABLE
from pisa_toolbox.verdict.margin import MODES
from pisa_toolbox.verdict.result import Analysis

_BAND = (0.1, 300e9)  # Hz: from below any bias network to above any transistor's gain
_RIPPLE_SHARE = 0.25  # of the budget, for following the ripple of lines
_TRACES = 24  # a larger circuit is judged on so many sums of its nodes


@attrs.frozen(eq=False)
class Survey:
    """A verdict, the sweeps that settled it, and a line on why its band was chosen."""

    analysis: Analysis
    samples: FRM
    sweeps: Sweeps
    band_reason: str


def mixing_weights(Z: FRM) -> Array | None:
    """(sums, nodes), if there are so many nodes that sums must stand in for them.

    Each node is scaled to the same size, and nodes of like shape are summed, so that none drowns.
    """
    if len(Z.names) <= 2 * _TRACES:
        return None
    sizes = np.abs(Z.rows)
    peak = sizes.max(axis=1)
    live = np.flatnonzero(peak > NEGLIGIBLE**2 * peak.max())
    bandwidth = np.log(sizes[live] / peak[live, None] + NEGLIGIBLE).mean(axis=1)
    weights, rng = np.zeros((_TRACES, peak.size)), np.random.default_rng(0)
    for row, group in zip(
        weights, np.array_split(live[np.argsort(bandwidth)], _TRACES), strict=True
    ):
        row[group] = rng.uniform(0.5, 1, group.size) * rng.choice([-1, 1], group.size) / peak[group]
    return weights


def _mix_if_many(respond: Callable[[Sweeps], FRM]) -> Callable[[Sweeps], FRM]:
    weights: list[Array | None] = []

    def run(sweeps: Sweeps) -> FRM:
        Z = respond(sweeps)
        weights[:] = weights or [mixing_weights(Z)]
        if weights[0] is None:
            return Z
        names = [f"sum {k + 1} of the nodes" for k in range(_TRACES)]
        return FRM(weights[0] @ Z.rows, Z.Freq, names=names)

    return run


def survey(
    respond: Callable[[Sweeps], FRM],
    band: tuple[float, float] | None,
    budget: int,
    *,
    start: Survey | None = None,
    in_full: bool = True,
    modes: int = MODES,
    advance: Callable[[int], object] = int,
) -> Survey:
    """Sample until the verdict is settled. The sweeps of ``start``, if any, are taken first."""
    low, high = band or _BAND
    sampler = Sampler(_mix_if_many(respond), budget, advance)
    sampler.add(start.sweeps if start else opening_sweeps(low, high, budget))
    top = start.analysis.band[1] * (1 + NEGLIGIBLE) if start else np.inf
    evidence = first = gather_evidence(
        sampler.samples[:, :, sampler.samples.Freq <= top], modes=modes
    )
    why = "as given" if band else "from below any bias network to above any transistor's gain"
    slow = [abs(each.pole) for each in first.findings.outside] if first and not band else []
    if first and slow and (lowest := first.samples.to_hertz(min(slow))) < low:
        sampler.add(first_sweeps(float(lowest) / 30, low))
        evidence, why = None, "extended down to a slow unstable pole"
    if not start and not is_exact(first):
        followed = follow_ripple(sampler, int(budget * (0.7 if band else _RIPPLE_SHARE)))
        evidence = None
        if not band and followed < sampler.samples.Freq[-1]:
            # A pole that showed through the ripple keeps the band open up to it.
            shown = [abs(each.pole) for each in first.unstable] if first else []
            top = max([followed, *(2 * first.samples.to_hertz(np.array(shown)) if first else [])])
            why = (
                f"as far as {len(sampler.samples)} samples follow the ripple of the lines. Above "
                f"it, no unstable pole showed up to {engineering(high)}, but one is not ruled out: "
                "to look there, give a band"
            )
    Z, evidence = settle(sampler, top, evidence, modes)
    result = conclude(Z, evidence, in_full=in_full, chosen_band=True, with_place=False)
    covered = " to ".join(engineering(edge, digits=3) for edge in result.band)
    result = attrs.evolve(result, reason=note_of_budget(result, sampler))
    return Survey(
        analysis=result,
        samples=Z,
        sweeps=sampler.sweeps,
        band_reason=f"The band is {covered}, {why}.",
    )


def worst_pole(analysis: Analysis) -> complex | None:
    """The fastest unstable pole, or else the least damped stable one; with Im >= 0."""
    poles = analysis.poles if analysis.verdict == UNSTABLE else analysis.stable_poles[:1]
    if not poles.size:
        return None
    pole = poles[poles.real.argmax()]
    return complex(pole.real, abs(pole.imag))
