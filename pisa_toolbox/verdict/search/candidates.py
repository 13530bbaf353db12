"""The candidates for unstable poles, and the measurements by which `confirmation` judges them."""

from __future__ import annotations

import logging
from collections.abc import Callable

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import in_hertz
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel
from pisa_toolbox.verdict.model.screening import Screened
from pisa_toolbox.verdict.search.pole_limits import (
    ERROR_LIMITS,
    NARROW_FRACTION,
    ErrorLimits,
    PoleKind,
)
from pisa_toolbox.verdict.search.refit import RefitOutcome, refit_candidate
from pisa_toolbox.verdict.search.scan import ProjectionScan

_logger = logging.getLogger(__name__)


class Candidates:
    """The state of one search of the right half-plane, from the sample ``first`` upwards.

    ``from_models`` holds the poles of the local models that may be unstable, given their error
    bounds. Each ends up in ``confirmed`` or in ``unconfirmed``, unless it is refuted.
    """

    def __init__(
        self, samples: Screened, model: PiecewiseModel, first: int, on_refit: Callable[[], object]
    ) -> None:
        self.window, self.first = model.window, first
        self._samples, self._on_refit = samples, on_refit
        self.model_poles = model.estimates
        self._seeds = np.array([each.pole for each in model.estimates], complex)
        self.from_models = [each for each in model.estimates if each.pole.real + each.bound > 0]
        unstable = [each for each in self.from_models if each.pole.real > 0 and self.in_band(each)]
        self.broad = [each for each in unstable if not self.is_narrow(each)]
        self._narrow_poles = [each.pole for each in unstable if self.is_narrow(each)]
        broad_poles = np.array([each.pole for each in self.broad], complex)
        self.scan = ProjectionScan(model, first, broad_poles, samples.real)
        self.confirmed: list[PoleEstimate] = []
        self.unconfirmed: list[PoleEstimate] = []

    def is_narrow(self, estimate: PoleEstimate) -> bool:
        """Whether a pole spans so few samples that the projection would only repeat the model."""
        steps = max(1, NARROW_FRACTION * len(self.window))
        return bool(abs(estimate.pole.real) <= steps * self.window.spacing(estimate.pole.imag))

    def kind_of(self, estimate: PoleEstimate) -> PoleKind:
        """Return the kind of pole, which selects its row in the table of limits."""
        if estimate.ringing:
            return PoleKind.RINGING
        if self.is_narrow(estimate):
            return PoleKind.NARROW
        return PoleKind.DAMPED if estimate.pole.real < estimate.pole.imag else PoleKind.RUNAWAY

    def limits_for(self, estimate: PoleEstimate) -> ErrorLimits:
        """Return the limits on the relative error of this kind of pole."""
        return ERROR_LIMITS[self.kind_of(estimate)]

    def in_band(self, estimate: PoleEstimate, first: int | None = None) -> bool:
        """Whether a pole may lie between the sample ``first`` and the last, given its error."""
        pole, x = estimate.pole, self.window.x
        slack = min(estimate.bound, float(self.window.spacing(pole.imag)) / 2)
        low = x[self.first if first is None else first]
        return bool(abs(pole) + slack >= low and max(pole.real, pole.imag) - slack <= x[-1])

    def is_already_confirmed(self, estimate: PoleEstimate) -> bool:
        """Whether this is another estimate of a pole in ``confirmed``."""
        return any(estimate.repeats(known) for known in self.confirmed)

    def poles_to_cancel(
        self, poles: list[PoleEstimate], but: PoleEstimate | None = None
    ) -> list[complex]:
        """Return the poles to remove from the projection, to see what ``poles`` leave unexplained.

        The narrow candidates are always removed, as the projection cannot judge them.
        """
        known = [each.pole for each in poles if each is not but for _ in range(each.multiplicity)]
        return known + self._narrow_poles

    def unexplained_levels(self, poles: list[PoleEstimate]) -> Array:
        """Return, for each response, the largest unstable-looking share that ``poles`` leave."""
        return self.scan.remainder(self.poles_to_cancel(poles)).own_shares.max(axis=1)

    def refit(self, guess: complex) -> RefitOutcome:
        """Fit the samples around a guess again, and return what became of the pole."""
        self._on_refit()
        return refit_candidate(self.window, guess, self._seeds)

    def add_if_confirmed(self, outcome: RefitOutcome) -> bool:
        """Add the pole of a refit to ``confirmed`` if it is unstable; return whether it is new."""
        new = outcome.estimate
        if new is None or not outcome.side_is_known or new.pole.real < 0:
            return False
        # A repeated pole replaces the members of its cluster that were confirmed on their own.
        self.confirmed = [
            old
            for old in self.confirmed
            if old.multiplicity >= new.multiplicity or not new.repeats(old)
        ]
        if self.is_already_confirmed(new):
            return False
        self.confirmed.append(new)
        return True

    def log(self, candidate: PoleEstimate | complex, decision: str) -> None:
        """Say at the level DEBUG what was decided about a candidate, and why."""
        if not _logger.isEnabledFor(logging.DEBUG):
            return
        if isinstance(candidate, PoleEstimate):
            pole = candidate.pole
            figures = (
                f"{self.kind_of(candidate).value}, relative error {candidate.relative_error:.2g}, "
                f"share {candidate.shares(self.window).max():.2g}"
            )
        else:
            pole, figures = candidate, "proposed by the projection"
        point = complex(self._samples.to_plane(pole))
        place = f"{in_hertz(point.imag)} with the real part {in_hertz(point.real)}"
        _logger.debug("Candidate at %s (%s): %s.", place, figures, decision)
