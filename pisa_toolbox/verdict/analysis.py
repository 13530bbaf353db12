"""`analyse`: the automatic verdict, step by step."""

from __future__ import annotations

import re
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import require_memory, warn
from pisa_toolbox.base.progress import progress_bar
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.projection.project import MINIMUM_SAMPLES
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.modes import critical_nodes
from pisa_toolbox.response.samples import prepare_samples, with_sign, within_band
from pisa_toolbox.verdict.answer import parts
from pisa_toolbox.verdict.answer.advice import new_frequencies
from pisa_toolbox.verdict.answer.decision import Decision, decide
from pisa_toolbox.verdict.answer.evidence import Evidence
from pisa_toolbox.verdict.answer.place import place_advice
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.answer.wording import explain
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, UNSTABLE
from pisa_toolbox.verdict.model.limits import DetectionLimits
from pisa_toolbox.verdict.model.local_model import PoleEstimate
from pisa_toolbox.verdict.model.piecewise import PiecewiseModel
from pisa_toolbox.verdict.model.screening import Screened, screen
from pisa_toolbox.verdict.search.confirmation import find_unstable_poles
from pisa_toolbox.verdict.search.margin import LISTED_MODES, least_damped
from pisa_toolbox.verdict.search.solver_terms import is_passive_and_reciprocal, without_solver_terms

_BYTES_PER_SAMPLE, _BYTES_PER_VALUE = 1500, 400  # measured peaks, rounded up
_LOOP_GAIN = re.compile(
    r"(?<!closed.)(?<!closed)loop.?gain|open.?loop|return.?ratio|(?<![a-z])(?:l?stb|tian)(?![a-z])|^[tl](?:\((?:s|f|jw)\))?$",
    re.I,
)


def _in_si_units(
    samples: Screened, modes: list[PoleEstimate], Z: FRM
) -> tuple[Array, Array, Array]:
    """Return poles, error bounds and residues in rad/s, with both members of each pair."""
    window = samples.window
    members = []  # each estimate, with the sign of its imaginary part
    for each in modes:
        members.append((each, 1))
        if each.pole.imag and samples.real:
            members.append((each, -1))
    poles = np.array(
        [each.pole.real + 1j * sign * each.pole.imag for each, sign in members], complex
    )
    residues = np.zeros((len(Z.names), len(members)), complex)
    for column, (each, sign) in enumerate(members):
        values = each.residues * window.scale.ravel() * window.unit
        residues[samples.kept, column] = values if sign > 0 else values.conj()
    bounds = np.array([each.bound for each, _ in members]) * window.unit
    return samples.to_plane(poles), bounds, residues.reshape(*Z.shape[:2], poles.size)


def blank_analysis(Z: FRM, reason: str) -> Analysis:
    """An inconclusive result, without a pole."""
    none, residues = np.zeros(0), np.zeros((*Z.shape[:2], 0), complex)
    return Analysis(
        verdict=INCONCLUSIVE,
        reason=reason,
        poles=none + 0j,
        pole_errors=none,
        residues=residues,
        critical_nodes=critical_nodes(residues),
        stable_poles=none + 0j,
        stable_pole_errors=none,
        band=(float(Z.Freq[0]), float(Z.Freq[-1])),
        noise_level=0.0,
        sensitivity=1.0,
        next_frequencies=none,
        projection=None,
        singular_values=none,
        threshold=0.0,
        names=np.reshape(Z.names, Z.shape[:2]),
    )


def gather_evidence(
    Z: FRM,
    *,
    periodic: bool = False,
    sign_known: bool = False,
    modes: int = LISTED_MODES,
    progress: bool | None = False,
) -> Evidence | None:
    """Model prepared samples, and search the model. None if no response holds a signal."""
    size = len(Z) * (_BYTES_PER_SAMPLE + _BYTES_PER_VALUE * len(Z.names))
    require_memory(size, f"analysing {len(Z.names)} x {len(Z)} samples", "select fewer responses")
    if (samples := screen(Z)) is None:
        return None
    with progress_bar(len(samples.window), "sample", progress) as bar:
        model = PiecewiseModel.of(samples.window, bar.update)
        limits = DetectionLimits.of(model, interpolated=samples.interpolated)
        findings = find_unstable_poles(samples, model, limits.first, lambda: bar.update(0))
    if (findings.confirmed or findings.outside) and is_passive_and_reciprocal(Z):
        findings = without_solver_terms(findings, samples.window)
    return Evidence(
        samples=samples,
        model=model,
        findings=findings,
        limits=limits,
        margin=least_damped(model, float(np.median(limits.error)), modes),
        scattering=Z.parameter == "S",
        periodic=periodic,
        sign_known=sign_known or Z.sign_known or periodic,
    )


def conclude(Z: FRM, decision: Decision, *, in_full: bool = True) -> Analysis:
    """Turn a decision into a result. Unless ``in_full``, arrays over the samples are left out."""
    headline, details = explain(decision)
    if (evidence := decision.evidence) is None:
        return blank_analysis(Z, "\n".join([headline, *details]))
    samples, limits, sweeps = evidence.samples, evidence.limits, decision.sweeps
    freq, covered = samples.freq, slice(limits.first, None)
    unstable = evidence.unstable if decision.verdict == UNSTABLE else []
    poles, errors, residues = _in_si_units(samples, unstable, Z)
    stable_poles, stable_errors, _ = _in_si_units(samples, evidence.margin, Z)
    values, threshold = parts.singular_values(evidence) if in_full else (np.zeros(0), 0.0)
    profile = {
        "freq": freq[covered],
        "noise_levels": evidence.errors[covered],
        "sensitivities": evidence.sensitivities,
    }
    return Analysis(
        verdict=decision.verdict,
        reason="\n".join([headline, *details]),
        poles=poles,
        pole_errors=errors,
        residues=residues,
        critical_nodes=critical_nodes(residues),
        stable_poles=stable_poles,
        stable_pole_errors=stable_errors,
        band=(float(freq[limits.first]), float(freq[-1])),
        noise_level=float(np.median(evidence.errors)),
        sensitivity=float(evidence.sensitivities.max()),
        next_frequencies=new_frequencies(sweeps, freq),
        projection=parts.split(Z, evidence) if in_full else None,
        singular_values=values,
        threshold=threshold,
        names=np.reshape(Z.names, Z.shape[:2]),
        next_sweeps=sweeps,
        sound_bands=freq[
            np.searchsorted(samples.window.x, np.reshape(sorted(evidence.sound), (-1, 2)))
        ],
        set_aside=freq[limits.set_aside],
        sharpest_q=float(evidence.sharpest_q.min()),
        broad_sensitivity=evidence.broad_sensitivity,
        **(profile if in_full else {}),
    )


@one_thread
def examine(
    Z: FRM, *, band: Any = None, in_full: bool = True, **switches: Any
) -> tuple[Analysis, Decision]:
    """Return the result of `analyse` and its decision. ``switches`` go to `gather_evidence`."""
    Z = within_band(prepare_samples(Z, MINIMUM_SAMPLES), band, MINIMUM_SAMPLES)
    decision = decide(gather_evidence(Z, **switches), chosen_band=band is not None)
    return conclude(Z, decision, in_full=in_full), decision


def judge_response(Z: FRM, **options: Any) -> Analysis:
    """Return the result of `examine`, with a line on where to cure an unstable circuit."""
    result, decision = examine(Z, **options)
    if not result.poles.size:
        return result
    headline, details = explain(decision)
    place = place_advice(Z, result.residues[..., result.poles.real.argmax()])
    return attrs.evolve(result, reason="\n".join([headline, place, *details]))


@one_thread
def confirmed_poles(Z: FRM) -> tuple[Array, Array]:
    """Return the unstable poles in the band or beyond it, and their error bounds, in rad/s."""
    if (evidence := gather_evidence(Z)) is None or evidence.conjugated:
        return np.zeros(0, complex), np.zeros(0)
    return _in_si_units(evidence.samples, evidence.unstable + evidence.findings.outside, Z)[:2]


def warn_of_loop_gain(Z: FRM) -> None:
    """Warn if a response is named like a loop gain, whose poles are those of the open loop."""
    if named := [name for name in getattr(Z, "names", ()) if _LOOP_GAIN.search(name)]:
        warn(
            f"{named[0]!r} sounds like a loop gain, and this verdict is then on the open loop: for "
            "the closed one, use analyse_loop, or pisa loop"
        )


@name_value
def analyse(
    Z: FRM,
    *,
    band: tuple[float, float] | None = None,
    conjugated: bool | None = None,
    progress: bool | None = None,
) -> Analysis:
    """Decide whether a circuit is stable, and find its unstable poles with error bounds.

    A model counts as far as it predicts samples that it was not fitted to. 'unstable' needs a
    pole that such samples need, and that no step or kink explains as well. 'stable' needs them
    to be predicted all over the band without one. Anything else is 'inconclusive'.

    Parameters
    ----------
    Z : FRM
        Closed-loop responses of one circuit, on any grid. They are used together, and the
        ``Normalisation`` is ignored.
    band : (float, float), optional
        Judge only the samples between these frequencies, in Hz. An unstable pole outside is then
        named if it shows, and does not change the verdict.
    conjugated : bool, optional
        False vouches for the convention exp(+jwt), and True for exp(-jwt), which is then converted.
        By default, data whose resonances nearly all look unstable is 'inconclusive'.
    progress : bool, optional
        Whether to show a progress bar once the work has taken two seconds. By default, only on
        a terminal.

    Returns
    -------
    Analysis

    See Also
    --------
    analyse_loop : Judge a closed loop from its loop gain.
    analyse_netlist : Judge a netlist, and find cures.
    stabilise : Find a resistor that cures the circuit.

    Notes
    -----
    The verdict covers the result's ``band``, and the poles that reach the probed nodes.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import analyse, read
    >>> result = analyse(read("examples/data/amplifier_unstable.raw"))
    >>> result.verdict
    'unstable'
    >>> print(f"{result.poles[0].imag / (2 * np.pi):.3g} Hz")
    1.34e+09 Hz
    """
    warn_of_loop_gain(Z)
    return judge_response(with_sign(Z, conjugated), band=band, progress=progress)
