"""The least change of a model's residues that makes it passive, by cutting planes.

Passive models with given poles form a convex set. Each violation gives a linear constraint, a
*cut*, that all of them meet: v' Y v >= 0 along an eigenvector, or Re(u' S v) <= 1 along a pair of
singular vectors. The nearest model that meets the cuts so far is a least-distance problem, which
non-negative least squares solves (Lawson and Hanson, 1974, chapter 23; Gustavsen, IEEE Transactions
on Power Delivery 36(5), 2021). Its violations give the next cuts.
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy.linalg import solve_triangular

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.macromodels import violations
from pisa_toolbox.macromodels.model import PortModel

#: Violations shrink by a factor at each solve, and never quite vanish. So once the first solves
#: have removed most of them, each cut aims past the limit by a share of its own violation.
_EXACT_SOLVES, _OVERSHOOT, _MOST_OVERSHOOT = 4, 0.5, 1e-3
_PATIENCE = 3  # solves for which a cut is kept although it does not bind
_MOST_NEW_CUTS = 300
_LEAST_RIDGE = 1e-10  # of each function's size on the samples: keeps the problem regular


@attrs.frozen(eq=False)
class Objective:
    """The weighted least squares whose minimum, without constraints, is ``centre``.

    ``inverses`` maps each entry's share of the cost back to its coefficients. Those that may not
    move have rows of zeros.
    """

    centre: PortModel
    inverses: Array  # (ports, ports, coefficients, free ones)

    @classmethod
    def of(
        cls, model: PortModel, omega: Array, data: Array, weight: Array, free: Array, ridge: Array
    ) -> Objective:
        """Fit ``data``, (F, n, n), with the ``free`` coefficients; the others stay the model's.

        ``weight`` multiplies the errors, as (F, n, n) or (F, 1, 1). ``ridge`` weighs the change of
        each coefficient from the model's.
        """
        rows, ports = model.functions(omega)[free].T, model.ports
        misfit, count = data - model(omega), rows.shape[1]
        inverses = np.zeros((*weight.shape[1:], free.size, count))
        coefficients = model.coefficients.copy()
        for i, j in np.ndindex(weight.shape[1:]):
            entries = (i, j) if weight.shape[1] == ports else (slice(None), slice(None))
            weighted = rows * weight[:, i, j, None]
            norms = np.linalg.norm(weighted, axis=0)
            damping = np.diag(np.hypot(ridge[free] / norms, _LEAST_RIDGE))
            scaled = weighted / norms
            Q, R = np.linalg.qr(np.vstack([scaled.real, scaled.imag, damping]))
            inverses[i, j, free] = solve_triangular(R, np.eye(count)) / norms[:, None]
            right = np.moveaxis(misfit, 0, -1)[entries] * weight[:, i, j]
            projected = np.concatenate([right.real, right.imag], axis=-1) @ Q[:-count]
            coefficients[entries] += projected @ inverses[i, j].T
        return cls(model.with_coefficients(coefficients), inverses)


@attrs.define(eq=False)
class Enforcer:
    """Holds the cuts. Violating margins aim for ``margin``, and those of E for ``margin_of_E``."""

    objective: Objective
    margin: float
    margin_of_E: float
    symmetric: bool
    model: PortModel = attrs.field(init=False)
    _omega: Array = attrs.field(init=False)  # the grid on which violations are sought
    _normals: Array = attrs.field(init=False)  # each cut is normal @ change >= level
    _levels: Array = attrs.field(init=False)
    _idle: Array = attrs.field(init=False)  # the solves since each cut last bound
    _solves: int = 0

    def __attrs_post_init__(self) -> None:
        centre = self.objective.centre
        self.model = centre.symmetrised() if self.symmetric else centre
        self.objective = attrs.evolve(self.objective, centre=self.model)
        self._omega = violations.grid(self.model)
        self._normals = np.zeros((0, self.model.ports**2 * self.objective.inverses.shape[-1]))
        self._levels, self._idle = np.zeros(0), np.zeros(0, int)

    def _aims(self, omega: Array) -> Array:
        """Return the margin to aim for. Where D is fixed, it fades to what D leaves."""
        if self.objective.inverses[0, 0, -2].any() or not self.model.poles.size:
            return np.full(omega.size, self.margin)
        at_infinity = violations.margins(self.model, np.array([np.inf]))[0, 0]
        fading = 1 / (1 + (omega / np.abs(self.model.poles).max()) ** 2)
        return np.minimum(self.margin * fading + max(at_infinity, 0), self.margin)

    def _add_cuts(self, functions: Array, left: Array, right: Array, levels: Array) -> None:
        """Add Re(left' H right) >= level for each row, where H = coefficients @ functions."""
        outer = left.conj()[:, :, None] * right[:, None, :]
        if self.symmetric:
            outer = (outer + outer.swapaxes(1, 2)) / 2
        slopes = (outer[..., None] * functions[:, None, None, :]).real
        levels = levels - np.einsum("cijk,ijk->c", slopes, self.objective.centre.coefficients)
        normals = np.moveaxis(np.moveaxis(slopes, 0, 2) @ self.objective.inverses, 2, 0)
        normals = normals.reshape(len(levels), -1)
        norms = np.linalg.norm(normals, axis=1)
        movable = norms > 0
        self._normals = np.vstack([self._normals, normals[movable] / norms[movable, None]])
        self._levels = np.r_[self._levels, levels[movable] / norms[movable]]
        self._idle = np.r_[self._idle, np.zeros(movable.sum(), int)]

    def _cut_violations(self, omega: Array) -> None:
        """Add a cut for each negative margin at these frequencies."""
        proper = self.model.without_E()
        matrices, functions = proper(omega), self.model.functions(omega).T.copy()
        functions[:, -1] = 0
        if self.model.parameter == "S":
            left, values, right = np.linalg.svd(matrices)
            left, right, margins, limit = -left, right.conj().swapaxes(1, 2), 1 - values, -1.0
        else:
            hermitian = (matrices + matrices.conj().swapaxes(1, 2)) / 2
            margins, left = np.linalg.eigh(hermitian.real if self.symmetric else hermitian)
            right, limit = left, 0.0
        sample, mode = np.nonzero(margins < 0)
        worst = np.argsort(margins[sample, mode], kind="stable")[:_MOST_NEW_CUTS]
        sample, mode = sample[worst], mode[worst]
        levels = limit + (self._aims(omega) + violations.rounding(proper, omega))[sample]
        if self._solves >= _EXACT_SOLVES:
            sizes = np.abs(matrices).max(axis=(1, 2))[sample]
            most = _MOST_OVERSHOOT * (np.minimum(sizes, 1) if limit else sizes)
            levels += np.minimum(-_OVERSHOOT * margins[sample, mode], most)
        self._add_cuts(functions[sample], left[sample, :, mode], right[sample, :, mode], levels)

    def _cut_E(self) -> None:
        values, vectors = np.linalg.eigh(self.model.E)
        negative = vectors.T[values < 0]
        functions = np.zeros((len(negative), self.model.coefficients.shape[-1]))
        functions[:, -1] = 1
        self._add_cuts(functions, negative, negative, np.full(len(negative), self.margin_of_E))

    def _solve(self) -> None:
        """Move to the nearest model that meets all cuts, and forget those that stay idle."""
        from scipy.optimize import nnls

        size, count = np.abs(self._levels).max(), self._levels.size
        system = np.vstack([np.linalg.qr(self._normals.T, mode="r"), self._levels / size])
        target = np.r_[np.zeros(len(system) - 1), 1]
        weights, residual = nnls(system, target, maxiter=30 * count + 100)
        centre = self.objective.centre
        change = (size * weights / residual**2 @ self._normals).reshape(*centre.D.shape, -1, 1)
        model = centre.with_coefficients(
            centre.coefficients + (self.objective.inverses @ change)[..., 0]
        )
        self.model = model.symmetrised() if self.symmetric else model
        self._idle, self._solves = np.where(weights > 0, 0, self._idle + 1), self._solves + 1
        kept = self._idle < _PATIENCE
        self._normals, self._levels, self._idle = (
            each[kept] for each in (self._normals, self._levels, self._idle)
        )

    def correct(self, most_solves: int, suspects: Array | None = None) -> bool:
        """Remove the violations that the grid shows, and return whether none is left on it.

        ``suspects`` are frequencies in rad/s to add to the grid.
        """
        self._omega = self._omega if suspects is None else np.union1d(self._omega, suspects)
        for solves in range(most_solves + 1):
            places, values = violations.dips(self.model, self._omega)
            is_E_passive = violations.has_passive_E(self.model)
            if is_E_passive and values.min() >= 0:
                return True
            if solves < most_solves:
                if values.min() < 0:
                    self._omega = np.union1d(self._omega, places[values < 0])
                    self._cut_violations(places[values < 0])
                if not is_E_passive:
                    self._cut_E()
                self._solve()
        return False


def violating_frequencies(model: PortModel) -> Array:
    """Return frequencies in rad/s in every band of violation, by the full test."""
    omega = violations.full_grid(model)
    return omega[violations.least_margin(model, omega) < 0]
