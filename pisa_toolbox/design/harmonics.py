"""Harmonic transfer functions, from single sidebands to a real system."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.response.frm import FRM


def _check_harmonics(htfs: Mapping[int, FRM]) -> FRM:
    if not isinstance(htfs, Mapping) or not htfs:
        raise InputError("htfs must map each harmonic index to an FRM, as in {-1: A, 0: B, 1: C}")
    first = next(iter(htfs.values()))
    for k, Z in htfs.items():
        if not isinstance(k, int | float | np.integer) or k % 1:
            raise InputError(f"the keys of htfs must be whole numbers, not {k!r}")
        if not isinstance(Z, FRM):
            raise InputError(f"htfs[{k}] must be an FRM, not a {type(Z).__name__}")
        if -k not in htfs:
            raise InputError(f"htfs has the harmonic {k} but not {-k}: both sidebands are needed")
        if Z.shape != first.shape or not np.allclose(Z.Freq, first.Freq, rtol=1e-12, atol=0):
            raise InputError(
                f"htfs[{k}] differs from the others in shape or in Freq: give each against the "
                "frequency of the probe, not that of the sideband"
            )
    return first


def sine_cosine_basis(htfs: Mapping[int, FRM]) -> FRM:
    """Harmonic transfer functions as the responses of one real system.

    Parameters
    ----------
    htfs : mapping
        From k to the FRM of V(f + k f0) / I(f), against f. With each k, -k is needed.

    Returns
    -------
    FRM
        The outputs by rising k: j (Z[k] - Z[-k]) / 2 in the place of -k, Z[0], and
        (Z[k] + Z[-k]) / 2 in the place of k. `PisaProject` and `identify` take it as it is.

    See Also
    --------
    analyse_orbit : Judge the same responses, and fold their poles.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import FRM, sine_cosine_basis
    >>> Z = FRM(np.ones(5), np.arange(5))
    >>> sine_cosine_basis({-1: Z, 0: Z, 1: Z}).shape
    (3, 1, 5)
    """
    first = _check_harmonics(htfs)
    blocks, names = [], []
    for k in sorted(htfs):
        upper, lower = htfs[abs(k)].Data, htfs[-abs(k)].Data
        blocks.append(0.5j * (upper - lower) if k < 0 else (upper + lower) / 2)
        kind = f" {'sin' if k < 0 else 'cos'} {abs(k):g}" if k else ""
        names += [name + kind for name in htfs.get(0, first).names]
    return FRM(np.concatenate(blocks), first.Freq, Normalisation=first.Normalisation, names=names)
