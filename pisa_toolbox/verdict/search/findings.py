"""The search of the right half-plane. The pieces and the projection propose; refits decide.

A candidate ends in one of three ways. It is *confirmed*. It is *refuted*, by a refit that puts it
left of the axis or by a projection that shows nothing there. Or it stays as a *doubt*: a narrow
one in a list, and a broad one in what is left of the projection.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from pisa_toolbox.verdict.criteria import (
    CLOSE,
    LARGE,
    NEGLIGIBLE,
    OVER_FAULTS,
    PINNED,
    STANDS_OUT,
    TIGHT,
)
from pisa_toolbox.verdict.model.limits import largest
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel
from pisa_toolbox.verdict.search.candidates import Search
from pisa_toolbox.verdict.search.scan import Remainder, Scan


@attrs.frozen(eq=False)
class Doubt:
    """A pole near the axis or right of it, that is neither confirmed nor refuted."""

    estimate: PoleEstimate
    share: float


@attrs.frozen(eq=False)
class Findings:
    """Everything in the right half-plane, or too near it to tell."""

    unstable: list[PoleEstimate]
    outside: list[PoleEstimate]  # confirmed too, but beyond the ends of the sweep
    echoes: list[PoleEstimate]  # faint mirror images of stable poles, which are not counted
    doubts: list[Doubt]  # the largest first
    remainder: Remainder
    scan: Scan

    @property
    def fault(self) -> float:
        """The share of the unstable-looking part that no confirmed pole explains."""
        share = float(self.remainder.shares.max())
        return share if share > NEGLIGIBLE else 0.0


def _stands_out(search: Search, estimate: PoleEstimate, among: list[PoleEstimate]) -> bool:
    """Whether a confirmed pole is more than the faults of each response could make.

    Faults of models and of calibrations are broad and faint. So the broader and the fainter a
    pole is, the more closely it must be fixed.
    """
    pole, error, shares = estimate.pole, estimate.relative_error, estimate.shares(search.window)
    large = shares.max() > LARGE
    if (estimate.ringing and error < PINNED) or (large and error < CLOSE):
        return True
    if not (narrow := search.is_narrow(estimate)):
        shares = search.scan.shares(pole, search.cancelled(among, but=estimate))
        large = shares.max() > LARGE
    if narrow or estimate.ringing:
        resolved = narrow and pole.real > search.window.spacing(pole.imag)
        limit = 1 if large or resolved else 1 / 2
    else:
        limit = TIGHT if large or pole.real < pole.imag else PINNED
    least = np.clip(OVER_FAULTS * search.faults(among), NEGLIGIBLE, LARGE)
    return error < limit and bool(np.any(shares > least))


def _doubt(search: Search, estimate: PoleEstimate) -> Doubt | None:
    """None for a broad pole that is not borne out, as the projection's remainder stands for it."""
    pole, window = estimate.pole, search.window
    if not search.is_narrow(estimate):
        if pole.real < estimate.bound:
            return None
        others = [each for each in search.found if each is not estimate]
        seen = search.scan.shares(pole, search.cancelled(others))
        # Near an end of the band, the projection's filter hides even a resonance.
        hidden = STANDS_OUT * seen.max() < estimate.shares(window).max()
        borne_out = np.any(seen > STANDS_OUT * search.faults([*others, estimate]))
        if not (borne_out or (hidden and estimate.ringing and estimate.relative_error < TIGHT)):
            return None
    if STANDS_OUT * estimate.bound > window.spacing(pole.imag) or not pole.imag:
        # A loose pole counts for what it adds to three samples, which cannot be argued away.
        near = np.argsort(np.abs(window.x - pole.imag))[:3]
        terms = np.abs(estimate.residues[:, None] / (1j * window.x[near] - pole))
        share = (terms / largest(window.envelope, window)[:, near]).min(axis=1).max()
        return Doubt(estimate, float(share)) if pole.real > 0 else None
    # A resonance that is surely there counts in any response, and as sharp as it may well be.
    width = max(abs(pole.real), CLOSE * estimate.bound)
    sharp = attrs.evolve(estimate, pole=complex(width, pole.imag), bound=0.0)
    return Doubt(estimate, float(sharp.shares(window).max()))


def find_unstable(
    model: PiecewiseModel, first: int, real: bool, tick: Callable[[], object]
) -> Findings:
    """Search from the sample ``first`` up, and call ``tick`` at each refit.

    A ``real`` system has the mirror image of each pole.
    """
    search = Search(model, first, real, tick)
    search.follow_pieces()
    search.follow_projection()
    confirmed = [each for each in search.found if not search.is_refuted(each, search.found)]
    echoes = [each for each in confirmed if search.is_echo(each)]
    kept = confirmed = [each for each in confirmed if each not in echoes]
    # A pole that is dropped adds to the faults, against which the others must stand out again.
    while (standing := [each for each in kept if _stands_out(search, each, kept + echoes)]) != kept:
        kept = standing
    unsure = [
        each
        for each in search.undecided
        if not (search.is_known(each) or search.is_refuted(each, search.found))
    ]
    doubts = [_doubt(search, each) for each in unsure + confirmed if each not in kept]
    kept = sorted(kept, key=lambda each: abs(each.pole))
    return Findings(
        unstable=[each for each in kept if search.in_band(each, first=0)],
        outside=[each for each in kept if not search.in_band(each, first=0)],
        echoes=echoes,
        doubts=sorted(filter(None, doubts), key=lambda doubt: -doubt.share),
        remainder=search.scan.remainder(search.cancelled(kept)),
        scan=search.scan,
    )
