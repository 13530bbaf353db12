"""`analyse`: the automatic verdict."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, engineering, in_hertz, summary
from pisa_toolbox.base.errors import require_memory
from pisa_toolbox.base.record import Record
from pisa_toolbox.fitting.refit import Sighting
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.plots.canvas import VERDICT_STYLES, panels
from pisa_toolbox.plots.poles import plot_pole_map, plot_singular_values
from pisa_toolbox.projection.project import MINIMUM_SAMPLES
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.modes import critical_nodes, damping, listed_once
from pisa_toolbox.response.samples import prepared
from pisa_toolbox.verdict import parts
from pisa_toolbox.verdict.decision import INCONCLUSIVE, UNSTABLE, Evidence
from pisa_toolbox.verdict.findings import find_unstable
from pisa_toolbox.verdict.limits import Limits
from pisa_toolbox.verdict.margin import MODES, least_damped
from pisa_toolbox.verdict.piecewise import PiecewiseModel
from pisa_toolbox.verdict.screening import screened

_BYTES_PER_SAMPLE, _BYTES_PER_VALUE = 1500, 400  # measured peaks, rounded up
_BLIND_PROBE = (
    "Every response is zero, constant or rounding noise, so it says nothing about the circuit: "
    "probe a node that carries the signal."
)


@attrs.frozen(repr=False, eq=False)
class Analysis(Record):
    """What `analyse` returns. Printing it gives a summary in Hz.

    Attributes
    ----------
    verdict : {'stable', 'unstable', 'inconclusive'}
    reason : str
    poles, pole_errors : ndarray, (n,)
        The unstable poles in rad/s, both members of each pair, and a bound on the error of each.
        Empty unless the verdict is 'unstable'.
    residues : ndarray, (outputs, inputs, n)
    critical_nodes : ndarray, (n, 2)
        The (output, input) index of each pole's largest residue.
    stable_poles, stable_pole_errors : ndarray
        The least damped stable poles that the data resolves, the least damped first.
    band : (float, float)
        The frequencies in Hz that the verdict covers.
    noise_level : float
        The typical error of a sample, relative to the response.
    sensitivity : float
        An unstable resonance of 1 % half-width that changes the response by this share would
        have been seen anywhere in the band.
    next_frequencies : ndarray
        For an inconclusive verdict, the frequencies in Hz to add to the simulation.
    projection : Split or None
        None if no response holds a signal, and in the steps of a sweep.
    singular_values : ndarray
        Of the unstable part's Hankel operator, relative to the responses.
    threshold : float
        The level that errors could give a singular value.
    names : ndarray of str, (outputs, inputs)
    """

    verdict: str
    reason: str
    poles: Array
    pole_errors: Array
    residues: Array
    critical_nodes: Array
    stable_poles: Array
    stable_pole_errors: Array
    band: tuple[float, float]
    noise_level: float
    sensitivity: float
    next_frequencies: Array
    projection: parts.Split | None
    singular_values: Array
    threshold: float
    names: Array

    def _tables(self) -> list[Table]:
        header = ("Frequency", "Real part", "Error bound")
        nodes = [str(self.names[i, j]) for i, j in self.critical_nodes]
        ratios = [f"{ratio:.3g}" for ratio in damping(self.stable_poles)]
        tables = [
            Table(
                "Unstable poles",
                (*header, "Critical node"),
                pole_rows(self.poles, self.pole_errors, nodes),
            ),
            Table(
                "Least damped stable poles",
                (*header, "Damping"),
                pole_rows(self.stable_poles, self.stable_pole_errors, ratios),
            ),
        ]
        return [*(table for table in tables if table.rows), self._limits()]

    def _limits(self) -> Table:
        limits = [
            ("Band", " to ".join(map(engineering, self.band))),
            ("Noise level", f"{self.noise_level:.1e} of the response"),
            ("Smallest visible instability", f"{self.sensitivity:.1e} of the response"),
        ]
        if (wanted := self.next_frequencies).size:
            span = f"{engineering(wanted[0], digits=6)} to {engineering(wanted[-1], digits=6)}"
            limits.append(("Next frequencies", f"{wanted.size}, from {span}"))
        return Table("Limits of the answer", (), limits)

    def __str__(self) -> str:
        return summary(f"{self.verdict.upper()}: {self.reason}", self._tables())

    def plot(self, axes: Any = None) -> list[Any]:
        """Draw the projection, its singular values and the poles on three axes; return them."""
        left, middle, right = three = panels(axes, 1, 3)
        self._plot_projection(left)
        plot_singular_values(self.singular_values, self.threshold, middle)
        self._plot_poles(right)
        return three

    def _plot_projection(self, axes: Any) -> None:
        if self.projection is not None:
            self.projection.plot(axes)
        axes.set_title(f"Verdict: {self.verdict}", color=VERDICT_STYLES[self.verdict][0])

    def _plot_poles(self, axes: Any) -> Any:
        errors = np.r_[self.pole_errors, self.stable_pole_errors]
        return plot_pole_map(np.r_[self.poles, self.stable_poles], axes, errors=errors)


def pole_rows(poles: Array, errors: Array, remarks: list[str]) -> list[tuple[str, ...]]:
    """A row for each real pole and each pair, with the digits that its error leaves."""
    rows = []
    for index in listed_once(poles):
        pole, error = poles[index], errors[index]
        shown = [
            in_hertz(part, int(np.clip(np.log10(abs(part) / error + 1) + 2, 2, 7)))
            for part in (pole.imag, pole.real)
        ]
        rows.append((*shown, in_hertz(error, 2), remarks[index]))
    return rows


def _listed(
    evidence: Evidence, modes: list[Sighting], responses: int
) -> tuple[Array, Array, Array]:
    """Poles, error bounds and residues in SI units, with both members of each pair."""
    samples, window = evidence.samples, evidence.samples.window
    members = [
        (each, sign)
        for each in modes
        for sign in (1, -1)[: 1 + bool(each.pole.imag and samples.real)]
    ]
    poles = np.array(
        [each.pole.real + 1j * sign * each.pole.imag for each, sign in members], complex
    )
    residues = np.zeros((responses, len(members)), complex)
    for column, (each, sign) in enumerate(members):
        values = each.residues * window.scale.ravel() * window.unit
        residues[samples.kept, column] = values if sign > 0 else values.conj()
    return (
        samples.to_plane(poles),
        np.array([each.bound for each, _ in members]) * window.unit,
        residues,
    )


def _without_signal(Z: FRM) -> Analysis:
    none, poles = np.zeros(0), np.zeros(0, complex)
    residues = np.zeros((*Z.shape[:2], 0), complex)
    unstable = (poles, none, residues, critical_nodes(residues))
    limits = ((float(Z.Freq[0]), float(Z.Freq[-1])), 0.0, 1.0, none)
    names = np.reshape(Z.names, Z.shape[:2])
    return Analysis(
        INCONCLUSIVE, _BLIND_PROBE, *unstable, poles, none, *limits, None, none, 0, names
    )


@one_thread
def examine(
    Z: FRM, *, with_projection: bool = True, periodic: bool = False, modes: int = MODES
) -> Analysis:
    """`analyse`, with the switches that sweeps and orbits need."""
    Z = prepared(Z, MINIMUM_SAMPLES)
    size = len(Z) * (_BYTES_PER_SAMPLE + _BYTES_PER_VALUE * len(Z.names))
    require_memory(size, f"analysing {len(Z.names)} x {len(Z)} samples", "select fewer responses")
    if (samples := screened(Z)) is None:
        return _without_signal(Z)
    model = PiecewiseModel.of(samples.window)
    findings = find_unstable(model, samples.real)
    evidence = Evidence(
        samples,
        findings,
        Limits.of(model),
        least_damped(model, modes),
        Z.parameter == "S",
        periodic,
    )
    verdict = evidence.decide()
    unstable = findings.unstable if verdict.verdict == UNSTABLE else []
    poles, errors, residues = _listed(evidence, unstable, len(Z.names))
    residues = residues.reshape(*Z.shape[:2], poles.size)
    stable_poles, stable_errors, _ = _listed(evidence, evidence.margin, len(Z.names))
    values, threshold = parts.singular_values(evidence) if with_projection else (np.zeros(0), 0.0)
    return Analysis(
        verdict=verdict.verdict,
        reason=verdict.reason,
        poles=poles,
        pole_errors=errors,
        residues=residues,
        critical_nodes=critical_nodes(residues),
        stable_poles=stable_poles,
        stable_pole_errors=stable_errors,
        band=(float(Z.Freq[0]), float(Z.Freq[-1])),
        noise_level=float(np.median(evidence.limits.noise)),
        sensitivity=evidence.sensitivity,
        next_frequencies=np.setdiff1d(samples.to_hertz(verdict.wanted), Z.Freq),
        projection=parts.split(Z, evidence) if with_projection else None,
        singular_values=values,
        threshold=threshold,
        names=np.reshape(Z.names, Z.shape[:2]),
    )


def analyse(Z: FRM) -> Analysis:
    """Decide whether a circuit is stable, and find its unstable poles with error bounds.

    'unstable' needs a pole on which two fits of the raw samples agree, and whose residue the
    projection shows. 'stable' needs a projection without such a pole, from data good enough to
    have shown one. Anything else is 'inconclusive'.

    Parameters
    ----------
    Z : FRM
        Closed-loop responses of one circuit, on any grid. They are used together, and the
        ``Normalisation`` is ignored.

    Returns
    -------
    Analysis

    Notes
    -----
    The verdict covers the sampled band, and the poles that reach the probed nodes.
    """
    return examine(Z)
