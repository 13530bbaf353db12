"""Asking ngspice whether each edit took effect, where it was meant to and nowhere else."""

from __future__ import annotations

import math
import re

from pisa_toolbox.simulation.running.circuit import Circuit, Expectation
from pisa_toolbox.simulation.running.listing import QUANTITIES, Listing
from pisa_toolbox.simulation.running.ngspice import Output, SimulationError, is_plain
from pisa_toolbox.simulation.text.cards import Card
from pisa_toolbox.simulation.text.scopes import origin_of

_PRINTED_DIGITS = 1e-5  # relative: ngspice prints a device's value with six or seven digits
_RANDOM = re.compile(r"gauss|unif|limit", re.I)


def _is_top_parameter(expectation: Expectation) -> bool:
    target = expectation.target
    return target is not None and not target.place.cards and target.place.scope.header is None


def questions(circuit: Circuit) -> tuple[list[str], list[str]]:
    """Return the cards and the commands that make ngspice state each value that was set."""
    cards, commands = [], []
    for k, each in enumerate(circuit.expected):
        if each.target is None:
            cards.append(f"bpisa_set{k} pisa_set{k} 0 v=temper")
        elif _is_top_parameter(each):
            cards.append(f"bpisa_set{k} pisa_set{k} 0 v={{{each.target.parameter}}}")
        commands += [
            f"print @{key}[{QUANTITIES[key[0]]}] >> printed.txt"
            for key in each.keys
            if is_plain(key)
        ]
    return cards, commands


def _not_confirmed(expectation: Expectation, cause: str) -> SimulationError:
    return SimulationError(
        f"{expectation.name} could not be set to {expectation.value:g}: {cause}. Change it in the "
        "netlist instead"
    )


def _check_value(circuit: Circuit, index: int, output: Output) -> None:
    expectation, listing = circuit.expected[index], circuit.listing
    printed = dict(re.findall(r"(?m)^@(\S+)\[\w+\] = ([-+.\de]+)", output.printed))
    found = []
    if output.complete and (expectation.target is None or _is_top_parameter(expectation)):
        found.append(output.plots[0].first_point()[f"v(pisa_set{index})"])
    for key in expectation.keys:
        if key not in listing.elements:
            raise _not_confirmed(expectation, f"ngspice no longer has the element {key}")
        if key in printed:
            # Of a capacitor or a transconductance, ngspice gives the value times its multiplier.
            value, multiplier = float(printed[key]), listing.elements[key].assigned("m") or 1
            found.append(min(value, value / multiplier, key=lambda x: abs(x - expectation.value)))
        elif (listed := listing.elements[key].value) is not None:
            found.append(listed)
    for value in found:
        if not math.isclose(value, expectation.value, rel_tol=_PRINTED_DIGITS, abs_tol=1e-30):
            raise _not_confirmed(expectation, f"ngspice takes it to be {value:g}")


def _changed_keys(before: Listing, after: Listing) -> list[str]:
    """Return the elements that have changed or gone. Elements that were added do not count."""
    return [
        key
        for key, element in before.elements.items()
        if key not in after.elements or after.elements[key].words != element.words
    ]


def _check_effect(circuit: Circuit, expectation: Expectation) -> None:
    """Refuse a parameter of an instance or of a subcircuit that the circuit does not depend on."""
    target = expectation.target
    if target is None or expectation.keys or _is_top_parameter(expectation):
        return
    assert circuit.unedited
    if len(circuit.expected) == 1 and _changed_keys(circuit.unedited, circuit.listing):
        return
    # It may have had this value before, so see whether another one makes a difference.
    other = circuit.edited(target.edits(f"{2 * expectation.value + 1e-30:.17g}")).with_listing()
    same_models = [each.text for each in other.listing.models.values()] == [
        each.text for each in circuit.listing.models.values()
    ]
    if same_models and not _changed_keys(circuit.listing, other.listing):
        raise _not_confirmed(expectation, "ngspice reads the same circuit whatever its value")


def _check_nothing_else(circuit: Circuit) -> None:
    """Refuse an edit that has changed an element which is not on an edited card, or inside one."""
    assert circuit.unedited
    if any(_RANDOM.search(span.text) for span in circuit.edits):
        return  # with one random draw fewer, the later draws fall to other elements
    edited: set[Card] = {
        entry.card
        for entry in circuit.deck.entries
        for span in circuit.edits
        if entry.card.contains(span)
    }
    if any(card.kind == "." for card in edited):
        return  # a parameter may be used anywhere
    for key in _changed_keys(circuit.unedited, circuit.listing):
        place = origin_of(circuit.deck.top, key)
        if place.cards and edited.isdisjoint([*place.cards, *place.instances]):
            raise _not_confirmed(circuit.expected[-1], f"the edit also changed {place.written}")


def confirm_edits(circuit: Circuit, output: Output) -> None:
    """Raise `SimulationError` unless the ``output`` of the `questions` shows every value set."""
    for index in range(len(circuit.expected)):
        _check_value(circuit, index, output)
    if circuit.expected and circuit.unedited is not None:
        for expectation in circuit.expected:
            _check_effect(circuit, expectation)
        _check_nothing_else(circuit)
