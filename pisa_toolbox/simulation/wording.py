"""What was found in a netlist, in words. Things have the names that the designer gave them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import attrs

from pisa_toolbox.base.display import engineering, in_hertz, in_words, printable
from pisa_toolbox.simulation.adaptive import note_of_budget
from pisa_toolbox.simulation.cures.cure import Cure
from pisa_toolbox.simulation.cures.signal_path import PathKind, SignalPath
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.state_wording import (
    MOST_NAMED,
    open_question,
    state_lines,
    unjudged_lines,
)
from pisa_toolbox.simulation.study.bench import MODEL
from pisa_toolbox.simulation.study.corners import Study
from pisa_toolbox.simulation.study.judging import Judged
from pisa_toolbox.simulation.study.place import PoleSensitivities, leading
from pisa_toolbox.simulation.study.survey import BAND, BandChoice, Survey, worst_pole
from pisa_toolbox.simulation.text.scopes import locate, locate_element
from pisa_toolbox.verdict.answer.wording import explain, growth, thin_resonance
from pisa_toolbox.verdict.criteria import STABLE, UNSTABLE

_MATTERS = 0.02  # a fixed part with less than this fraction of the largest effect is not named


@attrs.frozen
class CureSearch:
    """The cures that were found, and the path by which their prices were measured."""

    cures: Sequence[Cure]
    path: SignalPath | None  # None if no search could be made


@attrs.frozen
class Account:
    """A result in words. ``later_lines`` is what is left to say after the headline."""

    reason: str
    later_lines: list[str]


def model_around(circuit: Circuit, node: str) -> str:
    """Return the instance of a vendor's model that a node is inside, or an empty text."""
    place = locate(circuit.deck.top, node)
    depth = next((k for k, scope in enumerate(place.scopes) if scope.foreign), 0)
    return ".".join(card.name for card in place.instances[:depth])


def node_label(circuit: Circuit, node: str) -> str:
    """Return a node's name as it is written, marked if the designer cannot get at it."""
    written = locate(circuit.deck.top, node).written_node
    return f"{written} (in a model)" if model_around(circuit, node) else written


def element_label(circuit: Circuit, key: str) -> str:
    """Return an element's name as it is written, or that of the kit's device that it is in."""
    place = locate_element(circuit.deck.top, key)
    return (place.device or place).written


def _band_line(found: Survey) -> str:
    """Return the one line on the limits of the verdict, which for exact samples is its band."""
    covered = " to ".join(engineering(edge, digits=3) for edge in found.analysis.band)
    text = f"Poles were sought at every node, from {covered}"
    if found.band_choice is BandChoice.CUT_BY_RIPPLE:
        return (
            f"{text}. Above that, the lines ripple more than the budget of samples can follow. No "
            f"unstable pole showed up to {engineering(BAND[1])}, but to rule one out, give a band."
        )
    return f"{text}."


def _event(pole: complex) -> str:
    if pole.imag:
        return f"The circuit oscillates at {in_hertz(pole.imag, 3)}."
    return "The circuit runs away from its operating point."


def headline(study: Study) -> str:
    """Return the verdict in one sentence. It is known before the place and the cures."""
    if question := open_question(study):
        return question
    found = study.worst.survey
    assert found and found.decision
    if found.analysis.verdict == UNSTABLE and (pole := worst_pole(found.analysis)):
        return _event(pole)
    return explain(found.decision)[0]


def _place(circuit: Circuit, where: PoleSensitivities) -> str:
    """Name the two nodes that take part most, and a vendor's model if more happens inside it."""
    effects = {node: abs(move) for node, move in where.by_node.items()}
    models = {node: model_around(circuit, node) for node in effects}
    own = leading({node: size for node, size in effects.items() if not models[node]})[:2]
    names = []
    if own:
        nodes = in_words([node_label(circuit, node) for node in own])
        names.append(f"the nodes {nodes}" if len(own) > 1 else f"the node {nodes}")
    names += [f"the inside of {models[node]}" for node in leading(effects)[:1] if models[node]]
    return ", and ".join(names)


def _margin_line(worst: Judged, pole: complex, place: str, where: PoleSensitivities) -> str:
    if not pole.imag:
        text = f"Nothing rings, and the slowest pole is at {in_hertz(-pole.real, 3)}."
    elif thin := thin_resonance(pole):
        text = f"The margin is thin: {thin}."
    else:
        frequency = in_hertz(pole.imag, 3)
        text = (
            f"The least damped resonance is at {frequency}, with a damping of {worst.damping:.2g}."
        )
    if place:
        text += f" It involves {place}."
    own = {part: gain for part, gain in where.part_gains.items() if part.role != MODEL}
    if setters := in_words([part.label for part in leading(own)[:3]]):
        text += f" It depends most on {setters}."
    return text


def _first_cure(study: Study, search: CureSearch | None) -> str:
    if search is None:
        return ""
    if search.cures:
        return printable(str(search.cures[0]))
    if study.failed:
        return "No cure is given while a corner cannot be simulated."
    return "No change of one or two values, and no added part, cured it in simulation."


def _path_line(path: SignalPath) -> str:
    if path.kind is PathKind.ALL_NODES:
        return (
            "No signal path was found, so cures are compared by the responses of all nodes below "
            "the oscillation. For gain, bandwidth and noise, name a source and a node with "
            "--signal."
        )
    source, output = path.names
    job = f"the gain from {source} to {output}"
    if path.kind is PathKind.IMPEDANCE:
        job = f"a low impedance at {output}"
    return printable(f"The circuit's job is taken to be {job}. --signal overrules that.")


def _cure_lines(study: Study, where: PoleSensitivities, search: CureSearch) -> list[str]:
    """Return what goes with the first cure: its price, its limits, and what it could not touch."""
    lines, circuit = [], study.worst.state.circuit
    for best in search.cures[:1]:
        if best.changes_response:
            lines.append("No cure was found that leaves the circuit's own response as it is.")
        if best.mode_damping < best.aim:
            lines.append(
                f"That settles for less than the damping of {best.aim:g} that was aimed for, which "
                "was out of reach or cost far more."
            )
        if study.corners:
            lines.append(
                f"Each cure holds in all {len(study.corners)} corners, with its least damping "
                "shown."
            )
        for file in circuit.deck.files.values():
            if file.encoding and file.path.name in best.diff:
                lines.append(
                    f"{printable(file.path.name)} is in {file.encoding.upper()}, which patch "
                    "cannot edit: make the change by hand."
                )
    if search.cures and search.path:
        lines.append(_path_line(search.path))
    by_role = defaultdict(list)
    for part in leading(where.part_gains, _MATTERS):
        if part.role not in ("", MODEL):
            by_role[part.role].append(part.label)
    fixed = [f"{in_words(names, 4)} ({role})" for role, names in by_role.items()]
    always = "sources, and the insides of kits and models"
    lines.append(
        f"Taken as fixed: {'; '.join([*fixed, always])}. --vary and --fixed overrule that."
    )
    return lines


def account(
    study: Study, where: PoleSensitivities, search: CureSearch | None, budget: int
) -> Account:
    """Return the verdict, the place and the cure, and then the details.

    ``search`` is None if no cures were looked for.
    """
    worst, opening = study.worst, headline(study)
    found, circuit = worst.survey, worst.state.circuit
    assert found and found.decision
    lines = unjudged_lines(study)
    if worst.overruled:
        lines += state_lines(study)
        return Account("\n".join([opening, *lines]), lines)
    pole, place, cure = (
        worst_pole(found.analysis),
        _place(circuit, where),
        _first_cure(study, search),
    )
    answer = []  # these sentences share the first line of the reason with the headline
    if pole is not None and found.analysis.verdict == UNSTABLE:
        subject = "The oscillation" if pole.imag else "The runaway"
        answer = [f"{subject} involves {place}." if place else "", cure]
        lines.append(f"{subject} grows {growth(pole)}.")
    elif pole is not None and found.analysis.verdict == STABLE:
        lines += [_margin_line(worst, pole, place, where), cure]
    lines += state_lines(study)
    transistors = [key for key in where.transistors if not _is_in_vendors_model(circuit, key)]
    if names := list(dict.fromkeys(element_label(circuit, key) for key in transistors)):
        lines.append(f"Transistors that take part: {in_words(names[:MOST_NAMED])}.")
    if search is not None and not study.failed:
        lines += _cure_lines(study, where, search)
    lines += explain(found.decision, for_netlist=True)[1]
    lines += [*note_of_budget(found.analysis, found.samples, budget), _band_line(found)]
    answer, lines = list(filter(None, answer)), list(filter(None, lines))
    return Account("\n".join([" ".join([opening, *answer]), *lines]), [*answer, *lines])


def _is_in_vendors_model(circuit: Circuit, key: str) -> bool:
    place = locate_element(circuit.deck.top, key)
    return (place.device or place).scope.foreign
