"""The options of `VFdriver`, and the starting poles and the weights that they stand for."""

from __future__ import annotations

import difflib
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array, as_count, as_numbers, as_scalar, require_finite
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.fitting.vectfit import given_options
from pisa_toolbox.matlab.struct import Struct

_SWITCHES = {"stable": 1, "relaxed": 1, "cmplx_ss": 1, "remove_HFpoles": 0, "passive_DE": 0}
_SWITCHES |= {"plot": 1, "logx": 1, "logy": 1, "errplot": 1, "phaseplot": 1, "screen": 1}
_NUMBERS = {"nu": 1e-3, "factor_HF": 1.1, "passive_DE_TOLD": 1e-6, "passive_DE_TOLE": 1e-16}
_COUNTS = {"Niter1": 4, "Niter2": 4, "weightparam": 1, "asymp": 2}
_POLE_TYPES = ("lincmplx", "logcmplx", "linlogcmplx")
_FEWEST_MIXED = 6  # poles: with fewer, linlogcmplx is logcmplx


def filled_options(opts: Any) -> Struct:
    """Return the options that were given, with the defaults for the rest."""
    empty = {"N": np.zeros((0, 0)), "poletype": "lincmplx", "weight": np.zeros((0, 0))}
    defaults, given = empty | _NUMBERS | _COUNTS | _SWITCHES, given_options(opts)
    by_lower_case = {name.lower(): name for name in defaults}
    for name in given.keys() - defaults.keys():
        if near := difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.8):
            warn(f"opts.{name} is ignored, as in MATLAB. Did you mean {by_lower_case[near[0]]}?")
    return Struct(defaults | given)


def checked_options(filled: Struct) -> Struct:
    """Return the options as Python's numbers. Any value of a switch other than 1 means off."""
    options = Struct(filled)
    options.update({name: np.ravel(filled[name]).tolist() == [1] for name in _SWITCHES})
    options.update({name: as_scalar(filled[name], f"opts.{name}") for name in _NUMBERS})
    options.update({name: as_count(filled[name], f"opts.{name}", 0) for name in _COUNTS})
    for name, most in (("weightparam", 5), ("asymp", 3)):
        if not 1 <= options[name] <= most:
            raise InputError(f"opts.{name} must be from 1 to {most}, not {options[name]}")
    return options


def _spaced(spread: Any, first: float, last: float, count: int) -> Array:
    """Space ``count`` values as MATLAB does, where a count of 1 gives the last value."""
    return np.array([last]) if count == 1 else spread(first, last, count)


def starting_poles(s: Array, options: Struct) -> Array:
    """Pairs from the first sample's frequency to the last one's, and a real pole if N is odd."""
    if options.N is None or not np.size(options.N):
        raise InputError("give starting poles, or their number as opts.N")
    order, kind = as_count(options.N, "opts.N"), str(options.poletype).lower()
    if kind not in _POLE_TYPES:
        raise InputError(f"opts.poletype must be one of {_POLE_TYPES}, not {options.poletype!r}")
    first, last = s[0].imag, s[-1].imag
    if kind == "lincmplx":
        centres, real = _spaced(np.linspace, first, last, order // 2), (first + last) / 2
    elif min(first, last) <= 0:
        raise InputError(
            f"opts.poletype={kind!r} needs frequencies above 0: drop the DC sample, or use "
            "'lincmplx'"
        )
    else:
        centres, real = _spaced(np.geomspace, first, last, order // 2), np.sqrt(first * last)
        if kind == "linlogcmplx" and order >= _FEWEST_MIXED:
            linear = _spaced(np.linspace, first, last, -((1 - order) // 4))
            centres = np.r_[linear, np.geomspace(first, last, order // 4 + 2)[1:-1]]
    pairs = np.outer(centres, [-options.nu - 1j, -options.nu + 1j]).ravel()
    return np.r_[pairs, [-real] * (order % 2)]


def _own_weights(weight: Any, size: int, samples: int) -> Array:
    """Return the user's weights. As in the original, they are read from the upper triangle."""
    given = require_finite(as_numbers(weight, "opts.weight"), "opts.weight")
    given = np.atleast_3d(given) if given.size == 1 or given.shape == (size, size) else given
    if given.shape not in ((size, size, 1), (size, size, samples)):
        raise InputError(
            f"opts.weight must have the shape ({size}, {size}, {samples}) or ({size}, {size}), not "
            f"{given.shape}; of a plain vector, MATLAB would use only the first value"
        )
    return np.broadcast_to(given, (size, size, samples))[np.triu_indices(size)]


def weighting(responses: Array, size: int, options: Struct) -> tuple[Array, Array, Array]:
    """The summed response, its weight, and the weights of the responses."""
    kind, ones = options.weightparam, np.ones(responses.shape[1])
    own = options.weight is not None and np.size(options.weight)
    with np.errstate(divide="ignore", invalid="ignore"):
        scales = np.linalg.norm(responses, axis=1, keepdims=True) if kind == 2 else 1
        summed, power = (responses / scales).sum(axis=0), {1: 0, 2: 1, 3: 0.5, 4: 1, 5: 0.5}[kind]
        common = np.linalg.norm(responses, axis=0)
        sizes = (np.abs(summed), np.abs(responses)) if kind in (2, 3) else (common, common)
        of_sum, of_each = (each**-power for each in sizes)
    if own:
        of_sum, of_each = ones, _own_weights(options.weight, size, ones.size)
    if not all(np.isfinite(each).all() for each in (summed, of_sum, of_each)):
        raise InputError(
            f"opts.weightparam={kind} divides by the responses, and some samples are zero: choose "
            "another, or give opts.weight"
        )
    return summed, of_sum, of_each
