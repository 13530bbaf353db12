"""Which state of a netlist was judged, and what the verdict on it does not cover, in words."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from pisa_toolbox.base.display import in_words, printable
from pisa_toolbox.design.sweep_result import FAILED
from pisa_toolbox.simulation.running.topology import floating_nodes
from pisa_toolbox.simulation.study.caveats import Device, starts_away_from_bias
from pisa_toolbox.simulation.study.corners import Corner, Study, corner_label
from pisa_toolbox.simulation.study.judging import Judged
from pisa_toolbox.simulation.text.scopes import locate
from pisa_toolbox.verdict.criteria import STABLE, UNSTABLE

MOST_NAMED = 6  # names in one sentence


def _device_names(devices: list[Device]) -> str:
    return in_words([f"{each.name} ({each.model})" for each in devices], MOST_NAMED)


def open_question(study: Study) -> str | None:
    """Return the headline, if something other than the poles makes the verdict inconclusive."""
    worst = study.worst
    if worst.report.switching and worst.overruled:
        return (
            f"The circuit is switched by {in_words(worst.report.switching, MOST_NAMED)}, so no "
            "operating point tells whether it is stable. Judge it as it runs, with --drive."
        )
    if not worst.state.circuit.in_equilibrium:
        return (
            "No equilibrium was found: ngspice reached its operating point only by a transient, "
            "which may be oscillating. Give a .nodeset near the DC solution."
        )
    if worst.blamed:
        return (
            f"ngspice's AC model of {_device_names(worst.blamed)} is wrong or missing, so its "
            "poles are not the circuit's. Use coupled inductors for windings, and T or LTRA for "
            "lines and delays."
        )
    if worst.overruled:
        return (
            "The transistors have no supply in any state that could be judged, so the poles say "
            "nothing about the circuit at work. Give the supply its value, as in --set Vdd=5."
        )
    if study.failed and worst.analysis.verdict == STABLE:
        return failed_corners_line(study.corners)
    return None


def failed_corners_line(corners: Sequence[Corner]) -> str:
    """Return the headline for corners that are stable, as far as they could be simulated."""
    failed = sum(each.verdict == FAILED for each in corners)
    return f"{failed} of {len(corners)} corners could not be simulated. The others are stable."


def unjudged_lines(study: Study) -> list[str]:
    """Return the lines on what a verdict of "stable" leaves out, which come right after it."""
    report, lines = study.worst.report, []
    if report.periodic and not report.switching and study.worst.analysis.verdict != UNSTABLE:
        lines.append(
            f"This is the circuit at rest: the effect of {in_words(report.periodic, MOST_NAMED)} "
            "was not judged. If that signal is large, use --drive."
        )
    for label, error in report.without_operating_point.items():
        lines.append(f"The circuit {label} was not judged, as {error}")
    return lines


def corner_lines(worst: dict[str, Any], corners: Sequence[Corner]) -> list[str]:
    """Return the lines that name the worst corner, and those that could not be simulated."""
    if not corners:
        return []
    unstable = sum(each.verdict == UNSTABLE for each in corners)
    count = f"{unstable or 'None'} of {len(corners)} corners {'is' if unstable < 2 else 'are'}"
    lines = [f"This is the worst corner, {corner_label(worst)}. {count} found unstable."]
    by_error = defaultdict(list)
    for each in (each for each in corners if each.verdict == FAILED):
        by_error[each.error].append(f"({corner_label(each.values)})")
    return lines + [
        f"Not simulated, and not counted as stable: {in_words(labels, MOST_NAMED)}, as {error}"
        for error, labels in list(by_error.items())[:MOST_NAMED]
    ]


def _choice_lines(worst: Judged) -> list[str]:
    """Return the lines that name the state, and what was not followed into any state."""
    report, lines = worst.report, []
    if len(report.labels) > 1:
        others = [label for label in report.labels if label != worst.state.label]
        lines.append(
            f"This is the worst of {len(report.labels)} states: the circuit {worst.state.label}. "
            f"It was also judged {'; '.join(others[:3])}{'; and more' if len(others) > 3 else ''}."
        )
    elif report.without_operating_point:
        lines.append(f"This is the circuit {worst.state.label}.")
    if report.not_judged:
        lines.append(f"It was not judged {in_words(report.not_judged, 3)}.")
    if sources := list(dict.fromkeys(report.sources_not_followed)):
        lines.append(
            f"Not every value of {in_words(sources, MOST_NAMED)} over time was judged: only those "
            "that are held for at least 1 % of the run."
        )
    if commands := list(dict.fromkeys(report.commands_not_followed)):
        lines.append(f"These commands were not followed: {in_words(commands, MOST_NAMED)}.")
    if report.closed:
        lines.append(
            f"The bench opens a loop for AC only, with {in_words(report.closed)}: it is judged "
            "closed."
        )
    return lines


def _model_lines(worst: Judged) -> list[str]:
    """Return the lines on floating nodes, and on devices that the AC analysis does not cover."""
    circuit, lines = worst.state.circuit, []
    places = [
        locate(circuit.deck.top, n) for n in floating_nodes(circuit.listing) if n in circuit.vectors
    ]
    if floating := [place.written_node for place in places if not place.scope.foreign]:
        lines.append(f"These nodes have no DC path to ground: {in_words(floating, MOST_NAMED)}.")
    for wrong, remark in (
        (False, "held in the state of the operating point: what switching does is not judged"),
        (True, "wrong in ngspice's AC model, but without a part in this mode"),
    ):
        devices = [each for each in worst.devices if each.wrong == wrong]
        if devices and not worst.overruled:
            verb = "are" if len(devices) > 1 else "is"
            lines.append(f"{_device_names(devices)} {verb} {remark}.")
    return lines


def _watches_a_start(worst: Judged) -> bool:
    """Whether the netlist's transient has no signal to show, and so is there to see it start up."""
    report = worst.report
    if report.periodic:
        return False
    if starts_away_from_bias(worst.state.circuit.deck):
        return True
    return report.has_transient and not report.steps_a_signal


def state_lines(study: Study) -> list[str]:
    """Return the lines that say which circuit was judged, and what the verdict does not cover."""
    worst = study.worst
    lines = [
        *corner_lines(study.corner, study.corners),
        *_choice_lines(worst),
        *_model_lines(worst),
    ]
    if worst.analysis.verdict == STABLE and _watches_a_start(worst):
        lines.append(
            "The netlist seems to be set up to watch an oscillation start. Only the operating "
            "point is judged, so a large-signal oscillation is not ruled out."
        )
    return [printable(line) for line in lines]
