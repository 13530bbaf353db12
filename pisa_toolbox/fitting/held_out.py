r"""How well a fit predicts each sample when that sample is left out, without fitting again.

With the Jacobian J of the weighted model, by residues and poles alike, the hat matrix is
H = J (J'J)^-1 J'. Leaving out the rows i of one sample turns its residual r into
(I - H_ii)^-1 r, and moves the unknowns by (J'J)^-1 J_i' times that (Cook and Weisberg,
Residuals and Influence in Regression, 1982). A fit that only interpolates has H_ii near I.
"""

from __future__ import annotations

import functools

import attrs
import numpy as np
from scipy import linalg

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting import basis
from pisa_toolbox.fitting.fit import Fit, by_pole_moves, inverse

_EPSILON = np.finfo(float).eps
COVERAGE = 3.5  # standard deviations of the noise that an error bound allows for
_CHANCE = 2.0  # times the noise: one sample in fifty errs by more through noise alone


@attrs.frozen(eq=False, slots=False)
class HeldOut:
    """The prediction errors of ``fit``."""

    fit: Fit
    error: Array  # (responses, samples): each sample's distance from the fit of all others
    influence: Array  # (poles, responses, samples): a pole's move for a unit error in a sample

    @functools.cached_property
    def excess(self) -> Array:
        """The part of each error that neither noise nor rounding accounts for."""
        return np.maximum(self.error - _CHANCE * self.fit.noise - self.fit.window.rounding, 0)

    @property
    def bounds(self) -> Array:
        """A bound on each pole's error. Noise averages out; the excess may all pull one way."""
        window = self.fit.window
        noise = np.hypot(self.fit.noise, window.rounding / 2 + _EPSILON * window.envelope)
        random = np.sqrt(np.tensordot(self.influence**2, noise**2))
        systematic = np.tensordot(self.influence, self.excess)
        return COVERAGE * random + 2 * systematic + 4 * _EPSILON * np.abs(self.fit.poles)


def hold_out(fit: Fit) -> HeldOut:
    """Leave out each frequency in turn, with all its responses."""
    s, poles, scale = 1j * fit.window.x, fit.poles, fit.level * fit.shape
    responses, samples = scale.shape
    own = basis.orthonormal(basis.as_columns(basis.basis(s, poles, fit.terms) / fit.shape))
    residual = basis.outside(own, basis.as_columns(fit.residual / scale)).T.ravel()
    pairs = own.reshape(samples, 2, -1)
    hat = np.kron(np.eye(responses), pairs @ pairs.transpose(0, 2, 1))
    influence = np.zeros((poles.size, responses, samples))
    if poles.size:
        slopes = basis.as_columns(basis.basis(s, poles, 0, squared=True) / fit.shape)
        jacobian = by_pole_moves(basis.outside(own, slopes), fit)
        moves, upper = linalg.qr(jacobian, mode="economic", check_finite=False)
        residual = basis.outside(moves, residual)
        rows = moves.reshape(responses, samples, 2, -1).swapaxes(0, 1)
        rows = rows.reshape(samples, 2 * responses, -1)
        hat += rows @ rows.transpose(0, 2, 1)
        gains = (inverse(upper) @ moves.T) ** 2
        power = (gains[:, ::2] + gains[:, 1::2]).reshape(influence.shape)
        leads = basis.pair_leads(poles)
        power[leads] = power[leads + 1] = power[leads] + power[leads + 1]
        influence = np.sqrt(power / 2) / scale
    leverage, directions = np.linalg.eigh(hat)
    free = np.maximum(1 - leverage, _EPSILON)
    by_sample = residual.reshape(responses, samples, 2).swapaxes(0, 1).reshape(samples, 1, -1)
    left_out = (by_sample @ directions / free[:, None]) @ directions.transpose(0, 2, 1)
    error = np.linalg.norm(left_out.reshape(samples, responses, 2), axis=2).T * scale
    # A residual below the rounding of a double says nothing, however much it is magnified.
    unresolved = _EPSILON * fit.window.envelope / free.min(axis=1)
    return HeldOut(fit, np.maximum(np.maximum(error, unresolved), np.abs(fit.residual)), influence)
