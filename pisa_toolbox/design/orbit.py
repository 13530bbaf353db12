"""`analyse_orbit`: the stability of a periodic steady state."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, as_positive
from pisa_toolbox.base.display import Table, engineering, in_hertz, summary
from pisa_toolbox.base.record import Record
from pisa_toolbox.design.folding import DIRECT, PERIOD_DOUBLING, Exponent, fold
from pisa_toolbox.design.harmonics import sine_cosine_basis
from pisa_toolbox.plots.canvas import hertz_ticks, panels
from pisa_toolbox.plots.poles import plot_pole_map
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.verdict.analysis import examine
from pisa_toolbox.verdict.answer.decision import Decision
from pisa_toolbox.verdict.answer.presentation import (
    draw_poles,
    draw_responses,
    limits_table,
    pole_rows,
)
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.answer.wording import explain, growth
from pisa_toolbox.verdict.criteria import STABLE

_MODES = 12  # stable poles to fold: most of them are copies of each other
_NEAR_ENOUGH = 0.05  # of f0 / 2: simulations stay clear of DC and of the harmonics


@attrs.frozen(repr=False, eq=False)
class OrbitAnalysis(Record):
    """What `analyse_orbit` returns. Printing it gives a summary in Hz.

    Attributes
    ----------
    verdict : {'stable', 'unstable', 'inconclusive'}
    reason : str
    exponents, exponent_errors : ndarray, (n,)
        The unstable Floquet exponents in rad/s, each once, with 0 <= Im <= pi f0, and a bound
        on the error of each.
    kinds : tuple of str
        For each, 'period doubling', 'incommensurate' or 'direct'.
    copies : tuple of ndarray
        For each, the poles in rad/s that were folded into it.
    stable_exponents, stable_exponent_errors : ndarray
        Those nearest to the axis that the data resolves.
    f0 : float
    analysis : Analysis
        That of the responses in the sine and cosine basis, with the limits of the answer and
        the ``next_frequencies``.
    """

    verdict: str
    reason: str
    exponents: Array
    exponent_errors: Array
    kinds: tuple[str, ...]
    copies: tuple[Array, ...]
    stable_exponents: Array
    stable_exponent_errors: Array
    f0: float
    analysis: Analysis

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        header = ("Frequency", "Real part", "Error bound")
        remarks = [
            f"{kind}, seen at {', '.join(in_hertz(pole.imag) for pole in poles)}"
            for kind, poles in zip(self.kinds, self.copies, strict=True)
        ]
        unstable = pole_rows(self.exponents, self.exponent_errors, remarks)
        blanks = [""] * self.stable_exponents.size
        stable = pole_rows(self.stable_exponents, self.stable_exponent_errors, blanks)
        tables = [
            Table("Unstable Floquet exponents", (*header, "Kind"), unstable),
            Table("Stable Floquet exponents", header, [row[:-1] for row in stable]),
        ]
        return [*(table for table in tables if table.rows), limits_table(self.analysis)]

    def __str__(self) -> str:
        return summary(f"{self.verdict.upper()}: {self.reason}", self.tables())

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the responses, the poles and the folded exponents; return the three axes."""
        left, middle, right = three = panels(axes, 1, 3)
        draw_responses(self.analysis, left)
        draw_poles(self.analysis, middle).set_title("All copies")
        errors = np.r_[self.exponent_errors, self.stable_exponent_errors]
        plot_pole_map(np.r_[self.exponents, self.stable_exponents], right, errors=errors)
        right.set_yscale("linear")
        hertz_ticks(right.yaxis, "Imaginary part")
        right.axhline(self.f0 / 2, color="black", ls=":", lw=0.8)
        right.set(
            title="Floquet exponents, folded to f0 / 2", ylim=(-0.03 * self.f0, 0.53 * self.f0)
        )
        return three


def _reason(analysis: Analysis, decision: Decision, exponents: list[Exponent], f0: float) -> str:
    if exponents:
        worst = exponents[0]
        action = {
            PERIOD_DOUBLING: f"doubles its period, with a subharmonic at {engineering(f0 / 2)}",
            DIRECT: "jumps to another orbit of the same period",
        }.get(worst.kind, f"oscillates at {in_hertz(worst.value.imag)} from each harmonic")
        first = f"The driven circuit {action}, growing {growth(worst.value)}."
        return "\n".join([first, "Lower the drive or add loss.", *explain(decision)[1]])
    # The band leaves out a linear sweep's first step, which no other sweep would cover better.
    step = np.diff(analysis.freq[:2]).sum()
    low, high = 2 * np.array([analysis.band[0] - step, analysis.band[1]]) / f0
    if analysis.verdict == STABLE and high + _NEAR_ENOUGH < np.ceil(low - _NEAR_ENOUGH) + 1:
        return f"{analysis.reason}\nSome exponents have no copy in this band: sweep from 0 to f0."
    return analysis.reason


def _values(exponents: list[Exponent]) -> tuple[Array, Array]:
    values = np.array([each.value for each in exponents], complex)
    return values, np.array([each.error for each in exponents])


def analyse_orbit(htfs: Mapping[int, FRM], f0: float) -> OrbitAnalysis:
    """Decide whether a driven circuit's periodic steady state is stable.

    Parameters
    ----------
    htfs : mapping
        From the harmonic index k to the FRM of V(f + k f0) / I(f), as a mixer simulation with
        one small sideband gives it. With each k, -k is needed.
    f0 : float
        The drive frequency in Hz.

    Returns
    -------
    OrbitAnalysis

    See Also
    --------
    sine_cosine_basis : The real responses that this verdict is made on.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import FRM, analyse_orbit
    >>> freq = np.linspace(0.01e6, 0.99e6, 99)
    >>> s = 2j * np.pi * freq
    >>> pole = 1e5 + 1j * np.pi * 1e6  # it grows, at half the drive frequency
    >>> Z = FRM(1e6 / (s - pole) + 1e6 / (s - pole.conjugate()), freq)
    >>> analyse_orbit({0: Z}, f0=1e6).kinds
    ('period doubling',)
    """
    f0 = as_positive(f0, "f0")
    result, decision = examine(sine_cosine_basis(htfs), periodic=True, modes=_MODES)
    unstable = fold(result.poles, result.pole_errors, 2 * np.pi * f0)
    stable = fold(result.stable_poles, result.stable_pole_errors, 2 * np.pi * f0)
    (exponents, errors), (stable_exponents, stable_errors) = _values(unstable), _values(stable)
    return OrbitAnalysis(
        verdict=result.verdict,
        reason=_reason(result, decision, unstable, f0),
        exponents=exponents,
        exponent_errors=errors,
        kinds=tuple(each.kind for each in unstable),
        copies=tuple(result.poles[sorted(each.copies)] for each in unstable),
        stable_exponents=stable_exponents,
        stable_exponent_errors=stable_errors,
        f0=f0,
        analysis=result,
    )
