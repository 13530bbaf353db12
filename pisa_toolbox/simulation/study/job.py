"""The checked options of an analysis, and the circuit that they give for each corner."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import as_scalar
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.ngspice import Ngspice, is_plain
from pisa_toolbox.simulation.text.cards import spice_number
from pisa_toolbox.simulation.text.deck import Deck, Netlist
from pisa_toolbox.simulation.text.values import find_target, instance_count

Band = tuple[float, float] | None
TEMPERATURE = "temp"


@attrs.frozen
class Job:
    """What a worker needs, beside its circuit."""

    band: Band
    budget: int
    loop: str | None = None  # the source at which a loop is probed
    n_jobs: int | None = None


def as_value(name: str, value: Any) -> float:
    """A number, which may be written as in SPICE."""
    if isinstance(value, str) and (value := spice_number(text := value)) is None:
        raise InputError(f"the value of {name}, {text!r}, is not a number such as 1.5p or 2meg")
    return as_scalar(value, f"the value of {name}")


def _unknown_name(deck: Deck, name: str) -> InputError:
    own = [entry.card for entry in deck.entries if not entry.foreign]
    parameters = [key for card in own if card.defines_parameters for key in card.assignments]
    elements = [card.name for card in deck.top.cards if card.kind in "rlcvi"]
    return InputError(
        f"{name!r} is no .param of the netlist, and no part or part's parameter, as in "
        f"X1.XM1.W. It has {', '.join([*parameters, *elements]):.300}"
    )


def with_values(circuit: Circuit, values: Mapping[str, Any]) -> Circuit:
    """The circuit with other values for parts, parameters, sources or the temperature."""
    top = circuit.deck.top
    for name, value in values.items():
        number, key = as_value(name, value), str(name).lower()
        target = find_target(top, str(name))
        if key == TEMPERATURE:
            circuit = attrs.evolve(circuit, added=(*circuit.added, f".temp {number:.17g}"))
        elif target is None:
            raise _unknown_name(circuit.deck, name)
        if target is None:
            continue
        # ngspice's own name for an element, r.x1.r1, means that instance alone.
        of_one_instance = (
            key[:3] in ("r.x", "l.x", "c.x") and not target.parameter and is_plain(key)
        )
        if of_one_instance and instance_count(top, target.place.scope) > 1:
            circuit = attrs.evolve(circuit, altered={**circuit.altered, key: number})
        else:
            circuit = circuit.edited(target.edits(f"{number:.17g}"))
    return circuit


@attrs.frozen(eq=False)
class Case:
    """One corner, as it was given, and its circuit, which is not loaded yet."""

    corner: dict[str, Any]
    circuit: Circuit


def combinations(axes: Any, option: str, example: str) -> list[dict[str, Any]]:
    """Every combination of the values of some names."""
    if not isinstance(axes, Mapping) or not all(map(np.size, axes.values())):
        raise InputError(f"{option} must map names to lists of values, as in {example}")
    lists = [
        list(each) if isinstance(each, list | tuple) else np.ravel(each).tolist()
        for each in axes.values()
    ]
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*lists)]


def cases_of(netlist: Netlist, ngspice: Ngspice, parameters: Any, corners: Any) -> list[Case]:
    """One for each corner. A kit is read once for each choice of its sections."""
    if not isinstance(parameters or {}, Mapping):
        raise InputError("parameters must map names to values, as in {'cc': 1e-12}")
    decks: dict[tuple[tuple[str, str], ...], Deck] = {(): netlist.deck()}
    in_use, cases = set(netlist.reader.sections_in_use), []
    for corner in combinations(corners or {}, "corners", "{'temp': [-40, 125]}"):
        values = {**(parameters or {}), **corner}
        sections = {
            name.lower(): str(values.pop(name)).lower()
            for name in [*values]
            if str(name).lower() in in_use
        }
        choice = tuple(pair for pair in sections.items() if pair[0] != pair[1])
        if choice not in decks:
            decks[choice] = netlist.deck(sections)
        cases.append(Case(corner, with_values(Circuit(decks[choice], ngspice), values)))
    for what in dict.fromkeys(netlist.reader.settings.left_out):
        warn(f"{netlist.reader.netlist.path.name}: left out {what}")
    return cases
