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

#: The first locates an edge to 0.5 uV of the comparator's input. So near its threshold a switch can
#: make the solver stall, which is a matter of chance: the run is then repeated with the next.
GAINS = (1e5, 3e4, 2e5, 1e4)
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


def _of_expression(expression: str) -> Iterator[tuple[str, bool]]:
    """Yield each quantity at whose zero an expression switches, and whether it jumps there."""
    for match in _COMPARISON.finditer(expression):
        left = expression[_operand_end(expression, match.start() - 1, -1) + 1 : match.start()]
        right = expression[match.end() : _operand_end(expression, match.end(), 1)]
        yield f"({left})-({right})", True
    for match in _STEP_FUNCTION.finditer(expression):
        argument = expression[match.end() : _operand_end(expression, match.end(), 1)]
        yield argument, match[1] != "tanh"  # a tanh only needs to be resolved


def _of_device(element: Element, listing: Listing) -> Iterator[tuple[str, bool]]:
    """Yield the distance of a switch's or a digital input's control from each of its thresholds."""
    if (model := listing.model_of(element)) is None:
        return
    if element.kind in "sw":
        control = f"i({element.words[2]})"
        if element.kind == "s":
            control = f"v({element.nodes[2]},{element.nodes[3]})"
        middle, hysteresis = model.assigned("vt", "it") or 0, model.assigned("vh", "ih") or 0
        for threshold in (middle - hysteresis, middle + hysteresis):
            yield f"{control}-({threshold!r})", True
    elif model.words[0] == "adc_bridge":
        for node in element.nodes[: len(element.nodes) // 2]:
            for threshold in filter(None, map(model.assigned, ("in_low", "in_high"))):
                yield f"v({node})-({threshold!r})", True


def edge_locators(listing: Listing, gain: float) -> list[str]:
    """Return the cards of a dummy switch for each edge in the circuit."""
    quantities: dict[str, bool] = {}
    for element in listing.of_kind("bswa"):
        if element.kind == "b":
            quantities.update(_of_expression(expression_of(element.text)))
        else:
            quantities.update(_of_device(element, listing))
    cards = (
        [".model pisa_edge sw vt=0 ron=1 roff=1", "rpisa_edge pisa_edge 0 1"] if quantities else []
    )
    for k, (quantity, jumps) in enumerate(quantities.items()):
        cards.append(f"bpisa_edge{k} pisa_edge{k} 0 v={gain if jumps else 1:g}*({quantity})")
        cards.append(f"spisa_edge{k} pisa_edge 0 pisa_edge{k} 0 pisa_edge")
    return cards
