"""Loading a circuit: what ngspice has read, and a true operating point or why there is none."""

from __future__ import annotations

import re
from collections.abc import Iterator

import attrs
import numpy as np

from pisa_toolbox.base.display import in_words
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import GROUND, Element, Listing, joined
from pisa_toolbox.simulation.running.ngspice import OPERATING_POINT, Output, SimulationError
from pisa_toolbox.simulation.text.scopes import locate

_LEAK = 1e12  # ohms from a node between capacitors to ground, as ngspice's own gmin
# Newton's method, then both kinds of stepping, in their two versions; and no transient.
_SOLVERS = ("optran 1 1 1 0 0 0", "optran 0 20 20 0 0 0")
_PATIENCE = "option itl1=1000 itl2=500"


def _conducting_nodes(element: Element) -> tuple[str, ...]:
    """Those between which a direct current can flow, or a voltage is set."""
    if element.kind in "cik":
        return ()
    if element.kind == "m":
        return (element.nodes[0], *element.nodes[2:])
    if element.kind == "a":
        return (GROUND, *element.nodes)
    return element.nodes[:2] if element.kind in "egs" else element.nodes


def floating_nodes(listing: Listing) -> list[str]:
    """Those without a path to ground for direct current."""
    grounded = joined(listing.elements.values(), _conducting_nodes, GROUND)
    return [node for node in listing.at_node if node not in grounded]


def _refusal(circuit: Circuit, output: Output) -> SimulationError:
    listing, top = circuit.listing, circuit.deck.top
    shorted = re.search(r"singular matrix:\s+check nodes? ([vle]\S*)#branch", output.log)
    if not listing.elements or not re.search("stepping|singular|transient op", output.log, re.I):
        return SimulationError(f"ngspice gave no result. It said: {output.complaints}")
    if floating := [locate(top, node).written_node for node in floating_nodes(listing)]:
        cause = (
            f"floating nodes, with no DC path to ground, leave no operating point: "
            f"{in_words(floating, 8)}. Connect each, if only by a large resistor"
        )
    elif shorted:
        cause = (
            f"there is no operating point, as {shorted[1]} is in a loop of voltage sources and "
            "inductors: add a small resistor to that loop"
        )
    else:
        cause = "the circuit has no operating point that ngspice can find: try a .nodeset"
    return SimulationError(f"{cause}. It said: {output.complaints}")


def _other_ways(circuit: Circuit, output: Output) -> Iterator[Circuit]:
    """The same circuit, with more help for the solver each time."""
    listing = circuit.listing
    if floating := floating_nodes(listing):
        # Where only linear parts touch them, their DC voltage changes nothing.
        if any(each.kind not in "rlcv" for node in floating for each in listing.at_node[node]):
            raise _refusal(circuit, output)
        leaks = (f"rpisa_leak{k} {node} 0 {_LEAK:g}" for k, node in enumerate(floating))
        circuit = attrs.evolve(circuit, added=(*circuit.added, *leaks))
    guesses: list[tuple[str, ...]] = [()]
    if output.complete:  # from where the transient ended; or, if it swings, from its middle
        ended = output.plots[0].first_point()
        free = [n for n in listing.at_node if n not in listing.held and f"v({n})" in ended]
        volts = np.array([ended[f"v({node})"] for node in free])
        starts = [volts, np.full_like(volts, volts.mean())] if free else []
        first, *later = [
            tuple(f".nodeset v({node})={value:.6g}" for node, value in zip(free, each, strict=True))
            for each in starts
        ] or guesses
        guesses = [(), first, *later] if floating else [first, (), *later]
    for solver in _SOLVERS:
        for cards in guesses:
            yield attrs.evolve(circuit, added=circuit.added + cards, opening=(solver, _PATIENCE))


def _watched(circuit: Circuit, vectors: list[str]) -> dict[str, str]:
    """The nodes that are written in the netlist, outside a kit's devices, and their vectors."""
    watched = {}
    for vector in vectors:
        node = vector[2:-1] if vector.startswith("v(") else vector  # 'time' has no v( )
        place = locate(circuit.deck.top, node)
        made_up = "#" in node or re.search(r"_int\d+$|^pisa_|^i\(", node)
        if place.device or (made_up and place.local not in place.scope.spellings):
            continue
        if node == "frequency":
            warn("the node 'frequency' is not probed, as ngspice keeps that name: rename it")
        else:
            watched[node] = vector
    return watched


def load(circuit: Circuit) -> Circuit:
    """The circuit with its listing, its nodes and its operating point."""
    output = circuit.attempt([], ["listing expand > printed.txt", *OPERATING_POINT])
    listing = Listing.of(output.printed, "lt" in circuit.deck.settings.behaviour)
    circuit = attrs.evolve(circuit, listing=listing)
    if not circuit.deck.top.elements:
        raise InputError("the netlist has no elements; note that its first line is the title")
    if listing.elements and not any(GROUND in each.nodes for each in listing.elements.values()):
        raise InputError("the circuit has no ground: call one of its nodes 0")
    if output.by_transient:
        for helped in _other_ways(circuit, output):
            if (again := helped.attempt([], OPERATING_POINT)).complete and not again.by_transient:
                circuit, output = helped, again
                break
    if not output.complete:
        raise _refusal(circuit, output)
    point = output.plots[0].first_point()
    return attrs.evolve(
        circuit,
        vectors=_watched(circuit, list(point)),
        operating_point=point,
        in_equilibrium=not output.by_transient,
    )
