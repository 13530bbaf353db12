"""From the evidence to a verdict and its reason: a plain sentence, then a line for each detail."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.display import engineering, in_hertz, percent
from pisa_toolbox.verdict.advice import Stretch
from pisa_toolbox.verdict.criteria import (
    INCONCLUSIVE,
    NEGLIGIBLE,
    REFERENCE_WIDTH,
    STABLE,
    STANDS_OUT,
    TOLERATED,
    UNSTABLE,
)
from pisa_toolbox.verdict.evidence import Evidence

THIN_DAMPING = 0.05  # a stable resonance with less, or a Q above 10, is named in the verdict
_CONJUGATE = "If the data has a conjugated sign convention, exp(-jwt), conjugate it."
_CAUSES = "A non-causal model or an error of calibration leaves such a part."


@attrs.frozen(eq=False)
class Decision:
    """``wanted`` holds the stretches to sample more densely, in the window's units."""

    verdict: str
    lines: list[str]
    wanted: list[Stretch] = attrs.field(factory=list)


def _where(evidence: Evidence, pole: complex) -> str:
    point = complex(evidence.samples.to_plane(pole))
    return (
        f"at {in_hertz(point.imag)}" if pole.imag else f"on the real axis at {in_hertz(point.real)}"
    )


def _span(evidence: Evidence, stretch: Stretch) -> str:
    return " to ".join(map(engineering, evidence.samples.to_hertz(np.array(stretch))))


def _fault(evidence: Evidence) -> str:
    """Causes are offered only for a part too large to come from rounding."""
    fault = evidence.findings.fault
    text = f"An unstable-looking part of {percent(fault)} of the response is explained by no pole."
    return f"{text} {_CAUSES}" if fault > TOLERATED / 100 else text


def _blemishes(evidence: Evidence) -> list[str]:
    """What is wrong with the data without changing the verdict."""
    lines, x = [], evidence.samples.window.x
    if (aside := x[evidence.limits.set_aside]).size:
        places = ", ".join(map(engineering, evidence.samples.to_hertz(aside[:5])))
        more = f" and {aside.size - 5} more" if aside.size > 5 else ""
        lines.append(f"Lone bad samples were set aside: {places}{more}.")
    if evidence.findings.fault and not evidence.unsound_sampling:
        lines.append(_fault(evidence))
    return lines


def _explain_unstable(evidence: Evidence) -> Decision:
    modes = evidence.unstable
    worst = max(modes, key=lambda each: each.pole.real)
    growth = engineering(1 / (worst.pole.real * evidence.samples.window.unit), "s", 3)
    action = "runs away from its operating point"
    if worst.pole.imag:
        action = f"oscillates {_where(evidence, worst.pole)}"
    lines = [f"The circuit {action}, growing by a factor e every {growth}."]
    if len(modes) > 1:
        lines.append(f"That is the fastest of {len(modes)} unstable modes.")
    if worst.multiplicity > 1:
        lines.append(f"{worst.multiplicity} poles coincide there, and are listed as one.")
    findings = evidence.findings
    unsure = findings.outside or findings.fault > TOLERATED or len(modes) < len(findings.unstable)
    if unsure or evidence.unsound_sampling:
        lines.append("There may be more unstable poles than this data can confirm.")
    if evidence.lopsided:
        lines.append(f"So many unstable modes are suspect. {_CONJUGATE}")
    return Decision(UNSTABLE, lines + _blemishes(evidence))


def _explain_stable(evidence: Evidence) -> Decision:
    x, first, findings = evidence.samples.window.x, evidence.limits.first, evidence.findings
    lines = [f"No unstable pole lies from {_span(evidence, (x[first], x[-1]))}."]
    pole = evidence.margin[0].pole if evidence.margin else complex(-1)
    if (
        damping := -pole.real / abs(evidence.samples.to_plane(pole)) * evidence.samples.window.unit
    ) < THIN_DAMPING:
        lines.append(
            f"The margin is thin: the resonance {_where(evidence, pole)} has a damping of "
            f"{damping:.2g}, a Q of {float(f'{0.5 / damping:.3g}'):g}."
        )
    sensitivities = evidence.sensitivities
    shown = (
        f"An unstable resonance of {percent(REFERENCE_WIDTH)} half-width would have shown if it "
        f"changed the response by {percent(sensitivities.max())}"
    )
    if sensitivities.max() > 2 * TOLERATED:
        worst = engineering(float(evidence.samples.to_hertz(x[first + sensitivities.argmax()])))
        shown += f" near {worst}, and by {percent(np.median(sensitivities))} in half of the band"
    lines += [f"{shown}.", *_blemishes(evidence)]
    errors = evidence.limits.error[first:]
    if errors.max() > max(STANDS_OUT * np.median(errors), TOLERATED / 100):
        place = engineering(float(evidence.samples.freq[first + errors.argmax()]))
        lines.append(f"The samples near {place} are predicted only to {percent(errors.max())}.")
    if findings.doubts and (doubt := findings.doubts[0]).share > NEGLIGIBLE:
        lines.append(
            f"A feature of {percent(doubt.share)} {_where(evidence, doubt.estimate.pole)} is too "
            "small to tell from a blemish."
        )
    if evidence.margin and evidence.could_cross(pole):
        lines.append(f"That part is larger than the margin of the pole {_where(evidence, pole)}.")
    for each in findings.outside:
        lines.append(f"An unstable pole lies outside this band, {_where(evidence, each.pole)}.")
    return Decision(STABLE, lines)


def _obstacle(evidence: Evidence, chosen_band: bool) -> list[str]:
    """The first thing that stands against "stable", if anything does."""
    findings, limits = evidence.findings, evidence.limits
    if findings.outside and not chosen_band:
        place = _where(evidence, findings.outside[0].pole)
        return [f"The data points to an unstable pole {place}, outside its band."]
    if stretches := evidence.blind_stretches:
        span = _span(evidence, (stretches[0][0], stretches[-1][1]))
        error = percent(min(limits.error[limits.blind].max(), 1))
        return [
            f"The samples from {span} are too sparse or too noisy for a verdict.",
            f"A sample that is left out there is predicted with an error of up to {error}.",
        ]
    unexplained = findings.fault > TOLERATED
    if evidence.blocking and not unexplained:
        estimate = evidence.blocking[0].estimate
        place = _where(evidence, estimate.pole)
        if estimate.located:
            return [f"There are signs of an unstable pole {place} that no refit confirms."]
        return [
            f"A resonance {place} is too sharp for these samples.",
            "They cannot tell whether it grows, decays or has no loss at all.",
        ]
    if unexplained:
        return [
            "Part of the response looks unstable, but fits no pole.",
            _fault(evidence),
            _CONJUGATE,
        ]
    return []


def decide(evidence: Evidence, chosen_band: bool) -> Decision:
    """The first rule that applies. ``chosen_band`` says that the user has narrowed the band."""
    window, findings = evidence.samples.window, evidence.findings
    if not window.data.imag.any():
        lines = ["The responses are real numbers, without a phase.", "Give the complex values."]
        return Decision(INCONCLUSIVE, lines)
    if evidence.conjugated:
        lines = [
            "Nearly every resonance looks unstable, which points to the data and not the circuit.",
            f"{_CONJUGATE} An undersampled delay can look the same.",
        ]
        if findings.fault > TOLERATED:
            lines.append(_fault(evidence))
        return Decision(INCONCLUSIVE, lines, [(window.x[0], window.x[-1])])
    if evidence.unstable:
        return _explain_unstable(evidence)
    if findings.unstable:
        lines = [
            f"The data has a barely unstable pole {_where(evidence, findings.unstable[0].pole)}.",
            f"{_fault(evidence)} Its cause could have moved the pole across the axis.",
            "Add margin there, or remove that cause.",
        ]
        return Decision(INCONCLUSIVE, lines)
    if not (lines := _obstacle(evidence, chosen_band)):
        return _explain_stable(evidence)
    if sound := sorted(evidence.sound[:3]):
        spans = ", and from ".join(_span(evidence, stretch) for stretch in sound)
        lines.append(f"The data is sound from {spans}: give that as the band for a verdict there.")
    return Decision(INCONCLUSIVE, lines, evidence.unsound)
