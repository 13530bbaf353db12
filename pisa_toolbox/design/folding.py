"""From the copies of a Floquet exponent, at +-exponent + j n w0, to the exponent."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array

PERIOD_DOUBLING, INCOMMENSURATE, DIRECT = "period doubling", "incommensurate", "direct"
# A simulation with few harmonics moves the outer copies by more than their error bounds.
_SAME_EXPONENT = (0.2, 1e-3)  # of the real part, and of the drive frequency
_ON_THE_EDGE = (0.02, 1e-6)  # of the real part, and of the drive: so near 0 or f0/2 is on it
_ROUNDING = 1e-13  # of the drive frequency, whose multiples the folding subtracts


@attrs.frozen(eq=False)
class Exponent:
    """A Floquet exponent. ``copies`` holds the indices of the poles that were folded into it."""

    value: complex
    error: float
    kind: str
    copies: list[int]


def _fold(poles: Array, drive: float) -> Array:
    return poles.real + 1j * np.abs(poles.imag - drive * np.round(poles.imag / drive))


def _exponent(poles: Array, errors: Array, copies: list[int], drive: float) -> Exponent:
    folded, bounds = _fold(poles[copies], drive), errors[copies]
    weights = (bounds.min() / bounds) ** 2
    value = complex(np.average(folded, weights=weights))
    # The copies share one data set, so their errors need not average out.
    scatter = np.sqrt(np.average(np.abs(folded - value) ** 2, weights=weights))
    error = float(np.average(bounds, weights=weights) + 2 * scatter + _ROUNDING * drive)
    edge = drive / 2 * round(2 * value.imag / drive)
    # An exponent just off an edge has two poles at each copy of that edge; one on it has one.
    single = np.unique(np.round(2 * poles[copies].imag / drive)).size == len(copies)
    reach = error
    if single:
        reach += np.dot(_ON_THE_EDGE, (abs(value.real), drive))
    if (offset := abs(value.imag - edge)) > reach:
        return Exponent(value=value, error=error, kind=INCOMMENSURATE, copies=copies)
    kind = PERIOD_DOUBLING if edge else DIRECT
    return Exponent(
        value=complex(value.real, edge), error=max(error, 2 * offset), kind=kind, copies=copies
    )


def fold(poles: Array, errors: Array, drive: float) -> list[Exponent]:
    """Each exponent once, with 0 <= Im <= drive / 2, the fastest growing first."""
    folded, zone = _fold(poles, drive), np.floor(2 * poles.imag / drive)
    edge = np.round(2 * poles.imag / drive)
    groups: list[list[int]] = []
    for k in sorted(np.flatnonzero(poles.imag >= 0).tolist(), key=errors.__getitem__):
        reach = errors[k] + np.dot(_SAME_EXPONENT, (abs(poles[k].real), drive))
        # Two poles in the same place of the spectrum are not copies of each other.
        free = [
            group
            for group in groups
            if abs(folded[k] - folded[group[0]]) <= reach + errors[group[0]]
            and not np.any((zone[group] == zone[k]) & (edge[group] == edge[k]))
        ]
        if free:
            min(free, key=lambda group: abs(folded[k] - folded[group[0]])).append(k)
        else:
            groups.append([k])
    exponents = [_exponent(poles, errors, group, drive) for group in groups]
    return sorted(exponents, key=lambda each: -each.value.real)
