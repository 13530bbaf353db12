"""What every analysis asks of its samples: finite, ascending, each frequency once."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import Array, as_vector, require_finite
from pisa_toolbox.base.display import engineering
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.response.frm import FRM

_DISTINCT = 4 * np.finfo(float).eps  # closer frequencies are one number, rounded two ways
_CONSTANT = 1e-13  # variation, relative to the response itself
_ROUNDING = 1e-9  # of the largest response: a jagged one below this is a difference of equals
_JAGGED = 0.3  # a second difference, over the sample: most of a jagged response exceed it
_SYMMETRIC = 1e-9  # relative: mirrored samples that differ by less differ by rounding


def with_rows(Z: FRM, rows: Array) -> FRM:
    """Other values under the names of ``Z``, on its axis; one row for each response."""
    return Z._with_data(rows.reshape(Z.shape))


def in_order(Z: FRM, source: str = "Freq") -> FRM:
    """``Z`` with ascending frequencies, and the mean of the samples at a repeated one."""
    if np.all(np.diff(Z.Freq) > _DISTINCT * np.abs(Z.Freq[1:])):
        return Z
    order = np.argsort(Z.Freq, kind="stable")
    freq = Z.Freq[order]
    starts = np.flatnonzero(np.r_[True, np.diff(freq) > _DISTINCT * np.abs(freq[1:])])
    if starts.size == len(Z):
        return Z[:, :, order]
    counts = np.diff(starts, append=len(Z))
    data = Z.Data[:, :, order]
    merged = np.add.reduceat(data, starts, axis=2) / counts
    spread = np.abs(data - np.repeat(merged, counts, axis=2)).max() / (np.abs(data).max() or 1)
    agreement = f"differed by up to {2 * spread:.1g} of the peak" if spread else "were equal"
    warn(
        f"{source}: repeated frequencies ({len(Z) - starts.size}, the first at "
        f"{engineering(freq[starts[counts > 1][0]])}) were merged by averaging; "
        f"their values {agreement}"
    )
    return Z._resampled(merged, freq[starts], order[starts])


def without_values(Z: FRM) -> str | None:
    """If some responses are NaN throughout, their names and the ``select`` that avoids them."""
    empty = ~np.isfinite(Z.rows).any(axis=1)
    if not empty.any():
        return None
    names = np.array(Z.names)
    kept = names[~empty].tolist() if (~empty).sum() <= 6 else [f"!{name}" for name in names[empty]]
    remedy = f": read the file with {spelt('select', kept)}" if kept else ""
    return f"every value of {', '.join(names[empty])} is NaN or infinite{remedy}"


def prepare_samples(Z: object, minimum: int) -> FRM:
    """``Z`` checked and put in order for an analysis that needs ``minimum`` samples."""
    if not isinstance(Z, FRM):
        raise InputError(
            f"Z must be an FRM, not a {type(Z).__name__}: make one with FRM(data, 'Freq', freq), "
            "read(path) or FRM.from_network(network)"
        )
    remedy = "correct it, or drop such samples with Z.removeInfFrequencies()"
    require_finite(Z.Freq, "Freq", remedy)
    if empty := without_values(Z):
        raise InputError(empty)
    require_finite(Z.Data, "Data", remedy)
    Z = in_order(Z)
    if len(Z) < minimum:
        raise InputError(
            f"too few samples: Z has {len(Z)} distinct frequencies and at least {minimum} are "
            "needed; simulate more points"
        )
    return Z


def with_sign(Z: FRM, conjugated: object) -> FRM:
    """``Z`` in the convention exp(+jwt), if the user has said whether it is ``conjugated``."""
    if conjugated is None or not isinstance(Z, FRM):
        return Z
    if not isinstance(conjugated, int | np.bool_) or conjugated not in (0, 1):
        raise InputError(f"conjugated must be True, False or None, not {conjugated!r:.60}")
    vouched = FRM(Z, sign_known=True)
    if conjugated:
        vouched.Data = Z.Data.conj()
        vouched.reference = None if Z.reference is None else Z.reference.conj()
    return vouched


def within_band(Z: FRM, band: object, minimum: int) -> FRM:
    """The samples of ``Z`` in a (low, high) band in Hz; all of them if that is None."""
    if band is None:
        return Z
    limits = as_vector(band, "band")
    if limits.size != 2 or not limits[0] < limits[1]:
        raise InputError(f"band must be (low, high) in Hz, not {band!r:.60}")
    inside = (Z.Freq >= limits[0]) & (Z.Freq <= limits[1])
    if inside.sum() < minimum:
        raise InputError(
            f"band holds {inside.sum()} samples and needs {minimum}: it is in Hz, and "
            f"the data runs from {engineering(Z.Freq[0])} to {engineering(Z.Freq[-1])}"
        )
    return Z[:, :, inside]


def informative(rows: Array) -> Array:
    """The indices of the responses that are not zero, constant or rounding noise."""
    peak = np.abs(rows).max(axis=1)
    rows = rows / np.where(peak > 0, peak, 1)[:, None]
    varies = np.abs(rows - rows[:, -1:]).max(axis=1) > _CONSTANT
    jagged = np.mean(np.abs(np.diff(rows, 2)) > _JAGGED * np.abs(rows[:, 1:-1]), axis=1) > 0.5
    return np.flatnonzero(varies & ~(jagged & (peak < _ROUNDING * peak.max())))


def is_two_sided_real(Z: FRM) -> bool:
    """Whether the negative half of the data only mirrors the positive half."""
    mirrored = np.abs(Z.Freq + Z.Freq[::-1]).max() <= _SYMMETRIC * Z.Freq[-1]
    gap = np.abs(Z.rows - Z.rows[:, ::-1].conj()).max(axis=1)
    return len(Z) >= 8 and bool(mirrored and np.all(gap <= _SYMMETRIC * np.abs(Z.rows).max(axis=1)))
