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
_CHANGES_CIRCUIT = re.compile(r"(altermod|pre_\w+|source|options?|optran|set\w* temp)\b.*", re.I)
_ALTER = re.compile(
    r"alter(param)?\s+@?([^\s=\[]+)(?:\s*\[\s*(\w+)\s*\]|\s+(\w+)(?=\s*=))?\s*=?\s*(.*)", re.I
)
_MAIN_VALUES = ("", "dc", "r", "c", "l", "resistance", "capacitance", "inductance")


@attrs.frozen
class Device:
    """One whose AC model cannot be trusted."""

    name: str
    model: str  # its type
    nodes: frozenset[str]
    wrong: bool  # as opposed to merely held in one state


@attrs.frozen
class Command:
    """One of a control block that changes the circuit, and ``NAME=VALUE`` to the same effect."""

    text: str
    setting: str | None


def _model_type(circuit: Circuit, element: Element) -> str:
    model = circuit.listing.model_of(element)
    if model and element.kind == "m":
        return "mos6" if model.assigned("level") == 6 else ""
    return model.words[0] if model else ""


def untrusted_devices(circuit: Circuit) -> list[Device]:
    """Switches, digital parts, and the lines and code models that AC gets wrong."""
    devices = []
    for element in circuit.listing.of_kind("aswypm"):
        model = _model_type(circuit, element)
        if (wrong := model == "mos6" or _WRONG_IN_AC.fullmatch(model)) or _SWITCHING.fullmatch(
            model
        ):
            name = locate_element(circuit.deck.top, element.key).written
            devices.append(Device(name, model, frozenset(element.nodes), bool(wrong)))
    return devices


def could_cause(devices: list[Device], swinging: Collection[str]) -> list[Device]:
    """Those with a wrong model that take part in a mode in which these nodes swing."""
    return [each for each in devices if each.wrong and not each.nodes.isdisjoint(swinging)]


def skipped_commands(deck: Deck) -> list[Command]:
    """Those that would have changed the circuit."""
    commands = []
    for text in dict.fromkeys(deck.commands):
        if match := _ALTER.fullmatch(text):
            of_parameter, name, key = match[1], match[2], match[3] or match[4] or ""
            is_main = not of_parameter and (key.lower() in _MAIN_VALUES and name[0] not in "mM")
            target = name if is_main or not key else f"{name}.{key}"
            value = match[5] if re.fullmatch(r"[-+.\d]\S*", match[5]) else "VALUE"
            commands.append(Command(text, f"{target}={value}"))
        elif _CHANGES_CIRCUIT.fullmatch(text):
            temperature = re.search(r"\btemp\s*=\s*(\S+)", text, re.I)
            commands.append(Command(text, temperature and f"temp={temperature[1]}"))
    return commands


def starts_away_from_bias(deck: Deck) -> bool:
    """Whether the netlist's transient starts from ``.ic`` or ``uic``."""
    has_ic = any(entry.card.keyword == ".ic" for entry in deck.entries)
    return has_ic or any(re.match(r"tran\b.*\buic\b", each) for each in deck.analyses)
