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
from pisa_toolbox.verdict.criteria import LARGE_SHARE, NEGLIGIBLE_SHARE, TOLERATED_SHARE
from pisa_toolbox.verdict.search.solver_terms import size_in_matrix

THIN_DAMPING = 0.05  # a stable resonance with less, or a Q above 10, is named in the verdict
_WORTH_NAMING = 1.25e-3  # the share from which an error is more than rounding
_POOR_SPOT = 5.0  # a place whose error is this many times the median is named
_HIDDEN_ALTOGETHER = 10.0  # no pole is this many times larger than the response around it
_BEYOND_ANY_Q = 1e4  # only a crystal has more, and its resonance is in the model all the same
_LISTED = 5  # places in one sentence
_CONJUGATE = (
    "If the data is in the convention exp(-jwt), set conjugated=True (--conjugated yes); if it "
    "surely is not, conjugated=False (--conjugated no)."
)
_CAUSES = "A non-causal model or an error of calibration leaves such a part."


def growth(pole: complex) -> str:
    """Say how fast an unstable pole, given in rad/s, grows."""
    return f"by a factor e every {engineering(1 / pole.real, 's', 3)}"


def thin_resonance(pole: complex) -> str | None:
    """Describe a stable pole, given in rad/s, if it has very little damping; else return None."""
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


def _unexplained_part(evidence: Evidence) -> str:
    """Describe the unexplained level, with its likely causes if it is more than rounding."""
    level = evidence.findings.unexplained_level
    text = f"An unstable-looking part of {percent(level)} of the response is explained by no pole."
    return f"{text} {_CAUSES}" if level > _WORTH_NAMING else text


def _solver_terms(evidence: Evidence) -> str:
    terms, window = evidence.findings.solver_terms, evidence.samples.window
    largest = max(terms, key=lambda each: size_in_matrix(each, window))
    return (
        "The data is reciprocal and passive at every sample, so its faint unstable-looking terms, "
        f"of up to {percent(size_in_matrix(largest, window))} {_where(evidence, largest.pole)}, "
        "are likely the work of a field solver's interpolating sweep. A discrete sweep has none."
    )


def _flaws_of_data(evidence: Evidence) -> list[str]:
    """Return a line for each thing that is wrong with the data but leaves the verdict alone."""
    lines, x = [], evidence.samples.window.x
    if evidence.findings.solver_terms:
        lines.append(_solver_terms(evidence))
    if evidence.samples.interpolated:
        lines.append(
            f"The data is interpolated from {x.size} samples, and shows no more than those."
        )
    if (aside := x[evidence.limits.set_aside]).size:
        places = ", ".join(map(engineering, evidence.samples.to_hertz(aside[:_LISTED])))
        more = f" and {aside.size - _LISTED} more" if aside.size > _LISTED else ""
        lines.append(f"Lone bad samples were set aside: {places}{more}.")
    for each in evidence.findings.mirror_artefacts[:1]:
        lines.append(
            f"A faint unstable-looking term {_where(evidence, each.pole)} mirrors a far larger "
            "stable pole, as overdrive or interpolation makes it: if in doubt, lower the drive."
        )
    if evidence.findings.unexplained_level and not evidence.is_undersampled:
        lines.append(_unexplained_part(evidence))
    return lines


def _unstable(evidence: Evidence, subject: str | None, every_node_is_probed: bool) -> list[str]:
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
    if worst.multiplicity == 1 and share < TOLERATED_SHARE and not every_node_is_probed:
        lines.append(
            f"It is faint here, {percent(share)} of the response: probe nearer to see it well."
        )
    if worst.multiplicity > 1:
        lines.append(f"{worst.multiplicity} poles coincide there, and are listed as one.")
    unsure = (
        findings.outside
        or findings.unexplained_level > TOLERATED_SHARE
        or len(modes) < len(findings.confirmed)
    )
    if unsure or evidence.is_undersampled:
        lines.append("There may be more unstable poles than this data can confirm.")
    if evidence.mostly_unstable:
        lines.append(f"So many unstable modes are suspect. {_CONJUGATE}")
    return lines + _flaws_of_data(evidence)


def _detection_limits(evidence: Evidence) -> str:
    """Say how sharp and how small an instability these samples would have shown."""
    sharpest, broad = evidence.sharpest_q, evidence.broad_sensitivity
    least, usual = sharpest.min(), quantile(sharpest)
    if usual:
        high_q = f"a strong instability would show up to a Q of {usual:,.0f}"
    else:
        high_q = "a sharp instability could hide between the samples"
    if broad <= 1:
        low_q = f"a low-Q instability would show from {percent(broad)} of the response"
    elif broad < _HIDDEN_ALTOGETHER:
        low_q = f"a low-Q instability would show from {broad:.2g} times the response"
    else:
        low_q = "a low-Q instability would not show"
    text = f"Over at least half of the band, {high_q}, and {low_q}."
    if usual == least:
        return text
    place = engineering(float(evidence.samples.freq[evidence.limits.first + sharpest.argmin()]))
    sharper = f"with a Q above {least:,.0f}" if least else "of any Q"
    return f"{text} Near {place}, an instability {sharper} can hide between the samples."


def _stable(evidence: Evidence, subject: str | None) -> list[str]:
    x, first, findings = evidence.samples.window.x, evidence.limits.first, evidence.findings
    claim = f"{subject} has no unstable pole" if subject else "No unstable pole lies"
    lines = [f"{claim} from {_span(evidence, (x[first], x[-1]))}."]
    lines += [_detection_limits(evidence), *_flaws_of_data(evidence)]
    errors = evidence.limits.error[first:]
    if errors.max() > max(_POOR_SPOT * np.median(errors), _WORTH_NAMING):
        place = engineering(float(evidence.samples.freq[first + errors.argmax()]))
        lines.append(f"The samples near {place} are predicted only to {percent(errors.max())}.")
    if findings.undecided and findings.undecided[0].share > NEGLIGIBLE_SHARE:
        largest = findings.undecided[0]
        lines.append(
            f"A feature of {percent(largest.share)} {_where(evidence, largest.estimate.pole)} is "
            "too small to tell from an error in the data."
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
            *(
                [_unexplained_part(evidence)]
                if findings.unexplained_level > TOLERATED_SHARE
                else []
            ),
        ]
    if cause is Cause.MARGINAL_POLE:
        return [
            f"The data has a barely unstable pole {_where(evidence, findings.confirmed[0].pole)}.",
            f"{_unexplained_part(evidence)} Its cause could have moved the pole across the axis.",
            "Add margin there, or remove that cause.",
        ]
    if cause is Cause.SOLVER_TERMS:
        return [
            "The only unstable poles are faint, and may not be the circuit's.",
            "If the circuit has active parts, probe nearer to them.",
        ]
    if cause is Cause.POLE_OUTSIDE:
        place = _where(evidence, findings.outside[0].pole)
        return [f"The data points to an unstable pole {place}, outside its band."]
    if cause is Cause.POORLY_PREDICTED:
        stretches = evidence.poorly_predicted_stretches
        span = _span(evidence, (stretches[0][0], stretches[-1][1]))
        error = percent(min(limits.error[limits.poorly_predicted].max(), 1))
        return [
            f"The samples from {span} are too sparse or too noisy for a verdict.",
            f"A sample that is left out there is predicted with an error of up to {error}.",
        ]
    if cause is Cause.UNEXPLAINED_PART:
        hint = [_CONJUGATE] if not evidence.sign_known else []
        return [
            "Part of the response looks unstable, but fits no pole.",
            _unexplained_part(evidence),
            *hint,
        ]
    estimate = evidence.blocking[0].estimate
    place = _where(evidence, estimate.pole)
    if estimate.relative_error < 1:
        return [f"There are signs of an unstable pole {place} that no refit confirms."]
    return [
        f"A resonance {place} is too sharp for these samples.",
        "They cannot tell whether it grows, decays or has no loss at all.",
    ]


def explain(
    decision: Decision, subject: str | None = None, *, for_netlist: bool = False
) -> tuple[str, list[str]]:
    """Return the headline and the details. ``subject`` replaces "The circuit" in the headline.

    ``for_netlist`` leaves out the margin, which a netlist's result states itself, and detection
    limits that are far beyond any circuit, as those of exact samples are.
    """
    if (evidence := decision.evidence) is None:
        advice = "That says nothing about the circuit: probe a node that carries the signal."
        return "Every response is zero, constant or rounding noise.", [advice]
    if decision.cause is Cause.POLE:
        headline, *details = _unstable(evidence, subject, every_node_is_probed=for_netlist)
    elif decision.cause is Cause.NOTHING_FOUND:
        headline, *details = _stable(evidence, subject)
        poles = [complex(evidence.samples.to_plane(each.pole)) for each in evidence.margin]
        if for_netlist:
            if evidence.sharpest_q.min() >= _BEYOND_ANY_Q:
                details.remove(_detection_limits(evidence))
        elif poles and (thin := thin_resonance(poles[0])):
            # If the detection limits are poor, their line stays first.
            position = 1 if evidence.broad_sensitivity >= LARGE_SHARE else 0
            details.insert(position, f"The margin is thin: {thin}.")
    else:
        headline, *details = _inconclusive(evidence, decision.cause)
        if evidence.findings.solver_terms:
            details.insert(0, _solver_terms(evidence))
    if for_netlist and evidence.limits.error.max() < _WORTH_NAMING:
        flaws = _flaws_of_data(evidence)  # in samples so exact, they are the simulator's rounding
        details = [line for line in details if line not in flaws]
    if decision.cause in LOCAL_CAUSES and (sound := sorted(evidence.sound[:_LISTED])):
        spans = ", and from ".join(_span(evidence, stretch) for stretch in sound)
        details.append(
            f"The data is sound from {spans}: give that as the band for a verdict there."
        )
    return headline, details + [f"Add a sweep: {sweep}." for sweep in decision.sweeps]
