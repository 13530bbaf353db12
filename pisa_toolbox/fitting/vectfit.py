"""`vectfit3`: one pole relocation and one residue fit, as the MATLAB routine does them."""

from __future__ import annotations

import difflib
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pisa_toolbox.base.arrays import Array, as_numbers, as_vector, require_finite
from pisa_toolbox.base.errors import InputError, require_memory, warn
from pisa_toolbox.fitting import basis
from pisa_toolbox.fitting.relocation import relocate
from pisa_toolbox.matlab.options import as_mapping
from pisa_toolbox.matlab.struct import Struct
from pisa_toolbox.plots.vectfit import plot_vectfit

_NUMERICAL = {"relax": 1, "stable": 1, "asymp": 2, "skip_pole": 0, "skip_res": 0, "cmplx_ss": 1}
_GRAPHICAL = {"spy1": 0, "spy2": 1, "logx": 1, "logy": 1, "errplot": 1, "phaseplot": 0, "legend": 1}
_APART = 0.05  # relative distance between the copies of a repeated starting pole
_CONJUGATE = 1e-12  # relative distance at which two poles still count as a pair


def vectfit3(
    f: ArrayLike,
    s: ArrayLike,
    poles: ArrayLike,
    weight: ArrayLike,
    opts: Any = None,
    *,
    nargout: int = 4,
) -> Any:
    r"""Move the poles once, then fit :math:`f(s) \approx C (sI - A)^{-1} B + D + sE`.

    Iterate by passing the returned poles back in.

    Parameters
    ----------
    f : array_like, (Nc, Ns) or (Ns,)
        The samples, one response in each row.
    s : array_like, (Ns,)
        Complex frequencies in rad/s.
    poles : array_like, (N,)
        Starting poles in rad/s, the members of a pair next to each other. Of two complex
        neighbours that are no pair, the second is taken as the conjugate of the first.
    weight : array_like, (Ns,) or (Nc, Ns)
        Multiplies each sample's residual.
    opts : dict or Struct, optional
        ``relax=1``; ``stable=1`` mirrors unstable poles, so set 0 for a stability analysis;
        ``asymp=2`` fits D (1: neither D nor E, 3: both); ``skip_pole=0``; ``skip_res=0``;
        ``cmplx_ss=1`` (0: real blocks). For the plots: ``spy1=0``, ``spy2=1``, ``logx=1``,
        ``logy=1``, ``errplot=1``, ``phaseplot=0``, ``legend=1``. Other fields are ignored.
    nargout : int, optional
        The number of outputs, as MATLAB counts them: 5 adds ``opts``. With 1, ``SER`` comes alone.

    Returns
    -------
    SER : Struct
        ``A`` (N, N), ``B`` (N,), ``C`` (Nc, N), ``D`` and ``E`` (Nc,). With ``skip_res``, C is
        zero and D and E are (Nc, Nc) zeros.
    poles : ndarray, (N,)
    rmserr : float
        The unweighted root-mean-square error.
    fit : ndarray
        The model at ``s``, (Nc, Ns), or flat if ``f`` is.
    opts : Struct
        Only with ``nargout=5``: the options, with the missing ones filled in.

    See Also
    --------
    VFdriver : Iterate this on a symmetric matrix.
    identify : Choose the order and the weights automatically.

    References
    ----------
    Gustavsen and Semlyen, 1999, doi:10.1109/61.772353; Gustavsen, 2006,
    doi:10.1109/TPWRD.2005.860281; Deschrijver et al., 2008, doi:10.1109/LMWC.2008.922585.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import vectfit3
    >>> s = 2j * np.pi * np.linspace(0.1, 10, 100)
    >>> f = 2 / (s + 5) + 0.5
    >>> opts = {"spy2": 0}
    >>> SER, poles, rmserr, fit = vectfit3(f, s, [-1], np.ones(100), opts)
    >>> poles.real.round(6)
    array([-5.])
    """
    if nargout not in range(1, 6):
        raise InputError(f"nargout must be from 1 to 5, not {nargout!r}")
    options = _options(opts)
    data, points, weights = _samples(f, s, weight)
    start = _starting_poles(poles, points)
    terms = int(options.asymp) - 1
    require_memory(
        16 * points.size * (6 * start.size + 4 * len(data)),
        "this fit",
        "use fewer samples or poles",
    )
    # Powers of two, so that scaling changes no digit.
    unit, level, emphasis = (2.0 ** math.frexp(np.abs(a).max())[1] for a in (points, data, weights))
    scaled, x, weights = data / level, points / unit, weights / emphasis

    final = start
    if not options.skip_pole:
        _require_enough(scaled, weights, start.size, terms)
        final = relocate(scaled, x, start / unit, weights, terms, bool(options.relax)) * unit
        moved = final
        final = _in_published_order(-abs(final.real) + 1j * final.imag if options.stable else final)
        if options.spy1:
            sigma = np.prod((points - moved[:, None]) / (points - start[:, None]), axis=0)
            plot_vectfit(points, options, "vectfit3", sigma=sigma / sigma.real.mean())

    coefficients = np.zeros((len(data), final.size + 2))
    fit, error = np.zeros_like(data), 0.0
    if not options.skip_res:
        _require_off_samples(final, points, "a relocated pole")
        rows = basis.basis(x, final / unit, terms)
        solution = basis.fit_coefficients(rows, scaled, weights)
        fit = basis.combination(solution, rows) * level
        error = float(level * np.sqrt(np.mean(np.abs(fit / level - scaled) ** 2)))
        coefficients[:, : len(rows)] = solution * level
        coefficients *= np.r_[np.full(final.size, unit), 1, 1 / unit]
        if options.spy2:
            plot_vectfit(points, options, "vectfit3", data=data, fit=fit)
    SER = _realisation(final, coefficients, options)
    filled = _NUMERICAL | _GRAPHICAL | given_options(opts)
    outputs = (SER, final, error, fit.reshape(np.shape(f)), Struct(filled))
    return outputs[: int(nargout)] if nargout > 1 else SER


def given_options(opts: Any) -> dict[str, Any]:
    """The fields of ``opts``, which may be empty."""
    empty = opts is None or (isinstance(opts, list | tuple | np.ndarray) and not np.size(opts))
    if (given := {} if empty else as_mapping(opts)) is None:
        raise InputError(f"opts must be a dict or a Struct, not a {type(opts).__name__}")
    return dict(given)


def _options(opts: Any) -> Struct:
    options = Struct(_NUMERICAL | _GRAPHICAL)
    for name, value in given_options(opts).items():
        if name in _NUMERICAL:
            allowed = (1, 2, 3) if name == "asymp" else (0, 1)
            items = np.ravel(value).tolist()
            if len(items) != 1 or items[0] not in allowed:
                raise InputError(f"opts.{name} must be one of {allowed}, not {value!r}")
            options[name] = items[0]
        elif name in _GRAPHICAL:
            options[name] = np.ravel(value).tolist() == [1]
        elif near := difflib.get_close_matches(str(name).lower(), options, n=1, cutoff=0.8):
            warn(f"opts.{name} is ignored, as in MATLAB. Did you mean {near[0]}?")
    return options


def _samples(f: ArrayLike, s: ArrayLike, weight: ArrayLike) -> tuple[Array, Array, Array]:
    points = require_finite(as_vector(s, "s", complex), "s")
    data = np.atleast_2d(require_finite(as_numbers(f, "f", complex), "f"))
    weights = np.abs(np.atleast_2d(require_finite(as_numbers(weight, "weight"), "weight")))
    if data.shape[1:] != points.shape or not data.size:
        raise InputError(
            f"f must have one column for each of the {points.size} points of s, "
            f"not the shape {np.shape(f)}"
        )
    if weights.shape not in ((1, points.size), data.shape):
        raise InputError(
            f"weight must have the shape (1, {points.size}) or {data.shape}, not {np.shape(weight)}"
        )
    if not weights.any():
        raise InputError("weight is all zero, which leaves nothing to fit")
    return data, points, weights if (weights != weights[0]).any() else weights[:1]


def _starting_poles(poles: ArrayLike, s: Array) -> Array:
    start = require_finite(as_vector(poles, "poles", complex), "poles")
    if not start.size:
        raise InputError("poles is empty: give at least one starting pole")
    if s[0] == 0:  # the original's way of keeping a pole off the DC sample
        at_dc = np.flatnonzero(start[:2] == 0)
        start[at_dc] = [-1 + 10j, -1 - 10j] if at_dc.size == 2 else -1
    start = _made_distinct(_made_conjugate(start))
    _require_off_samples(start, s, "a starting pole")
    return start


def _made_conjugate(poles: Array) -> Array:
    leads = basis.pair_leads(poles)
    if (lone := leads[np.append(poles, 0)[leads + 1].imag == 0]).size:
        raise InputError(f"poles[{lone[0]}] is complex, so its conjugate must come right after it")
    apart = np.abs(poles[leads + 1] - poles[leads].conj()) > _CONJUGATE * np.abs(poles[leads].imag)
    if apart.any():
        first = leads[apart][0]
        warn(
            f"poles[{first + 1}] is not the conjugate of poles[{first}]: as in MATLAB, the second "
            "of each two complex poles is taken to be the conjugate of the first"
        )
        poles[leads + 1] = poles[leads].conj()
    return poles


def _made_distinct(poles: Array) -> Array:
    """With a repeated pole the original's result is decided by rounding, so any spread serves."""
    repeats = np.tril(poles[:, None] == poles, -1).sum(axis=1)
    if repeats.any():
        warn("poles holds repeated poles, which were moved apart: MATLAB's result will differ")
    return np.where(poles == 0, -repeats, poles * (1 + _APART * repeats))


def _require_off_samples(poles: Array, s: Array, what: str) -> None:
    within = poles[(poles.real >= s.real.min()) & (poles.real <= s.real.max())]
    if within.size and np.isin(within, s).any():
        raise InputError(f"{what} lies on a sample of s: move it off the axis, or drop the sample")


def _require_enough(data: Array, weights: Array, order: int, terms: int) -> None:
    if not (data * weights).any():
        raise InputError("f is zero wherever it has a weight, so it has no poles to find")
    samples, needed = (
        np.count_nonzero(weights.any(axis=0)),
        order + (terms + (len(data) > 1) + 1) // 2,
    )
    if samples < needed:
        raise InputError(f"too few samples: {order} poles need {needed}, but there are {samples}")


def _in_published_order(poles: Array) -> Array:
    real, upper = poles[poles.imag == 0], poles[poles.imag > 0]
    real = real[np.argsort(np.abs(real) if upper.size else real.real)]
    return basis.with_conjugates(np.concatenate([real, upper[np.argsort(np.abs(upper))]]))


def _realisation(poles: Array, coefficients: Array, options: Struct) -> Struct:
    direct, proportional = coefficients[:, -2:].T.copy()
    if options.skip_res:
        direct, proportional = np.zeros((2, len(coefficients), len(coefficients)))
    if options.cmplx_ss:
        state, drive, output = (
            np.diag(poles),
            np.ones(poles.size),
            basis.to_residues(coefficients, poles),
        )
    else:
        (state, drive), output = basis.real_realisation(poles), coefficients[:, :-2].copy()
    return Struct(A=state, B=drive, C=output, D=direct, E=proportional)
