"""Making ngspice find the instant at which a comparator or a switch changes state.

Left alone, such an edge snaps to the time grid. A small perturbation then moves it by nothing or
by a whole step, and the multipliers are wrong. ngspice does shorten its steps as the control of an
ideal switch nears its threshold, to within 50 mV. So each comparison gets a dummy switch, which is
controlled by the greatly amplified difference of its two sides.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from pisa_toolbox.simulation.running.listing import Element, Listing
from pisa_toolbox.simulation.states.waveforms import expression_of

_GAIN = 1e6  # locates an edge to 50 nV of the comparator's input
_COMPARISON = re.compile(r"[<>]=?")
_STEP_FUNCTION = re.compile(r"(?<![\w.])(u|stp|sgn|tanh)\(")
_SEPARATORS = "?:,&|"  # operators that bind more loosely than a comparison


def _operand_end(text: str, start: int, direction: int) -> int:
    """Return the index just beyond the operand that extends from ``start`` in one direction."""
    opening, depth, k = "(" if direction > 0 else ")", 0, start
    while 0 <= k < len(text):
        if text[k] in "()":
            depth += 1 if text[k] == opening else -1
        if depth < 0 or (depth == 0 and text[k] in _SEPARATORS):
            break
        k += direction
    return k


def _of_expression(expression: str) -> Iterator[tuple[str, float]]:
    """Yield each quantity at whose zero an expression jumps, with the gain to give it."""
    for match in _COMPARISON.finditer(expression):
        left = expression[_operand_end(expression, match.start() - 1, -1) + 1 : match.start()]
        right = expression[match.end() : _operand_end(expression, match.end(), 1)]
        yield f"({left})-({right})", _GAIN
    for match in _STEP_FUNCTION.finditer(expression):
        argument = expression[match.end() : _operand_end(expression, match.end(), 1)]
        yield argument, 1.0 if match[1] == "tanh" else _GAIN  # a tanh only needs to be resolved


def _of_device(element: Element, listing: Listing) -> Iterator[tuple[str, float]]:
    """Yield the distance of a switch's or a digital input's control from each of its thresholds."""
    if (model := listing.model_of(element)) is None:
        return
    if element.kind in "sw":
        control = f"i({element.words[2]})"
        if element.kind == "s":
            control = f"v({element.nodes[2]},{element.nodes[3]})"
        middle, hysteresis = model.assigned("vt", "it") or 0, model.assigned("vh", "ih") or 0
        for threshold in (middle - hysteresis, middle + hysteresis):
            yield f"{control}-({threshold!r})", _GAIN
    elif model.words[0] == "adc_bridge":
        for node in element.nodes[: len(element.nodes) // 2]:
            for threshold in filter(None, map(model.assigned, ("in_low", "in_high"))):
                yield f"v({node})-({threshold!r})", _GAIN


def edge_locators(listing: Listing) -> list[str]:
    """Return the cards of a dummy switch for each edge in the circuit."""
    quantities: dict[str, float] = {}
    for element in listing.of_kind("bswa"):
        if element.kind == "b":
            quantities.update(_of_expression(expression_of(element.text)))
        else:
            quantities.update(_of_device(element, listing))
    cards = (
        [".model pisa_edge sw vt=0 ron=1 roff=1", "rpisa_edge pisa_edge 0 1"] if quantities else []
    )
    for k, (quantity, gain) in enumerate(quantities.items()):
        cards.append(f"bpisa_edge{k} pisa_edge{k} 0 v={gain:g}*({quantity})")
        cards.append(f"spisa_edge{k} pisa_edge 0 pisa_edge{k} 0 pisa_edge")
    return cards
