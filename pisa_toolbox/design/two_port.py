"""`analyse_two_port`: Rollett's K, mu and the stability circles, with their proviso."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, engineering, summary
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.record import Record
from pisa_toolbox.plots.canvas import panels
from pisa_toolbox.plots.two_port import plot_circles, plot_factors
from pisa_toolbox.projection.project import MINIMUM_SAMPLES
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import prepare_samples
from pisa_toolbox.verdict.analysis import analyse
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import STABLE, UNSTABLE

_LOSSLESS = 1e-9  # a lossless network has mu = 1, give or take rounding


@attrs.frozen(repr=False, eq=False)
class TwoPortAnalysis(Record):
    """What `analyse_two_port` returns. Each array has one value for each frequency.

    Attributes
    ----------
    freq : ndarray
    K, delta : ndarray
        Rollett's factor, and the magnitude of the determinant of S.
    mu, mu_source : ndarray
        The distance from the centre of the Smith chart to the nearest unstable load, and source.
    load_centres, load_radii, source_centres, source_radii : ndarray
        The stability circles. The chart's centre is on a load circle's stable side if
        ``abs(S11) < 1``, and on a source circle's if ``abs(S22) < 1``.
    analysis : Analysis or None
        The verdict on the poles of S, which these tests assume to be stable (Rollett's proviso).
        None if there are too few samples for one.
    """

    freq: Array
    K: Array
    delta: Array
    mu: Array
    mu_source: Array
    load_centres: Array
    load_radii: Array
    source_centres: Array
    source_radii: Array
    analysis: Analysis | None

    @property
    def passes(self) -> Array:
        """Where mu > 1, which is where K > 1 and delta < 1."""
        return self.mu > 1 - _LOSSLESS

    @property
    def reason(self) -> str:
        """What the tests say, and what they leave open."""
        failing = self.freq[~self.passes]
        tests = "The two-port passes the K and mu tests at every frequency"
        if failing.size:
            tests = (
                f"Some passive terminations can make the two-port oscillate, at {failing.size} "
                f"frequencies from {engineering(failing[0])} to {engineering(failing[-1])}"
            )
        proviso = {
            STABLE: "Its ports show no unstable pole; only a probe inside can rule one out",
            UNSTABLE: "Whatever the tests say, it is unstable in its reference terminations",
        }.get(
            self.analysis.verdict if self.analysis else "",
            "The tests assume that it has no unstable pole, which this data does not settle",
        )
        return f"{tests}. {proviso}."

    def tables(self) -> list[Table]:
        """The tables that are printed, as text."""
        rows = []
        for name, values, sign in (
            ("Least K", self.K, 1),
            ("Largest |delta|", self.delta, -1),
            ("Least mu (load)", self.mu, 1),
            ("Least mu (source)", self.mu_source, 1),
        ):
            worst = np.nan_to_num(sign * values, nan=np.inf).argmin()
            rows.append((name, f"{values[worst]:.4g}", engineering(self.freq[worst])))
        poles = self.analysis.tables() if self.analysis else []
        return [Table("Two-port tests", ("Test", "Value", "Frequency"), rows), *poles]

    def __str__(self) -> str:
        return summary(self.reason, self.tables())

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the factors, and the source and load circles; return the three axes."""
        left, middle, right = three = panels(axes, 1, 3)
        plot_factors(self.freq, {"K": self.K, "|delta|": self.delta, "mu": self.mu}, left)
        plot_circles(self.freq, self.source_centres, self.source_radii, self.mu_source, middle)
        plot_circles(self.freq, self.load_centres, self.load_radii, self.mu, right)
        middle.set_title("Source stability circles")
        right.set_title("Load stability circles")
        return three


def _circle(network: Any, port: int) -> tuple[Array, Array]:
    """The centres and the radii of a port's stability circles."""
    east, west, _ = network.stability_circle(port, npoints=3)
    return (east + west) / 2, np.abs(east - west) / 2


def analyse_two_port(S: FRM) -> TwoPortAnalysis:
    """The classical tests of a two-port's stability under all passive terminations.

    They cannot see an oscillation inside the circuit, so the poles of S are analysed too.

    Parameters
    ----------
    S : FRM
        A 2 x 2 matrix of S-parameters, or of Y or Z if its ``parameter`` says so.

    Returns
    -------
    TwoPortAnalysis

    See Also
    --------
    analyse : Judge the poles alone.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import FRM, analyse_two_port
    >>> attenuator = FRM([[0, 0.5], [0.5, 0]], np.linspace(1e9, 2e9, 11), parameter="S")
    >>> analyse_two_port(attenuator).mu[:2].round(3)
    array([4., 4.])
    """
    S = prepare_samples(S, 1)
    if S.shape[:2] != (2, 2):
        raise InputError(f"a two-port needs a 2 x 2 matrix, not {S.shape[0]} x {S.shape[1]}")
    network = S.to_network(S.parameter or "S")
    if network.s_def != "power":  # only with power waves is a passive load within the unit circle
        network.renormalize(network.z0, s_def="power")
    S = FRM.from_network(network)
    (s11, s12), (s21, s22) = S.Data
    determinant, loop = s11 * s22 - s12 * s21, np.abs(s12 * s21)
    with np.errstate(divide="ignore", invalid="ignore"):
        mu, mu_source = (
            (1 - np.abs(near) ** 2) / (np.abs(far - determinant * near.conj()) + loop)
            for near, far in ((s11, s22), (s22, s11))
        )
        (load_centres, load_radii), (source_centres, source_radii) = (
            _circle(network, port) for port in (1, 0)
        )
        K = network.stability
    return TwoPortAnalysis(
        freq=S.Freq,
        K=K,
        delta=np.abs(determinant),
        mu=mu,
        mu_source=mu_source,
        load_centres=load_centres,
        load_radii=load_radii,
        source_centres=source_centres,
        source_radii=source_radii,
        analysis=analyse(S) if len(S) >= MINIMUM_SAMPLES else None,
    )
