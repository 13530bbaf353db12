"""What every analysis asks of its samples: finite, ascending, each frequency once."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.errors import InputError, warn
from pisa_toolbox.matlab.arrays import require_finite
from pisa_toolbox.matlab.display import engineering
from pisa_toolbox.response.frm import FRM

_DISTINCT = 4 * np.finfo(float).eps  # closer frequencies are one number, rounded two ways


def in_order(Z: FRM, source: str = "Freq") -> FRM:
    """``Z`` with ascending frequencies, and the mean of the samples at a repeated one."""
    order = np.argsort(Z.Freq, kind="stable")
    freq = Z.Freq[order]
    starts = np.flatnonzero(np.r_[True, np.diff(freq) > _DISTINCT * np.abs(freq[1:])])
    if starts.size == len(Z):
        return Z if np.all(np.diff(order) > 0) else Z[:, :, order]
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


def prepared(Z: object, minimum: int) -> FRM:
    """``Z`` checked and put in order for an analysis that needs ``minimum`` samples."""
    if not isinstance(Z, FRM):
        raise InputError(
            f"Z must be an FRM, not a {type(Z).__name__}: make one with FRM(data, 'Freq', freq), "
            "read(path) or FRM.from_network(network)"
        )
    remedy = "correct it, or drop such samples with Z.removeInfFrequencies()"
    require_finite(Z.Freq, "Freq", remedy)
    require_finite(Z.Data, "Data", remedy)
    Z = in_order(Z)
    if len(Z) < minimum:
        raise InputError(
            f"too few samples: Z has {len(Z)} distinct frequencies and at least {minimum} are "
            "needed; simulate more points"
        )
    return Z
