"""`tri2full` and `ss2pr`, which scripts call on the result of `vectfit3`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pisa_toolbox.base.arrays import Array, as_numbers
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.matlab.options import as_mapping
from pisa_toolbox.matlab.struct import Struct


def _as_matrix(value: Any, name: str) -> Array:
    """Dense and 2-D; real unless it is complex."""
    dense = value.toarray() if hasattr(value, "toarray") else value
    return np.atleast_2d(as_numbers(dense, name, complex if np.iscomplexobj(dense) else float))


def triangle_places(size: int) -> Array:
    """For each entry of a symmetric matrix, its place in the lower triangle, column by column."""
    place = np.zeros((size, size), int)
    upper = np.triu_indices(size)  # row by row, which is the lower triangle column by column
    place[upper] = place.T[upper] = np.arange(upper[0].size)
    return place


def tri2full(SER: Any) -> Struct:
    """The model of a whole symmetric matrix, from the fit of its lower triangle.

    Parameters
    ----------
    SER : Struct
        From `vectfit3`, in either realisation, with the responses column by column:
        (1,1), (2,1), ..., (n,1), (2,2), and so on.

    Returns
    -------
    Struct
        ``A`` (nN, nN) and ``B`` (nN, n) hold n copies of the old ones. ``C`` is (n, nN), and
        ``D`` and ``E`` are (n, n).

    See Also
    --------
    ss2pr : Convert the result to poles and residues.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import tri2full, vectfit3
    >>> s = 2j * np.pi * np.linspace(0.1, 10, 100)
    >>> lower_triangle = np.array([[2], [-1], [2]]) / (s + 5)
    >>> SER = vectfit3(lower_triangle, s, [-1], np.ones(100), {"spy2": 0}, nargout=1)
    >>> tri2full(SER).D.shape
    (2, 2)
    """
    fields = as_mapping(SER)
    if fields is None or not set("ABCDE") <= fields.keys():
        raise InputError("SER must be the first result of vectfit3, with the fields A to E")
    A, B, C, D, E = (_as_matrix(fields[name], f"SER.{name}") for name in "ABCDE")
    size = (math.isqrt(8 * len(C) + 1) - 1) // 2
    if size * (size + 1) != 2 * len(C) or B.size != len(A):
        raise InputError(
            f"SER has {len(C)} responses to {B.size // len(A)} inputs, which is no lower "
            "triangle: give tri2full the result of vectfit3 for 1, 3, 6, 10, ... responses, once"
        )
    if D.size != len(C):
        raise InputError("SER has no residues: make the last call of vectfit3 with skip_res=0")
    place = triangle_places(size)
    whole = {
        "A": np.kron(np.eye(size), A),
        "B": np.kron(np.eye(size), B.reshape(-1, 1)),
        "C": C[place].reshape(size, -1),
        "D": D.ravel()[place],
        "E": E.ravel()[place],
    }
    return Struct({**fields, **whole})


def ss2pr(A: ArrayLike, B: ArrayLike, C: ArrayLike) -> tuple[Array, Array]:
    """The residues and poles of a model from `vectfit3` or `tri2full`, in either realisation.

    Returns
    -------
    R : ndarray, (outputs, inputs, N)
        The complex residue matrix of each pole.
    a : ndarray, (N,)
        The poles, in the order of the first block of ``A``.

    See Also
    --------
    tri2full : Make the model of a whole symmetric matrix.

    Examples
    --------
    >>> from pisa_toolbox import ss2pr
    >>> R, a = ss2pr([[-5.0]], [1.0], [[2.0]])
    >>> R.real, a.real
    (array([[[2.]]]), array([-5.]))
    """
    state, output = _as_matrix(A, "A"), _as_matrix(C, "C")
    drive = _as_matrix(B, "B")
    drive = drive.T if len(drive) == 1 else drive
    states, inputs = drive.shape
    order = states // inputs
    if state.shape != (states, states) or output.shape[1] != states or states % inputs:
        raise InputError(
            f"A {state.shape}, B {drive.shape} and C {output.shape} are not of one model"
        )
    block = state[:order, :order]
    leads = np.flatnonzero(np.diagonal(block, 1))
    poles = np.diagonal(block).astype(complex)
    poles[leads] += 1j * block[leads, leads + 1]
    poles[leads + 1] = poles[leads].conj()
    # The eigenvectors of a real block [[a, b], [-b, a]] are (1, j) and (1, -j).
    vectors = np.eye(order, dtype=complex)
    vectors[leads, leads + 1], vectors[leads + 1, leads], vectors[leads + 1, leads + 1] = 1, 1j, -1j
    columns = drive.reshape(inputs, order, inputs)[range(inputs), :, range(inputs)]
    diagonalised = np.allclose(block @ vectors, vectors * poles, rtol=1e-9, atol=0)
    repeated = np.array_equal(state, np.kron(np.eye(inputs), block))
    if not (diagonalised and repeated and np.count_nonzero(drive) == np.count_nonzero(columns)):
        raise InputError(
            "ss2pr takes the layout of vectfit3 or tri2full: one copy of the poles for each input"
        )
    weights = np.linalg.solve(vectors, columns.T).T
    return output.reshape(len(output), inputs, order) @ vectors * weights, poles
