"""What a circuit is for: the path from its signal source to its load, or its output impedance."""

from __future__ import annotations

import enum
import re
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.listing import GROUND, Element
from pisa_toolbox.simulation.running.ngspice import is_plain
from pisa_toolbox.simulation.states.supply import is_named_as_supply
from pisa_toolbox.simulation.states.waveforms import depends_on_time
from pisa_toolbox.simulation.study.bench import LOAD, OUTPUT_NAME, SOURCE
from pisa_toolbox.simulation.study.parts import Part
from pisa_toolbox.simulation.text.scopes import locate, locate_element

_VOLTAGE_OF_NODE = re.compile(r"\bv(?:db|m|p|r|i)?\(\s*([^\s(),]+)")
_READS_OUTPUT = re.compile(r"(print|plot|meas\w*|wrdata|write|four\w*|let)\b")
_TRANSFER_ANALYSIS = re.compile(r"(?:noise|tf)\s+v\(\s*([^\s(),]+)[^)]*\)\s+(\S+)")
_LEAVES_CIRCUIT = re.compile(r"pad|cable")  # a capacitor of such a name is at an output
_MOST_OUTPUTS = 4  # that are compared by their gain
_INPUT_NAME = re.compile(r"[vi]?_?(in|inp|input|sig|signal|src|source|gen|pd|photo\w*)_?\d*")
_PROBE_NAME = re.compile(r".*(probe|inj|test|stb|loop|brk|tian).*")
_REFERENCE_NAME = re.compile(r".*(ref|bandgap|vbg).*")


class PathKind(enum.Enum):
    """The response by which a circuit's job is measured."""

    GAIN = enum.auto()  # from a source to the output
    IMPEDANCE = enum.auto()  # at the output, as for a regulator or a reference
    ALL_NODES = enum.auto()  # no path was found


@attrs.frozen
class SignalPath:
    """``source`` and ``output`` are ngspice's names. ``names`` has those that the designer
    wrote.
    """

    kind: PathKind
    source: str = ""
    output: str = ""
    names: tuple[str, ...] = ()

    @property
    def unit(self) -> str:
        """The unit of the response."""
        return "V/V" if self.source.startswith("v") else "ohm"


def _path(circuit: Circuit, source: Element | None, output: str) -> SignalPath:
    """Return the path from a source. Without one, or for a current into the output, its
    impedance.
    """
    top = circuit.deck.top
    written = locate(top, output).written_node
    if source is None or (source.kind == "i" and output in source.nodes):
        return SignalPath(PathKind.IMPEDANCE, "", output, (written, written))
    return SignalPath(
        PathKind.GAIN, source.key, output, (locate_element(top, source.key).written, written)
    )


def _sources(circuit: Circuit) -> dict[str, Element]:
    """Return the sources that can be excited, by the designer's names in lower case."""
    top = circuit.deck.top
    places = {each: locate_element(top, each.key) for each in circuit.listing.of_kind("vi")}
    return {
        place.written.lower(): each
        for each, place in places.items()
        if is_plain(each.key) and not place.scope.foreign
    }


def given_path(circuit: Circuit, signal: Any) -> SignalPath:
    """Check the option ``signal``. The same node twice means the impedance at that node."""
    is_pair = isinstance(signal, list | tuple) and len(signal) == 2
    if not is_pair or not all(isinstance(name, str) for name in signal):
        raise InputError("signal must be the names of a source and of a node, as in ('Vin', 'out')")
    source, output = (name.lower() for name in signal)
    sources = _sources(circuit)
    if output not in circuit.nodes:
        raise InputError(
            f"{spelt('signal')} names the node {signal[1]!r}, but the netlist has "
            f"{', '.join(circuit.nodes):.300}"
        )
    if source not in sources and source != output:
        raise InputError(
            f"{spelt('signal')} names the source {signal[0]!r}, but the netlist has "
            f"{', '.join(sources) or 'none':.300}"
        )
    return _path(circuit, sources.get(source), output)


def _outputs(circuit: Circuit, parts: Sequence[Part]) -> list[str]:
    """Return the nodes with the most signs of being the output: their name, a load, a plot."""
    free = [node for node in circuit.nodes if node not in circuit.listing.held]
    loads = [part.element for part in parts if part.role == LOAD and part.element]
    loads += [each for each in circuit.listing.of_kind("i") if "load" in each.key]
    loads += [each for each in circuit.listing.of_kind("c") if _LEAVES_CIRCUIT.search(each.key)]
    loaded = {node for each in loads for node in each.nodes}
    reads = [each for each in circuit.deck.analyses if _READS_OUTPUT.match(each)]
    plotted = {node for each in reads for node in _VOLTAGE_OF_NODE.findall(each)}
    signs = {
        node: sum([node in loaded, node in plotted, bool(OUTPUT_NAME.fullmatch(node))])
        for node in free
    }
    most = max(signs.values(), default=0)
    return [node for node in free if most and signs[node] == most][:_MOST_OUTPUTS]


def _likely_sources(
    circuit: Circuit, parts: Sequence[Part], output: str
) -> Iterator[Element | None]:
    """Yield the signal source, the likeliest first. None stands for the output impedance."""
    sources = [
        each
        for name, each in _sources(circuit).items()
        if not is_named_as_supply(each) and not _PROBE_NAME.fullmatch(name)
    ]
    references = [each for each in sources if _REFERENCE_NAME.fullmatch(each.key)]
    draws_current = any(each.kind == "i" and output in each.nodes for each in sources)
    if references and not any(each.ac_magnitude for each in references):
        # A regulator's input is its supply, which is often called Vin and may have an AC value.
        level = abs(circuit.voltage(output))
        inputs = [each for each in sources if each.kind == "v" and each not in references]
        if draws_current or all(abs(circuit.voltage(each.nodes[0])) > level for each in inputs):
            yield None
    # A source between two live nodes is a probe in a loop, and one on a dead end is a breaker's.
    held = circuit.listing.held
    sources = [each for each in sources if each.kind == "i" or {*each.nodes} <= held]
    yield from (each for each in sources if each.ac_magnitude)
    yield from (each for each in sources if depends_on_time(each))
    behind = {
        node
        for part in parts
        if part.role == SOURCE and part.element
        for node in part.element.nodes
    }
    yield from (each for each in sources if behind.intersection(each.nodes) - {GROUND})
    if draws_current or _REFERENCE_NAME.fullmatch(output):
        yield None
    yield from (
        each for each in sources if any(map(_INPUT_NAME.fullmatch, (each.key, *each.nodes)))
    )


def likely_paths(circuit: Circuit, parts: Sequence[Part]) -> Iterator[list[SignalPath]]:
    """Yield what the circuit may be for, the likeliest first, from its analyses, sources and loads.

    Each list holds the paths from one source to the nodes that are equally likely as its output.
    """
    sources = _sources(circuit)
    for analysis in circuit.deck.analyses:
        match = _TRANSFER_ANALYSIS.match(analysis)
        if match and match[1] in circuit.nodes and match[2] in sources:
            yield [_path(circuit, sources[match[2]], match[1])]
    if outputs := _outputs(circuit, parts):
        for source in _likely_sources(circuit, parts, outputs[0]):
            yield [_path(circuit, source, node) for node in (outputs if source else outputs[:1])]
