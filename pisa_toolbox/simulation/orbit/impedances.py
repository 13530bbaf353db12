"""The harmonic impedances at one node of a driven netlist."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import in_words
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.simulation.orbit.drive import Drive
from pisa_toolbox.simulation.orbit.responses import Probe, harmonic_responses
from pisa_toolbox.simulation.orbit.steady_state import find_steady_state
from pisa_toolbox.simulation.running.circuit import current_source
from pisa_toolbox.simulation.running.listing import GROUND
from pisa_toolbox.simulation.wording import node_label

_MOST_CYCLES = 10  # of the probe in one period: the runs that are needed grow with them
_FIRST_CURRENT = 1e-7  # amperes


def harmonic_impedances(
    drive: Drive, node: str, freq: Array, harmonics: int, advance: Callable[[int], object]
) -> tuple[dict[int, FRM], Array]:
    """Return Z_k for k from ``-harmonics`` to ``harmonics``, and the orbit's multipliers."""
    circuit = drive.circuit
    labels = {key: node_label(circuit, key) for key in circuit.listing.at_node if key != GROUND}
    keys = [key for key, label in labels.items() if str(node).lower() in (key, label.lower())]
    if not keys:
        raise InputError(
            f"there is no node {node!r}. There are: {in_words([*labels.values()], 20)}"
        )
    if keys[0] in circuit.listing.held:
        raise InputError(f"a source holds the node {node!r}, so its impedance is zero")
    if np.abs(freq).max() > _MOST_CYCLES * drive.f0:
        raise InputError(
            f"freq must stay within {_MOST_CYCLES} times f0. Every exponent shows from 0 to f0"
        )
    monodromy = find_steady_state(drive, advance, keys[:1]).monodromy
    if monodromy is None:
        raise InputError("there is no periodic steady state to take the responses about")
    probe = Probe("ipisa_probe", current_source("ipisa_probe", keys[0]), _FIRST_CURRENT)
    indices = range(-harmonics, harmonics + 1)
    values = harmonic_responses(monodromy, probe, freq, indices, outputs=1)
    responses = {
        k: FRM(row[0], freq, names=[f"v({labels[keys[0]]})"], sign_known=True)
        for k, row in zip(indices, values, strict=True)
    }
    return responses, monodromy.multipliers
