"""Oscillations that are so much faster than the drive that they burst during part of its cycle.

Shooting steps over them. For so fast a mode the circuit stands still, so it is judged at instants
along the orbit as an operating point is. Each node is held at its voltage of that instant through
a resistor that is a short at DC and open for AC.
"""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, runs
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.simulation.adaptive import without_repeats
from pisa_toolbox.simulation.orbit.transient import Simulator, Trajectory
from pisa_toolbox.simulation.running.circuit import Circuit, alter
from pisa_toolbox.simulation.running.loading import watched_nodes
from pisa_toolbox.simulation.running.ngspice import ac_commands, is_plain
from pisa_toolbox.simulation.study.survey import BAND, mixing_weights
from pisa_toolbox.verdict.analysis import confirmed_poles
from pisa_toolbox.verdict.answer.advice import FrequencySweep

INSTANTS = 24
_MUCH_FASTER = 20.0  # times the drive: the steps of shooting resolve every slower mode
_LEAST_GROWTH = 10.0  # in nepers over its part of the cycle: enough to rise out of the noise
_PER_DECADE = 12
_AMPLIFYING = "qmjznefghb"


@attrs.frozen(eq=False)
class Burst:
    """An oscillation in part of the cycle."""

    pole: complex  # the fastest growing, in rad/s
    phases: Array  # (n, 2): where each burst starts and ends, as fractions of the period
    sizes: dict[str, float]  # of the oscillation at each node, in any unit


def _with_coils_open_at_dc(circuit: Circuit) -> Circuit:
    """Let each coil have the voltage that it has at the instant, by a resistor that AC does not
    see.
    """
    edits = {}
    for card in (entry.card for entry in circuit.deck.entries if entry.card.kind == "l"):
        inner = f"pisa_{card.keyword}"
        edits[card.words[1]] = inner
        edits[card.end] = f"\nr{inner} {card.words[1].text} {inner} 1e6 ac=1e-7"
    return circuit.edited(edits)


def _responses_at_instants(simulator: Simulator, orbit: Trajectory) -> list[FRM]:
    """Return every node's response at each instant; none if ngspice cannot give them all."""
    drive, listing = simulator.drive, simulator.drive.circuit.listing
    voltages = {name[2:-1]: k for k, name in enumerate(simulator.variables) if name[0] == "v"}
    nonlinear = {
        node for each in listing.of_kind("dqmjznbsw") for node in (*each.nodes, *each.words)
    }
    held = [node for node in voltages if node in nonlinear and node not in listing.held]
    cards = []
    for k, node in enumerate(held):
        cards += [f"vpisa_h{k} pisa_h{k} 0 0", f"rpisa_h{k} pisa_h{k} {node} 1e-4 ac=1e15"]
    sources = [each.waveform.source for each in drive.sources]
    sources = [each for each in sources if each.kind == "v" and is_plain(each.key)]
    sweep_band = (_MUCH_FASTER * drive.f0 / 10, max(BAND[1], 1e3 * drive.f0))
    points = round(_PER_DECADE * np.log10(sweep_band[1] / sweep_band[0]))
    commands = []
    for phase in (np.arange(INSTANTS) + 0.5) / INSTANTS:
        values = orbit.values[:, np.abs(orbit.time - phase).argmin()]
        volts = {node: values[k] for node, k in voltages.items()} | {"0": 0.0}
        commands += [alter(f"vpisa_h{k}", volts[node]) for k, node in enumerate(held)]
        commands += [alter(s.key, volts[s.nodes[0]] - volts[s.nodes[1]]) for s in sources]
        commands += ac_commands([FrequencySweep("logarithmic", *sweep_band, points)])
    circuit = _with_coils_open_at_dc(drive.circuit)
    circuit = attrs.evolve(circuit, vectors=watched_nodes(circuit, simulator.variables))
    output = circuit.attempt([*cards, *circuit.probes()], commands)
    simulator.advance(1)
    if not output.complete:
        return []
    return [without_repeats(circuit.voltages([plot])) for plot in output.plots]


def _fastest_pole(Z: FRM, least_frequency: float) -> complex:
    """Return the fastest growing oscillation above a frequency in Hz, or 0 if there is none."""
    weights = mixing_weights(Z)
    poles = confirmed_poles(
        FRM(Z.rows if weights is None else weights @ Z.rows, Z.Freq, sign_known=True)
    )[0]
    poles = poles[poles.imag > 2 * np.pi * least_frequency]
    return complex(poles[poles.real.argmax()]) if poles.size else 0j


def can_burst(simulator: Simulator) -> bool:
    """Whether the circuit has gain, and a slow drive that no ideal switch or logic chops up."""
    listing = simulator.drive.circuit.listing
    return bool(listing.of_kind(_AMPLIFYING)) and not listing.of_kind("swa")


def find_burst(simulator: Simulator, orbit: Trajectory) -> Burst | None:
    """Judge the circuit at instants along one period, and return any burst that has time to
    grow.
    """
    f0, responses = simulator.drive.f0, _responses_at_instants(simulator, orbit)
    least_frequency = _MUCH_FASTER * f0 * simulator.drive.cycles
    poles = np.array([_fastest_pole(Z, least_frequency) for Z in responses])
    # One instant alone may lie on an edge, which lasts far less than its part of the cycle. So each
    # stretch is only credited with the time between its instants.
    twice = np.r_[poles.real, poles.real]
    stretches = [
        (first, last)
        for first, last in runs(twice > 0)
        if first < INSTANTS
        and (first or not poles[-1].real or poles.real.all())
        and np.trapezoid(twice[first : last + 1]) / (INSTANTS * f0) > _LEAST_GROWTH
    ]
    if not stretches:
        return None
    inside = np.concatenate([np.arange(first, last + 1) % INSTANTS for first, last in stretches])
    worst = int(inside[poles[inside].real.argmax()])
    Z = responses[worst]
    sizes = np.abs(Z.rows[:, np.abs(2 * np.pi * Z.Freq - poles[worst].imag).argmin()])
    phases = [(first, min(last + 1, first + INSTANTS)) for first, last in stretches]
    return Burst(
        complex(poles[worst]),
        np.array(phases) / INSTANTS,
        {name[2:-1]: size for name, size in zip(Z.names, sizes, strict=True)},
    )
