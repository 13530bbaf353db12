"""Repeated poles, as a cascade of identical stages has.

A fit of simple poles imitates one with a tight cluster whose large residues all but cancel. The
members differ from fit to fit, but the cluster's moments, sum(r (p - centre)^k), do not.
"""

from __future__ import annotations

import numpy as np

from pisa_toolbox.fitting.basis import to_residues
from pisa_toolbox.verdict.model.local_model import LocalModel, PoleEstimate

CLUSTER = 0.3  # the radius within which poles are taken together, over their real part


def merge_cluster(model: LocalModel, guess: complex) -> PoleEstimate | None:
    """Merge the poles near ``guess`` into one repeated pole, or return None if they are simple.

    The multiplicity is the lowest for which the cluster's higher moments vanish.
    """
    unit = guess.real
    inside = np.abs(model.poles - guess) < CLUSTER * unit
    poles, residues = model.poles[inside], to_residues(model.coefficients, model.poles)[:, inside]
    for order in range(1, poles.size + 1):
        centre = complex(poles.mean())
        for _ in range(3):  # Newton steps to the centre at which the moment of this order is zero
            powers = ((poles[:, None] - centre) / unit) ** (order + np.arange(-1, 2))
            leading, first, second = (residues @ powers).T
            size = np.linalg.norm(leading) + np.sqrt(np.finfo(float).tiny)
            centre += unit * np.vdot(leading, first) / (order * size**2)
            if abs(centre - guess) > unit:
                break
        spread = np.linalg.norm(first) / size + np.sqrt(np.linalg.norm(second) / size)
        if spread < CLUSTER / 3 and abs(centre - guess) < CLUSTER * unit:
            real = np.isin(poles.conj(), poles).all()
            pole = complex(centre.real) if real else complex(centre)
            merged = PoleEstimate(
                pole=pole,
                bound=2 * float(spread) * unit,
                residues=residues.sum(axis=1),
                multiplicity=order,
            )
            return merged if order > 1 else None
    return None
