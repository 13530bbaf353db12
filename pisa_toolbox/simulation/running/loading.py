"""Loading a circuit: what ngspice has read, and a true operating point or why there is none."""

from __future__ import annotations

import re
from collections.abc import Iterator

import attrs
import numpy as np

from pisa_toolbox.base.display import in_words
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.simulation.running.circuit import LISTING, Circuit
from pisa_toolbox.simulation.running.listing import GROUND
from pisa_toolbox.simulation.running.ngspice import OPERATING_POINT, Output, SimulationError
from pisa_toolbox.simulation.running.readback import confirm_edits, questions
from pisa_toolbox.simulation.running.topology import floating_nodes, isolated_islands, shorted_loop
from pisa_toolbox.simulation.text.scopes import locate, origin_of

_LEAK = 1e12  # ohms from a node between capacitors to ground, as ngspice's own gmin
_WINDING = 1e-6  # ohms in series with each coil, where ideal coils in a loop leave its current open
# Newton's method, then both kinds of stepping, in their two versions; and no transient.
_SOLVERS = ("optran 1 1 1 0 0 0", "optran 0 20 20 0 0 0")
_MORE_ITERATIONS = "option itl1=1000 itl2=500"
#: Rounding can keep Newton's method from meeting the default tolerances at a true equilibrium.
_LOOSER_TOLERANCES = ("option abstol=1e-10 vntol=1e-5", "option abstol=1e-9 reltol=1e-2")
#: Resistors from every node to ground lower the gain, and so lead the solver near the equilibrium.
_GUIDING_SHUNTS = (1e9, 1e8, 1e7, 1e6)


class NoOperatingPointError(SimulationError):
    """ngspice has read the circuit, but finds no DC solution. ``circuit`` has its listing."""

    def __init__(self, message: str, circuit: Circuit) -> None:
        super().__init__(message)
        self.circuit = circuit


def _failure(circuit: Circuit, output: Output) -> SimulationError:
    """Return the error for a circuit that gave no operating point, with its likely cause."""
    listing, top = circuit.listing, circuit.deck.top
    if not listing.elements or not re.search("stepping|singular|transient op", output.log, re.I):
        return SimulationError(f"ngspice gave no result. It said: {output.complaints}")
    if loop := [origin_of(top, each.key).written for each in shorted_loop(listing)]:
        cause = (
            f"there is no operating point, as {in_words(loop)} short each other at DC: add the "
            "resistance of a winding or of a source to that loop"
        )
    elif floating := [locate(top, node).written_node for node in floating_nodes(listing)]:
        cause = (
            f"floating nodes, with no DC path to ground, leave no operating point: "
            f"{in_words(floating, 8)}. Connect each, if only by a large resistor"
        )
    else:
        cause = "the circuit has no operating point that ngspice can find: try a .nodeset"
    return NoOperatingPointError(f"{cause}. ngspice said: {output.complaints}", circuit)


def _with_cards(circuit: Circuit, cards: list[str]) -> Circuit:
    return attrs.evolve(circuit, added=tuple(dict.fromkeys([*circuit.added, *cards])))


def _with_references(circuit: Circuit) -> Circuit:
    """Tie floating nodes to ground, where that cannot change the circuit's poles.

    An island carries no current to ground, so one of its nodes can be grounded outright. A node
    between capacitors gets a leak, if only linear parts touch it: its DC voltage is then of no
    consequence.
    """
    listing = circuit.listing
    if not (floating := floating_nodes(listing)):
        return circuit
    islands = isolated_islands(listing)
    cards = [f"rpisa_island{k} {min(island)} 0 1" for k, island in enumerate(islands)]
    between = [node for node in floating if not any(node in island for island in islands)]
    if all(each.kind in "rlcv" for node in between for each in listing.at_node[node]):
        cards += [f"rpisa_leak{k} {node} 0 {_LEAK:g}" for k, node in enumerate(between)]
    return _with_cards(circuit, cards)


def _starting_from(circuit: Circuit, point: dict[str, float], averaged: bool = False) -> Circuit:
    """Return the circuit with a ``.nodeset`` at some voltages, or at their average."""
    listing = circuit.listing
    free = [n for n in listing.at_node if n not in listing.held and f"v({n})" in point]
    volts = np.array([point[f"v({node})"] for node in free])
    if averaged and free:
        volts[:] = volts.mean()
    cards = [f".nodeset v({node})={value:.9g}" for node, value in zip(free, volts, strict=True)]
    return _with_cards(circuit, cards)


def _is_near(circuit: Circuit, point: dict[str, float], other: dict[str, float]) -> bool:
    """Whether the voltages of two operating points differ by under a twentieth of the largest."""
    names = [f"v({node})" for node in circuit.listing.at_node if f"v({node})" in point]
    volts = np.array([[point[name], other[name]] for name in names])
    return bool(np.abs(np.diff(volts)).max() < np.abs(volts).max() / 20)


def _with_more_help(circuit: Circuit, output: Output) -> Iterator[Circuit]:
    """Yield the same circuit, with more help for the solver each time."""
    starts = [circuit]
    if output.complete:  # from where the transient ended; or, if it swings, from its middle
        ended = output.plots[0].first_point()
        starts = [_starting_from(circuit, ended), circuit, _starting_from(circuit, ended, True)]
    for solver in _SOLVERS:
        for start in starts:
            yield attrs.evolve(start, opening=(solver, _MORE_ITERATIONS))
    direct = attrs.evolve(circuit, opening=(_SOLVERS[0], _MORE_ITERATIONS))
    for ohms in _GUIDING_SHUNTS:
        guided = direct.attempt([f".options rshunt={ohms:g}"], OPERATING_POINT)
        if guided.complete:
            point = guided.plots[0].first_point()
            yield _starting_from(direct, point)
            # Looser tolerances are trusted only if they end near a solution that met the usual
            # ones.
            for tolerances in _LOOSER_TOLERANCES:
                looser = attrs.evolve(direct, opening=(*direct.opening, tolerances))
                found = looser.attempt([], OPERATING_POINT)
                if found.complete and _is_near(circuit, found.plots[0].first_point(), point):
                    yield looser
            return


def _is_equilibrium(output: Output) -> bool:
    return output.complete and not output.by_transient


def _in_equilibrium(circuit: Circuit, output: Output) -> tuple[Circuit, Output]:
    """Try harder for an equilibrium than ngspice's first ``output`` did."""
    if loop := shorted_loop(circuit.listing):
        # Without a voltage around the loop, an equilibrium exists, and any resistance gives it.
        damped = _with_cards(circuit, [f".options rseries={_WINDING:g}"])
        again = damped.attempt([], OPERATING_POINT)
        point = again.plots[0].first_point() if _is_equilibrium(again) else {}
        currents = [abs(point.get(f"i({each.key})", np.inf)) for each in loop]
        if min(currents) * _WINDING < 1e-4:  # in volts
            return damped, again
        raise _failure(circuit, output)
    floating = floating_nodes(circuit.listing)
    if floating and not any(
        card.startswith(("rpisa_leak", "rpisa_island")) for card in circuit.added
    ):
        raise _failure(circuit, output)
    for helped in _with_more_help(circuit, output):
        if _is_equilibrium(again := helped.attempt([], OPERATING_POINT)):
            return helped, again
    return circuit, output


def watched_nodes(circuit: Circuit, vectors: list[str]) -> dict[str, str]:
    """Return ngspice's vector for each node that is in the netlist, outside a kit's devices."""
    watched = {}
    for vector in vectors:
        node = vector[2:-1] if vector.startswith("v(") else vector  # 'time' has no v( )
        place = locate(circuit.deck.top, node)
        made_up = "#" in node or re.search(r"_int\d+$|^pisa_|^i\(", node)
        if (
            node.startswith("pisa_")
            or place.device
            or (made_up and place.local not in place.scope.spellings)
        ):
            continue
        if node == "frequency":
            warn("the node 'frequency' is not probed, as ngspice keeps that name: rename it")
        else:
            watched[node] = vector
    return watched


def read_in(circuit: Circuit) -> tuple[Circuit, Output]:
    """Return the circuit with its listing, and ngspice's first attempt at an operating point.

    Every value that was set is confirmed by ngspice in the same run.
    """
    cards, commands = questions(circuit)
    output = circuit.attempt(cards, [LISTING, *commands, *OPERATING_POINT])
    circuit = circuit.with_listing(output)
    listing = circuit.listing
    if not circuit.deck.top.elements:
        raise InputError("the netlist has no elements; note that its first line is the title")
    if not listing.elements:
        raise _failure(circuit, output)
    if not any(GROUND in each.nodes for each in listing.elements.values()):
        raise InputError("the circuit has no ground: call one of its nodes 0")
    confirm_edits(circuit, output)
    if (referenced := _with_references(circuit)).added != circuit.added:
        circuit, output = referenced, referenced.attempt([], OPERATING_POINT)
    return circuit, output


def load(circuit: Circuit) -> Circuit:
    """Return the circuit with its listing, its nodes and its operating point."""
    circuit, output = read_in(circuit)
    if output.by_transient:
        circuit, output = _in_equilibrium(circuit, output)
    if not output.complete:
        raise _failure(circuit, output)
    point = output.plots[0].first_point()
    return attrs.evolve(
        circuit,
        vectors=watched_nodes(circuit, list(point)),
        operating_point=point,
        in_equilibrium=not output.by_transient,
    )
