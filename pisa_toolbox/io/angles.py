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


def _rational_fits(s: Array, values: Array) -> list[Array]:
    """Return two fits of low order by a real system: with any poles, and with stable ones."""
    from scipy.interpolate import AAA

    points, both = np.r_[s, -s], np.r_[values, values.conj()]
    free = AAA(points, both, max_terms=min(_TERMS, s.size // 2), clean_up=False)
    poles = free.poles()
    terms = np.column_stack(
        [1 / (points[:, None] + np.abs(poles.real) - 1j * poles.imag), 1 + 0 * points]
    )
    weighted = terms / np.abs(both)[:, None]
    sizes = np.linalg.norm(weighted, axis=0)
    residues = np.linalg.lstsq(weighted / sizes, both / np.abs(both), rcond=None)[0] / sizes
    return [free(s), terms[: s.size] @ residues]


def _misfits(s: Array, first: Array, second: Array, form: str, unit: str | None) -> list[float]:
    """Return the error of each of the `_rational_fits`, in shares of the columns' own spread.

    Only so do the forms compare: read as dB and degrees, small numbers are a response that hardly
    changes, which any model fits well in relative terms.
    """
    per_radian = 1.0 if unit == "rad" else 180 / np.pi
    values = to_complex(first, np.degrees(second) if unit == "rad" else second, form)
    if not np.isfinite(values).all() or not values.all():
        return [np.inf, np.inf]
    misfits = []
    for fit in _rational_fits(s, values):
        ratio = np.log(fit / values)
        errors = {
            "RI": ((fit - values).real, (fit - values).imag),
            "MA": (np.abs(fit) - first, per_radian * ratio.imag),
            "DB": (20 / np.log(10) * ratio.real, per_radian * ratio.imag),
        }[form]
        shares = [
            np.abs(e) / (np.std(c) or 1) for e, c in zip(errors, (first, second), strict=True)
        ]
        misfits.append(float(np.nan_to_num(np.median(np.hypot(*shares)), nan=np.inf)))
    return misfits


def likeliest_form(freq: Array, first: Array, second: Array) -> tuple[str, str | None] | None:
    """Return the form and the angle unit in which two columns are a smooth and causal response.

    That is a form in which a rational function of low order fits far better than in any other. It
    is None if none clearly wins, and it is only ever a suggestion.
    """
    some = np.flatnonzero(np.isfinite(first + second) & (freq > 0))
    some = some[:: max(some.size // _SAMPLES, 1)]
    if some.size < _TERMS:
        return None
    s, first, second = 1j * freq[some] / np.abs(freq).max(), first[some], second[some]
    choices: list[tuple[str, str | None]] = [("RI", None)]
    forms = ("MA", "DB") if np.all(first >= 0) else ("DB",)
    choices += [(form, unit) for form in forms for unit in ("deg", "rad")]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # the fits are not expected to converge
        try:
            table = np.array([_misfits(s, first, second, *choice) for choice in choices])
        except np.linalg.LinAlgError:
            return None
    winners = set()
    for misfits in table.T:  # an unstable circuit's response only wins with free poles
        best = choices[misfits.argmin()]
        rival = min(m for choice, m in zip(choices, misfits, strict=True) if choice[0] != best[0])
        if _CLEARLY * misfits.min() < rival:
            winners.add(best)
    return winners.pop() if len(winners) == 1 else None
