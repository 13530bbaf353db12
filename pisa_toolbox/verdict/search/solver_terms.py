"""Faint unstable poles in the data of a passive, reciprocal network.

A field solver's interpolating sweep is itself a rational model, and nothing keeps its smallest
terms left of the axis. In a matrix that is reciprocal and passive at every sample, such a term is
far more likely the solver's than an oscillation. An amplifier's matrix is neither.
"""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.fitting.window import Window
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.search.findings import Findings

FAINT_SIZE = 0.02  # of the matrix: four times the usual tolerance of an interpolating sweep
_SLACK = 1e-3  # of the matrix: by how much such a sweep may miss reciprocity and passivity


def is_passive_and_reciprocal(Z: FRM) -> bool:
    """Whether this is a whole S, Y or Z matrix with both properties at every sample.

    Of one-ports only S counts: a lone impedance or admittance is the probe of an active circuit.
    """
    ports = Z.shape[0]
    if Z.parameter not in (("S",) if ports == 1 else ("S", "Y", "Z")) or Z.shape[1] != ports:
        return False
    matrices = np.moveaxis(Z.Data, -1, 0)
    sizes = np.linalg.norm(matrices, 2, axis=(1, 2))
    if np.any(np.abs(matrices - matrices.swapaxes(1, 2)).max(axis=(1, 2)) > _SLACK * sizes):
        return False
    if Z.parameter == "S":
        return bool(sizes.max() <= 1 + _SLACK)
    return bool(np.all(np.linalg.eigvalsh(matrices.real)[:, 0] >= -_SLACK * sizes))


def size_in_matrix(estimate: PoleEstimate, window: Window) -> float:
    """Return the peak of a pole's term within the band, over the largest entry there."""
    x = np.clip(estimate.pole.imag, window.x[0], window.x[-1])
    entries = np.abs(window.data[:, np.abs(window.x - x).argmin()]) * window.scale.ravel()
    term = np.abs(estimate.residues) * window.scale.ravel() / abs(1j * x - estimate.pole)
    return float(term.max() / entries.max())


def without_solver_terms(findings: Findings, window: Window) -> Findings:
    """Set the unstable poles aside if all are faint. Beside a large one, they all count."""
    poles = [*findings.confirmed, *findings.outside]
    if any(each.multiplicity > 1 or size_in_matrix(each, window) > FAINT_SIZE for each in poles):
        return findings
    return attrs.evolve(findings, confirmed=[], unstable=[], outside=[], solver_terms=poles)
