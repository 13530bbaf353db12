"""How a conductance at each node, and a change of each part, moves one pole."""

from __future__ import annotations

import functools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.parallel import in_threads
from pisa_toolbox.fitting.basis import to_residues
from pisa_toolbox.fitting.fit import Fit
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.simulation.adaptive import without_repeats
from pisa_toolbox.simulation.running.circuit import Circuit, alter
from pisa_toolbox.simulation.running.ngspice import SimulationError, ac_commands, is_plain
from pisa_toolbox.simulation.study.parts import Part
from pisa_toolbox.simulation.text.cards import spice_number
from pisa_toolbox.simulation.text.scopes import TRANSISTOR_KINDS
from pisa_toolbox.verdict.answer.advice import FrequencySweep
from pisa_toolbox.verdict.model.local_model import LocalModel, fit_local_model

_NUDGE = 1e-4  # of a value: small against any curvature, large against the fit's error
_SAMPLES = 60  # around the pole: enough for a model of it and its neighbours
_ACCURACY = 1e-12  # relative, of ngspice's double precision after it has solved the circuit
_STILL = 1e-6  # of the largest swing: a node with less shows the mode only as rounding
# In a large circuit, only so many are tried: those where the mode's swing is largest.
_MOST_NODES, _MOST_ELEMENTS, _MOST_PARAMETERS = 60, 150, 40
_VALUES_AT_ONCE = 2_000_000  # in the output of one run, which bounds the memory
_WATCHED = 3  # nodes on which a moved pole is found again


def sweep_around(pole: complex) -> FrequencySweep:
    centre, width = pole.imag / (2 * np.pi), abs(pole.real) / (2 * np.pi)
    if 6 * width < centre:
        half = max(4 * width, 1e-6 * centre)
        return FrequencySweep("linear", centre - half, centre + half, _SAMPLES)
    size = abs(pole) / (2 * np.pi)
    return FrequencySweep("logarithmic", size / 10, size * 5, _SAMPLES)


@attrs.frozen(eq=False)
class Mode:
    """One pole, as a model of the samples around it has it."""

    circuit: Circuit
    sweep: FrequencySweep
    model: LocalModel
    index: int  # of the pole in the model
    response: FRM

    @classmethod
    def of(cls, circuit: Circuit, pole: complex) -> Mode:
        """Simulate around a pole in rad/s, and find it again."""
        sweep = sweep_around(pole)
        Z = without_repeats(circuit.respond([sweep]))
        window = Window.of(Z.Freq, Z.rows, _ACCURACY, printed=False)
        model = fit_local_model(window, np.array([pole / window.unit]))
        return cls(
            circuit=circuit,
            sweep=sweep,
            model=model,
            index=int(np.abs(model.poles * window.unit - pole).argmin()),
            response=Z,
        )

    @property
    def pole(self) -> complex:
        """In rad/s."""
        return complex(self.model.poles[self.index] * self.model.window.unit)

    def _scaled_residues(self) -> Array:
        return to_residues(self.model.coefficients, self.model.poles)[:, self.index]

    @property
    def swing(self) -> Array:
        """The pole's residue at each node."""
        return self._scaled_residues() * self.model.window.scale.ravel() * self.model.window.unit

    @property
    def swinging(self) -> list[str]:
        """The nodes at which the mode is more than rounding."""
        sizes = np.abs(self.swing)
        return [
            n
            for n, size in zip(self.circuit.nodes, sizes, strict=True)
            if size > _STILL * sizes.max()
        ]

    def _fit(self, Z: FRM, rows: Array) -> Fit:
        """The model's poles on other responses. Their sweep, and so their unit, is the model's."""
        window = Window.of(Z.Freq, rows, _ACCURACY, printed=False)
        return Fit(window, self.model.poles, window.envelope)

    def found_again(self, Z: FRM) -> complex:
        """The pole in a run of a slightly different circuit, from the nodes that show it best."""
        shares = np.abs(self._scaled_residues()) / self.model.window.envelope.max(axis=1)
        visible = shares * (np.abs(self.swing) > _STILL * np.abs(self.swing).max())
        fit = self._fit(Z, Z.rows[np.argsort(-visible)[:_WATCHED]])
        for _ in range(2):
            fit = fit.with_poles(fit.relocated())
        poles = fit.poles * fit.window.unit
        return complex(poles[np.abs(poles - self.pole).argmin()])

    def residue(self, Z: FRM, node: int) -> complex:
        """The pole's residue in one node's voltage, in a run with another excitation."""
        fit = self._fit(Z, Z.rows[[node]])
        return complex(fit.residues[0, self.index] * fit.window.scale.item() * fit.window.unit)

    def runs(self, probes: Sequence[str], settings: Sequence[tuple[str, str]]) -> Iterator[FRM]:
        """One sweep for each pair of commands, which make a change and undo it."""
        size = max(_VALUES_AT_ONCE // (_SAMPLES * len(self.circuit.nodes)), 1)
        for start in range(0, len(settings), size):
            batch = settings[start : start + size]
            commands = [c for make, undo in batch for c in (make, *ac_commands([self.sweep]), undo)]
            for plot in self.circuit.run(probes, commands).plots:
                yield without_repeats(self.circuit.voltages([plot]))


def node_effects(mode: Mode) -> dict[int, complex]:
    """For each node that is tried, d(pole) / dG in rad/s per siemens: minus Z[k, k]'s residue."""
    circuit = mode.circuit
    tried = np.argsort(-np.abs(mode.swing))[:_MOST_NODES].tolist()
    nodes = [k for k in tried if mode.swing[k]]
    settings = [(f"alter @ipisa_{k}[acmag] = 1", f"alter @ipisa_{k}[acmag] = 0") for k in nodes]
    responses = mode.runs(circuit.probes(excited=False), settings)
    effects = {k: -mode.residue(Z, k) for k, Z in zip(nodes, responses, strict=True)}
    return {k: effects.get(k, 0j) for k in tried}


def transistor_effects(
    mode: Mode, by_node: Mapping[int, complex], transconductances: Mapping[str, float]
) -> dict[str, complex]:
    """For each transistor, d(pole) / d(log gm) in rad/s, with the bias kept.

    The residue of the impedance matrix is v w^T, where v is the mode's swing. So its diagonal gives
    w, and a transconductance moves the pole by -gm (w_drain - w_source) (v_gate - v_source).
    """
    circuit, swing = mode.circuit, mode.swing
    moving = [k for k in by_node if abs(swing[k]) > _STILL * np.abs(swing).max()]
    v = defaultdict(complex, zip(circuit.nodes, swing, strict=True))
    w = defaultdict(complex, {circuit.nodes[k]: -by_node[k] / swing[k] for k in moving})
    elements = circuit.listing.of_kind(TRANSISTOR_KINDS)
    transistors = {each.key: each for each in elements if any(w[node] for node in each.nodes)}
    effects = {}
    for key, gm in transconductances.items():
        if key not in transistors:
            continue
        drain, gate, source = transistors[key].nodes[:3]
        if key[0] in "mn":  # which may be drawn either way round: the source is nearer the bulk
            bulk = circuit.voltage(transistors[key].nodes[-1])
            source, drain = sorted((source, drain), key=lambda n: abs(circuit.voltage(n) - bulk))
        effects[key] = -gm * (w[drain] - w[source]) * (v[gate] - v[source])
    return effects


def _nudged(circuit: Circuit, part: Part) -> Circuit:
    """An expression stays one, as it may hold the temperature or a random draw."""
    text = circuit.text_at(part.spans[0])
    new = f"{part.value * (1 + _NUDGE):.17g}"
    if spice_number(text) is None:
        new = "{(" + text.strip("'").replace("{", "(").replace("}", ")") + f")*{1 + _NUDGE}}}"
    return circuit.edited(dict.fromkeys(part.spans, new))


def part_effects(
    mode: Mode, parts: Sequence[Part], advance: Callable[[int], object]
) -> dict[Part, complex]:
    """For each part that is tried, d(pole) / d(log value) in rad/s, with the bias following."""
    circuit = mode.circuit
    swing = dict(zip(circuit.nodes, np.abs(mode.swing), strict=True))
    # One run serves all elements that a command can alter. Each other part takes a run.
    elements = {part: part.element for part in parts if part.element and is_plain(part.element.key)}
    altered = sorted(elements, key=lambda p: -max(swing.get(n, 0) for n in elements[p].nodes))
    altered = altered[:_MOST_ELEMENTS]
    settings = [
        (alter(elements[p].key, p.value * (1 + _NUDGE)), alter(elements[p].key, p.value))
        for p in altered
    ]
    others = [part for part in parts if part not in elements][:_MOST_PARAMETERS]

    def run_altered() -> dict[Part, complex]:
        runs = mode.runs(circuit.probes(), settings)
        return dict(zip(altered, map(mode.found_again, runs), strict=True))

    def run_nudged(part: Part) -> dict[Part, complex]:
        advance(_SAMPLES)
        try:
            Z = without_repeats(_nudged(circuit, part).respond([mode.sweep]))
        except SimulationError:  # such as a count, which must stay whole
            return {}
        return {part: mode.found_again(Z)}

    tasks = [run_altered, *(functools.partial(run_nudged, part) for part in others)]
    moved = {part: new for each in in_threads(operator.call, tasks) for part, new in each.items()}
    pole = mode.found_again(mode.response)
    return {part: (new - pole) / _NUDGE for part, new in moved.items()}


def damping_gain(pole: complex, move: complex) -> float:
    """How much a small move adds to a pole's damping ratio; for a real pole, to -p / abs(p)."""
    scaling = pole.real * (move / pole).real if pole.imag else 0
    return float((scaling - move.real) / abs(pole))
