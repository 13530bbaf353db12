"""What the numbers themselves say where a file states no angle unit, or no form."""

from __future__ import annotations

import warnings

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.io.numbers import to_complex

_FULL_TURN = 6.3  # in radians, rounded up
_SAMPLES, _TERMS = 100, 16  # of the trial fits that rank the forms
_CLEARLY = 30.0  # times the best misfit: what every other form must leave


def settle_angle_unit(angle: Array, magnitude: Array, freq: Array) -> str | None:
    """'deg' or 'rad' if the values allow only one; None if they allow both."""
    usable = np.isfinite(angle) & np.isfinite(magnitude) & (magnitude > 0) & (freq > 0)
    angle, largest = angle[np.isfinite(angle)], np.nanmax(np.abs(angle), initial=0)
    if largest == 0:
        return "deg"
    if largest < _FULL_TURN:
        wraps = largest < 1.001 * np.pi and np.any(np.abs(np.diff(angle)) > 1.7 * np.pi)
        return "rad" if wraps and np.median(np.abs(np.diff(angle))) < 1 else None
    if usable.sum() < 10 or largest > 90:
        return "deg"
    # Unwrapped radians pass 2 pi too. But by Bode's relation, a magnitude that changes by a
    # decade in each decade has about 90 degrees of phase, which they fall far short of.
    slope = np.ptp(np.log(magnitude[usable])) / (np.ptp(np.log(freq[usable])) or 1)
    return "deg" if largest > 90 * min(slope, 1) / 3 else None


def likeliest_form(freq: Array, first: Array, second: Array) -> tuple[str, str | None] | None:
    """The form and the angle unit in which two columns are most like a circuit's response.

    That is one that a rational function of low order fits far better than any other form, and None
    if there is no such form. It is only ever a suggestion.
    """
    from scipy.interpolate import AAA

    some = np.flatnonzero(np.isfinite(first + second) & (freq > 0))
    some = some[:: max(some.size // _SAMPLES, 1)]
    s, first, second = 1j * freq[some] / np.abs(freq).max(), first[some], second[some]
    choices: list[tuple[str, str | None]] = [("RI", None)]
    forms = ("MA", "DB") if np.all(first >= 0) else ("DB",)
    choices += [(form, unit) for form in forms for unit in ("deg", "rad")]

    def misfit(choice: tuple[str, str | None]) -> float:
        values = to_complex(first, np.degrees(second) if choice[1] == "rad" else second, choice[0])
        points, values = np.r_[s, -s], np.r_[values, values.conj()]
        if some.size < _TERMS or not np.isfinite(values).all() or not values.all():
            return np.inf
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # it is not expected to converge
            fit = AAA(points, values, max_terms=min(_TERMS, some.size // 2), clean_up=False)
            return float(np.nan_to_num(np.mean(np.abs(fit(points) / values - 1)), nan=np.inf))

    misfits = {choice: misfit(choice) for choice in choices}
    best = min(choices, key=misfits.__getitem__)
    rival = min(value for choice, value in misfits.items() if choice[0] != best[0])
    return best if _CLEARLY * misfits[best] < rival else None
