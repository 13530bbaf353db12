"""From a stable fit to the passive model that is nearest to the data."""

from __future__ import annotations

import contextlib

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import engineering
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.fitting import basis
from pisa_toolbox.fitting.relocation import relocate
from pisa_toolbox.identification.model import RationalModel, network_parameter
from pisa_toolbox.identification.problem import Problem
from pisa_toolbox.identification.unresolved import WidenedPoles, widen_undetermined
from pisa_toolbox.macromodels import violations
from pisa_toolbox.macromodels.enforcement import Enforcer, Objective, violating_frequencies
from pisa_toolbox.macromodels.model import PortModel
from pisa_toolbox.macromodels.passivity import describe_value, shown_values
from pisa_toolbox.response.frm import FRM

_ACTIVE = 0.12  # a gain of 1 dB, which no error of calibration gives
_SPIKES = 0.02  # the share of the samples that may have more, as noise
_MARGIN = 1e-6
#: Damped pairs of poles outside the band let the model turn passive there. They lie these factors
#: above its top; and as far below its start, if that is not near DC.
_SPARE_FACTORS, _SPARE_ANGLE = np.array([1.15, 2.0, 5.0]), 0.62 * np.pi
_NEAR_DC = 0.02  # of the top of the band
SPARE_POLES = 4 * _SPARE_FACTORS.size
#: A stable fit can be huge outside the band. Samples there pull it towards zero, with this weight
#: times the relative error in the band, so that they add little to it. A ridge has a hundredth.
_PULL = 0.1
_FIRST_SOLVES = 4  # which tell the error that passivity will cost
_NOTICEABLE = 1e-3  # a relative error
#: A stable fit may place its poles where only an active model can use them. They are then moved to
#: fit the data together with the passive model's own values outside the band, of this weight.
_OUTSIDE_WEIGHT, _RELOCATIONS, _TRIES = 0.03, 5, 4
_MOST_MOVED = 250  # residues: a larger model has poles enough, and would take long
_WORTH_MOVING = 1.1  # the factor by which the error must be above the best that is known
_ROUNDS, _SOLVES = 10, 25
_COSTLY = 3.0  # times the stable fit's error: the user is told of more


def _relative_margins(Z: FRM) -> tuple[Array, Array]:
    """Return the least margin of each sample, and the same relative to its size."""
    matrices = np.moveaxis(Z.Data, -1, 0)
    least = violations.matrix_margins(network_parameter(Z), matrices)[:, 0]
    sizes = 1.0 if Z.parameter == "S" else np.linalg.norm(matrices, 2, axis=(1, 2)) + 1e-300
    return least, least / sizes


def _worst_sample(Z: FRM) -> str:
    least, relative = _relative_margins(Z)
    k, kind = int(relative.argmin()), network_parameter(Z)
    value = describe_value(kind, float(shown_values(kind, least)[k]))
    return f"its {value}, at {engineering(Z.Freq[k])}"


def require_nearly_passive(Z: FRM) -> None:
    """Refuse data that has real gain."""
    if np.quantile(_relative_margins(Z)[1], _SPIKES) < -_ACTIVE:
        raise InputError(
            f"the data has gain, as an amplifier's does: {_worst_sample(Z)}. No passive model can "
            "follow it. For a model with that gain, use stable=True (--stable)"
        )


def _weights(problem: Problem, kind: str) -> Array:
    """Return the weights of the errors, as (F, n, n) or (F, 1, 1)."""
    Z = problem.Z
    if kind != "auto":
        weight = problem.weights(kind) / problem.whole.scale
        return np.moveaxis(np.broadcast_to(weight, Z.rows.shape).reshape(Z.shape), -1, 0)
    sizes = np.linalg.norm(Z.Data, axis=(0, 1))[:, None, None]
    return np.ones(sizes.shape) if Z.parameter == "S" else 1 / np.maximum(sizes, 1e-9 * sizes.max())


def _starting_model(stable: PortModel, poles: Array, band: Array, spare: int) -> PortModel:
    """Return a model with ``poles`` and some spare pairs, whose only term is the passive part of
    the stable fit's E.
    """
    sizes = np.column_stack([band[1] * _SPARE_FACTORS, band[0] / _SPARE_FACTORS])
    sizes = sizes[:, : 1 + (band[0] > _NEAR_DC * band[1])].ravel()[:spare]
    poles = np.r_[poles, basis.with_conjugates(sizes * np.exp(1j * _SPARE_ANGLE))]
    coefficients = np.zeros((*stable.D.shape, poles.size + 2))
    if stable.parameter != "S":
        values, vectors = np.linalg.eigh((stable.E + stable.E.T) / 2)
        coefficients[..., -1] = vectors * np.maximum(values, 0) @ vectors.T
    return PortModel(stable.parameter, poles, coefficients).symmetrised()


def _objective(
    start: PortModel, hidden_shares: Array, Z: FRM, weight: Array, pull: float, with_D: bool
) -> Objective:
    """Return the misfit to the data, with a weak pull towards zero outside its band."""
    omega, data = 2 * np.pi * Z.Freq, np.moveaxis(Z.Data, -1, 0)
    grid = violations.grid(start)[1:-1:4]
    outside = grid[(grid < omega[0]) | (grid > omega[-1])]
    nearest = np.where(outside < omega[0], 0, -1)
    # Y and Z may rightly be huge out there, as a capacitor's impedance is, so the pull fades.
    distance = np.maximum(outside / omega[-1], omega[0] / outside)[:, None, None]
    fading = 1.0 if start.parameter == "S" else distance**-2.0
    weight = np.vstack([weight, pull * fading * weight[nearest]])
    free = np.r_[np.ones(start.poles.size, bool), with_D, False]
    peaks = np.r_[-1 / start.poles.real, 1, 0]  # of each function
    ridge = pull / 100 * weight[: omega.size].min() * peaks
    # The peak that a pole can hide between the samples counts as a misfit at the next sample.
    for k in np.flatnonzero(hidden_shares):
        next_sample = np.searchsorted(omega, abs(start.poles[k].imag))
        ridge[k] += hidden_shares[k] * peaks[k] * weight[next_sample].mean()
    data = np.vstack([data, start(outside)])
    return Objective.of(start, np.r_[omega, outside], data, weight, free, ridge)


def _rms_error(model: PortModel, Z: FRM, weight: Array | float = 1.0) -> float:
    misfit = model(2 * np.pi * Z.Freq) - np.moveaxis(Z.Data, -1, 0)
    return float(np.sqrt(np.mean(np.abs(weight * misfit) ** 2)))


def _moved_poles(model: PortModel, Z: FRM, weight: Array) -> Array:
    """Return poles that suit a passive fit better than those of ``model``."""
    omega, top = 2 * np.pi * Z.Freq, 2 * np.pi * Z.Freq[-1]
    low, above = omega[omega > 0][0], np.geomspace(1.05 * top, 30 * top, 20 + model.poles.size)
    outside = np.r_[np.linspace(0.02 * low, 0.95 * low, 20), above]
    every, nearest = np.r_[omega, outside], np.where(outside < low, 0, -1)
    values = np.vstack([np.moveaxis(Z.Data, -1, 0), model(outside)])
    values -= 1j * every[:, None, None] * model.E
    common = weight.mean(axis=(1, 2))
    common, poles = np.r_[common, _OUTSIDE_WEIGHT * common[nearest]][None], model.poles / top
    rows = np.ascontiguousarray(values.reshape(every.size, -1).T)
    for _ in range(_RELOCATIONS):
        poles = relocate(rows, 1j * every / top, poles, common, 1)
        decay = np.maximum(np.abs(poles.real), _MARGIN * np.abs(poles) + 1e-15)
        poles = basis.with_conjugates((1j * poles.imag - decay)[poles.imag >= 0])
    return poles * top


def _enforced(
    start: PortModel, hidden_shares: Array, Z: FRM, weight: Array, error: float, with_D: bool
) -> PortModel:
    """Return the passive model that is nearest to the data. ``error`` is the stable fit's."""
    size = np.sqrt(np.mean(np.abs(Z.Data) ** 2))
    margin = _MARGIN * (1.0 if Z.parameter == "S" else np.abs(Z.Data).max(axis=(0, 1)).min())
    symmetric = np.allclose(Z.Data, Z.Data.swapaxes(0, 1), rtol=1e-9, atol=0)
    symmetric &= np.allclose(weight, weight.swapaxes(1, 2))

    def enforcer_for(error: float) -> Enforcer:
        pull = max(_PULL * error / size, 1e-10)
        return Enforcer(
            _objective(start, hidden_shares, Z, weight, pull, with_D), margin, 0.0, symmetric
        )

    enforcer, suspects = enforcer_for(error), None
    for _ in range(_ROUNDS):
        enforcer.correct(_FIRST_SOLVES, suspects)
        if (reached := _rms_error(enforcer.model, Z)) > 2 * error:
            enforcer = enforcer_for(error := reached)
        if not enforcer.correct(_SOLVES, suspects):
            enforcer = enforcer_for(error := 4 * error)  # a stronger pull converges sooner
        elif not (suspects := violating_frequencies(enforcer.model)).size:
            return enforcer.model
    raise InputError("no passive model was found with these poles: try a lower order")


def _tell_the_cost(Z: FRM, stable: RationalModel, passive: RationalModel) -> None:
    cost = f"from {stable.rms_error:.2g}, for a stable model, to {passive.rms_error:.2g}"
    size = np.sqrt(np.mean(np.abs(Z.Data) ** 2))
    if _relative_margins(Z)[1].min() < -_MARGIN:
        warn(
            f"the data is not passive: {_worst_sample(Z)}. Making the model passive took its rms "
            f"error {cost}"
        )
    elif passive.rms_error > max(_COSTLY * stable.rms_error, _NOTICEABLE * size):
        warn(
            f"making the model passive took its rms error {cost}. The samples are passive, but the "
            "stable model follows them only by being active between them or outside their band"
        )


def passive_model(
    problem: Problem, stable: RationalModel, weights: str, spare_poles: int, with_D: bool
) -> RationalModel:
    """Return the passive model with the poles of a stable one, and up to so many more."""
    Z, result = problem.Z, stable._as_ports()
    band = 2 * np.pi * Z.Freq[[0, -1]]
    widened = widen_undetermined(problem, result.poles)
    if widened.had_hidden_peaks or not violations.has_passive_E(result) or not _is_passive(result):
        weight = _weights(problem, weights)

        def made_passive(model: PortModel, widened: WidenedPoles, spare_pairs: int) -> PortModel:
            start = _starting_model(model, widened.poles, band, spare_pairs)
            return _enforced(start, widened.hidden_shares, Z, weight, stable.rms_error, with_D)

        least = _rms_error(result, Z, weight)
        result = made_passive(result, widened, spare_poles // 2)
        for _ in range(_TRIES if 0 < result.residues.size <= _MOST_MOVED else 0):
            if (error := _rms_error(result, Z, weight)) < _WORTH_MOVING * least:
                break
            with contextlib.suppress(InputError):
                widened = widen_undetermined(problem, _moved_poles(result, Z, weight))
                moved = made_passive(result, widened, spare_pairs=0)
                result = min(result, moved, key=lambda each: _rms_error(each, Z, weight))
            if _WORTH_MOVING * _rms_error(result, Z, weight) > error:
                break
    model = RationalModel._of(Z, result.poles, result.residues, result.D.copy(), result.E.copy())
    _tell_the_cost(Z, stable, model)
    return attrs.evolve(model, spurious=np.zeros(model.order, bool))


def _is_passive(model: PortModel) -> bool:
    """Test on the grid first, as the full test of a large model is slow."""
    on_grid = violations.dips(model, violations.grid(model))[1]
    return bool(on_grid.min() >= 0 and not violating_frequencies(model).size)
