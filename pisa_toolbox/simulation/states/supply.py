"""Whether a circuit has its supply, in one state."""

from __future__ import annotations

import re

from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import GROUND, Element
from pisa_toolbox.simulation.text.scopes import TRANSISTOR_KINDS

_SUPPLY_NAME = re.compile(r"v?_?[ad]?(v?(dd|cc|ee)a?|v?pwr|v?sup|v?supply|v?batt?)(_?\w{0,4})")
_NO_VOLTAGE = 1e-3  # in volts
_LEAST_GATE_BIAS = 0.2  # in volts: with more, a transistor without current may be a closed switch


def is_named_as_supply(source: Element) -> bool:
    """Whether a voltage source, or its node, has a name such as Vdd or vcc."""
    names = [name.rpartition(".")[2] for name in (source.key, *source.nodes)]
    return source.kind == "v" and any(_SUPPLY_NAME.fullmatch(name) for name in names)


def has_transistors(circuit: Circuit) -> bool:
    """Whether the circuit has any, inside models too."""
    return bool(circuit.listing.of_kind(TRANSISTOR_KINDS))


def is_unpowered(circuit: Circuit) -> bool:
    """Whether the supplies are at 0 V, by their names or because no transistor has a voltage."""

    def volts(first: str, second: str) -> float:
        return abs(circuit.voltage(first) - circuit.voltage(second))

    sources = [each for each in circuit.listing.of_kind("v") if GROUND in each.nodes]
    off = [each for each in sources if volts(*each.nodes) < _NO_VOLTAGE]
    supplies = [each for each in sources if is_named_as_supply(each)]
    if supplies:
        return all(each in off for each in supplies)
    transistors = [each.nodes[:3] for each in circuit.listing.of_kind(TRANSISTOR_KINDS)]
    if not transistors or any(
        volts(drain, source) > _NO_VOLTAGE for drain, _, source in transistors
    ):
        return False
    # A transistor that is used as a switch or as a resistor has a gate bias and needs no supply.
    has_gate_bias = any(volts(gate, source) > _LEAST_GATE_BIAS for _, gate, source in transistors)
    return not has_gate_bias or any(not each.ac_magnitude for each in off)
