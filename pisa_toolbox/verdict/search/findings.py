"""What the search of the right half-plane has found."""

from __future__ import annotations

import attrs

from pisa_toolbox.verdict.criteria import BROAD_Q, TOLERATED_SHARE
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.search.pole_limits import MARGINAL_DAMPING
from pisa_toolbox.verdict.search.scan import ProjectionScan, Remainder


@attrs.frozen(eq=False)
class UndecidedPole:
    """A pole near the axis or to the right of it, which was neither counted nor refuted."""

    estimate: PoleEstimate
    share: float  # the largest that it may have


@attrs.frozen(eq=False)
class Findings:
    """Every pole in the right half-plane, or too near to it to tell, and what is left over."""

    confirmed: list[PoleEstimate]  # in the band, by rising magnitude
    unstable: list[PoleEstimate]  # the confirmed ones that are not marginal
    outside: list[PoleEstimate]  # confirmed too, but beyond the ends of the sweep
    mirror_artefacts: list[PoleEstimate]  # faint mirror images of stable poles; they do not count
    undecided: list[UndecidedPole]  # the largest first
    remainder: Remainder  # of the projection, without the confirmed poles
    scan: ProjectionScan
    solver_terms: list[PoleEstimate] = attrs.field(factory=list)  # see `solver_terms`

    @property
    def unexplained_level(self) -> float:
        """The largest share that looks unstable, and that no confirmed pole explains."""
        return self.remainder.level


def could_be_moved_across_axis(pole: complex, scan: ProjectionScan, remainder: Remainder) -> bool:
    """Whether an error that makes the data non-causal could have put a pole on the wrong side.

    Such an error is small and mostly broad. A large or a sharp remainder is more likely a pole.
    """
    is_broad = scan.points.real > abs(pole) / (2 * BROAD_Q)
    broad_level = remainder.shares[is_broad].max(initial=0)
    is_error_of_data = remainder.level / 2 < broad_level < TOLERATED_SHARE
    return is_error_of_data and abs(pole.real) < MARGINAL_DAMPING * broad_level * abs(pole)
