"""An FRM made ready for identification, and the way back from poles to a model."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, as_numbers, require_finite
from pisa_toolbox.base.errors import InputError, require_memory
from pisa_toolbox.fitting import basis
from pisa_toolbox.fitting.noise import SIGNIFICANT
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.identification.model import RationalModel
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import (
    informative,
    is_two_sided_real,
    prepare_samples,
    within_band,
)

_ACCURACY = 1e-12  # what solving a circuit's equations in double precision leaves
_FEWEST_SAMPLES = 4  # that fix one pair of poles, its residue and a constant
_DEEPEST = 1e-5  # of a response's peak: more weight below it only magnifies the fit's rounding
_HEAVIEST = 100.0  # times the usual weight, whether of the errors or of the relative errors
#: The power of a response's magnitude by which its errors are divided.
WEIGHTS = {"auto": 1.0, "none": 0.0, "inverse": 1.0, "inverse-sqrt": 0.5}


def _window(freq: Array, rows: Array) -> Window:
    window = Window.of(freq, rows, _ACCURACY)
    return attrs.evolve(window, envelope=np.maximum(window.envelope, _DEEPEST))


def _without_spikes(weight: Array, envelope: Array) -> Array:
    """An error level that falls to nothing at a few samples would leave all others unfitted."""
    given = np.where(weight > 0, weight, np.nan)
    even = np.nanmedian(given, axis=1, keepdims=True)
    relative = np.nanmedian(given * envelope, axis=1, keepdims=True) / envelope
    return np.minimum(weight, _HEAVIEST * np.maximum(even, relative))


def _at_samples(weights: Any, Z: FRM, freq: Array) -> Array:
    """(responses, F): weights that were given for the samples of ``Z``, at some of them."""
    given = np.abs(as_numbers(weights, "weights", complex))
    require_finite(given, "weights", "where an error level is 0, put a floor under it")
    if given.shape not in (Z.shape, Z.rows.shape, (len(Z),), (1, len(Z)), (1, 1, len(Z))):
        raise InputError(
            f"weights must be a name, or an array of the shape ({len(Z)},) or {Z.shape}, not "
            f"{given.shape}"
        )
    rows = np.broadcast_to(given.reshape(-1, len(Z)), Z.rows.shape)
    if not rows.any(axis=1).all():
        raise InputError("weights is zero for all samples of a response: leave that response out")
    order = np.argsort(Z.Freq, kind="stable")
    return rows[:, order[np.searchsorted(Z.Freq[order], freq)]]


@attrs.frozen(eq=False)
class Problem:
    """``window`` holds the responses that say something about the poles, ``whole`` all."""

    Z: FRM
    window: Window
    whole: Window
    kept: Array  # the responses of ``window``, among those of ``whole``
    weight: Array | None = None  # the user's own, for each response and sample

    @classmethod
    def of(cls, Z: FRM, band: Any = None, weights: Any = None) -> Problem:
        """Check the samples, and cut them to ``band`` and to those that have some weight."""
        given, Z = Z, FRM(prepare_samples(Z, _FEWEST_SAMPLES))
        Z = within_band(Z, band, _FEWEST_SAMPLES)
        if Z.Freq[0] < 0:
            if not is_two_sided_real(Z):
                raise InputError(
                    "identification fits a real system, and the data at negative frequencies "
                    "does not mirror the rest: give Freq in Hz, from 0 up"
                )
            Z = Z[:, :, Z.Freq >= 0]
        weight = None if weights is None else _at_samples(weights, given, Z.Freq)
        if weight is not None:
            used = weight.any(axis=0)
            Z, weight = prepare_samples(Z[:, :, used], _FEWEST_SAMPLES), weight[:, used]
        whole = _window(Z.Freq, Z.rows)
        kept = informative(Z.rows)
        some = 0 < kept.size < len(Z.names)
        if not some:
            return cls(Z, whole, whole, np.arange(len(Z.names)), weight)
        return cls(Z, _window(Z.Freq, Z.rows[kept]), whole, kept, weight)

    def weights(self, kind: str) -> Array:
        """For each response of ``whole``, the user's own, or those that ``kind`` names."""
        if self.weight is None:
            return weights_of(self.whole, kind)
        weight = _without_spikes(self.weight * self.whole.scale, self.whole.envelope)
        return weight / weight.max()

    def require_room(self, order: int) -> None:
        """Refuse an order that the samples, or the memory, cannot support."""
        responses, samples = self.window.data.shape
        equations = 2 * samples - int(self.window.x[0] == 0)
        most = responses * (equations - 3) // (responses + 1)
        if order > most:
            raise InputError(
                f"order={order} is more than {samples} samples of {responses} responses can "
                f"support, which is {most}: lower it, or simulate more points"
            )
        size = 16 * samples * (8 * order + 12 * len(self.Z.names)) + 24 * responses * order**2
        require_memory(size, f"a fit of order {order}", "lower the order, or fit a sub-band")

    def model(self, poles: Array, weight: Array, terms: int = 2) -> RationalModel:
        """The model with these poles. ``weight`` has one row, or one for each response."""
        window, modes = self.whole, poles[poles.imag >= 0]
        poles = basis.with_conjugates(modes[np.argsort(np.abs(modes))])
        coefficients = _with_fewest_terms(window, poles, weight, terms) * window.scale
        shape = self.Z.shape[:2]
        residues = basis.to_residues(coefficients, poles).reshape(*shape, poles.size) * window.unit
        D, E = coefficients[:, -2:].T.reshape(2, *shape)
        return RationalModel._of(self.Z, poles * window.unit, residues, D, E / window.unit)


def weights_of(window: Window, kind: str) -> Array:
    """For each response, the weights that give ``kind`` in the response's own unit."""
    magnitude = window.envelope * window.scale
    weight = window.scale / magnitude ** WEIGHTS[kind]
    return weight / weight.max()


def _with_fewest_terms(window: Window, poles: Array, weight: Array, terms: int) -> Array:
    """Coefficients whose E, and then D, is zero for each response that does not need it."""
    rows = basis.basis(1j * window.x, poles, 2)
    weight = weight / weight.max(axis=1, keepdims=True)
    chosen = np.zeros((len(window.data), len(rows)))
    allowed = np.full(len(chosen), np.inf)
    for size in range(poles.size + terms, poles.size - 1, -1):
        trial = np.zeros_like(chosen)
        if size:
            trial[:, :size] = basis.fit_coefficients(rows[:size], window.data, weight)
        cost = np.sum(np.abs((window.data - basis.combination(trial, rows)) * weight) ** 2, axis=1)
        chosen[cost <= allowed] = trial[cost <= allowed]
        if size == poles.size + terms:
            slack = cost * min(SIGNIFICANT / len(window), 0.1)
            allowed = cost + slack + np.mean((window.floor * weight) ** 2, axis=1) * SIGNIFICANT
    return chosen
