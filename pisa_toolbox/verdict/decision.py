"""From findings and limits to a verdict, its reason and the next simulation."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import engineering, in_hertz
from pisa_toolbox.fitting.refit import Sighting
from pisa_toolbox.verdict import limits as grid
from pisa_toolbox.verdict.findings import MODEL_FAULT, NEGLIGIBLE, Findings, could_cross
from pisa_toolbox.verdict.limits import Limits
from pisa_toolbox.verdict.margin import MODES
from pisa_toolbox.verdict.screening import Screened

STABLE, UNSTABLE, INCONCLUSIVE = "stable", "unstable", "inconclusive"
_FEWEST_SAMPLES = 20  # fewer cannot check a fit
_ONE_SIDED = 3  # unstable modes without a single stable one: no circuit is like that
_LOPSIDED = 4  # unstable modes for each stable one, beyond which the data deserves a look
_ADD = "add next_frequencies to the simulation"
_CONJUGATE = "if the data has a conjugated sign convention, exp(-jwt), conjugate it"


@attrs.frozen(eq=False)
class Verdict:
    """``wanted`` holds the next frequencies, in the window's units."""

    verdict: str
    reason: str
    wanted: Array = attrs.field(factory=lambda: np.zeros(0))


def _percent(share: float) -> str:
    rounded = float(f"{share:.2g}")
    return f"{1e6 * rounded:g} ppm" if share < 1e-4 else f"{100 * rounded:g} %"


@attrs.frozen(eq=False)
class Evidence:
    """All that the verdict rests on."""

    samples: Screened
    findings: Findings
    limits: Limits
    margin: list[Sighting]
    scattering: bool  # the data is known to be S-parameters
    periodic: bool  # every pole comes in many copies

    @property
    def unexplained(self) -> float:
        """The unstable-looking part that no pole explains, relative to the response."""
        size = self.findings.remainder.size
        return size if size > NEGLIGIBLE else 0.0

    def _where(self, pole: complex) -> str:
        point = complex(self.samples.to_plane(pole))
        return (
            f"at {in_hertz(point.imag)}"
            if pole.imag
            else f"on the real axis at {in_hertz(point.real)}"
        )

    def _between(self, low: float, high: float) -> str:
        return "between {} and {}".format(
            *map(engineering, self.samples.to_hertz(np.array([low, high])))
        )

    def _looks_passive(self) -> bool:
        """Whether the conjugate would be a passive one-port, resonant where the poles are."""
        window = self.samples.window
        data = window.data * window.scale
        if self.scattering:
            return bool(np.abs(data).max() <= 1)
        peaks = all(each.residues[0].real < 0 < each.pole.imag for each in self.findings.unstable)
        return peaks and bool(data[0].real.min() >= 0) and len(data) == 1

    def _is_mirrored(self) -> bool:
        """Whether the poles lie as they would if the sign of j, or of a delay, were wrong."""
        count, stable = len(self.findings.unstable), min(len(self.margin), MODES)
        if self.periodic or not count:
            return False
        if self.unexplained > MODEL_FAULT and (not stable or count > 2 * stable):
            return True
        return not stable and (count >= _ONE_SIDED or self._looks_passive())

    def _unstable(self) -> Verdict:
        modes = self.findings.unstable
        worst = max(modes, key=lambda each: each.pole.real)
        growth = engineering(1 / (worst.pole.real * self.samples.window.unit), "s", 3)
        action = "oscillates" if worst.pole.imag else "runs away from its operating point"
        where = f" {self._where(worst.pole)}" if worst.pole.imag else ""
        reason = f"The circuit {action}{where}, growing by a factor e every {growth}"
        if len(modes) > 1:
            reason += f", the fastest of {len(modes)} unstable modes"
        if worst.multiplicity > 1:
            reason += f" ({worst.multiplicity} poles coincide there, and are listed as one)"
        reason += ": add loss at the critical node"
        doubts = (self.findings.doubtful, self.findings.fragile, self.findings.suspect)
        if any(doubts) or self.limits.blind.any():
            reason += "; there may be more unstable poles than this data can confirm"
        if not self.periodic and len(modes) > _LOPSIDED * max(len(self.margin), 1):
            reason += f"; so many unstable modes are suspect: {_CONJUGATE}"
        if self.unexplained:
            reason += f"; {self._fault()}, and the error bounds do not cover it"
        return Verdict(UNSTABLE, reason + ".")

    def _fault(self) -> str:
        return (
            f"an unstable-looking part of {_percent(self.unexplained)} that no pole explains "
            "points to a non-causal model or to measurement errors"
        )

    def _doubt(self) -> Verdict:
        x = self.samples.window.x
        poles = [(each.pole, each.bound) for each in self.findings.doubtful]
        poles += [(self.findings.suspect, 0.0)] if self.findings.suspect else []
        pole, error = poles[0]
        if max(pole.real, pole.imag) > x[-1] or abs(pole) < x[0] or 0 < pole.imag < x[0]:
            doubt = f"The data points to an unstable pole {self._where(pole)}, outside its band"
        elif error >= abs(pole.real):
            doubt = (
                f"A resonance {self._where(pole)} is too sharp for these samples to tell whether "
                "it grows or decays (or it has no loss at all, or is a glitch)"
            )
        else:
            doubt = (
                f"There are signs of an unstable pole {self._where(pole)} that no refit confirms "
                "(it may be faint, or the model non-causal)"
            )
        wanted = np.concatenate([grid.around(x, *each) for each in poles])
        return Verdict(INCONCLUSIVE, f"{doubt}: {_ADD}.", np.r_[wanted, self.limits.refinement(x)])

    def decide(self) -> Verdict:
        """The first rule that applies."""
        x, findings, blind = self.samples.window.x, self.findings, self.limits.blind
        if x.size < _FEWEST_SAMPLES:
            reason = f"{x.size} samples are too few for a verdict: {_ADD}."
            return Verdict(INCONCLUSIVE, reason, grid.between(x, 200 // x.size))
        if not self.samples.window.data.imag.any():
            reason = "The responses are real numbers, without a phase: give the complex values."
            return Verdict(INCONCLUSIVE, reason)
        if self._is_mirrored():
            reason = (
                "Nearly every resonance looks unstable, which points to the data and not the "
                f"circuit: {_CONJUGATE}; if a delay is undersampled, {_ADD}."
            )
            return Verdict(INCONCLUSIVE, reason, grid.between(x, 3))
        if findings.unstable:
            return self._unstable()
        if findings.fragile:
            reason = (
                f"The data has a barely unstable pole {self._where(findings.fragile[0].pole)}, but "
                f"{self._fault()}, which could have moved it across the axis: add margin there, "
                "or simulate with causal models."
            )
            return Verdict(INCONCLUSIVE, reason)
        if blind.any():
            reason = (
                f"The samples {self._between(*x[blind][[0, -1]])} are too sparse or too noisy "
                f"(errors up to {_percent(self.limits.noise[blind].max())}) to show an "
                f"instability: {_ADD}."
            )
            return Verdict(INCONCLUSIVE, reason, self.limits.refinement(x))
        if self.unexplained > MODEL_FAULT and not findings.doubtful:
            reason = (
                f"An unstable-looking part of {_percent(self.unexplained)} of the response is "
                f"explained by no confirmed pole: look for a non-causal model or a negative "
                f"delay; {_CONJUGATE}; otherwise {_ADD}."
            )
            wanted = self._doubt().wanted if findings.suspect else grid.between(x, 3)
            return Verdict(INCONCLUSIVE, reason, wanted)
        if findings.doubtful or findings.suspect:
            return self._doubt()
        reason = (
            f"No unstable pole lies {self._between(x[0], x[-1])}, where one of "
            f"{_percent(grid.REFERENCE_WIDTH)} half-width that changes a probed response by "
            f"{_percent(self.sensitivity)} would have shown"
        )
        if self.unexplained:
            reason += f"; {self._fault()}"
        if self.margin and could_cross(pole := self.margin[0].pole, self.unexplained):
            reason += f", and is larger than the margin of the pole {self._where(pole)}"
        return Verdict(STABLE, reason + ".")

    @property
    def sensitivity(self) -> float:
        """The smallest instability, relative to the response, that shows all over the band."""
        return float(max(self.limits.sensitivity.max(), 2 * self.unexplained, NEGLIGIBLE))
