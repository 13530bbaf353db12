"""What was found in a netlist, in words. Things have the names that the designer gave them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import attrs

from pisa_toolbox.base.display import engineering, in_hertz, in_words, printable
from pisa_toolbox.simulation.adaptive import note_of_budget
from pisa_toolbox.simulation.cures.cure import Cure
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.study.caveats import skipped_commands, starts_away_from_bias
from pisa_toolbox.simulation.study.corners import Study, corner_label
from pisa_toolbox.simulation.study.judging import Judged
from pisa_toolbox.simulation.study.place import PoleSensitivities, leading
from pisa_toolbox.simulation.study.survey import BAND, BandChoice, Survey, worst_pole
from pisa_toolbox.simulation.study.waveforms import Step
from pisa_toolbox.simulation.text.scopes import locate, locate_element
from pisa_toolbox.verdict.answer.wording import explain, growth, thin_resonance
from pisa_toolbox.verdict.criteria import STABLE, UNSTABLE

_MOST_NAMED = 6
_MATTERS = 0.02  # of the largest effect: a fixed part with less is not worth naming


def _model_around(circuit: Circuit, node: str) -> str:
    """The instance of a vendor's model that a node is inside; empty if there is none."""
    place = locate(circuit.deck.top, node)
    depth = next((k for k, scope in enumerate(place.scopes) if scope.foreign), 0)
    return ".".join(card.name for card in place.instances[:depth])


def node_label(circuit: Circuit, node: str) -> str:
    """A node, marked if the designer cannot get at it."""
    written = locate(circuit.deck.top, node).written_node
    return f"{written} (in a model)" if _model_around(circuit, node) else written


def element_label(circuit: Circuit, key: str) -> str:
    """An element; or the kit's device that it is in."""
    place = locate_element(circuit.deck.top, key)
    return (place.device or place).written


def open_question(study: Study) -> str | None:
    """The headline, if something other than the poles keeps the verdict open."""
    worst = study.worst
    if not worst.state.circuit.in_equilibrium:
        return (
            "No equilibrium was found: ngspice reached its operating point only by a transient, "
            "which may be oscillating. Give a .nodeset near the DC solution."
        )
    if worst.blamed:
        devices = in_words([f"{each.name} ({each.model})" for each in worst.blamed], _MOST_NAMED)
        return (
            f"ngspice's AC model of {devices} is wrong or missing, so its poles are not the "
            "circuit's. Use coupled inductors for windings, and T or LTRA for lines and delays."
        )
    if study.failed and worst.analysis.verdict == STABLE:
        return (
            f"{len(study.failed)} of {len(study.corners)} corners could not be simulated. The "
            "others are stable."
        )
    return None


def _stepping(name: str, step: Step | None) -> str:
    unit = "A" if name.rpartition(".")[2][0] in "Ii" else "V"
    return f"{name} ({step.first:g} to {step.final:g} {unit})" if step else name


def _source_lines(study: Study) -> list[str]:
    state = study.worst.state
    if not state.steps:
        return []
    named = [_stepping(name, step) for name, step in state.steps.items()]
    return [
        f"Judged with {in_words(named, _MOST_NAMED)} at the first and at the final value. The "
        f"worse counts, and this is the {'final' if state.final else 'first'} state."
    ]


def _corner_lines(study: Study) -> list[str]:
    if not study.corners:
        return []
    unstable = sum(each.verdict == UNSTABLE for each in study.corners)
    count = (
        f"{unstable or 'None'} of {len(study.corners)} corners {'is' if unstable < 2 else 'are'}"
    )
    lines = [f"This is the worst corner, {corner_label(study.corner)}. {count} found unstable."]
    by_error = defaultdict(list)
    for each in study.failed:
        by_error[each.error].append(f"({corner_label(each.values)})")
    return lines + [
        f"Not simulated, and not counted as stable: {in_words(corners, _MOST_NAMED)}, as {error}"
        for error, corners in list(by_error.items())[:_MOST_NAMED]
    ]


def state_lines(study: Study) -> list[str]:
    """Which circuit was judged, and what the verdict on it does not cover."""
    worst = study.worst
    deck, lines = worst.state.circuit.deck, [*_corner_lines(study), *_source_lines(study)]
    if closed := worst.state.closed:
        lines.append(
            f"The bench opens a loop for AC only, with {in_words(closed)}: it is judged closed."
        )
    commands = skipped_commands(deck)
    for command in commands[:_MOST_NAMED]:
        remedy = f": to judge that circuit, give --set {command.setting}" if command.setting else ""
        lines.append(f"The control block's '{printable(command.text)}' was not run{remedy}.")
    if commands[_MOST_NAMED:]:
        lines.append(
            f"Nor were {len(commands) - _MOST_NAMED} more commands that change the circuit."
        )
    for wrong, remark in (
        (False, "held in the state of the operating point: what switching does is not judged"),
        (True, "wrong in ngspice's AC model, but without a part in this mode"),
    ):
        devices = [each for each in worst.devices if each.wrong == wrong and not worst.blamed]
        if devices:
            names = in_words([f"{each.name} ({each.model})" for each in devices], _MOST_NAMED)
            lines.append(f"{names} {'are' if devices[1:] else 'is'} {remark}.")
    if worst.analysis.verdict == STABLE and starts_away_from_bias(deck):
        lines.append(
            "The netlist starts its transient from .ic or uic. Only the operating point is judged: "
            "a large-signal oscillation is not ruled out."
        )
    return lines


def _band_line(found: Survey) -> str:
    why = {
        BandChoice.GIVEN: "as given",
        BandChoice.DEFAULT: "from below any bias network to above any transistor's gain",
        BandChoice.EXTENDED_DOWN: "extended down to a slow unstable pole",
        BandChoice.CUT_BY_RIPPLE: (
            "as far as the budget of samples follows the ripple of the lines. Above it, no "
            f"unstable pole showed up to {engineering(BAND[1])}, but one is not ruled out: to "
            "look there, give a band"
        ),
    }[found.band_choice]
    covered = " to ".join(engineering(edge, digits=3) for edge in found.analysis.band)
    return f"The band is {covered}, {why}."


def _event(pole: complex) -> str:
    return (
        f"Oscillates at {in_hertz(pole.imag, 3)}"
        if pole.imag
        else "Runs away from its operating point"
    )


def headline(study: Study) -> str:
    """The verdict, which is known before the place and the cures."""
    if question := open_question(study):
        return question
    found = study.worst.survey
    assert found and found.decision
    if found.analysis.verdict == UNSTABLE and (pole := worst_pole(found.analysis)):
        return f"{_event(pole)}."
    return explain(found.decision)[0]


def _around(circuit: Circuit, where: PoleSensitivities) -> str:
    """The two liveliest of the designer's nodes, and a vendor's model if it is livelier inside."""
    swings = {node: abs(move) for node, move in where.by_node.items()}
    models = {node: _model_around(circuit, node) for node in swings}
    own = leading({node: swing for node, swing in swings.items() if not models[node]})[:2]
    inside = [models[node] for node in leading(swings)[:1] if models[node]]
    return in_words([*(node_label(circuit, node) for node in own), *inside])


def _margin_line(worst: Judged, pole: complex, around: str, setters: str) -> str:
    resonance = f"the resonance at {in_hertz(pole.imag, 3)}"
    text = f"The margin: {resonance} has the least damping, {worst.damping:.2g}"
    if not pole.imag:
        text = f"The margin: nothing rings, and the slowest pole is at {in_hertz(-pole.real, 3)}"
    elif thin := thin_resonance(pole):
        text = f"The margin is thin: {thin}"
    return f"{text}{around and f', around {around}'}.{setters and f' It is set by {setters}.'}"


def _cure_lines(study: Study, where: PoleSensitivities, cures: Sequence[Cure]) -> list[str]:
    """What goes with the first cure: whether it reaches its aim, and what it could not touch."""
    lines = []
    if cures and cures[0].mode_damping < cures[0].aim:
        lines.append(
            f"That settles for less than the damping of {cures[0].aim:g} that was aimed for, which "
            "was out of reach or took far more."
        )
    if cures and study.corners:
        lines.append(
            f"Each cure holds in all {len(study.corners)} corners, with its least damping shown."
        )
    by_role = defaultdict(list)
    for part in leading(where.part_gains, _MATTERS):
        if part.role:
            by_role[part.role].append(part.label)
    fixed = [f"{in_words(names, 4)} ({role})" for role, names in by_role.items()]
    always = "sources, and the insides of kits and models"
    lines.append(
        f"Taken as fixed: {'; '.join([*fixed, always])}. --vary and --fixed overrule that."
    )
    return lines


@attrs.frozen
class Account:
    """A result in words. ``later_lines`` is what is left to say after the headline."""

    reason: str
    later_lines: list[str]


def account(
    study: Study, where: PoleSensitivities, cures: Sequence[Cure] | None, budget: int
) -> Account:
    """``cures`` is None if none were looked for."""
    worst, opening = study.worst, headline(study)
    found, circuit = worst.survey, worst.state.circuit
    assert found and found.decision
    if worst.overruled:
        return Account("\n".join([opening, *state_lines(study)]), state_lines(study))
    around = _around(circuit, where)
    cure = printable(str(cures[0])) if cures else ""
    if cures is not None and not cures:
        cure = "No change of one or two values, and no added resistor, cured it in simulation."
        cure = "No cure is given while a corner cannot be simulated." if study.failed else cure
    pole, lines, first, lead = worst_pole(found.analysis), [], opening, []
    if pole is not None and found.analysis.verdict == UNSTABLE:
        first = f"{_event(pole)}{around and f', around {around}'}. {cure}".strip()
        lead = [text] if (text := f"{around and f'Around {around}.'} {cure}".strip()) else []
        lines.append(f"It grows {growth(pole)}.")
    elif pole is not None and found.analysis.verdict == STABLE:
        setters = in_words([part.label for part in leading(where.part_gains)[:3]])
        lines += [_margin_line(worst, pole, around, setters), *([cure] if cure else [])]
    lines += state_lines(study)
    if where.transistors:
        names = list(dict.fromkeys(element_label(circuit, key) for key in where.transistors))
        lines.append(f"Transistors that take part: {in_words(names[:_MOST_NAMED])}.")
    if cures is not None and not study.failed:
        lines += _cure_lines(study, where, cures)
    lines += explain(found.decision, with_margin=False)[1]
    lines += [*note_of_budget(found.analysis, found.samples, budget), _band_line(found)]
    return Account("\n".join([first, *lines]), [*lead, *lines])
