"""One step of vector fitting: the zeros of the scaling function become the new poles.

Gustavsen and Semlyen, 1999, doi:10.1109/61.772353; the relaxation is that of Gustavsen, 2006,
doi:10.1109/TPWRD.2005.860281.
"""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.basis import real_realisation, solve_scaled, with_conjugates
from pisa_toolbox.fitting.equations import SeparateEquations, SharedEquations

_CONSTANT_RANGE = (1e-18, 1e18)  # outside it the relaxed solution is degenerate
_UFUNC_BUFFER = 128  # with its usual 8192 elements, NumPy copies our rows to broadcast them


@np.errstate()  # restores the buffer size
def relocate(
    data: Array, s: Array, poles: Array, weight: Array, terms: int, relax: bool = True
) -> Array:
    """Return the next poles, unsorted and not mirrored.

    ``weight`` has one row that all responses share, or a row for each.
    """
    np.setbufsize(_UFUNC_BUFFER)
    weighted = data * weight
    shared = len(weight) == 1 < len(data) and 2 * s.size > poles.size + terms
    problem = (SharedEquations if shared else SeparateEquations)(weighted, s, poles, weight, terms)
    # The plain step is the fallback when the relaxed one is degenerate.
    for relaxed in (True, False) if relax else (False,):
        # The solution minimises the residual under one condition: condition @ x = 1.
        condition = problem.mean if relaxed else np.eye(poles.size + 1)[-1]
        if (quick := problem.solve_quickly(condition)) is not None:
            solution = quick
        else:
            emphasis = float(np.linalg.norm(weighted)) if relaxed else None
            solution = _solve(problem.upper, condition, emphasis)
        if _CONSTANT_RANGE[0] < abs(solution[-1]) < _CONSTANT_RANGE[1]:
            break
    state, drive = real_realisation(poles)
    zeros = np.linalg.eigvals(state - np.outer(drive, solution[:-1] / solution[-1]))
    return with_conjugates(zeros[zeros.imag >= 0])


def _solve(upper: Array, condition: Array, emphasis: float | None) -> Array:
    if emphasis is None:
        return np.append(solve_scaled(upper[:, :-1], -upper[:, -1]), 1)
    right = np.append(np.zeros(len(upper)), emphasis)
    solution = solve_scaled(np.vstack([upper, emphasis * condition]), right)
    return solution / (condition @ solution or 1)
