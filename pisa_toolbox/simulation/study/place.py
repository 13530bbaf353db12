"""Where the worst pole is: the nodes, the parts and the transistors that take part in it."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import attrs

from pisa_toolbox.base.parallel import in_threads
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.study.effects import (
    Mode,
    damping_gain,
    node_effects,
    part_effects,
    transistor_effects,
)
from pisa_toolbox.simulation.study.parts import Part

_TAKES_PART = 0.1  # of the largest effect: a node or a transistor with less is not named
_Name = TypeVar("_Name")


def leading(effects: Mapping[_Name, float], share: float = _TAKES_PART) -> list[_Name]:
    """Return the names whose effect is more than a share of the largest, the largest first."""
    least = share * max(effects.values(), default=0)
    return sorted((name for name in effects if effects[name] > least), key=lambda n: -effects[n])


@attrs.frozen(eq=False)
class PoleSensitivities:
    """How far each node, part and transistor moves one pole. The most effective come first."""

    mode: Mode | None = None
    by_node: dict[str, complex] = attrs.field(factory=dict)
    by_part: dict[Part, complex] = attrs.field(factory=dict)
    transistors: list[str] = attrs.field(factory=list)

    @classmethod
    def of(
        cls,
        circuit: Circuit,
        pole: complex,
        parts: Sequence[Part],
        advance: Callable[[int], object],
    ) -> PoleSensitivities:
        """Measure the sensitivities of a pole, by short sweeps around it."""
        nodes, tried = circuit.nodes, [part for part in parts if part.ranked]
        # On a kit, most of the time goes into reading the netlist for each run, so they overlap.
        mode, transconductances = in_threads(
            operator.call, [lambda: Mode.of(circuit, pole), circuit.transconductances]
        )
        by_node, by_part = in_threads(
            operator.call, [lambda: node_effects(mode), lambda: part_effects(mode, tried, advance)]
        )
        by_transistor = transistor_effects(mode, by_node, transconductances)
        moved = {key: abs(move) for key, move in by_transistor.items()}
        largest = max(map(abs, by_part.values()), default=0)
        ranked = sorted(by_part, key=lambda part: -abs(damping_gain(pole, by_part[part])))
        return cls(
            mode=mode,
            by_node={nodes[k]: by_node[k] for k in sorted(by_node, key=lambda k: by_node[k].real)},
            by_part={part: by_part[part] for part in ranked},
            transistors=leading(moved)
            if max(moved.values(), default=0) > _TAKES_PART**2 * largest
            else [],
        )

    @property
    def part_gains(self) -> dict[Part, float]:
        """How much each part changes the damping, without the insides of a kit's devices."""
        pole = self.mode.pole if self.mode else 1
        shown = (part for part in self.by_part if not part.place.device)
        return {part: abs(damping_gain(pole, self.by_part[part])) for part in shown}
