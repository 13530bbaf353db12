"""`identify_bands`: identification band by band, for responses that no low order fits."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, as_count, as_positive
from pisa_toolbox.base.errors import warn
from pisa_toolbox.fitting.basis import to_residues, with_conjugates
from pisa_toolbox.fitting.fit import Fit
from pisa_toolbox.fitting.steps import most_poles
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.identification.artefacts import PoleChecker, describe_spurious
from pisa_toolbox.identification.identify import starting_poles
from pisa_toolbox.identification.model import FittedPoles, RationalModel, fit_errors
from pisa_toolbox.identification.problem import Problem
from pisa_toolbox.identification.refit import RefittedPole, confirm_pole
from pisa_toolbox.identification.search import raise_order
from pisa_toolbox.identification.selection import own_terms, prominence
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import informative

_FEWEST_SAMPLES = 12  # in a band
_OVERLAP = 0.1  # of a band, on each side: a fit is poor at its ends
_LOCATED = 0.1  # of the real part: a refit that places a pole more loosely has not found it
_REFIT_ACCURACY = 1e-12  # relative: refits go down to a simulator's rounding


@attrs.frozen(repr=False, eq=False)
class BandedModel(FittedPoles):
    """What `identify_bands` returns. Call it with frequencies in Hz.

    It has all that a `PoleSelection` has, for the poles that a refit found again, and:

    Attributes
    ----------
    models : tuple of RationalModel
        Model k holds from ``edges[k]`` to ``edges[k + 1]``, in Hz. It has that band's zeros.
    edges : ndarray
    rejected : ndarray
        The poles in rad/s that a band's fit had near its band, and a refit did not find again.
    rms_error, phase_error : float
        As in `RationalModel`.
    """

    models: tuple[RationalModel, ...]
    edges: Array
    rejected: Array

    def _at(self, s: Array) -> Array:
        return _evaluate(self.models, self.edges, s)

    @property
    def reason(self) -> str:
        """The order and the errors, in a sentence."""
        unstable = np.count_nonzero(self.rejected.real > 0)
        return (
            f"{super().reason}, in {len(self.models)} bands; refits rejected "
            f"{self.rejected.size} more poles, {unstable} of them unstable"
        )


def _evaluate(models: tuple[RationalModel, ...], edges: Array, s: Array) -> Array:
    owner = np.searchsorted(2 * np.pi * edges[1:-1], np.abs(s.imag), "right")
    values = np.empty((*models[0].D.shape, s.size), complex)
    for index, model in enumerate(models):
        values[..., owner == index] = model._at(s[owner == index])
    return values


def _band_model(Z: FRM, tolerance: float, limit: int) -> tuple[RationalModel, bool]:
    """A model within the tolerance if there is one, and whether narrower bands could do better."""
    problem = Problem.of(Z)
    window, target = problem.window, np.radians(tolerance) / 2
    start = starting_poles(window, min(4, limit, most_poles(window)))
    fit = Fit(window, start, window.envelope + window.floor)
    while True:
        fit = raise_order(fit, limit, target=target)
        model = problem.model(fit.poles, 1 / fit.shape[None])
        if model.phase_error <= tolerance:
            return model, False
        if fit.error > target or fit.exact:
            return model, fit.rough or not fit.settled
        target = fit.error / 3


def _split(Z: FRM, tolerance: float, limit: int) -> tuple[tuple[RationalModel, ...], Array]:
    waiting, models, starts = [(0, len(Z))], [], []
    while waiting:
        start, stop = waiting.pop()
        margin = int(_OVERLAP * (stop - start)) + 2
        model, too_wide = _band_model(
            Z[:, :, max(start - margin, 0) : stop + margin], tolerance, limit
        )
        if too_wide and stop - start >= 2 * _FEWEST_SAMPLES:
            waiting += [((start + stop) // 2, stop), (start, (start + stop) // 2)]
        else:
            models.append(model)
            starts.append(start)
    return tuple(models), Z.Freq[[*starts, -1]]


def _verify_poles(problem: Problem, guesses: Array) -> tuple[list[RefittedPole], Array]:
    """The poles that refits find again, each once, and the guesses that they do not."""
    window = attrs.evolve(problem.window, accuracy=_REFIT_ACCURACY)
    found: list[RefittedPole] = []
    rejected = []
    for guess in guesses:
        start = guess / window.unit
        again = confirm_pole(window, start, float(window.spacing(start.imag)) / 2)
        if again is None or again.bound > _LOCATED * abs(again.pole.real):
            rejected.append(guess)
        elif not any(again.reconcile(other) for other in found):
            found.append(again)
    return sorted(found, key=lambda each: abs(each.pole)), np.array(rejected, complex)


@name_value
@one_thread
def identify_bands(
    Z: FRM,
    phase_tolerance: float = 0.5,
    *,
    band: tuple[float, float] | None = None,
    max_order: int = 30,
) -> BandedModel:
    """Identify band by band, and keep the poles that a refit around each finds again.

    The order in a band rises until the phase error is within the tolerance. A band that needs
    more than ``max_order`` poles is halved.

    Parameters
    ----------
    Z : FRM
    phase_tolerance : float, optional
        In degrees. A pole that turns the phase by less than this can be missed.
    band : (float, float), optional
        Use only the samples between these frequencies, in Hz.
    max_order : int, optional
        Of each band's model.

    Returns
    -------
    BandedModel

    See Also
    --------
    identify : Fit the whole band with one model.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import FRM, identify_bands
    >>> freq = np.linspace(1e6, 10e6, 201)
    >>> s = 2j * np.pi * freq
    >>> model = identify_bands(FRM(1 / (s * 1e-9 + 1 / (s * 1e-6) - 1e-3), freq))
    >>> model.unstable_poles.real.round()
    array([500000., 500000.])
    """
    tolerance = as_positive(phase_tolerance, "phase_tolerance")
    problem = Problem.of(Z, band)
    Z, window = problem.Z, problem.window
    models, edges = _split(Z, tolerance, as_count(max_order, "max_order", 2))
    guesses = []
    for model, low, high in zip(models, 2 * np.pi * edges, 2 * np.pi * edges[1:], strict=False):
        poles, slack = model.poles, _OVERLAP * (high - low) / 2
        near = (poles.imag >= (0 if model is models[0] else low - slack)) & (
            poles.imag <= high + slack
        )
        guesses += list(poles[near & (poles.imag >= 0) & (np.abs(poles.real) < high - low)])
    found, rejected = _verify_poles(problem, np.array(guesses, complex))

    poles = with_conjugates(np.array([each.pole for each in found], complex))
    real = np.zeros((len(Z.names), poles.size))
    for column, each in zip(np.flatnonzero(poles.imag >= 0), found, strict=True):
        parts = np.column_stack([each.residues.real, each.residues.imag]) * window.scale
        width = 2 if each.pole.imag else 1
        real[informative(Z.rows), column : column + width] = parts[:, :width]
    residues = to_residues(real, poles).reshape(*Z.shape[:2], poles.size) * window.unit
    poles = poles * window.unit
    s, own = own_terms(poles, residues)
    fitted = _evaluate(models, edges, 2j * np.pi * Z.Freq)
    rms, phase = fit_errors(Z.rows, fitted.reshape(Z.rows.shape))
    if phase > tolerance:
        warn(
            f"the phase error is {phase:.2g} degrees, above phase_tolerance={tolerance:g}: "
            "the data is too noisy or too sparse for it"
        )
    sizes = prominence(own, _evaluate(models, edges, s))
    if (spurious := PoleChecker(Z).spurious(poles)).any():
        warn(describe_spurious(int(spurious.sum())))
    return BandedModel(
        poles=poles,
        residues=residues,
        prominence=sizes,
        band=(edges[0], edges[-1]),
        names=models[0].names,
        spurious=spurious,
        rms_error=rms,
        phase_error=phase,
        response=Z,
        models=models,
        edges=edges,
        rejected=with_conjugates(rejected),
    )
