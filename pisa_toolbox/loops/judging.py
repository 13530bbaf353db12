"""The verdict on a closed loop.

It comes from the closed loop's poles where the data is clean enough for a model, and otherwise from
counting the encirclements of the critical point. Where both work, each checks the other.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.loops.margins import (
    ConstantGain,
    Curve,
    Margins,
    characteristic_loci,
    find_margins,
)
from pisa_toolbox.loops.model import LoopModel, fit_loop
from pisa_toolbox.loops.nyquist import NyquistCurve, Obstacle, bode_phase
from pisa_toolbox.loops.smoothing import TRUSTED_SCATTER, SmoothedGain, running_median
from pisa_toolbox.loops.sweep_ends import SweepEnd
from pisa_toolbox.projection.project import MINIMUM_SAMPLES
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.modes import critical_nodes
from pisa_toolbox.verdict.analysis import blank_analysis, examine
from pisa_toolbox.verdict.answer.advice import new_frequencies, plan_sweeps
from pisa_toolbox.verdict.answer.decision import Decision
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import (
    INCONCLUSIVE,
    LARGE_SHARE,
    NEGLIGIBLE_SHARE,
    STABLE,
    TOLERATED_SHARE,
    UNSTABLE,
)

#: A matrix's sign is not inferred if its phase is farther than this from what its slope implies.
_CLEAR_PHASE = np.radians(40)
_NO_MARGIN = 1e-4  # degrees: what the seven digits of an exported phase leave
_EXACT = 100 * NEGLIGIBLE_SHARE  # a model's error with which it can stand in for more samples
_LARGE_RESIDUE = 0.25  # of a pole's real part: its term then peaks at a quarter of 1 / (1 + T)
_CLEAN_SCATTER = TOLERATED_SHARE / 2  # the poles are sought from the first sample with less
_BEYOND = 100  # the factor by which a sweep that stops short is to be extended


def _matrices(L: FRM) -> Array:
    return np.moveaxis(L.Data, -1, 0)


def _end(L: FRM, low: bool) -> SweepEnd:
    positive = L.Freq > 0
    return SweepEnd.of(L.Freq[positive], characteristic_loci(_matrices(L)[positive]), low)


@attrs.frozen(eq=False)
class Loop:
    """A loop gain, prepared for both ways of judging it.

    ``model`` is None if no rational model predicts the samples. ``nyquist`` is None for a matrix.
    """

    gain: FRM
    model: LoopModel | None
    nyquist: NyquistCurve | None

    @classmethod
    def of(cls, T: FRM) -> Loop:
        """Prepare a loop gain. No model is tried if its magnitude shows it to be too noisy."""
        smoothed = SmoothedGain.of(T.Freq, T.rows[0]) if T.shape[0] == 1 else None
        if smoothed is None or np.ptp(np.abs(T.rows[0] - T.rows[0, 0])) == 0:
            return cls(T, fit_loop(T), None)
        levels = np.log(np.abs(T.rows[0]) + np.finfo(float).tiny)
        ragged = running_median(np.abs(np.diff(levels, 3)), 5).max() > 2 * TRUSTED_SCATTER
        model = None if ragged and len(T) > 30 else fit_loop(T)
        matters = np.abs(T.rows[0]) > TOLERATED_SHARE
        if model and np.any(~model.follows(T.Freq) & matters):
            model = None
        return cls(T, model, NyquistCurve.of(smoothed))

    def negated(self) -> Loop:
        """Return the same loop with the gain -T, which moves a critical point at +1 to -1."""
        model = self.model and attrs.evolve(self.model, sign=-self.model.sign)
        return Loop(self.gain * -1, model, self.nyquist and self.nyquist.negated())

    def sign(self) -> int | Obstacle:
        """Infer the critical point, -1 or +1, or return the obstacle to that.

        At low frequencies a loop is K / s**n, with K > 1 for negative feedback about -1. A real
        unstable pole of the open loop reverses that sign, so nothing is then inferred.
        """
        sign = self.nyquist.sign() if self.nyquist else self._sign_of_matrix()
        if isinstance(sign, int) and self.model and self.model.has_real_unstable_pole:
            return Obstacle.UNSTABLE_OPEN_LOOP
        return sign

    def _sign_of_matrix(self) -> int | Obstacle:
        low, positive = _end(self.gain, low=True), self.gain.Freq > 0
        if np.any(np.abs(low.values) <= 1) or np.any(low.slopes.real > 0.2):
            return Obstacle.LOW_GAIN
        values = np.linalg.det(_matrices(self.gain)[positive])
        u, levels = np.log(self.gain.Freq[positive]), np.log(np.abs(values) + np.finfo(float).tiny)
        excess = (np.unwrap(np.angle(values)) - bode_phase(u, levels))[levels > np.log(0.1)]
        if excess.size and excess[-1] - excess[0] > np.pi / 2:
            return Obstacle.UNSTABLE_OPEN_LOOP
        turn = np.abs(np.angle(low.values * np.exp(-0.5j * np.pi * low.slopes.real)))
        if np.all(turn < _CLEAR_PHASE) or np.all(turn > np.pi - _CLEAR_PHASE):
            return -1 if turn[0] < _CLEAR_PHASE else 1
        return Obstacle.UNCLEAR_PHASE

    @property
    def curve(self) -> Curve:
        """The loop gain as a function of frequency, from which the margins are read."""
        if self.model:
            return self.model
        return (
            self.nyquist.with_all_crossovers
            if self.nyquist
            else ConstantGain(self.gain.Data[..., 0], self.gain.Freq)
        )

    def end(self, low: bool) -> SweepEnd:
        """Return the behaviour at the ``low`` or the high end of the samples that are used."""
        return self.nyquist.end(low) if self.nyquist and not self.model else _end(self.gain, low)

    def margins(self) -> Margins:
        """Return all margins; at 0 Hz too, if a sample is there or the gain has settled."""
        low = self.end(low=True)
        at_dc = np.abs(low.values) * np.sign(low.values.real)
        at_dc = at_dc[low.settled & (np.abs(low.values.imag) < LARGE_SHARE * np.abs(at_dc))]
        if self.gain.Freq[0] == 0:
            at_dc = np.linalg.eigvals(self.gain.Data[..., 0])
        return find_margins(self.curve, at_dc + 0j)


@attrs.frozen(eq=False)
class Judgement:
    """The analysis of the closed loop, and how it was reached.

    ``decision`` is None unless the poles decided. ``obstacle`` is what made it inconclusive.
    """

    closed: Analysis
    decision: Decision | None
    obstacle: Obstacle | None = None
    where: tuple[float, float] = (0.0, 0.0)  # of the obstacle, in Hz


def _close_loop(freq: Array, matrices: Array) -> FRM:
    """Return the sensitivity (I + L)^-1, whose poles are those of the closed loop."""
    size = matrices.shape[1]
    try:
        inverse = np.linalg.inv(np.eye(size) + matrices)
    except np.linalg.LinAlgError:
        raise InputError(
            "a sample lies exactly on the critical point: the loop has no margin"
        ) from None
    names = [f"(I + T)^-1 [{i},{j}]" for i, j in np.ndindex(size, size)]
    return FRM(np.moveaxis(inverse, 0, -1), freq, names=names if size > 1 else ["1 / (1 + T)"])


def _by_poles(L: FRM, model: LoopModel | None, **options: Any) -> Judgement:
    """Judge by the closed loop's poles. An exact model of L fills in where samples are sparse."""
    result, decision = examine(_close_loop(L.Freq, _matrices(L)), **options)
    if model and (error := model.rational.error.max()) < _EXACT and result.next_frequencies.size:
        freq = np.union1d(L.Freq, result.next_frequencies)
        freq = freq[(freq >= L.Freq[0]) & (freq <= L.Freq[-1])]
        denser, settled = examine(_close_loop(freq, model(freq)), **options)
        errors = np.r_[denser.pole_errors, denser.stable_pole_errors[:1]]
        poles = np.r_[denser.poles, denser.stable_poles[:1]]
        # The model's own error moves a pole by about as much, relative to its size.
        sure = np.all(np.abs(poles.real) > errors + 10 * error * np.abs(poles))
        if sure and denser.verdict != INCONCLUSIVE:
            return Judgement(denser, settled)
    return Judgement(result, decision)


def _with_poles(closed: Analysis, poles: Array, errors: Array, residues: Array) -> Analysis:
    residues = residues.reshape(*closed.residues.shape[:2], poles.size)
    return attrs.evolve(
        closed,
        poles=poles,
        pole_errors=errors,
        residues=residues,
        critical_nodes=critical_nodes(residues),
    )


def _inconclusive(loop: Loop, closed: Analysis, obstacle: Obstacle) -> Judgement:
    """Return an inconclusive judgement, with the sweep that would remove the obstacle."""
    freq, nyquist = loop.gain.Freq[loop.gain.Freq > 0], loop.nyquist
    low, high = (nyquist.used.freq if nyquist and not loop.model else freq)[[0, -1]]
    places = {
        Obstacle.ENDS_EARLY: [high, _BEYOND * high],
        Obstacle.STARTS_LATE: [low / _BEYOND, low],
    }
    places[Obstacle.DISAGREEMENT] = list(np.abs(closed.poles) / (2 * np.pi))
    if nyquist:
        places |= {
            Obstacle.TOO_NOISY: list(nyquist.ambiguous_frequencies) or [low, high],
            Obstacle.TOO_CLOSE: list(nyquist.too_close),
        }
    where = places.get(obstacle) or [low, high]
    ends = float(min(where)), float(max(where))
    widen = 1 if obstacle in (Obstacle.ENDS_EARLY, Obstacle.STARTS_LATE) else 1.5
    sweeps = plan_sweeps([(ends[0] / widen, ends[1] * widen)], freq) if obstacle in places else ()
    opened = attrs.evolve(
        _with_poles(closed, np.zeros(0, complex), np.zeros(0), np.zeros(0, complex)),
        verdict=INCONCLUSIVE,
        next_sweeps=sweeps,
        next_frequencies=new_frequencies(sweeps, freq),
    )
    return Judgement(opened, None, obstacle, ends)


def _poles_at_crossovers(curve: Curve, margins: Margins) -> tuple[Array, Array]:
    """Estimate the closed loop's pole and residue near each crossover, from the slope there."""
    freq = margins.gain_crossovers
    if not freq.size:
        return freq + 0j, freq + 0j
    slopes = np.log(curve(1.05 * freq) / curve(freq / 1.05)).ravel() / np.log(1.05**2)
    poles = 2j * np.pi * freq * np.exp(-1j * np.radians(margins.phase_margins) / slopes)
    return poles, -poles / slopes


def _by_encirclements(
    loop: Loop, nyquist: NyquistCurve, margins: Margins, found: Judgement
) -> Judgement:
    """Judge by Nyquist's criterion, and check that against what the poles have ``found``."""
    closed, count = found.closed, nyquist.unstable_poles()
    if isinstance(count, Obstacle):
        needs_poles = count in (
            Obstacle.UNSTABLE_OPEN_LOOP,
            Obstacle.POSITIVE_FEEDBACK,
            Obstacle.UNCLEAR_PHASE,
        )
        return (
            found
            if needs_poles and closed.verdict != INCONCLUSIVE
            else _inconclusive(loop, closed, count)
        )
    verdict = UNSTABLE if count else STABLE
    # A true pole near the crossover makes up much of 1 / (1 + T). A blemish makes a small one.
    large = np.abs(closed.residues).ravel() > _LARGE_RESIDUE * np.abs(closed.poles.real)
    crossovers = margins.gain_crossovers
    covered = np.all((crossovers > 2 * closed.band[0]) & (crossovers < closed.band[1] / 2))
    if (closed.verdict == STABLE and covered and count) or (large.any() and not count):
        return _inconclusive(loop, closed, Obstacle.DISAGREEMENT)
    poles, residues = _poles_at_crossovers(loop.curve, margins)
    if count and closed.verdict != UNSTABLE:
        if np.any(poles.real > 0):
            k = int(poles.real.argmax())
        else:
            k = int(np.abs(margins.phase_margins).argmin())
        pole = complex(abs(poles[k].real), abs(poles[k].imag))
        both = np.array([pole, pole.conjugate()])
        closed = _with_poles(
            closed, both, np.full(2, pole.real), np.array([residues[k], residues[k].conj()])
        )
    elif not count:
        closed = _with_poles(closed, poles[:0], np.zeros(0), residues[:0])
        ringing = poles[(poles.real < 0) & (poles.imag > -poles.real)]
        if ringing.size and not closed.stable_poles.imag.any():
            pole = ringing[np.argmax(ringing.real / np.abs(ringing))]
            both = np.array([pole, pole.conjugate()])
            closed = attrs.evolve(
                closed, stable_poles=both, stable_pole_errors=np.abs(both.real) / 2
            )
    band = (float(nyquist.used.freq[0]), float(nyquist.used.freq[-1]))
    settled = attrs.evolve(
        closed,
        verdict=verdict,
        band=band,
        next_sweeps=(),
        next_frequencies=np.zeros(0),
        set_aside=nyquist.whole.set_aside,
    )
    return Judgement(settled, None)


def judge(loop: Loop, margins: Margins, **options: Any) -> Judgement:
    """Judge the closed loop. ``options`` are passed to the verdict's `examine`."""
    found = _by_poles_or_encirclements(loop, margins, **options)
    on_axis = margins.gain_crossovers[np.abs(margins.phase_margins) <= _NO_MARGIN]
    poles = found.closed.poles
    if not on_axis.size or np.any(poles.real > np.radians(10 * _NO_MARGIN) * np.abs(poles)):
        return found
    marginal = _inconclusive(loop, found.closed, Obstacle.MARGINAL)
    return attrs.evolve(marginal, where=(float(on_axis[0]), float(on_axis[0])))


def _by_poles_or_encirclements(loop: Loop, margins: Margins, **options: Any) -> Judgement:
    L, nyquist = loop.gain, loop.nyquist
    if loop.model or not nyquist:
        found = _by_poles(L, loop.model, **options)
        if found.closed.verdict == STABLE and loop.end(low=False).may_cross_above:
            return _inconclusive(loop, found.closed, Obstacle.ENDS_EARLY)
        if found.closed.verdict == STABLE and L.Freq[0] and loop.end(low=True).may_cross_below:
            return _inconclusive(loop, found.closed, Obstacle.STARTS_LATE)
        if found.closed.verdict != INCONCLUSIVE or not nyquist:
            return found
        # The model may show a resonance between the samples, which counting encirclements misses.
        crossings = np.count_nonzero(np.diff(nyquist.used.logs.real > 0))
        return (
            _by_encirclements(loop, nyquist, margins, found)
            if crossings == margins.gain_crossovers.size
            else found
        )
    # Where the gain is low, 1 / (1 + T) is near 1 however ragged T is, so only the low end is cut.
    inside = L.Freq >= nyquist.used.freq[nyquist.used.scatter < _CLEAN_SCATTER].min(initial=np.inf)
    found = Judgement(blank_analysis(_close_loop(L.Freq, _matrices(L)), ""), None)
    if inside.sum() >= MINIMUM_SAMPLES:
        found = _by_poles(L[:, :, inside], None, **options)
    return _by_encirclements(loop, nyquist, margins, found)
