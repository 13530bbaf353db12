"""Principal Hankel Components: the poles of a sequence that is a sum of exponentials."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from pisa_toolbox.base.arrays import Array, as_count, as_numbers, require_finite
from pisa_toolbox.base.errors import InputError, require_memory
from pisa_toolbox.base.record import Record
from pisa_toolbox.matlab.options import name_value

DEFAULT_SIZE = 200  # the published 50 separates poles near DC less well
_ROUNDING = 1e-13  # of the largest singular value
_CLEAR_GAP = 30  # a drop between singular values that noise does not make


def decompose(rows: Array, size: int) -> tuple[Array, Array]:
    """Singular values and right vectors of the responses' Hankel matrices, stacked."""
    triangle: Any = np.empty((0, size), rows.dtype)
    for row in rows:  # one block at a time, so that memory does not grow with the responses
        block = np.vstack([triangle, sliding_window_view(row[: 2 * size - 1], size)])
        triangle = np.linalg.qr(block, mode="r") if triangle.size else block
    return np.linalg.svd(triangle)[1:]


def shift_poles(vectors: Array, order: int) -> Array:
    """The eigenvalues of the shift that the leading singular vectors obey."""
    basis = vectors[:order].T
    return np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)


def amplitudes(rows: Array, poles: Array) -> Array:
    """The least-squares a in ``rows[:, k] = sum(a poles**k)``, as (responses, poles)."""
    k = np.arange(rows.shape[1])[:, None]
    peak = np.where(np.abs(poles) > 1, k[-1], 0)  # keeps a growing exponential from overflowing
    return np.linalg.lstsq(poles ** (k - peak), rows.T.astype(complex))[0].T * poles**-peak


def checked_sizes(order: object, size: object, available: int) -> tuple[int | None, int]:
    """The ``order`` and ``hankelSize`` options, for ``available`` coefficients."""
    wanted = None if order is None else as_count(order, "order", minimum=0)
    default = max(min(DEFAULT_SIZE, (available + 1) // 2), 2)
    side = default if size is None else as_count(size, "hankelSize", minimum=2)
    if 2 * side - 1 > available:
        raise InputError(
            f"hankelSize={side} needs {2 * side - 1} coefficients, but there are {available}: "
            "lower it, or raise numberOfCoefficients"
        )
    if wanted is not None and wanted >= side:
        raise InputError(f"order={wanted} must be below hankelSize={side}: raise hankelSize")
    require_memory(160 * side**2, f"hankelSize={side}", "lower it")
    return wanted, side


@attrs.frozen(repr=False, eq=False)
class HankelComponents(Record):
    """What `PHC` returns: ``coefficients[..., k] = sum(residues * poles**k)``.

    Attributes
    ----------
    poles : ndarray, (order,)
        In the z plane.
    residues : ndarray, (outputs, inputs, order)
    order : int
    singularValues : ndarray, (hankelSize,)
    """

    poles: Array
    residues: Array
    order: int
    singularValues: Array


@name_value
def PHC(
    coefficients: ArrayLike, order: int | None = None, *, hankelSize: int | None = None
) -> HankelComponents:
    """Find the exponentials in a sequence from the SVD of its Hankel matrix (Kung's method).

    Parameters
    ----------
    coefficients : array_like, (K,), (outputs, K) or (outputs, inputs, K)
        For a projection, ``coeffs_unstable``. Several sequences share their poles, and make a
        block Hankel matrix.
    order : int, optional
        The number of poles. By default it is where the singular values drop most, or 0 if
        they nowhere drop by a factor of 30.
    hankelSize : int, optional
        The side of each block: 200, or as much as the coefficients allow.

    Returns
    -------
    HankelComponents

    See Also
    --------
    PisaEstimate : Apply this to a projection, and convert the poles to rad/s.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import PHC
    >>> components = PHC(2 * 0.5 ** np.arange(20))
    >>> components.poles.real.round(6)
    array([0.5])
    """
    data = require_finite(as_numbers(coefficients, "coefficients", complex), "coefficients")
    if data.ndim > 3 or not data.size:
        raise InputError(f"coefficients must be (outputs, inputs, K), not {data.shape}")
    if data.ndim < 2 or data.shape[1:] == (1,):
        data = data.reshape(1, -1)
    shape = (len(data), data.shape[1] if data.ndim == 3 else 1)
    order, size = checked_sizes(order, hankelSize, data.shape[-1])
    rows = data.reshape(-1, data.shape[-1])[:, : 2 * size - 1]
    values, vectors = decompose(rows if rows.imag.any() else rows.real, size)
    if order is None:
        levels = np.maximum(values, _ROUNDING * values[0] or 1)[: max(3 * size // 4, 2)]
        drops = levels[:-1] / levels[1:]
        order = int(drops.argmax()) + 1 if drops.max() > _CLEAR_GAP else 0
    poles = shift_poles(vectors, order)
    return HankelComponents(
        poles=poles,
        residues=amplitudes(rows, poles).reshape(*shape, order),
        order=order,
        singularValues=values,
    )
