"""Giving a part, a source, a parameter or the temperature another value.

Each value is recorded as an `Expectation`, and ngspice is asked to confirm it when the circuit is
loaded (see `running/readback.py`).
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import attrs

from pisa_toolbox.base.arrays import as_scalar
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.simulation.running.circuit import TEMPERATURE, Circuit, Expectation
from pisa_toolbox.simulation.running.ngspice import is_plain
from pisa_toolbox.simulation.text.cards import spice_number
from pisa_toolbox.simulation.text.deck import Deck
from pisa_toolbox.simulation.text.scopes import locate_element
from pisa_toolbox.simulation.text.values import Target, find_target, instance_count


def as_value(name: str, value: Any, rkm: bool = False) -> float:
    """Return a number, which may be written as in SPICE. With ``rkm``, ``4k7`` is 4.7k."""
    if not isinstance(value, str):
        return as_scalar(value, f"the value of {name}")
    # A capacitor's "500a" is in attofarads, and a current's "5A" in amperes.
    is_capacitor = re.search(r"(?i)(^|\.)c[^.]*$", name) or value.lower().endswith("af")
    number = spice_number(value, rkm, atto=bool(is_capacitor))
    if number is None:
        raise InputError(f"the value of {name}, {value!r}, is not a number such as 1.5p or 2meg")
    if not rkm and spice_number(value, rkm=True) != spice_number(value):
        raise InputError(
            f"the value of {name}, {value!r}, is {number:g} to SPICE, which drops the digits after "
            "the letter: write it with a decimal point, as in 4.7k"
        )
    return as_scalar(number, f"the value of {name}")


def _unknown_name(deck: Deck, name: str) -> InputError:
    for instance in deck.top.cards:
        if instance.kind == "x" and find_target(deck.top, inner := f"{instance.name}.{name}"):
            return InputError(f"{name!r} is inside a subcircuit: name its instance, as in {inner}")
    own = [entry.card for entry in deck.entries if not entry.foreign]
    parameters = [key for card in own if card.defines_parameters for key in card.assignments]
    elements = [card.name for card in deck.top.cards if card.kind in "rlcvi"]
    return InputError(
        f"{name!r} is no .param of the netlist, and no part or part's parameter, as in "
        f"X1.XM1.W. It has {', '.join([*parameters, *elements]):.300}"
    )


def _expecting(circuit: Circuit, expectation: Expectation) -> Circuit:
    others = [each for each in circuit.expected if each.name.lower() != expectation.name.lower()]
    return attrs.evolve(circuit, expected=(*others, expectation))


def _altered(circuit: Circuit, key: str, value: float) -> Circuit:
    """Return the circuit with one instance of an element changed by ngspice's own command."""
    return attrs.evolve(circuit, altered={**circuit.altered, key: value})


def with_source_value(circuit: Circuit, key: str, value: float) -> Circuit:
    """Return the circuit with one instance of a source held at a value."""
    target = Target(locate_element(circuit.deck.top, key))
    circuit = _expecting(circuit, Expectation(key, value, target, keys=(key,)))
    if is_plain(key):
        return _altered(circuit, key, value)
    return circuit.edited(target.edits(f"{value:.17g}"))


def _keys_of(circuit: Circuit, name: str, target: Target) -> tuple[str, ...]:
    """Return ngspice's name for each instance of the element that ``name`` means."""
    top, key = circuit.deck.top, name.lower()
    if target.parameter or not target.place.cards:
        return ()
    # ngspice's own name for an element, such as r.x1.r1, means that instance alone.
    if key[1:3] == ".x" and instance_count(top, target.place.scope) > 1:
        return (key,)
    elements = circuit.listing.of_kind(target.place.cards[0].kind)
    return tuple(
        each.key for each in elements if locate_element(top, each.key).cards is target.place.cards
    )


def expecting_value(circuit: Circuit, name: str, value: float) -> Circuit:
    """Return the circuit with the expectation that an edit has given ``name`` this value."""
    if (target := find_target(circuit.deck.top, name)) is None:
        raise _unknown_name(circuit.deck, name)
    return _expecting(circuit, Expectation(name, value, target, _keys_of(circuit, name, target)))


def with_values(circuit: Circuit, values: Mapping[str, Any]) -> Circuit:
    """Return the circuit with other values for parts, parameters, sources or the temperature."""
    if values and circuit.unedited is None:
        unedited = Circuit(circuit.deck, circuit.ngspice).with_listing().listing
        circuit = attrs.evolve(circuit, listing=unedited, unedited=unedited)
    for given, value in values.items():
        name = str(given)
        number = as_value(name, value, "lt" in circuit.deck.settings.behaviour)
        if name.lower() == TEMPERATURE:
            circuit = attrs.evolve(circuit, added=(*circuit.added, f".temp {number:.17g}"))
            circuit = _expecting(circuit, Expectation(name, number, None))
            if target := find_target(circuit.deck.top, name):  # a .param of that name follows
                circuit = circuit.edited(target.edits(f"{number:.17g}"))
            continue
        circuit = expecting_value(circuit, name, number)
        target, keys = circuit.expected[-1].target, circuit.expected[-1].keys
        assert target
        is_source = bool(keys) and keys[0][0] in "vi"
        is_one_of_several = keys == (name.lower(),) and bool(target.place.instances)
        if (is_source or is_one_of_several) and all(is_plain(key) for key in keys):
            for key in keys:
                circuit = _altered(circuit, key, number)
        else:
            circuit = circuit.edited(target.edits(f"{number:.17g}"))
    return circuit


def is_set(circuit: Circuit, name: str) -> bool:
    """Whether what a name means has already been given a value, under any of its names."""
    if name.lower() == TEMPERATURE:
        return any(each.target is None for each in circuit.expected)
    if (target := find_target(circuit.deck.top, name)) is None:
        return False
    spans = target.edits("").keys()
    return any(each.target and each.target.edits("").keys() == spans for each in circuit.expected)
