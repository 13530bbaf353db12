"""A decision in words: a plain sentence, then a line for each detail.

A result that builds on the verdict takes the parts that it needs, and edits none of them.
"""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import quantile
from pisa_toolbox.base.display import engineering, in_hertz, percent
from pisa_toolbox.verdict.answer.advice import Stretch
from pisa_toolbox.verdict.answer.decision import LOCAL_CAUSES, Cause, Decision
from pisa_toolbox.verdict.answer.evidence import Evidence
from pisa_toolbox.verdict.criteria import LARGE, NEGLIGIBLE, STANDS_OUT, TOLERATED

THIN_DAMPING = 0.05  # a stable resonance with less, or a Q above 10, is named in the verdict
_WORTH_NAMING = 1.25e-3  # the share from which an error is more than rounding
_LISTED = 5  # places in one sentence
_CONJUGATE = (
    "If the data is in the convention exp(-jwt), set conjugated=True (--conjugated yes); if it "
    "surely is not, conjugated=False (--conjugated no)."
)
_CAUSES = "A non-causal model or an error of calibration leaves such a part."


def growth(pole: complex) -> str:
    """How fast an unstable pole, in rad/s, grows."""
    return f"by a factor e every {engineering(1 / pole.real, 's', 3)}"


def thin_resonance(pole: complex) -> str | None:
    """A stable pole in rad/s, if it has too little damping."""
    if (damping := -pole.real / abs(pole)) >= THIN_DAMPING:
        return None
    return (
        f"the resonance at {in_hertz(pole.imag)} has a damping of {damping:.2g}, a Q of "
        f"{float(f'{1 / (2 * damping):.3g}'):g}"
    )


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
    return f"{text} {_CAUSES}" if fault > _WORTH_NAMING else text


def _blemishes(evidence: Evidence) -> list[str]:
    """What is wrong with the data without changing the verdict."""
    lines, x = [], evidence.samples.window.x
    if evidence.samples.interpolated:
        lines.append(
            f"The data is interpolated from {x.size} samples, and shows no more than those."
        )
    if (aside := x[evidence.limits.set_aside]).size:
        places = ", ".join(map(engineering, evidence.samples.to_hertz(aside[:_LISTED])))
        more = f" and {aside.size - _LISTED} more" if aside.size > _LISTED else ""
        lines.append(f"Lone bad samples were set aside: {places}{more}.")
    for each in evidence.findings.echoes[:1]:
        lines.append(
            f"A faint unstable-looking term {_where(evidence, each.pole)} mirrors a far larger "
            "stable pole, as overdrive or interpolation makes it: if in doubt, lower the drive."
        )
    if evidence.findings.fault and not evidence.unsound_sampling:
        lines.append(_fault(evidence))
    return lines


def _unstable(evidence: Evidence, subject: str | None) -> list[str]:
    modes, findings = evidence.unstable, evidence.findings
    worst = max(modes, key=lambda each: each.pole.real)
    action = "runs away from its operating point"
    if worst.pole.imag:
        action = f"oscillates {_where(evidence, worst.pole)}"
    rate = growth(complex(evidence.samples.to_plane(worst.pole)))
    lines = [f"{subject or 'The circuit'} {action}, growing {rate}."]
    if len(modes) > 1 and not evidence.periodic:  # where they are mostly copies of one
        lines.append(f"That is the fastest of {len(modes)} unstable modes.")
    # A repeated pole's simple residue says nothing of its size.
    share = max(each.shares(evidence.samples.window).max() for each in modes)
    if worst.multiplicity == 1 and share < TOLERATED:
        lines.append(
            f"It is faint here, {percent(share)} of the response: probe nearer to see it well."
        )
    if worst.multiplicity > 1:
        lines.append(f"{worst.multiplicity} poles coincide there, and are listed as one.")
    unsure = findings.outside or findings.fault > TOLERATED or len(modes) < len(findings.unstable)
    if unsure or evidence.unsound_sampling:
        lines.append("There may be more unstable poles than this data can confirm.")
    if evidence.lopsided:
        lines.append(f"So many unstable modes are suspect. {_CONJUGATE}")
    return lines + _blemishes(evidence)


def _sight(evidence: Evidence) -> str:
    """What could not have hidden from these samples."""
    sharpest, broad = evidence.sharpest_q, evidence.broad_sensitivity
    least, usual = sharpest.min(), quantile(sharpest)
    size = f"{percent(broad)} of the response" if broad <= 1 else f"{broad:.2g} times the response"
    wide = (
        f"a broad one would show from {size}" if broad < 10 else "a very broad one would not show"
    )
    sharp = f"would show up to a Q of {usual:,.0f}" if usual else "could hide between the samples"
    text = f"In half of the band, a strong instability {sharp}, and {wide}."
    if usual == least:
        return text
    place = engineering(float(evidence.samples.freq[evidence.limits.first + sharpest.argmin()]))
    sharper = f"with a Q above {least:,.0f}" if least else "of any Q"
    return f"{text} Near {place}, one {sharper} can hide."


def _stable(evidence: Evidence, subject: str | None) -> list[str]:
    x, first, findings = evidence.samples.window.x, evidence.limits.first, evidence.findings
    claim = f"{subject} has no unstable pole" if subject else "No unstable pole lies"
    lines = [f"{claim} from {_span(evidence, (x[first], x[-1]))}."]
    lines += [_sight(evidence), *_blemishes(evidence)]
    errors = evidence.limits.error[first:]
    if errors.max() > max(STANDS_OUT * np.median(errors), _WORTH_NAMING):
        place = engineering(float(evidence.samples.freq[first + errors.argmax()]))
        lines.append(f"The samples near {place} are predicted only to {percent(errors.max())}.")
    if findings.doubts and (doubt := findings.doubts[0]).share > NEGLIGIBLE:
        lines.append(
            f"A feature of {percent(doubt.share)} {_where(evidence, doubt.estimate.pole)} is too "
            "small to tell from a blemish."
        )
    if evidence.margin and evidence.could_cross(pole := evidence.margin[0].pole):
        lines.append(f"That part is larger than the margin of the pole {_where(evidence, pole)}.")
    for each in findings.outside:
        lines.append(f"An unstable pole lies outside this band, {_where(evidence, each.pole)}.")
    return lines


def _inconclusive(evidence: Evidence, cause: Cause) -> list[str]:
    findings, limits = evidence.findings, evidence.limits
    if cause is Cause.NO_PHASE:
        return ["The responses are real numbers, without a phase.", "Give the complex values."]
    if cause is Cause.CONJUGATED:
        return [
            "Nearly every resonance looks unstable, which points to the data and not the circuit.",
            f"{_CONJUGATE} An undersampled delay can look the same.",
            *([_fault(evidence)] if findings.fault > TOLERATED else []),
        ]
    if cause is Cause.MARGINAL_POLE:
        return [
            f"The data has a barely unstable pole {_where(evidence, findings.unstable[0].pole)}.",
            f"{_fault(evidence)} Its cause could have moved the pole across the axis.",
            "Add margin there, or remove that cause.",
        ]
    if cause is Cause.POLE_OUTSIDE:
        place = _where(evidence, findings.outside[0].pole)
        return [f"The data points to an unstable pole {place}, outside its band."]
    if cause is Cause.BLIND_STRETCH:
        stretches = evidence.blind_stretches
        span = _span(evidence, (stretches[0][0], stretches[-1][1]))
        error = percent(min(limits.error[limits.blind].max(), 1))
        return [
            f"The samples from {span} are too sparse or too noisy for a verdict.",
            f"A sample that is left out there is predicted with an error of up to {error}.",
        ]
    if cause is Cause.UNEXPLAINED_PART:
        hint = [_CONJUGATE] if not evidence.sign_known else []
        return ["Part of the response looks unstable, but fits no pole.", _fault(evidence), *hint]
    estimate = evidence.blocking[0].estimate
    place = _where(evidence, estimate.pole)
    if estimate.relative_error < 1:
        return [f"There are signs of an unstable pole {place} that no refit confirms."]
    return [
        f"A resonance {place} is too sharp for these samples.",
        "They cannot tell whether it grows, decays or has no loss at all.",
    ]


def explain(
    decision: Decision, subject: str | None = None, *, with_margin: bool = True
) -> tuple[str, list[str]]:
    """The headline, about ``subject`` if that is not just the circuit, and the details."""
    if (evidence := decision.evidence) is None:
        advice = "That says nothing about the circuit: probe a node that carries the signal."
        return "Every response is zero, constant or rounding noise.", [advice]
    if decision.cause is Cause.POLE:
        headline, *details = _unstable(evidence, subject)
    elif decision.cause is Cause.NOTHING_FOUND:
        headline, *details = _stable(evidence, subject)
        poles = [complex(evidence.samples.to_plane(each.pole)) for each in evidence.margin]
        if with_margin and poles and (thin := thin_resonance(poles[0])):
            weak = evidence.broad_sensitivity >= LARGE  # then that line stays first
            details.insert(weak, f"The margin is thin: {thin}.")
    else:
        headline, *details = _inconclusive(evidence, decision.cause)
    if decision.cause in LOCAL_CAUSES and (sound := sorted(evidence.sound[:_LISTED])):
        spans = ", and from ".join(_span(evidence, stretch) for stretch in sound)
        details.append(
            f"The data is sound from {spans}: give that as the band for a verdict there."
        )
    return headline, details + [f"Add a sweep: {sweep}." for sweep in decision.sweeps]
