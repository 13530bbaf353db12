"""How much a pole could matter, when the search could neither count it nor refute it."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.verdict.model.limits import largest_response
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.search import pole_limits
from pisa_toolbox.verdict.search.candidates import Candidates
from pisa_toolbox.verdict.search.findings import UndecidedPole

#: A resonance is surely there if its error bound is this many times smaller than the step.
_LOCATED_WITHIN_STEP = 5.0
#: Its half-width may well be as small as this fraction of its error bound.
_SHARPEST_WIDTH = 0.04
#: A pole that is located less well is measured on this many samples, which one glitch cannot spoil.
_NEAREST_SAMPLES = 3


def undecided_poles(candidates: Candidates, estimates: list[PoleEstimate]) -> list[UndecidedPole]:
    """Return those of the estimates that could be unstable poles, the largest share first."""
    undecided = []
    for each in estimates:
        if not candidates.is_narrow(each) and not _broad_pole_is_plausible(candidates, each):
            candidates.log(each, "dropped; what it explains stays in the unexplained level")
        elif (share := _possible_share(candidates, each)) is None:
            candidates.log(each, "dropped, as it is poorly located and more likely stable")
        else:
            candidates.log(each, f"undecided, with a share of up to {share:.2g}")
            undecided.append(UndecidedPole(each, share))
    return sorted(undecided, key=lambda each: -each.share)


def _broad_pole_is_plausible(candidates: Candidates, estimate: PoleEstimate) -> bool:
    """Whether the projection shows a broad pole clearly, or could not have shown it at all."""
    if estimate.pole.real < estimate.bound:
        return False
    others = [each for each in candidates.confirmed if each is not estimate]
    projected = candidates.scan.shares(estimate.pole, candidates.poles_to_cancel(others))
    unexplained = candidates.unexplained_levels([*others, estimate])
    if np.any(projected > pole_limits.UNDECIDED_OVER_UNEXPLAINED * unexplained):
        return True
    # Near an end of the band, the projection's filter hides even a resonance.
    fitted = estimate.shares(candidates.window)
    return bool(
        pole_limits.HIDDEN_BY_FILTER * projected.max() < fitted.max()
        and estimate.ringing
        and estimate.relative_error < pole_limits.ERROR_IF_HIDDEN_BY_FILTER
    )


def _possible_share(candidates: Candidates, estimate: PoleEstimate) -> float | None:
    """Return the share that a pole may have, or None if it need not be considered."""
    pole, window = estimate.pole, candidates.window
    if pole.imag and _LOCATED_WITHIN_STEP * estimate.bound <= window.spacing(pole.imag):
        # The resonance is surely there. Take the highest peak that it may have, in any response.
        width = max(abs(pole.real), _SHARPEST_WIDTH * estimate.bound)
        sharpest = attrs.evolve(estimate, pole=complex(width, pole.imag), bound=0.0)
        return float(sharpest.shares(window).max())
    if not pole.real > 0:
        return None
    # Its peak is unknown, so take the least that it adds to the samples nearest to it.
    near = np.argsort(np.abs(window.x - pole.imag))[:_NEAREST_SAMPLES]
    terms = np.abs(estimate.residues[:, None] / (1j * window.x[near] - pole))
    return float((terms / largest_response(window.envelope, window)[:, near]).min(axis=1).max())
