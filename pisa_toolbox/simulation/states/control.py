"""What the netlist's analyses and ``.control`` blocks would do to the circuit. None is run."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import attrs

from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.text.cards import spice_number
from pisa_toolbox.simulation.text.deck import Deck
from pisa_toolbox.simulation.text.settings import is_irrelevant

_ALTER = re.compile(
    r"alter\s+@?(?P<name>[^\s=\[]+)(?:\s*\[\s*(?P<a>\w+)\s*\]|\s+(?P<b>[a-z]\w*)(?=[\s=]))?"
    r"\s*=?\s*(?P<value>.*)",
    re.I,
)
_ALTER_PARAMETER = re.compile(r"alterparam\s+(?:(\w+)\s+)?(\w+)\s*=\s*(.*)", re.I)
_TEMPERATURE = re.compile(r"(?:set\w*|options?)\s+temp\s*=\s*(\S+)", re.I)
_VARIABLE = re.compile(r"(?:let|set)\s+(\w+)\s*=\s*(.*)", re.I)
_ANALYSIS = re.compile(r"(op|ac|dc|tran|noise|pz|tf|sens|disto|sp|pss|run)\b", re.I)
_CHANGES_CIRCUIT = re.compile(r"(alter\w*|pre_osdi|source)\b", re.I)
_BLOCK = re.compile(r"(foreach|while|dowhile|repeat|if)\b", re.I)
_MAIN_VALUES = ("", "dc", "r", "c", "l", "resistance", "capacitance", "inductance", "gain")
_AC_VALUES = ("ac", "acmag", "acphase")
_WAVEFORMS = ("pulse", "pwl", "exp", "sin", "sine", "sffm", "am")
BY_ALTER, _BY_SWEEP = "the control block's alter", "the end of the .dc sweep"
_MOST_COMMANDS = 5000  # loops are unrolled up to this length


@attrs.frozen
class Transient:
    """The step and the stop time of a transient analysis, in seconds."""

    step: float
    stop: float


@attrs.frozen
class Variant:
    """Values that the designer's run gives to the circuit, by the names that ``--set`` takes."""

    values: Mapping[str, str]
    origin: str  # such as "the control block's alter"


@attrs.define
class Script:
    """The effect of the analyses and the control blocks."""

    variants: list[Variant] = attrs.field(factory=list)
    waveforms: dict[str, str] = attrs.field(factory=dict)  # that ``alter`` gives to sources
    not_followed: list[str] = attrs.field(factory=list)  # commands that would change the circuit

    def add(self, values: Mapping[str, str], origin: str) -> None:
        """Add a variant, unless it changes nothing or is there already."""
        if values and all(values != each.values for each in self.variants):
            self.variants.append(Variant(dict(values), origin))


def _substituted(command: str, name: str, value: str) -> str:
    return re.sub(rf"(?i)\{{\$&?{name}\}}|\$&?{name}\b|\$\{{{name}\}}", lambda _: value, command)


def _unrolled(commands: Sequence[str]) -> Iterator[str]:
    """Yield the commands, with the body of each ``foreach`` repeated for each of its values."""
    k = 0
    while k < len(commands):
        words, k = commands[k].split(), k + 1
        if len(words) < 3 or words[0].lower() != "foreach" or not words[1].isidentifier():
            yield commands[k - 1]
            continue
        depth, start = 1, k
        while depth and k < len(commands):
            if _BLOCK.match(commands[k]):
                depth += 1
            elif commands[k].lower() == "end":
                depth -= 1
            k += 1
        for value in words[2:]:
            yield from _unrolled(
                [_substituted(c, words[1], value) for c in commands[start : k - 1]]
            )


def _with_constants(commands: Sequence[str]) -> list[str]:
    """Unroll the loops, and put in the numbers of the variables that are assigned only once."""
    assigned = [match for each in commands if (match := _VARIABLE.fullmatch(each))]
    counts = Counter(match[1].lower() for match in assigned)
    for name, value in (match.groups() for match in assigned):
        if counts[name.lower()] == 1 and spice_number(value) is not None:
            commands = [_substituted(each, name, value) for each in commands]
            by_name = re.compile(rf"(?i)^(alter\b.*=\s*){name}$")
            commands = [by_name.sub(rf"\g<1>{value}", each) for each in commands]
    return [each for each, _ in zip(_unrolled(commands), range(_MOST_COMMANDS), strict=False)]


def _sweep_ends(analysis: str) -> dict[str, str]:
    """Return the last value of each source in ``dc source start stop step [source ...]``."""
    words = re.findall(r"\{[^}]*\}|'[^']*'|[^\s,]+", analysis)
    if words[0].lower() != "dc":
        return {}
    return {words[k]: words[k + 2] for k in (1, 5) if k + 2 < len(words)}


def read_script(deck: Deck) -> Script:
    """Follow the commands in order, and note the values that hold at each analysis."""
    script = Script()
    altered: dict[str, str] = {}
    parameters: dict[str, str] = {}  # unlike ``altered``, these outlast a reset
    for command in _with_constants(deck.commands):
        if match := _ALTER_PARAMETER.fullmatch(command):
            name, value, values = ".".join(filter(None, match.groups()[:2])), match[3], parameters
        elif match := _TEMPERATURE.fullmatch(command):
            name, value, values = "temp", match[1], parameters
        elif match := _ALTER.fullmatch(command):
            name, value, values = match["name"], match["value"], altered
            field = (match["a"] or match["b"] or "").lower()
            numbers = value.strip("[] ").split()
            if field in _WAVEFORMS and None not in map(spice_number, numbers):
                script.waveforms[name.lower()] = f"{field}({' '.join(numbers)})"
                continue
            if field in _AC_VALUES:
                continue
            if field not in _MAIN_VALUES or name[0] in "mM":
                name = f"{name}.{field}"
        else:
            word, _, options = command.lower().partition(" ")
            if _ANALYSIS.fullmatch(word):
                script.add(parameters | altered, BY_ALTER)
                if ends := _sweep_ends(command):
                    script.add(parameters | altered | ends, _BY_SWEEP)
            elif word == "reset":
                altered = {}
            elif _CHANGES_CIRCUIT.match(word) or (
                word in ("option", "options") and not is_irrelevant(options)
            ):
                script.not_followed.append(command)
            continue
        if spice_number(value) is None:
            script.not_followed.append(command)
        else:
            values[name] = value
    script.add(parameters | altered, BY_ALTER)
    for card in deck.analysis_cards:
        if ends := _sweep_ends(card):
            script.add(parameters | altered | ends, _BY_SWEEP)
    return script


def designers_transient(circuit: Circuit) -> Transient | None:
    """Return the longest of the netlist's own transients. ngspice evaluates any expression."""
    found = []
    for analysis in [*circuit.deck.analysis_cards, *_with_constants(circuit.deck.commands)]:
        words = re.findall(r"\{[^}]*\}|'[^']*'|[^\s,]+", analysis)
        if not words or words[0].lower() != "tran":
            continue
        texts = [word for word in words[1:3] if word.lower() != "uic"]
        times = [number_of(circuit, text) for text in texts]
        if times and (stop := times[-1]) is not None and stop > 0:
            step = times[0] if len(times) > 1 else None  # LTspice's ".tran 1m" gives no step
            found.append(Transient(step or stop / 1000, stop))
    return max(found, key=lambda each: each.stop, default=None)


def number_of(circuit: Circuit, text: str) -> float | None:
    """Return the value of a number, or of an expression of the netlist's parameters."""
    if (number := spice_number(text, "lt" in circuit.deck.settings.behaviour)) is not None:
        return number
    expression = text.strip("{}'")
    return None if "$" in text else circuit.evaluate([expression]).get(expression)
