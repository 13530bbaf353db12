"""`RPdriver`: a symmetric model made passive, with the contract of the MATLAB routine."""

from __future__ import annotations

import difflib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pisa_toolbox.base.arrays import (
    Array,
    as_count,
    as_numbers,
    as_scalar,
    as_vector,
    require_finite,
)
from pisa_toolbox.base.display import engineering
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.fitting import basis
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.fitting.vectfit import given_options
from pisa_toolbox.macromodels import violations
from pisa_toolbox.macromodels.enforcement import Enforcer, Objective
from pisa_toolbox.macromodels.model import PortModel
from pisa_toolbox.macromodels.passivity import Passivity, assess, shown_values
from pisa_toolbox.matlab.options import as_mapping
from pisa_toolbox.matlab.struct import Struct
from pisa_toolbox.plots.passivity import plot_enforcement

_DEFAULTS: dict[str, Any] = {
    "parametertype": "Y",
    "Niter_out": 10,
    "Niter_in": 0,
    "TOLGD": 1e-6,
    "TOLE": 1e-12,
    "weightparam": 1,
    "weightfactor": 1e-3,
    "method": "FRP",
    "colinterch": 1,
    "cmplx_ss": 1,
    "outputlevel": 1,
}
_SOLVES = 20  # in each round, beside Niter_in: they need no test by the Hamiltonian, and are cheap
_SYMMETRIC = 1e-9  # of each term: triangles that differ by less differ by rounding
_SMALLEST_ENTRY = 1e-12  # of the largest: an entry that is zero must not get an infinite weight


def _is_empty(value: Any) -> bool:
    return value is None or (as_mapping(value) is None and not np.size(value))


def _checked_options(given: dict[str, Any]) -> Struct:
    known = {name.lower(): name for name in (*_DEFAULTS, "plot", "weight")}
    for name in given.keys() - known.values():
        if near := difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.9):
            warn(f"opts.{name} is ignored, as in MATLAB. Did you mean {known[near[0]]}?")
    options = Struct(
        {
            name: value if _is_empty(given.get(name)) else given[name]
            for name, value in _DEFAULTS.items()
        }
    )
    if options.parametertype not in ("Y", "S"):
        raise InputError(
            f"opts.parametertype must be 'Y' or 'S', not {options.parametertype!r}; impedances are "
            "passed as 'Y'"
        )
    if options.method != "FRP":
        raise InputError(f"opts.method must be 'FRP', not {options.method!r}")
    for name, least in (("Niter_out", 1), ("Niter_in", 0), ("weightparam", 1)):
        options[name] = as_count(options[name], f"opts.{name}", least)
    if options.weightparam > 5:
        raise InputError(f"opts.weightparam must be from 1 to 5, not {options.weightparam}")
    for name in ("TOLGD", "TOLE", "weightfactor", "cmplx_ss", "outputlevel"):
        if as_scalar(options[name], f"opts.{name}") < 0:
            raise InputError(f"opts.{name} cannot be negative")
    return options


def _checked_model(SER: Any, parameter: str) -> PortModel:
    model = PortModel.of_ser(SER, parameter)
    symmetric = model.symmetrised()
    gaps = (
        np.abs(model.residues - symmetric.residues),
        np.abs(model.coefficients - symmetric.coefficients)[..., -2:],
    )
    sizes = np.abs(np.dstack([model.residues, model.D, model.E])).max(axis=(0, 1))
    if np.any(np.dstack(gaps) > _SYMMETRIC * sizes):
        warn("SER is not symmetric, and is replaced by the mean of it and its transpose")
    if parameter == "S" and model.E.any():
        warn("an S model with a term in s cannot be passive, so SER.E is set to zero")
        return symmetric.without_E()
    return symmetric


def _weights(model: PortModel, omega: Array, kind: int) -> Array:
    """Return the weight of each entry's change, as (F, n, n), or as (F, 1, 1) if all are alike."""
    sizes = np.abs(model(omega))
    if kind in (1, 4, 5):
        sizes = np.linalg.norm(sizes, 2, axis=(1, 2), keepdims=True)
    floor = _SMALLEST_ENTRY * (sizes.max() or 1)
    return np.maximum(sizes, floor) ** -{1: 0, 2: 1, 3: 0.5, 4: 1, 5: 0.5}[kind]


def _objective(model: PortModel, omega: Array, options: Struct, own_weight: Any) -> Objective:
    """Return the weighted change of the model at the samples, and at its poles outside them."""
    poles = model.poles[model.poles.imag >= 0]
    places = np.where(poles.imag > 0, poles.imag, np.abs(poles))
    outside = places[(places < omega.min()) | (places > omega.max())]
    every = np.r_[omega, outside]
    weight = _weights(model, every, options.weightparam)
    if not _is_empty(own_weight):
        own = np.abs(require_finite(as_numbers(own_weight, "opts.weight"), "opts.weight"))
        if own.shape != (shape := (*model.D.shape, omega.size)) or not own.any(axis=2).all():
            raise InputError(f"opts.weight must have the shape {shape}, and weigh every entry")
        own = np.moveaxis(own + own.swapaxes(0, 1), -1, 0) / 2
        weight = own[np.abs(every[:, None] - omega).argmin(axis=1)]
    weight[omega.size :] *= options.weightfactor
    free = np.ones(model.poles.size + 2, bool)
    free[-2] = violations.least_margin(model, np.array([np.inf]))[0] < 0
    free[-1] = not violations.has_passive_E(model)
    return Objective.of(model, every, model(every), weight, free, np.zeros(free.size))


def _as_ser(SER: Any, model: PortModel, is_complex: bool) -> Struct:
    """Return the caller's structure with the model's terms, and A, B and C made from them."""
    state, drive, output = np.diag(model.poles), np.ones(model.poles.size), model.residues
    if not is_complex:
        (state, drive), output = basis.real_realisation(model.poles), model.coefficients[..., :-2]
    eye = np.eye(model.ports)
    terms = {"R": model.residues, "D": model.D.copy(), "E": model.E.copy()}
    terms |= {"A": np.kron(eye, state), "B": np.kron(eye, drive[:, None])}
    return Struct({**(as_mapping(SER) or {}), **terms, "C": output.reshape(model.ports, -1).copy()})


def _plot_request(request: Any) -> tuple[Array, dict[str, Any]] | None:
    """Return the frequencies in rad/s and the axes' limits that ``opts.plot`` asks for."""
    if not (fields := as_mapping(request)):
        return None
    if "s_pass" not in fields:
        raise InputError("opts.plot needs s_pass, the complex frequencies of the plot")
    omega = as_vector(fields["s_pass"], "opts.plot.s_pass", complex).imag
    limits = {n: np.ravel(fields[n]) for n in ("xlim", "ylim") if not _is_empty(fields.get(n))}
    return omega, {"xlim": omega[[0, -1]] / (2 * np.pi)} | limits


def _report(number: int, test: Passivity, in_detail: bool) -> None:
    print(f"Round {number}: {len(test.bands)} violating band{'s' * (len(test.bands) != 1)}.")
    if in_detail:
        for edges in test.bands:
            low, high = (engineering(f) if np.isfinite(f) else "infinity" for f in edges)
            print(f"   from {low} to {high}")
        print(f"   {test.reason}")


@one_thread
def RPdriver(SER: Any, s: ArrayLike, opts: Any = None, *, nargout: int = 3) -> Any:
    """Make a symmetric Y or S model passive from DC to infinity, keeping its poles.

    The residues change as little as possible at the frequencies ``s``. D and E only change if they
    are not passive themselves. The result is tested, with a warning if it is not passive.

    Parameters
    ----------
    SER : Struct
        From `VFdriver`. Only ``poles``, ``R``, ``D`` and ``E`` are read.
    s : array_like, (Ns,)
        Complex frequencies in rad/s.
    opts : dict or Struct, optional
        ``parametertype='Y'`` (also for impedances) or ``'S'``; ``Niter_out=10`` rounds of test and
        correction, each with up to 20 solves and ``Niter_in=0`` more; the margins ``TOLGD=1e-6``
        and ``TOLE=1e-12``; ``weight``, (n, n, Ns), or ``weightparam=1``, as in `VFdriver`;
        ``weightfactor=1e-3`` for poles outside the band; ``cmplx_ss=1``; ``outputlevel=1``;
        ``plot``, with ``s_pass``, and optionally ``xlim`` and ``ylim``. ``method`` must be
        ``'FRP'``. ``colinterch`` and all others are ignored.
    nargout : int, optional
        The number of outputs, as MATLAB counts them. With 1, ``SER`` comes alone.

    Returns
    -------
    SER : Struct
        With new ``R``, ``D`` and ``E``, and with ``A``, ``B`` and ``C`` made from them.
    bigYfit : ndarray, (n, n, Ns)
        The new model at ``s``.
    opts : Struct
        The settings that were used.

    See Also
    --------
    VFdriver : Fit the model.
    identify : With ``passive=True``, fit a passive model that stays near the data.
    write_spice : Write the model as a subcircuit.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import RPdriver
    >>> SER = {"poles": [-1.0], "R": [[[-1.1]]], "D": [[1.0]], "E": [[0.0]]}  # -0.1 S at DC
    >>> SER = RPdriver(SER, 1j * np.linspace(0, 10, 50), {"outputlevel": 0}, nargout=1)
    Round 1: 1 violating band.
    The model is passive from DC to infinity: the least eigenvalue of Re Y is 1e-06 S, at 0 Hz.
    """
    if nargout not in range(1, 4):
        raise InputError(f"nargout must be from 1 to 3, not {nargout!r}")
    given = given_options(opts)
    options, plot = _checked_options(given), _plot_request(given.get("plot"))
    points = require_finite(as_vector(s, "s", complex), "s")
    if not points.size or np.any(np.abs(points.real) > _SYMMETRIC * np.abs(points)):
        raise InputError("s must hold imaginary frequencies: 2j * pi times those in Hz")
    models = [_checked_model(SER, options.parametertype)]
    objective = _objective(models[0], np.abs(points.imag), options, given.get("weight"))
    enforcer = Enforcer(objective, float(options.TOLGD), float(options.TOLE), symmetric=True)
    while not (test := assess(models[-1])) and len(models) <= options.Niter_out:
        _report(len(models), test, bool(options.outputlevel))
        suspects = 2 * np.pi * np.r_[test.bands.mean(axis=1), test.worst_frequency]
        enforcer.correct(_SOLVES + options.Niter_in, suspects)
        models.append(enforcer.model)
    print(test.reason)
    if not test:
        warn(f"{test.reason} Raise opts.Niter_out, or fit the data more closely")
    if plot:
        kind = options.parametertype
        steps = [shown_values(kind, violations.margins(each, plot[0])) for each in models]
        plot_enforcement(kind, plot[0] / (2 * np.pi), steps, plot[1])
    fit = np.moveaxis(models[-1](points.imag), 0, -1)
    outputs = (_as_ser(SER, models[-1], options.cmplx_ss == 1), fit, options)
    return outputs[: int(nargout)] if nargout > 1 else outputs[0]
