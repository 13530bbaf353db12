"""Ideal transmission lines as LC ladders, whose state a restart of ngspice can set."""

from __future__ import annotations

import math

import attrs

from pisa_toolbox.simulation.orbit.drive import Drive
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import Element
from pisa_toolbox.simulation.text.cards import Card, Span
from pisa_toolbox.simulation.text.scopes import locate_element

#: The cut-off of a coarse and of a fine ladder, in harmonics of the drive. What differs between the
#: two is the ladder's error.
CUT_OFFS = (7.0, 11.0)
_MOST_SECTIONS = 50  # in all: each adds two states, and four runs for each of those
#: A resistor of so many times the impedance lies across each coil. It damps the ladder's own modes
#: at its cut-off, and adds about 0.01 dB to a quarter wave at the drive.
_DAMPING = 100.0
INNER_PREFIX = "ladder_of_"


def _delay(line: Element) -> float | None:
    delay, frequency = line.assigned("td"), line.assigned("f")
    return delay or (frequency and (line.assigned("nl") or 0.25) / frequency)


def _ladder(card: Card, ohms: float, delay: float, sections: int) -> str:
    """Return the cards of so many pi sections between a line's two ends."""
    start, reference, end = (word.text for word in card.words[1:4])
    stem = f"{INNER_PREFIX}{card.keyword}"
    nodes = [start, *(f"{stem}_{k}" for k in range(1, sections)), end]
    henries, farads, cards = ohms * delay / sections, delay / ohms / sections, []
    for k, node in enumerate(nodes):
        share = 0.5 if k in (0, sections) else 1.0
        cards.append(f"c{stem}_{k} {node} {reference} {share * farads!r}")
        if k:
            cards.append(f"l{stem}_{k} {nodes[k - 1]} {node} {henries!r}")
            cards.append(f"r{stem}_{k} {nodes[k - 1]} {node} {_DAMPING * ohms!r}")
    return "\n".join(cards)


def _replaced(circuit: Circuit, ladders: dict[Span, str]) -> Circuit:
    """Return the circuit with the ladders. They already have any value that was set in a line."""
    kept = {
        span: text
        for span, text in circuit.edits.items()
        if not any(s.path == span.path and s.start <= span.start <= s.end for s in ladders)
    }
    return attrs.evolve(circuit, edits=kept | ladders).with_listing()


def with_ladders(drive: Drive, cut_off: float) -> Drive | None:
    """Return the drive with each ideal line replaced, or None if ladders cannot stand for them.

    They cannot for the edges of a pulse, for a line whose ends have different references, or for
    lines that are several wavelengths long.
    """
    circuit, edits, total = drive.circuit, dict[Span, str](), 0
    lines = circuit.listing.of_kind("t")
    if not lines or any(
        source.kind == "pulse" or source.waveform.rests for source in drive.sources
    ):
        return None
    for line in lines:
        cards = locate_element(circuit.deck.top, line.key).cards
        ohms, delay = line.assigned("z0", "zo"), _delay(line)
        if len(cards) != 1 or not ohms or not delay or line.nodes[1] != line.nodes[3]:
            return None
        sections = max(math.ceil(math.pi * cut_off * drive.f0 * drive.cycles * delay), 2)
        total += sections
        ladder = _ladder(cards[0], ohms, delay, sections)
        # Instances of one subcircuit share their card, and must then share their values.
        if edits.setdefault(cards[0].span(0, len(cards[0].code.rstrip())), ladder) != ladder:
            return None
    if total > _MOST_SECTIONS:
        return None
    note = (
        "The lines were replaced by coarse and by fine LC ladders, and the error bounds include "
        "the difference. Some of the smaller multipliers are the ladders' own."
    )
    return attrs.evolve(
        drive,
        circuit=_replaced(circuit, edits),
        starting=_replaced(drive.starting, edits),
        notes=[*drive.notes, note],
        has_ladders=True,
    )
