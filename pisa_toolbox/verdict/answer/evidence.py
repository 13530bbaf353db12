"""All that a verdict rests on, and what follows from it."""

from __future__ import annotations

import functools

import attrs
import numpy as np
from scipy.ndimage import binary_dilation

from pisa_toolbox.base.arrays import Array, runs
from pisa_toolbox.verdict.answer.advice import Stretch
from pisa_toolbox.verdict.criteria import BROAD_Q, FLANK, REFERENCE_WIDTH, RINGING_Q, TOLERATED
from pisa_toolbox.verdict.model.limits import Limits
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel
from pisa_toolbox.verdict.model.screening import Screened
from pisa_toolbox.verdict.search.findings import Doubt, Findings

_REACH = 0.75  # times the fault: lines with loss but not its phase moved a damping by up to 0.4
_QUALITY_FACTORS = [digit * 10**power for power in range(1, 7) for digit in (1, 2, 5)]
_FEWEST_SOUND = 10  # samples in a stretch that is offered as a band
_BELOW = 30  # a sweep starts this factor below a pole that reaches down to DC
_LOPSIDED = 3  # unstable modes for each stable one, from which the data deserves a second look


@attrs.frozen(eq=False, slots=False)
class Evidence:
    """Frequencies and poles are in the units of ``samples.window``."""

    samples: Screened
    model: PiecewiseModel
    findings: Findings
    limits: Limits
    margin: list[PoleEstimate]
    scattering: bool  # the data is known to be S-parameters
    periodic: bool  # every pole comes in many copies
    sign_known: bool  # the data is not conjugated, or its copies of a pole would only seem so

    @property
    def blocking(self) -> list[Doubt]:
        """The doubts that are too large to be tolerated. A fit may hold only half of a pole."""
        return [doubt for doubt in self.findings.doubts if 2 * doubt.share > TOLERATED]

    @property
    def unsound_sampling(self) -> bool:
        """Whether the model is unsure between the samples, which spoils its projection too."""
        return bool(self.limits.blind.any() or self.blocking)

    def _least_seen(self, width: float) -> Array:
        doubts = 2 * max((doubt.share for doubt in self.findings.doubts), default=0)
        least = np.maximum(self.limits.sensitivity(self.findings.fault, width), doubts)
        return least * self.samples.filled[self.limits.first :]

    @functools.cached_property
    def sensitivities(self) -> Array:
        """At each sample of the band, the smallest instability that rules out "stable"."""
        return self._least_seen(REFERENCE_WIDTH)

    @functools.cached_property
    def sharpest_q(self) -> Array:
        """At each sample of the band, the Q up to which one of twice the response does so."""
        sharpest = np.zeros(self.sensitivities.size)
        for q in _QUALITY_FACTORS:
            sharpest[self._least_seen(1 / (2 * q)) <= 2] = q
        return sharpest

    @functools.cached_property
    def broad_sensitivities(self) -> Array:
        """The same for a broad resonance, of which the projection's filter hides a part.

        It is taken to average no more noise than the broadest one that rings.
        """
        poles = self.samples.window.x[self.limits.first :] * (1 / (2 * BROAD_Q) + 1j)
        passed = np.abs(self.findings.scan.integrand.band(poles))
        return self._least_seen(1 / (2 * RINGING_Q)) / passed

    @property
    def broad_sensitivity(self) -> float:
        """What that figure is at most, in half of the band."""
        return float(np.median(self.broad_sensitivities))

    @property
    def errors(self) -> Array:
        """Those of prediction at each sample, as shares of the response itself, notches and all."""
        return self.limits.error * self.samples.filled

    def could_cross(self, pole: complex) -> bool:
        """Whether a fault of causality, which is mostly broad, could have put it over the axis."""
        points, shares = self.findings.scan.points, self.findings.remainder.shares
        fault = shares[points.real > abs(pole) / (2 * BROAD_Q)].max(initial=0)
        of_the_data = self.findings.fault / 2 < fault < TOLERATED
        return of_the_data and abs(pole.real) < _REACH * fault * abs(pole)

    @functools.cached_property
    def unstable(self) -> list[PoleEstimate]:
        """The confirmed poles whose side no fault of the data could have changed."""
        return [each for each in self.findings.unstable if not self.could_cross(each.pole)]

    def _resonate_like_tanks(self, sign: int) -> bool:
        """Whether in some response every unstable mode has a residue near ``sign`` / (2 C)."""
        residues = np.array([each.residues for each in self.findings.unstable])
        return bool(np.all(sign * residues.real > np.abs(residues.imag), axis=0).any())

    def _conjugate_is_passive(self) -> bool:
        window = self.samples.window
        data = window.data * window.scale
        if self.scattering:
            return bool(np.abs(data).max() <= 1)
        resonant = all(each.pole.imag for each in self.findings.unstable)
        return (
            resonant and len(data) == 1 and data.real.min() >= 0 and self._resonate_like_tanks(-1)
        )

    @property
    def lopsided(self) -> bool:
        """Whether unstable modes so outnumber the stable ones that conjugated data is likely.

        Conjugation mirrors each pole and turns its residue round. At a driving point, a true
        resonance has the residue 1 / (2 C) > 0 on either side of the axis, which tells them apart.
        """
        many = len(self.findings.unstable) >= _LOPSIDED * max(len(self.margin), 1)
        return many and not (self.sign_known or self._resonate_like_tanks(1))

    @property
    def conjugated(self) -> bool:
        """Whether the poles lie as they would if the sign of j, or of a delay, were wrong."""
        modes = self.findings.unstable
        if self.sign_known or not modes:
            return False
        # Only a ringing pole's residue is fixed well enough to go by its sign.
        genuine = any(each.ringing for each in modes) and self._resonate_like_tanks(1)
        if self.findings.fault > TOLERATED and len(modes) > 2 * len(self.margin) and not genuine:
            return True
        return not self.margin and (self.lopsided or self._conjugate_is_passive())

    def around(self, estimate: PoleEstimate) -> Stretch:
        """The frequencies that would fix a pole: across it, and up to it if it is outside."""
        x, pole = self.samples.window.x, estimate.pole
        width = FLANK * (abs(pole.real) + estimate.bound)
        low, high = max(pole.imag - width, abs(pole) / _BELOW), pole.imag + width
        return min(low, x[-1]), max(high, x[0])

    @functools.cached_property
    def blind_stretches(self) -> list[Stretch]:
        """Where the samples do not predict each other, with a few samples to spare."""
        x = self.samples.window.x
        return [(x[a], x[b]) for a, b in runs(binary_dilation(self.limits.blind, iterations=FLANK))]

    @functools.cached_property
    def unsound(self) -> list[Stretch]:
        """The stretches that keep the verdict from "stable"."""
        x, findings = self.samples.window.x, self.findings
        poles = [*findings.unstable, *findings.outside, *(each.estimate for each in self.blocking)]
        stretches = self.blind_stretches + [self.around(each) for each in poles]
        if not stretches:
            faulty = findings.scan.points[findings.remainder.shares > TOLERATED]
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
