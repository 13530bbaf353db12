"""Changes that make a circuit stable. Each is simulated again before it is offered."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from operator import itemgetter
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import engineering, spice_style
from pisa_toolbox.base.record import Record
from pisa_toolbox.response.modes import least_damping
from pisa_toolbox.simulation.circuit import PARAMETER, UNITS, Circuit, Part
from pisa_toolbox.simulation.effects import damping_gain
from pisa_toolbox.simulation.ngspice import SimulationError
from pisa_toolbox.verdict.criteria import STABLE, UNSTABLE
from pisa_toolbox.verdict.result import Analysis

_WANTED_DAMPING = 0.1  # a real margin: a Q of 5
_WORTHWHILE = 1.3  # the factor by which a larger change must raise the damping
_LEAST_CHANGE, _LARGE_CHANGE, _MOST_CHANGE = 1.2, 4.0, 3000.0  # factors; the least beats tolerances
_MOST_TRIED, _MOST_OFFERED = 8, 3  # parts
_BYSTANDER_SHIFT = 0.3  # of its magnitude: a pole that moves less is still the same mode
_BIAS_SHIFT = 0.05  # of the largest node voltage: such a shift counts as much as twice the change
_E24 = np.r_[10:14, 15, 16, 18:25:2, 27:40:3, 43, 47, 51, 56, 62, 68, 75, 82, 91, 100]  # IEC 60063


@attrs.frozen
class Judge:
    """Verdicts on a changed circuit: a quick one around the oscillation, and the full one."""

    nearby: Callable[[Circuit], Analysis]
    whole: Callable[[Circuit], Analysis]
    bystanders: Array  # the stable poles before any change

    def damping_of_moved(self, poles: Array) -> float:
        """The least damping among the poles that are not a bystander, about where it was."""
        before = self.bystanders
        near = np.abs(poles[:, None] - before) < _BYSTANDER_SHIFT * np.abs(before)
        as_damped = poles.real[:, None] < before.real / 2
        return least_damping(poles[~(near & as_damped).any(axis=1)])


@attrs.frozen
class _Step:
    value: float
    circuit: Circuit
    mode_damping: float


@attrs.frozen(repr=False, kw_only=True)
class Cure(Record):
    """A change that has been simulated, operating point and whole band, and found stable.

    Attributes
    ----------
    part : str
        An R, L or C, or a ``.param``. For a network that is added, a description.
    value : float
        The new value, in SI units. For an added network, its resistance.
    damping : float
        The least damping ratio among all poles afterwards.
    mode_damping : float
        The least among the modes that the change affects, which is the margin that it gives.
    old_value : float or None
    unit : str
        Empty for a ``.param``.
    bias_shift : float
        The largest change of a node's DC voltage, in volts.
    node : str or None
        From which an added network goes to ground.
    capacitance : float or None
        In series with an added resistor.
    """

    part: str
    value: float
    damping: float
    mode_damping: float
    old_value: float | None
    unit: str
    bias_shift: float
    node: str | None = None
    capacitance: float | None = None

    @property
    def change(self) -> str:
        """What to do, in words."""
        new = spice_style(self.value, self.unit)
        if self.old_value is None:
            series = (
                f" in series with {engineering(self.capacitance, 'F', 3)}"
                if self.capacitance
                else ""
            )
            return f"Add {new}{series} from {self.node} to ground"
        verb = "Raise" if self.value > self.old_value else "Lower"
        return f"{verb} {self.part} from {spice_style(self.old_value, self.unit)} to {new}"

    def __str__(self) -> str:
        bias = (
            f"; a DC voltage moves by {engineering(self.bias_shift, 'V', 2)}"
            if self.bias_shift > 0.01
            else ""
        )
        other = f", and {self.damping:.2g} in another mode" * (
            self.damping < 0.9 * self.mode_damping
        )
        return f"{self.change} (simulated: damping {self.mode_damping:.2g}{other}{bias})."


def _standard(value: float) -> float:
    """The nearest value of the E24 series."""
    exponent = math.floor(math.log10(abs(value))) - 1
    digits = _E24[np.abs(np.log(_E24 * 10.0**exponent / abs(value))).argmin()]
    return math.copysign(float(f"{digits}e{exponent}"), value)


def _ladder(edge: float) -> Iterator[float]:
    """Growing logarithms of a factor, from a few times that which just reaches the boundary."""
    step = float(np.clip(3 * edge, np.log(_LEAST_CHANGE), np.log(_LARGE_CHANGE)))
    while step <= np.log(_MOST_CHANGE):
        yield step
        step += min(step, np.log(_LARGE_CHANGE))


def _climb(trials: Iterator[tuple[float, Circuit]], judge: Judge, growth: float) -> list[_Step]:
    """The stable ones of ever larger changes, up to a real margin or for as long as they pay.

    ``growth`` is the worst pole's real part over its magnitude before any change.
    """
    steps: list[_Step] = []
    for value, circuit in trials:
        try:
            result = judge.nearby(circuit)
        except SimulationError:
            break
        if result.verdict == STABLE:
            damping = least_damping(result.stable_poles)
            if steps and damping < _WORTHWHILE * steps[-1].mode_damping:
                break
            steps.append(_Step(value, circuit, damping))
            if damping >= _WANTED_DAMPING or len(steps) > 3:
                break
        elif steps:
            break
        elif result.verdict == UNSTABLE:
            before, growth = growth, float(np.max(result.poles.real / np.abs(result.poles)))
            if growth > 1.01 * before:
                break
    return steps


def _verify(steps: list[_Step], judge: Judge, bias: Array, **what: Any) -> Cure | None:
    """The last step, or else the first, if it is stable over the whole band."""
    for step in [*steps[-1:], *steps[:-1][:1]]:
        with contextlib.suppress(SimulationError):
            if (result := judge.whole(step.circuit)).verdict == STABLE:
                # A change can send the pole beyond the band of the quick verdict.
                margin = min(judge.damping_of_moved(result.stable_poles), step.mode_damping)
                shift = float(np.abs(step.circuit.bias() - bias).max())
                return Cure(
                    value=step.value,
                    damping=min(least_damping(result.stable_poles), margin),
                    mode_damping=margin,
                    bias_shift=shift,
                    **what,
                )
    return None


def _distinct_parts(effects: Mapping[Part, complex], pole: complex) -> list[Part]:
    """The most effective first, without a parameter that only stands for one element."""
    ranked = sorted(effects, key=lambda part: -abs(damping_gain(pole, effects[part])))
    elements = [part for part in ranked if part.kind in UNITS]
    parameters = {part.name for part in ranked if part.kind == PARAMETER}

    def is_alias(part: Part) -> bool:
        return any(
            np.isclose(effects[part], effects[e], rtol=1e-2)
            and np.isclose(part.value, e.value, atol=0)
            and e.name not in parameters
            for e in elements
        )

    return [p for p in ranked if not (is_alias(p) if p.kind == PARAMETER else p.name in parameters)]


def _cost(value: float, old: float, damping: float, shift: float, bias: Array) -> float:
    """Half the margin counts as much as twice the change, and so does a shift of the bias."""
    upset = np.log(2) * shift / (_BIAS_SHIFT * np.abs(bias).max() + 1e-3)
    return float(abs(np.log(value / old)) - np.log(min(damping, _WANTED_DAMPING)) + upset)


def _by_parts(
    circuit: Circuit, pole: complex, effects: Mapping[Part, complex], judge: Judge
) -> list[Cure]:
    bias, growth = circuit.bias(), pole.real / abs(pole)
    hopeful: list[tuple[float, Part, list[_Step]]] = []
    for part in _distinct_parts(effects, pole)[:_MOST_TRIED]:
        gain, old = damping_gain(pole, effects[part]), circuit.value(part)
        if not gain or len(hopeful) > _MOST_OFFERED + 1:
            break
        ladder = _ladder(growth / abs(gain))
        values = (_standard(old * np.exp(np.sign(gain) * step)) for step in ladder)
        trials = ((value, circuit.changed({part: value})) for value in values)
        if steps := _climb(trials, judge, growth):
            last = steps[-1]
            shift = np.abs(last.circuit.bias() - bias).max()
            hopeful.append((_cost(last.value, old, last.mode_damping, shift, bias), part, steps))

    cures: list[tuple[float, Cure]] = []
    for _, part, steps in sorted(hopeful, key=itemgetter(0)):
        old, unit = circuit.value(part), UNITS.get(part.kind, "")
        if cure := _verify(steps, judge, bias, part=part.name, old_value=old, unit=unit):
            cures.append((_cost(cure.value, old, cure.mode_damping, cure.bias_shift, bias), cure))
        if len(cures) == _MOST_OFFERED:
            break
    return [cure for _, cure in sorted(cures, key=itemgetter(0))]


def _by_network(
    circuit: Circuit, pole: complex, node: str, effect: complex, judge: Judge
) -> Cure | None:
    """A resistor to ground. For an oscillation it gets a capacitor, which keeps the bias."""
    lightest = pole.real / -effect.real

    def farads(ohms: float) -> float | None:
        return _standard(10 / (ohms * pole.imag)) if pole.imag else None

    def loaded(ohms: float) -> Circuit:
        if (capacitance := farads(ohms)) is None:
            return circuit.changed({}, [f"rpisa_cure {node} 0 {ohms:g}"])
        return circuit.changed(
            {}, [f"rpisa_cure {node} pisa_cure {ohms:g}", f"cpisa_cure pisa_cure 0 {capacitance:g}"]
        )

    resistances = (_standard(1 / (lightest * factor)) for factor in 2 * 2.5 ** np.arange(5))
    steps = _climb(((ohms, loaded(ohms)) for ohms in resistances), judge, pole.real / abs(pole))
    name = circuit.deck.node_name(node)
    part = f"added {'R-C' if pole.imag else 'resistor'} at {name}"
    cure = _verify(steps, judge, circuit.bias(), part=part, old_value=None, unit="ohm", node=name)
    return cure and attrs.evolve(cure, capacitance=farads(cure.value))


def find_cures(
    circuit: Circuit,
    pole: complex,
    parts: Mapping[Part, complex],
    nodes: Mapping[int, complex],
    judge: Judge,
) -> list[Cure]:
    """The best first. A network is added only if no part will do."""
    if cures := _by_parts(circuit, pole, parts, judge):
        return cures
    helpful = sorted((k for k in nodes if nodes[k].real < 0), key=lambda k: nodes[k].real)
    added = (
        _by_network(circuit, pole, circuit.nodes[k], nodes[k], judge)
        for k in helpful[:_MOST_OFFERED]
    )
    return sorted(filter(None, added), key=lambda cure: -cure.damping)
