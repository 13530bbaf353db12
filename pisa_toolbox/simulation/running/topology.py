"""What a circuit's connections alone say about its DC solution."""

from __future__ import annotations

from collections import defaultdict

from pisa_toolbox.simulation.running.listing import GROUND, Element, Listing, joined


def _conducting_nodes(element: Element) -> tuple[str, ...]:
    """Return the nodes between which a direct current can flow, or a voltage is set."""
    if element.kind in "cik":
        return ()
    if element.kind == "m":
        return (element.nodes[0], *element.nodes[2:])
    if element.kind == "a":
        return (GROUND, *element.nodes)
    return element.nodes[:2] if element.kind in "egs" else element.nodes


def floating_nodes(listing: Listing) -> list[str]:
    """Return the nodes that have no path to ground for direct current."""
    grounded = joined(listing.elements.values(), _conducting_nodes, GROUND)
    return [node for node in listing.at_node if node not in grounded]


def isolated_islands(listing: Listing) -> list[set[str]]:
    """Return the groups of nodes that no current can leave, such as a floating secondary."""

    def current_carrying(element: Element) -> tuple[str, ...]:
        if element.kind == "a":
            return (GROUND, *element.nodes)
        return element.nodes[:2] if element.kind in "egs" else element.nodes

    elements, islands = listing.elements.values(), []
    reached = joined(elements, current_carrying, GROUND)
    for node in listing.at_node:
        if node not in reached:
            islands.append(joined(elements, current_carrying, node))
            reached |= islands[-1]
    return islands


def shorted_loop(listing: Listing) -> list[Element]:
    """Return a loop made only of coils and voltage sources, or an empty list if there is none."""
    neighbours: dict[str, list[tuple[str, Element]]] = defaultdict(list)
    for element in listing.of_kind("vleh"):
        first, second = element.nodes[:2]
        paths: dict[str, list[Element]] = {first: []}
        waiting = [first]
        while waiting and second not in paths:
            node = waiting.pop()
            for other, branch in neighbours[node]:
                if other not in paths:
                    paths[other] = [*paths[node], branch]
                    waiting.append(other)
        if second in paths:
            return [*paths[second], element]
        neighbours[first].append((second, element))
        neighbours[second].append((first, element))
    return []
