"""Which part of the band an estimate has really examined, and whether the rest may hide a pole."""

from __future__ import annotations

import warnings

import numpy as np

from pisa_toolbox.base.arrays import Array, runs
from pisa_toolbox.base.display import engineering
from pisa_toolbox.projection.circle import disc_weight
from pisa_toolbox.projection.project import Projection
from pisa_toolbox.response.normalisation import LowpassNormalisation

_SHARE, _WIDTH = 0.25, 0.01  # the resonance that must show: its size, and its relative half-width
_STOPPED = 0.1  # the filter's gain, over that at the band's centre, below which it is to blame
_AGREED = 0.01  # of the real part: two fits place a pole of their own farther apart
_TERMS, _SAMPLES, _RESPONSES = 24, 400, 6  # of the quick fits that look into the rest


def _assess_visibility(PROJ: Projection, size: int, threshold: float) -> tuple[Array, Array, Array]:
    """At each sample: whether a pole would pass the threshold, and if not, what hides it.

    A pole at z has a Hankel singular value of half its peak on the circle, times
    1 - |z|**(2 size) for the part of its series that the matrix holds.
    """
    Z = PROJ._response
    z = np.exp(1j * Z.Theta)
    gain = np.abs(PROJ._filter(z))
    peak = _SHARE * np.hypot.reduce(np.abs(Z.rows), axis=0) * gain * np.abs(disc_weight(z))
    step = np.gradient(Z.Freq)
    depth = np.abs(np.gradient(Z.Theta)) / step * _WIDTH * np.maximum(np.abs(Z.Freq), step)
    held = -np.expm1(-2 * size * depth)
    return peak / 2 * held > threshold, gain < _STOPPED * abs(PROJ._filter(-1.0)), held < _STOPPED


def _quick_fit(s: Array, values: Array) -> Array:
    """The unstable poles of an AAA fit that are a visible share of at least three samples."""
    from scipy.interpolate import AAA

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # it need not converge
        fit = AAA(s, values, rtol=1e-9, max_terms=min(_TERMS, s.size // 2))
        poles = fit.poles()
        shares = np.abs(fit.residues()[:, None] / (s - poles[:, None]) / values)
    return poles[(poles.real > 0) & (np.sort(shares)[:, -3] > _SHARE / 5)]


def _unstable_in(freq: Array, rows: Array) -> list[complex]:
    """The unstable poles, in rad/s, on which quick fits of two halves of the samples agree."""
    some = np.unique(np.linspace(0, freq.size - 1, _SAMPLES).astype(int))
    unit = 2 * np.pi * np.abs(freq).max()
    s, found = 2j * np.pi * freq / unit, []
    for row in rows[np.argsort(-np.abs(rows).max(axis=1))[:_RESPONSES]]:
        if some.size >= 14 and row[some].all():
            # The fits' own poles move with the order, so the second one is given fewer samples.
            first, second = (_quick_fit(s[half], row[half]) for half in (some[::2], some[1::4]))
            agreed = np.any(np.abs(first[:, None] - second) < _AGREED * first.real[:, None], axis=1)
            found += list(first[agreed] * unit)
    return found


def _remedy(PROJ: Projection, where: Array, examined: Array, stopped: Array, crowded: Array) -> str:
    Z = PROJ._response
    low_end = np.median(Z.Freq[where]) < (Z.FMin + Z.FMax) / 2
    if (
        stopped[where].mean() > 0.5
        and low_end
        and not isinstance(Z.Normalisation, LowpassNormalisation)
    ):
        remedy = (
            "use 'Normalisation', LowpassNormalisation(freq) for data that starts near DC, "
            "or start lower"
        )
        return f"The bandpass filter removes the low end: {remedy}"
    if stopped[where].mean() > 0.5:
        return "The filter removes the top end: extend the sweep by half"
    if crowded[where].mean() > 0.5:
        return (
            "Slow poles crowd together on the circle: raise 'hankelSize', or cut the top of "
            "the band off"
        )
    if examined[where].all():
        return "A broad pole reaches beyond the band, where the filter stops it: widen the sweep"
    return (
        "The errors are too large there: use 'Interpolation', RationalInterpolation, or add samples"
    )


def hidden_poles(PROJ: Projection, poles: Array, size: int, threshold: float) -> str | None:
    """A warning, if a pole shows in what was not examined, or if "no pole" rests on too little."""
    Z = PROJ._response
    examined, stopped, crowded = _assess_visibility(PROJ, size, threshold)
    seen = max(runs(examined), key=lambda run: run[1] - run[0], default=None)
    problem, where = None, ~examined
    for first, last in [*runs(~examined), (0, len(Z))]:
        part = slice(max(first - 6, 0), last + 7)
        for pole in _unstable_in(Z.Freq[part], Z.rows[:, part]):
            hertz = max(pole.imag, pole.real) / (2 * np.pi)
            known = np.any(np.abs(poles - pole) < np.abs(pole) / 20 + pole.real)
            if (
                Z.Freq[part][0] <= hertz <= Z.Freq[part][-1]
                and pole.imag > -pole.real
                and not known
            ):
                problem = f"there are signs of an unstable pole near {engineering(hertz, digits=3)}"
                where = (
                    np.abs(np.arange(len(Z)) - np.abs(2 * np.pi * Z.Freq - pole.imag).argmin()) <= 1
                )
    # Where the first samples differ widely, slower poles lie among them or below.
    first_few = np.hypot.reduce(np.abs(Z.rows[:, :4]), axis=0)
    jumps = np.hypot.reduce(np.abs(np.diff(Z.rows[:, :4])), axis=0) > _SHARE * first_few[1:]
    unresolved = not examined[0] and Z.Freq[0] >= 0 and jumps.any()
    if not (problem or (not poles.size and (examined.mean() < 0.5 or unresolved))):
        return None
    if not problem and unresolved:
        where = np.arange(len(Z)) <= np.argmax(examined)
    extent = "no part of the band was examined"
    if seen:
        low, high = (engineering(Z.Freq[end], digits=3) for end in seen)
        extent = f"only {low} to {high} was examined throughout"
    return (
        f"{extent}, and {problem or 'an unstable pole may hide in the rest'}. "
        f"{_remedy(PROJ, where, examined, stopped, crowded)}; analyse(Z) covers the whole band"
    )
