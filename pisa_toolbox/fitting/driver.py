"""`VFdriver`: a symmetric matrix fitted with one set of poles, as the MATLAB routine does it."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pisa_toolbox.base.arrays import Array, as_numbers, as_vector, require_finite
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.fitting.companions import ss2pr, tri2full, triangle_places
from pisa_toolbox.fitting.driver_options import (
    checked_options,
    filled_options,
    starting_poles,
    weighting,
)
from pisa_toolbox.fitting.vectfit import vectfit3
from pisa_toolbox.matlab.struct import Struct
from pisa_toolbox.plots.vectfit import plot_vectfit

_SYMMETRIC = 1e-6  # of the peak: triangles that differ by less differ by their printed digits


@attrs.frozen(eq=False)
class _Model:
    """A model of the lower triangle of the matrix, with its values at the samples."""

    SER: Struct
    poles: Array
    fit: Array


@attrs.frozen(eq=False)
class _Fitter:
    s: Array
    weight: Array
    options: Struct
    say: Callable[[str], object]

    def call(self, data: Array, poles: Array, **changes: int) -> _Model:
        """One call of `vectfit3`."""
        opts = {name: int(self.options[name]) for name in ("stable", "asymp", "cmplx_ss")}
        opts |= {"relax": int(self.options.relaxed), "spy2": 0} | changes
        SER, poles, _, fit = vectfit3(data, self.s, poles, self.weight, opts)
        return _Model(SER, poles, fit)

    def relocated(self, data: Array, poles: Array, count: int) -> Array:
        """The poles after so many calls."""
        for iteration in range(1, count + 1):
            self.say(f"   Iter {iteration}")
            poles = self.call(data, poles, skip_res=1).poles
        return poles


def lower_triangle(bigH: Array) -> Array:
    """The responses, column by column."""
    return bigH.transpose(1, 0, 2)[np.triu_indices(len(bigH))]


def _checked_samples(bigH: ArrayLike, s: ArrayLike) -> tuple[Array, Array]:
    points = require_finite(as_vector(s, "s", complex), "s")
    data = require_finite(as_numbers(bigH, "bigH", complex), "bigH")
    if data.ndim != 3 or data.shape != (len(data), len(data), points.size) or not data.size:
        raise InputError(
            f"bigH must have the shape (n, n, {points.size}), also for one response, and not "
            f"{data.shape}"
        )
    if (gap := np.abs(data - data.transpose(1, 0, 2)).max()) > _SYMMETRIC * np.abs(data).max():
        warn(
            f"bigH is not symmetric: its triangles differ by up to {gap / np.abs(data).max():.2g} "
            "of its peak. As in MATLAB, only the lower one is fitted; identify fits both"
        )
    return data, points


def _without_high_poles(model: _Model, responses: Array, fitter: _Fitter) -> _Model:
    kept = model.poles[np.abs(model.poles) <= fitter.options.factor_HF * abs(fitter.s[-1])]
    if not kept.size:
        raise InputError("opts.remove_HFpoles removes every pole: raise opts.factor_HF")
    fitter.say(
        f"****Removing {model.poles.size - kept.size} poles above the band, and refitting ..."
    )
    return fitter.call(responses, kept, skip_pole=1)


def _with_passive_ends(model: _Model, size: int, fitter: _Fitter) -> _Model:
    """D and E without negative eigenvalues, and the rest refitted to make up for that."""
    fitter.say("****Making D and E positive definite, and refitting ...")
    ends = {}
    for name in "DE":
        values, vectors = np.linalg.eigh(model.SER[name][triangle_places(size)])
        values[values < 0] = fitter.options[f"passive_DE_TOL{name}"]
        ends[name] = (vectors * values @ vectors.T)[np.triu_indices(size)]
    asymptote = ends["D"][:, None] + fitter.s * ends["E"][:, None]
    rest = fitter.call(model.fit - asymptote, model.poles, asymp=1)
    return _Model(Struct(rest.SER, **ends), rest.poles, rest.fit + asymptote)


def VFdriver(
    bigH: ArrayLike, s: ArrayLike, poles: ArrayLike | None, opts: Any = None, *, nargout: int = 4
) -> Any:
    r"""Fit a symmetric matrix as :math:`H(s) \approx \sum_k R_k / (s - p_k) + D + sE`.

    Parameters
    ----------
    bigH : array_like, (n, n, Ns)
        The samples. Only the lower triangle is read.
    s : array_like, (Ns,)
        Complex frequencies in rad/s.
    poles : array_like or None
        Starting poles, as for `vectfit3`. If there are none, ``opts.N`` of them are made.
    opts : dict or Struct, optional
        ``N``; ``poletype='lincmplx'``, ``'logcmplx'`` or ``'linlogcmplx'``; ``nu=1e-3``;
        ``Niter1=4`` relocations on the sum of the responses and ``Niter2=4`` on all of them;
        ``weight``, (n, n, Ns), or ``weightparam=1`` (1: none; 2 and 3: by each response's
        magnitude, and its root; 4 and 5: by their norm, and its root); ``asymp=2``; ``stable=1``;
        ``relaxed=1``; ``cmplx_ss=1``; ``remove_HFpoles=0`` with ``factor_HF=1.1``;
        ``passive_DE=0`` with ``passive_DE_TOLD=1e-6`` and ``passive_DE_TOLE=1e-16``; ``plot=1``,
        ``logx=1``, ``logy=1``, ``errplot=1``, ``phaseplot=1``; ``screen=1``. Others are ignored.
    nargout : int, optional
        The number of outputs, as MATLAB counts them. With 1, ``SER`` comes alone.

    Returns
    -------
    SER : Struct
        ``poles`` (K,), ``R`` (n, n, K), ``D`` and ``E`` (n, n); and ``A``, ``B`` and ``C`` as
        `tri2full` gives them.
    rmserr : float
        The unweighted root-mean-square error of the lower triangle.
    bigHfit : ndarray, (n, n, Ns)
    opts : Struct
        The options, with the missing ones filled in.

    See Also
    --------
    vectfit3 : One step of this fit.
    identify : Fit any matrix, at an automatic order.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import VFdriver
    >>> s = 2j * np.pi * np.linspace(0.1, 10, 100)
    >>> Y = np.array([[2, -1], [-1, 2]])[:, :, None] / (s + 5)
    >>> SER = VFdriver(Y, s, [], {"N": 1, "plot": 0, "screen": 0}, nargout=1)
    >>> SER.poles.real.round(6)
    array([-5.])
    """
    if nargout not in range(1, 5):
        raise InputError(f"nargout must be from 1 to 4, not {nargout!r}")
    began, filled = time.perf_counter(), filled_options(opts)
    options, (data, points) = checked_options(filled), _checked_samples(bigH, s)
    size, responses = len(data), lower_triangle(data)
    start = as_vector([] if poles is None else poles, "poles", complex)
    start = start if start.size else starting_poles(points, options)
    summed, of_sum, of_each = weighting(responses, size, options)
    say = print if options.screen else lambda _line: None
    fitter = _Fitter(points, of_each, options, say)

    say("-----------------S T A R T--------------------------")
    if size > 1 and options.Niter1:
        say("****Calculating improved initial poles by fitting the sum of the responses ...")
        start = attrs.evolve(fitter, weight=of_sum).relocated(summed, start, options.Niter1)
    say("****Fitting the lower triangle ...")
    moved = fitter.relocated(responses, start, options.Niter2)
    model = fitter.call(responses, moved, skip_pole=1)
    if options.remove_HFpoles:
        model = _without_high_poles(model, responses, fitter)
    if options.passive_DE and options.asymp > 1:
        model = _with_passive_ends(model, size, fitter)

    SER = tri2full(model.SER)
    SER.R, SER.poles = ss2pr(SER.A, SER.B, SER.C)[0], model.poles
    rmserr = float(np.sqrt(np.mean(np.abs(model.fit - responses) ** 2)))
    if options.plot:
        plot_vectfit(points, Struct(options, legend=1), "VFdriver", data=responses, fit=model.fit)
    say("-------------------E N D----------------------------")
    say(f"Elapsed time is {time.perf_counter() - began:.6f} seconds.")
    outputs = (SER, rmserr, model.fit[triangle_places(size)], filled)
    return outputs[: int(nargout)] if nargout > 1 else SER
