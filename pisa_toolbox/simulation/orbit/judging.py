"""The verdict on one circuit under drive, from its steady state."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.record import extended
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.modes import critical_nodes
from pisa_toolbox.simulation.orbit.ladders import INNER_PREFIX
from pisa_toolbox.simulation.orbit.result import NetlistOrbitAnalysis, kind_of
from pisa_toolbox.simulation.orbit.steady_state import SteadyState
from pisa_toolbox.simulation.orbit.wording import describe
from pisa_toolbox.simulation.wording import model_around, node_label
from pisa_toolbox.verdict.analysis import blank_analysis
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, STABLE, UNSTABLE

BURST = "burst"
_TAKES_PART = 0.3  # of the mode's largest size: a node with more is named, up to three of them


def _verdict(found: SteadyState, sizes: Array) -> str:
    if found.burst or np.any(sizes - found.errors > 1):
        return UNSTABLE
    return STABLE if found.monodromy and np.all(sizes + found.errors < 1) else INCONCLUSIVE


def _sizes_by_node(found: SteadyState) -> dict[str, float]:
    """Return the size of the leading mode at each node, or else the orbit's swing; largest
    first.
    """
    variables, held = found.simulator.variables, found.simulator.drive.circuit.listing.held
    if found.burst:
        sizes = found.burst.sizes
    elif found.monodromy:
        watched = [variables[k][2:-1] for k in found.monodromy.shooter.watched]
        sizes = dict(zip(watched, found.monodromy.mode_sizes(), strict=True))
    elif found.orbit:
        swings = zip(variables, np.ptp(found.orbit.values, axis=1), strict=True)
        sizes = {name[2:-1]: swing for name, swing in swings if name[2:-1] not in held}
    else:
        sizes = {}
    nodes = [node for node in sizes if f"v({node})" in variables and INNER_PREFIX not in node]
    return {node: sizes[node] for node in sorted(nodes, key=lambda node: -sizes[node])}


def _with_conjugates(exponents: Array, errors: Array) -> tuple[Array, Array]:
    """Return exponents as the poles of an `Analysis`, with both members of each pair."""
    counts = np.where(exponents.imag != 0, 2, 1)
    poles = np.repeat(exponents, counts)
    seconds = np.cumsum(counts)[counts == 2] - 1
    poles[seconds] = poles[seconds].conj()
    return poles, np.repeat(errors, counts)


def judge_orbit(found: SteadyState) -> NetlistOrbitAnalysis:
    """Turn a steady state into the result."""
    drive, variables = found.simulator.drive, found.simulator.variables
    multipliers = found.monodromy.multipliers if found.monodromy else np.zeros(0, complex)
    sizes = np.abs(multipliers)
    verdict = _verdict(found, sizes)
    logs = drive.f0 * (np.log(sizes) + 1j * np.abs(np.angle(multipliers)))
    bounds = drive.f0 * found.errors / sizes
    grows = sizes - found.errors > 1
    exponents, errors, kinds = logs[grows], bounds[grows], tuple(map(kind_of, multipliers[grows]))
    if found.burst:
        exponents, kinds = np.array([found.burst.pole]), (BURST,)
        errors = exponents.real  # it changes along the cycle
    resolved = np.flatnonzero((sizes + found.errors < 1) & (found.errors < sizes / 2))
    decaying = resolved[np.argsort(-logs[resolved].real / np.abs(logs[resolved]), kind="stable")]
    poles, pole_errors = _with_conjugates(exponents, errors)
    stable_poles, stable_pole_errors = _with_conjugates(logs[decaying], bounds[decaying])
    residues = np.full((1, 1, poles.size), np.nan + 0j)  # no response was taken

    by_node = _sizes_by_node(found)
    labels = {node: node_label(drive.circuit, node) for node in by_node}
    own = {node: size for node, size in by_node.items() if not model_around(drive.circuit, node)}
    places = [labels[node] for node in own if own[node] > _TAKES_PART * max(own.values())]
    rows = [variables.index(f"v({node})") for node in by_node]
    analysis = attrs.evolve(
        blank_analysis(FRM(np.ones(2), [0, drive.f0 / 2]), describe(found, verdict, places[:3])),
        verdict=verdict,
        poles=poles,
        pole_errors=pole_errors,
        residues=residues,
        critical_nodes=critical_nodes(np.ones(residues.shape)),
        stable_poles=stable_poles,
        stable_pole_errors=stable_pole_errors,
    )
    return extended(
        analysis,
        NetlistOrbitAnalysis,
        f0=drive.f0,
        multipliers=multipliers,
        multiplier_errors=found.errors,
        exponents=exponents,
        exponent_errors=errors,
        kinds=kinds,
        copies=tuple(exponents[:, None]),
        stable_exponents=logs[decaying],
        stable_exponent_errors=bounds[decaying],
        nodes=tuple(by_node),
        labels=labels,
        time=found.orbit.time / drive.f0 if found.orbit else np.zeros(0),
        waveforms=found.orbit.values[rows] if found.orbit else np.zeros((0, 0)),
        bursts=found.burst.phases if found.burst else np.zeros((0, 2)),
    )
