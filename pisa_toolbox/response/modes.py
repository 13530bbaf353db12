"""What designers read off poles and residues."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import Array


def damping(poles: Array) -> Array:
    """Return the damping ratio without its sign: 1 for a real pole on either side of the axis."""
    return np.divide(np.abs(poles.real), np.abs(poles), out=np.ones(poles.shape), where=poles != 0)


def listed_once(poles: Array) -> Array:
    """The indices of the real poles and of one member of each pair, as tables show them."""
    return np.flatnonzero((poles.imag >= 0) | ~np.isin(poles.conj(), poles))


def critical_nodes(residues: Array) -> Array:
    """For each pole, the (output, input) index of its largest residue."""
    outputs, inputs, count = residues.shape
    largest = np.abs(residues).reshape(outputs * inputs, count).argmax(axis=0)
    return np.column_stack(np.unravel_index(largest, (outputs, inputs)))


def least_damping(poles: Array) -> float:
    """The smallest damping ratio among the poles; 1 if nothing rings."""
    return float(damping(poles).min(initial=1))
