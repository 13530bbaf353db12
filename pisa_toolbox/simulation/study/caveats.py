"""What a small-signal verdict on a netlist cannot vouch for."""

from __future__ import annotations

import re
from collections.abc import Collection

import attrs

from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import Element
from pisa_toolbox.simulation.text.deck import Deck
from pisa_toolbox.simulation.text.scopes import locate_element

#: ngspice's AC model of these is wrong or missing, so that it is another circuit that is judged.
_WRONG_IN_AC = re.compile("lcouple|txl|cpl|delay|memristor")
#: These are right in AC for as long as they do not switch.
_SWITCHING = re.compile(r"c?sw|d_\w+|\w+_bridge|real_\w+|hyst|oneshot|sine|square|triangle")


@attrs.frozen
class Device:
    """A device whose AC model cannot be trusted."""

    name: str
    model: str  # its type
    nodes: frozenset[str]
    wrong: bool  # as opposed to merely held in one state


def _model_type(circuit: Circuit, element: Element) -> str:
    model = circuit.listing.model_of(element)
    if model and element.kind == "m":
        return "mos6" if model.assigned("level") == 6 else ""
    return model.words[0] if model else ""


def untrusted_devices(circuit: Circuit) -> list[Device]:
    """Return the switches, digital parts, lines and code models that AC leaves out or gets
    wrong.
    """
    devices = []
    for element in circuit.listing.of_kind("aswypm"):
        model = _model_type(circuit, element)
        wrong = model == "mos6" or _WRONG_IN_AC.fullmatch(model)
        if wrong or _SWITCHING.fullmatch(model):
            name = locate_element(circuit.deck.top, element.key).written
            devices.append(Device(name, model, frozenset(element.nodes), bool(wrong)))
    return devices


def could_cause(devices: list[Device], swinging: Collection[str]) -> list[Device]:
    """Return the devices with a wrong model that touch one of the ``swinging`` nodes of a mode."""
    return [each for each in devices if each.wrong and not each.nodes.isdisjoint(swinging)]


def starts_away_from_bias(deck: Deck) -> bool:
    """Whether the netlist's transient starts from ``.ic`` or ``uic``."""
    has_ic = any(entry.card.keyword == ".ic" for entry in deck.entries)
    return has_ic or any(re.match(r"tran\b.*\buic\b", each) for each in deck.analyses)
