"""Where a model is not passive, from DC to infinity.

A *margin* is an eigenvalue of the Hermitian part of Y or Z, or 1 minus a singular value of S. The
model is passive if none is negative at any frequency. A grid can miss a narrow violation, and the
eigenvalues of the Hamiltonian can miss one in an ill-conditioned model, so both are used.
"""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting import basis
from pisa_toolbox.macromodels.model import PortModel

ROUNDING = 3e-14  # of the summed sizes of a model's terms: a smaller violation is not one
_AROUND_A_POLE = np.sinh(np.linspace(-4, 4, 25))  # in half-widths of its resonance
_BEYOND_THE_POLES = (1e-4, 1e7)
_PER_DECADE = 24
_ZOOMS = 7  # on each local minimum, each fourfold
_BATCH = 2**18  # matrix entries that are evaluated at a time


def matrix_margins(parameter: str, matrices: Array) -> Array:
    """Return the margins of some (F, n, n) matrices, the least first."""
    if parameter == "S":
        return 1 - np.linalg.svd(matrices, compute_uv=False)
    return np.linalg.eigvalsh(matrices + matrices.conj().swapaxes(1, 2)) / 2


def margins(model: PortModel, omega: Array) -> Array:
    """Return all margins at frequencies in rad/s, as (F, n), without the term in s."""
    proper, batches = model.without_E(), 1 + omega.size * model.ports**2 // _BATCH
    parts = np.array_split(omega, batches)
    return np.vstack([matrix_margins(model.parameter, proper(part)) for part in parts])


def rounding(model: PortModel, omega: Array) -> Array:
    """Return the error with which the margins at these frequencies are computed."""
    sizes = np.abs(model.without_E().coefficients).max(axis=(0, 1))
    return ROUNDING * (sizes @ np.abs(model.functions(omega)))


def least_margin(model: PortModel, omega: Array) -> Array:
    """Return the least margin at each frequency, with the benefit of the rounding."""
    return margins(model, omega)[:, 0] + rounding(model, omega)


def has_passive_E(model: PortModel) -> bool:
    """Whether the term in s is that of capacitors or coils: symmetric, and not negative."""
    if model.parameter == "S":
        return not model.E.any()
    slack = ROUNDING * np.abs(model.E).max()
    return bool(
        np.abs(model.E - model.E.T).max() <= slack and np.linalg.eigvalsh(model.E)[0] >= -slack
    )


def grid(model: PortModel) -> Array:
    """Return frequencies in rad/s, from 0 to infinity, that resolve every resonance."""
    poles = model.poles[model.poles.imag >= 0] if model.poles.size else np.array([-1.0 + 0j])
    near = np.abs(poles.imag[:, None] + poles.real[:, None] * _AROUND_A_POLE)
    low, high = (
        np.abs(poles).min() * _BEYOND_THE_POLES[0],
        np.abs(poles).max() * _BEYOND_THE_POLES[1],
    )
    wide = np.geomspace(low, high, round(_PER_DECADE * np.log10(high / low)))
    return np.unique(np.r_[0, near.ravel(), wide, np.inf])


def crossings(model: PortModel) -> Array:
    """Return frequencies that include all where a margin is zero, and one between each two.

    They are the imaginary parts of the zeros of Y(s) + Y(-s)', or of I - S(-s)' S(s). The pencil is
    shifted and inverted, which needs no inverse of D.
    """
    if not model.poles.size:
        return np.zeros(0)
    unit, eye = np.exp(np.log(np.abs(model.poles)).mean()), np.eye(model.ports)
    state, drive = basis.real_realisation(model.poles / unit)
    size = (
        1.0 if model.parameter == "S" else np.abs(model.without_E()(np.array([unit]))).max() or 1.0
    )
    A, B = np.kron(eye, state), np.kron(eye, drive[:, None])
    C, D = model.coefficients[..., :-2].reshape(model.ports, -1) / (unit * size), model.D / size
    if model.parameter == "S":
        right = np.block([[B, 0 * B], [0 * B, -C.T]])
        below = np.block([[C, 0 * C], [0 * C, B.T]])
        corner = np.block([[D, -eye], [-eye, D.T]])
    else:
        right, below, corner = np.vstack([B, -C.T]), np.hstack([C, B.T]), D + D.T
    shift = 0.7719  # any point that is neither a zero nor a pole
    shifted = np.block([[A, 0 * A], [0 * A, -A.T]]) - shift * np.eye(2 * len(A))
    try:
        inverse = np.linalg.inv(np.block([[shifted, right], [below, corner]]))
    except np.linalg.LinAlgError:  # a margin is zero at all frequencies, as without any loss
        return np.zeros(0)
    values = np.linalg.eigvals(inverse[: len(shifted), : len(shifted)])
    edges = np.unique(unit * np.abs((1 / values[values != 0]).imag))
    return np.r_[edges, (edges[1:] + edges[:-1]) / 2]


def dips(model: PortModel, omega: Array) -> tuple[Array, Array]:
    """Return each local minimum of the least margin on a grid, refined, with its value."""
    values = least_margin(model, omega)
    padded = np.r_[np.inf, values, np.inf]
    found = np.flatnonzero((values < padded[:-2]) & (values <= padded[2:]))
    places, least = omega[found], values[found]
    # A minimum can only hide a violation if its neighbours rise by about as much as it is high.
    rise = np.maximum(padded[found], padded[found + 2]) - least
    inner = np.flatnonzero((found > 0) & (found < omega.size - 2) & (least < 4 * rise))
    low, high, each = omega[found[inner] - 1], omega[found[inner] + 1], np.arange(inner.size)
    for _ in range(_ZOOMS if inner.size else 0):
        trials = np.linspace(low, high, 9)
        values = least_margin(model, trials.ravel()).reshape(trials.shape)
        best = values.argmin(axis=0)
        better = values[best, each] < least[inner]
        places[inner[better]] = trials[best, each][better]
        least[inner[better]] = values[best, each][better]
        low, high = trials[np.maximum(best - 1, 0), each], trials[np.minimum(best + 1, 8), each]
    return places, least


def full_grid(model: PortModel) -> Array:
    """Return frequencies among which one lies in every band of violation."""
    omega = np.union1d(grid(model), crossings(model))
    return np.union1d(omega, dips(model, omega)[0])
