"""What the residues of an unstable pole say, and do not say, about where to cure it."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import printable
from pisa_toolbox.response.frm import FRM


def place_advice(Z: FRM, residues: Array) -> str:
    """Return one line of advice, from the (outputs, inputs) residues of the fastest pole.

    A shunt conductance G at node k moves a pole by -G times the residue of Z[k, k], so only a
    driving point's residue says where loss helps. One column says where the swing is largest.
    """
    outputs, inputs = residues.shape
    if Z.parameter == "S":
        return "It does so between the reference impedances: analyse_two_port judges other loads."
    if residues.size == 1:
        return (
            "If this is the response at the probed node itself, stabilise finds the "
            "resistor for it."
        )
    if outputs != inputs:
        name = printable(Z.names[int(np.abs(residues).argmax())])
        return (
            f"The swing is largest in {name}. That need not be where loss helps: probe there, "
            "and give that response to stabilise."
        )
    damping_effects = np.diagonal(residues).real
    best = int(damping_effects.argmax())
    name = printable(Z.name(best, best))
    if damping_effects[best] <= 0:
        return "A little loss helps at none of these nodes: stabilise looks for a heavier load."
    return f"Loss works best at the driving point {name}: stabilise finds the resistor."
