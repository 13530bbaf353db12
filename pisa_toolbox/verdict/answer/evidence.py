"""All that a verdict rests on, and what follows from it."""

from __future__ import annotations

import functools

import attrs
import numpy as np
from scipy.ndimage import binary_dilation

from pisa_toolbox.base.arrays import Array, runs
from pisa_toolbox.verdict.answer.advice import Stretch
from pisa_toolbox.verdict.criteria import (
    BROAD_Q,
    FLANK_WIDTHS,
    REFERENCE_WIDTH,
    RINGING_Q,
    TOLERATED_SHARE,
)
from pisa_toolbox.verdict.model.limits import DetectionLimits
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel
from pisa_toolbox.verdict.model.screening import Screened
from pisa_toolbox.verdict.search.findings import Findings, UndecidedPole, could_be_moved_across_axis

_SPARE_SAMPLES = 3  # a poorly predicted stretch is widened by so many on each side
_QUALITY_FACTORS = [digit * 10**power for power in range(1, 7) for digit in (1, 2, 5)]
_FEWEST_SOUND = 10  # samples in a stretch that is offered as a band
_SWEEP_BELOW_POLE = 30  # a sweep starts this factor below a pole that reaches down to DC
_SUSPECT_RATIO = 3  # with so many unstable modes for each stable one, the data may be conjugated


@attrs.frozen(eq=False, slots=False)
class Evidence:
    """The model, the poles found and the detection limits, in the units of ``samples.window``."""

    samples: Screened
    model: PiecewiseModel
    findings: Findings
    limits: DetectionLimits
    margin: list[PoleEstimate]  # the least damped stable poles
    scattering: bool  # the data is known to be S-parameters
    periodic: bool  # every pole comes in many copies
    sign_known: bool  # the data must not be suspected of being conjugated

    @property
    def blocking(self) -> list[UndecidedPole]:
        """The undecided poles that are large enough to block "stable".

        Each counts with twice its share, as a fit may hold only half of a pole.
        """
        return [each for each in self.findings.undecided if 2 * each.share > TOLERATED_SHARE]

    @property
    def is_undersampled(self) -> bool:
        """Whether the model is unsure between the samples, which spoils its projection too."""
        return bool(self.limits.poorly_predicted.any() or self.blocking)

    def _detection_limits(self, width: float) -> Array:
        """Return, at each sample, the share from which a resonance of this width is not missed."""
        undecided = 2 * max((each.share for each in self.findings.undecided), default=0)
        least = self.limits.sensitivity(self.findings.unexplained_level, width)
        return np.maximum(least, undecided) * self.samples.filled[self.limits.first :]

    @functools.cached_property
    def sensitivities(self) -> Array:
        """At each sample, the smallest share of an unstable resonance that rules out "stable"."""
        return self._detection_limits(REFERENCE_WIDTH)

    @functools.cached_property
    def sharpest_q(self) -> Array:
        """At each sample, the Q up to which an instability of twice the response would show."""
        sharpest = np.zeros(self.sensitivities.size)
        for q in _QUALITY_FACTORS:
            sharpest[self._detection_limits(1 / (2 * q)) <= 2] = q
        return sharpest

    @functools.cached_property
    def broad_sensitivities(self) -> Array:
        """The same as `sensitivities` for a low-Q resonance, which the filter partly hides.

        It is taken to average no more noise than the broadest resonance that rings.
        """
        poles = self.samples.window.x[self.limits.first :] * (1 / (2 * BROAD_Q) + 1j)
        passed = np.abs(self.findings.scan.integrand.band(poles))
        return self._detection_limits(1 / (2 * RINGING_Q)) / passed

    @property
    def broad_sensitivity(self) -> float:
        """The median of `broad_sensitivities`, which half of the band reaches or betters."""
        return float(np.median(self.broad_sensitivities))

    @property
    def errors(self) -> Array:
        """The prediction error at each sample, relative to the response with its notches."""
        return self.limits.error * self.samples.filled

    def could_cross(self, pole: complex) -> bool:
        """Whether errors in the data could have put this pole on the wrong side of the axis."""
        return could_be_moved_across_axis(pole, self.findings.scan, self.findings.remainder)

    @property
    def unstable(self) -> list[PoleEstimate]:
        """The poles that make the verdict "unstable"."""
        return self.findings.unstable

    def _residues_have_sign(self, sign: int) -> bool:
        """Whether in some response every unstable mode has a nearly real residue of this sign.

        At a driving point, a resonant tank has the positive residue 1 / (2 C).
        """
        residues = np.array([each.residues for each in self.findings.confirmed])
        return bool(np.all(sign * residues.real > np.abs(residues.imag), axis=0).any())

    def _conjugate_is_passive(self) -> bool:
        """Whether the conjugate of the data would be the response of a passive circuit."""
        window = self.samples.window
        data = window.data * window.scale
        if self.scattering:
            return bool(np.abs(data).max() <= 1)
        resonant = all(each.pole.imag for each in self.findings.confirmed)
        return resonant and len(data) == 1 and data.real.min() >= 0 and self._residues_have_sign(-1)

    @property
    def mostly_unstable(self) -> bool:
        """Whether unstable modes so outnumber the stable ones that conjugated data is likely.

        Conjugation mirrors each pole and negates its residue. At a driving point, a true resonance
        has a positive residue on either side of the axis, which tells the two apart.
        """
        many = len(self.findings.confirmed) >= _SUSPECT_RATIO * max(len(self.margin), 1)
        return many and not (self.sign_known or self._residues_have_sign(1))

    @property
    def conjugated(self) -> bool:
        """Whether the poles lie as they would if the sign of j, or of a delay, were wrong."""
        modes = self.findings.confirmed
        if self.sign_known or not modes:
            return False
        # Only a ringing pole's residue is fixed well enough to go by its sign.
        genuine = any(each.ringing for each in modes) and self._residues_have_sign(1)
        if (
            self.findings.unexplained_level > TOLERATED_SHARE
            and len(modes) > 2 * len(self.margin)
            and not genuine
        ):
            return True
        return not self.margin and (self.mostly_unstable or self._conjugate_is_passive())

    def around(self, estimate: PoleEstimate) -> Stretch:
        """Return the frequencies to sweep in order to determine a pole, joined to the band."""
        x, pole = self.samples.window.x, estimate.pole
        width = FLANK_WIDTHS * (abs(pole.real) + estimate.bound)
        low, high = max(pole.imag - width, abs(pole) / _SWEEP_BELOW_POLE), pole.imag + width
        return min(low, x[-1]), max(high, x[0])

    @functools.cached_property
    def poorly_predicted_stretches(self) -> list[Stretch]:
        """The stretches where samples cannot be predicted from their neighbours."""
        x = self.samples.window.x
        return [
            (x[a], x[b])
            for a, b in runs(
                binary_dilation(self.limits.poorly_predicted, iterations=_SPARE_SAMPLES)
            )
        ]

    @functools.cached_property
    def unsound(self) -> list[Stretch]:
        """The stretches that keep the verdict from "stable"."""
        x, findings = self.samples.window.x, self.findings
        poles = [*findings.confirmed, *findings.outside, *(each.estimate for each in self.blocking)]
        stretches = self.poorly_predicted_stretches + [self.around(each) for each in poles]
        if not stretches:
            faulty = findings.scan.points[findings.remainder.shares > TOLERATED_SHARE]
            stretches = [(max(p.imag - p.real, x[0]), min(p.imag + p.real, x[-1])) for p in faulty]
        return stretches

    @property
    def sound(self) -> list[Stretch]:
        """The stretches in which nothing stands against "stable", the longest first."""
        x = self.samples.window.x
        bad = np.zeros(x.size, bool)
        for low, high in self.unsound:
            start, stop = np.searchsorted(x, [low, high])
            bad[max(start - 2, 0) : stop + 2] = True
        bad[: self.limits.first] = True
        long = [(a, b) for a, b in runs(~bad) if b - a >= min(_FEWEST_SOUND, x.size - 2)]
        return [(x[a], x[b]) for a, b in sorted(long, key=lambda run: run[0] - run[1])]
