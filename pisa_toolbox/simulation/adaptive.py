"""`analyse_adaptive`: sample, analyse and refine, until the verdict is settled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, as_count, as_numbers, as_vector, runs
from pisa_toolbox.base.display import engineering
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.progress import progress_bar
from pisa_toolbox.base.record import extended
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import prepare_samples
from pisa_toolbox.verdict.analysis import conclude, gather_evidence
from pisa_toolbox.verdict.answer.advice import FrequencySweep, plan_sweeps
from pisa_toolbox.verdict.answer.decision import decide
from pisa_toolbox.verdict.answer.evidence import Evidence
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import INCONCLUSIVE, NEGLIGIBLE_SHARE

BUDGET = 10_000  # samples, by default
_PER_DECADE = 25  # at first: enough for any lumped circuit but a crowded one
_BENT = 0.1  # of a response: a sample this far from the line through its neighbours needs more
_STEPS_AT_ONCE = 250  # that are subdivided in one round, from the low end up
_ROUNDS = 6  # of the verdict

Sweeps = Sequence[FrequencySweep]


@attrs.frozen(repr=False, eq=False, kw_only=True)
class AdaptiveAnalysis(Analysis):
    """What `analyse_adaptive` returns: an `Analysis`, and

    Attributes
    ----------
    samples : FRM
        All that was simulated.
    """

    samples: FRM


@attrs.define
class Sampler:
    """The samples so far, and the sweeps that gave them."""

    simulate: Callable[[Sweeps], FRM]
    budget: int
    advance: Callable[[int], object] | None = None
    sweeps: list[FrequencySweep] = attrs.field(factory=list)
    _samples: FRM | None = None

    @property
    def samples(self) -> FRM:
        """All samples so far, by rising frequency."""
        assert self._samples is not None
        return self._samples

    def add(self, sweeps: Sweeps, limit: int | None = None) -> bool:
        """Simulate the sweeps that keep the count within ``limit``; say whether any did."""
        room = min(limit or self.budget, self.budget) - sum(sweep.points for sweep in self.sweeps)
        fitting = np.cumsum([sweep.points for sweep in sweeps]) <= room
        if not (chosen := [sweep for sweep, fits in zip(sweeps, fitting, strict=True) if fits]):
            return False
        new = self.simulate(chosen)
        self.sweeps += chosen
        self._samples = without_repeats(
            new if self._samples is None else self._samples.horzcat(new)
        )
        if self.advance:
            self.advance(len(new))
        return True


def without_repeats(Z: FRM) -> FRM:
    """Return the samples by rising frequency, without any that all but repeats another."""
    order = np.argsort(Z.Freq, kind="stable")
    distinct = np.r_[True, np.diff(Z.Freq[order]) > 1e-12 * Z.Freq[order][1:]]
    return prepare_samples(Z[:, :, order[distinct]], 1)


def first_sweeps(low: float, high: float) -> list[FrequencySweep]:
    """Return a sweep by decades, or a linear one over a narrow band.

    A band from 0 starts nine decades below its top.
    """
    low = low or 1e-9 * high
    if high < 3 * low:
        return [FrequencySweep("linear", low, high, 201)]
    points = max(round(_PER_DECADE * np.log10(high / low)) + 1, 101)
    return [FrequencySweep("logarithmic", low, high, points)]


def opening_sweeps(low: float, high: float, budget: int) -> list[FrequencySweep]:
    """`first_sweeps`, thinned if need be, so that even a small budget covers the band."""
    return [attrs.evolve(s, points=min(s.points, budget)) for s in first_sweeps(low, high)]


def _bent_steps(Z: FRM) -> Array:
    """For each step, whether some response bends too much beside it to be followed."""
    freq, rows = Z.Freq, Z.rows
    weight = (freq[1:-1] - freq[:-2]) / (freq[2:] - freq[:-2])
    missed = np.abs(rows[:, 1:-1] - (1 - weight) * rows[:, :-2] - weight * rows[:, 2:])
    size = (
        np.abs(rows)
        + NEGLIGIBLE_SHARE * np.abs(rows).max(axis=1, keepdims=True)
        + np.finfo(float).tiny
    )
    size = np.maximum(np.maximum(size[:, 2:], size[:, :-2]), size[:, 1:-1])
    bent = (missed / size).max(axis=0) > _BENT * 4 * weight * (1 - weight)
    return np.r_[bent, False] | np.r_[False, bent]


def follow_ripple(sampler: Sampler, limit: int) -> float:
    """Subdivide where the samples bend, from the low end up, until there are ``limit``.

    Returns the frequency up to which they then follow the response. No model is fitted.
    """
    while True:
        freq, bent = sampler.samples.Freq, _bent_steps(sampler.samples)
        bent &= np.diff(freq) > 1e-4 * freq[1:]  # what is sharper is left to the verdict's models
        if not bent.any():
            return float(freq[-1])
        lowest = bent & (np.cumsum(bent) <= _STEPS_AT_ONCE)
        sweeps = []
        for first, last in runs(lowest):
            while first <= last:  # an octave at a time, as each sweep is linear
                stop = min(max(int(np.searchsorted(freq, 2 * freq[first])), first + 1), last + 1)
                count = max(2 * (stop - first) + 1, 3)
                inset = 0.382 * (freq[stop] - freq[first]) / count  # so as not to alias again
                sweeps.append(
                    FrequencySweep("linear", freq[first] + inset, freq[stop] - inset, count)
                )
                first = stop
        if not sampler.add(sweeps, limit):
            # A few bent steps are a resonance, which a model can follow. Many in a row are not.
            crowded = np.convolve(bent, np.ones(20), "full")[19:] > 15
            return float(freq[np.argmax(crowded)] if crowded.any() else freq[-1])


def _plan_refinement(evidence: Evidence, freq: Array) -> Sweeps:
    """Sweeps over whatever is unsound, and around unstable poles that are not yet exact."""
    loose = [
        each
        for each in evidence.findings.confirmed
        if each.bound > NEGLIGIBLE_SHARE * abs(each.pole)
    ]
    doubted = [doubt.estimate for doubt in evidence.blocking] + loose
    stretches = evidence.poorly_predicted_stretches + [evidence.around(each) for each in doubted]
    hertz = evidence.samples.to_hertz(np.reshape(stretches, (-1, 2))).clip(freq[0], freq[-1])
    planned = plan_sweeps([(low, high) for low, high in hertz if low < high], freq)
    return [
        attrs.evolve(s, start=max(s.start, freq[0]), stop=min(s.stop, freq[-1])) for s in planned
    ]


def is_exact(evidence: Evidence | None) -> bool:
    """Whether every sample is predicted so closely that nothing can hide between them."""
    if evidence is None:
        return True
    window = evidence.samples.window
    return bool(np.max(evidence.model.joined("error") / window.envelope) < 1e4 * NEGLIGIBLE_SHARE)


def settle(
    sampler: Sampler, top: float, evidence: Evidence | None = None, **switches: Any
) -> tuple[FRM, Evidence | None]:
    """Add what the verdict asks for, below ``top``. Returns the samples used, and the evidence."""
    for attempt in range(_ROUNDS):
        Z = sampler.samples[:, :, sampler.samples.Freq <= top]
        before = evidence
        evidence = evidence if attempt == 0 and evidence else gather_evidence(Z, **switches)
        if evidence is None or attempt == _ROUNDS - 1:
            break
        # Noise keeps a pole from becoming exact, so sharpening alone is tried only once.
        only_loose = all(each and not each.is_undersampled for each in (before, evidence))
        if (attempt and only_loose) or not sampler.add(_plan_refinement(evidence, Z.Freq)):
            break
    return Z, evidence


def check_band(band: Any) -> tuple[float, float]:
    """Check the option ``band``, and return it as (low, high) in Hz."""
    limits = as_vector(band, "band")
    if limits.size != 2 or not 0 <= limits[0] < limits[1] < np.inf:
        raise InputError(f"band must be (low, high) in Hz, from 0 up, not {band!r:.60}")
    return float(limits[0]), float(limits[1])


def _calling(simulate: Callable[[Array], Any]) -> Callable[[Sweeps], FRM]:
    def run(sweeps: Sweeps) -> FRM:
        freq = np.unique(np.concatenate([sweep.frequencies for sweep in sweeps]))
        result = simulate(freq.copy())
        if isinstance(result, FRM):
            return result
        if hasattr(result, "nports"):
            return FRM.from_network(result)
        data = as_numbers(result, "what simulate returns", complex)
        if freq.size not in data.shape[-1:] + data.shape[:1]:
            raise InputError(
                f"simulate was given {freq.size} frequencies, and returned the shape {data.shape}"
            )
        return FRM(data if data.shape[-1] == freq.size else np.moveaxis(data, 0, -1), freq)

    return run


def note_of_budget(result: Analysis, samples: FRM, budget: int) -> list[str]:
    """Return a line of advice if the verdict is inconclusive for want of samples."""
    if result.verdict != INCONCLUSIVE or not result.next_sweeps:
        return []
    spent = f"Sampling stopped at {len(samples)} of a budget of {budget} samples"
    top = engineering(samples.Freq[-1])
    return [f"{spent}, up to {top}: raise the budget, or narrow the band."]


@name_value
@one_thread
def analyse_adaptive(
    simulate: Callable[[Array], Any],
    band: tuple[float, float],
    *,
    budget: int = BUDGET,
    progress: bool | None = None,
) -> AdaptiveAnalysis:
    """Sample a response wherever the verdict needs it, until that is settled.

    Parameters
    ----------
    simulate : callable
        From rising frequencies in Hz to an FRM, a `skrf.Network`, or an array with frequency on
        its last or its first axis.
    band : (float, float)
        In Hz.
    budget : int, optional
        The most samples to take. If they run out, the verdict is 'inconclusive' and says so.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal.

    Returns
    -------
    AdaptiveAnalysis

    See Also
    --------
    analyse : Judge samples that you already have.
    analyse_netlist : The same sampling, with ngspice as the simulator.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import analyse_adaptive
    >>> def impedance(freq):  # a tank with a negative resistance across it
    ...     s = 2j * np.pi * freq
    ...     return 1 / (s * 1e-9 + 1 / (s * 1e-6) - 1e-3)
    >>> analyse_adaptive(impedance, (1e3, 1e9)).verdict
    'unstable'
    """
    if not callable(simulate):
        raise InputError(
            "simulate must be a function of frequencies in Hz; for samples, call analyse"
        )
    (low, high), budget = check_band(band), as_count(budget, "budget", 20)
    with progress_bar(None, "sample", progress) as bar:
        sampler = Sampler(_calling(simulate), budget, bar.update)
        sampler.add(opening_sweeps(low, high, budget))
        evidence = gather_evidence(sampler.samples)
        if not is_exact(evidence):
            follow_ripple(sampler, budget // 2)
            evidence = None
        Z, evidence = settle(sampler, np.inf, evidence)
    result = conclude(Z, decide(evidence, chosen_band=True))
    return extended(
        result,
        AdaptiveAnalysis,
        reason="\n".join([result.reason, *note_of_budget(result, sampler.samples, budget)]),
        samples=sampler.samples,
    )
