"""The closed loop's verdict: by its poles where the data has a model, and otherwise by its turns.

Where both can be had, each checks the other.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.loops.ends import End
from pisa_toolbox.loops.margins import Constant, Curve, Margins, characteristic_loci, find_margins
from pisa_toolbox.loops.model import LoopModel, fit_loop
from pisa_toolbox.loops.nyquist import Doubt, Reading, bode_phase
from pisa_toolbox.loops.smoothing import TRUSTED, Readings, running_median
from pisa_toolbox.projection.project import MINIMUM_SAMPLES
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.modes import critical_nodes
from pisa_toolbox.verdict.analysis import blank_analysis, examine
from pisa_toolbox.verdict.answer.advice import new_frequencies, plan_sweeps
from pisa_toolbox.verdict.answer.decision import Decision
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import (
    INCONCLUSIVE,
    LARGE,
    NEGLIGIBLE,
    STABLE,
    TOLERATED,
    UNSTABLE,
)

_CLEAR_PHASE = np.radians(40)  # from what the slope implies: beyond it, a matrix's sign is in doubt
_EXACT = 100 * NEGLIGIBLE  # a model's error with which it can stand in for more samples
_BEYOND = 100  # the factor by which a sweep that stops short is to be extended


def _matrices(L: FRM) -> Array:
    return np.moveaxis(L.Data, -1, 0)


def _end(L: FRM, low: bool) -> End:
    positive = L.Freq > 0
    return End.of(L.Freq[positive], characteristic_loci(_matrices(L)[positive]), low)


@attrs.frozen(eq=False)
class Loop:
    """A loop gain, with its model if that predicts it, and its reading if it is one response."""

    gain: FRM
    model: LoopModel | None
    reading: Reading | None

    @classmethod
    def of(cls, T: FRM) -> Loop:
        """No model is tried where the magnitude alone shows that samples are ragged."""
        readings = Readings.of(T.Freq, T.rows[0]) if T.shape[0] == 1 else None
        if readings is None or np.ptp(np.abs(T.rows[0] - T.rows[0, 0])) == 0:
            return cls(T, fit_loop(T), None)
        levels = np.log(np.abs(T.rows[0]) + np.finfo(float).tiny)
        ragged = running_median(np.abs(np.diff(levels, 3)), 5).max() > 2 * TRUSTED
        model = None if ragged and len(T) > 30 else fit_loop(T)
        matters = np.abs(T.rows[0]) > TOLERATED
        if model and np.any(~model.follows(T.Freq) & matters):
            model = None
        return cls(T, model, Reading.of(readings))

    def turned(self) -> Loop:
        """The same for -T."""
        model = self.model and attrs.evolve(self.model, sign=-self.model.sign)
        return Loop(self.gain * -1, model, self.reading and self.reading.turned())

    def sign(self) -> int | Doubt:
        """At low frequencies a loop is K / s**n, with K > 1 for negative feedback about -1.

        A real unstable pole of the open loop turns that sign round, and so leaves it in doubt.
        """
        sign = self.reading.sign() if self.reading else self._sign_of_matrix()
        if isinstance(sign, int) and self.model and self.model.has_real_unstable_pole:
            return Doubt.UNSTABLE_OPEN_LOOP
        return sign

    def _sign_of_matrix(self) -> int | Doubt:
        low, positive = _end(self.gain, low=True), self.gain.Freq > 0
        if np.any(np.abs(low.values) <= 1) or np.any(low.slopes.real > 0.2):
            return Doubt.LOW_GAIN
        values = np.linalg.det(_matrices(self.gain)[positive])
        u, levels = np.log(self.gain.Freq[positive]), np.log(np.abs(values) + np.finfo(float).tiny)
        excess = (np.unwrap(np.angle(values)) - bode_phase(u, levels))[levels > np.log(0.1)]
        if excess.size and excess[-1] - excess[0] > np.pi / 2:
            return Doubt.UNSTABLE_OPEN_LOOP
        turn = np.abs(np.angle(low.values * np.exp(-0.5j * np.pi * low.slopes.real)))
        if np.all(turn < _CLEAR_PHASE) or np.all(turn > np.pi - _CLEAR_PHASE):
            return -1 if turn[0] < _CLEAR_PHASE else 1
        return Doubt.UNCLEAR_PHASE

    @property
    def curve(self) -> Curve:
        """What the margins are read from."""
        if self.model:
            return self.model
        return (
            self.reading.shown if self.reading else Constant(self.gain.Data[..., 0], self.gain.Freq)
        )

    def end(self, low: bool) -> End:
        """Of the samples that count."""
        return self.reading.end(low) if self.reading and not self.model else _end(self.gain, low)

    def margins(self) -> Margins:
        """At 0 Hz too, if a sample is there or the gain has settled."""
        low = self.end(low=True)
        at_dc = np.abs(low.values) * np.sign(low.values.real)
        at_dc = at_dc[low.settled & (np.abs(low.values.imag) < LARGE * np.abs(at_dc))]
        if self.gain.Freq[0] == 0:
            at_dc = np.linalg.eigvals(self.gain.Data[..., 0])
        return find_margins(self.curve, at_dc + 0j)


@attrs.frozen(eq=False)
class Judgement:
    """``decision`` is None unless the poles decide; ``doubt`` is what left the verdict open."""

    closed: Analysis
    decision: Decision | None
    doubt: Doubt | None = None
    where: tuple[float, float] = (0.0, 0.0)  # of the doubt, in Hz


def _close_loop(freq: Array, matrices: Array) -> FRM:
    """(I + L)^-1."""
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
    """If the samples of the closed loop are too sparse, an exact model of the open one fills in."""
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


def _left_open(loop: Loop, closed: Analysis, doubt: Doubt) -> Judgement:
    """Inconclusive, with the sweep that would help."""
    freq, reading = loop.gain.Freq[loop.gain.Freq > 0], loop.reading
    low, high = (reading.used.freq if reading and not loop.model else freq)[[0, -1]]
    places = {Doubt.ENDS_EARLY: [high, _BEYOND * high], Doubt.STARTS_LATE: [low / _BEYOND, low]}
    places[Doubt.DISAGREEMENT] = list(np.abs(closed.poles) / (2 * np.pi))
    if reading:
        places |= {
            Doubt.RAGGED: list(reading.unsure) or [low, high],
            Doubt.TOO_CLOSE: list(reading.too_close),
        }
    where = places.get(doubt) or [low, high]
    ends = float(min(where)), float(max(where))
    widen = 1 if doubt in (Doubt.ENDS_EARLY, Doubt.STARTS_LATE) else 1.5
    sweeps = plan_sweeps([(ends[0] / widen, ends[1] * widen)], freq) if doubt in places else ()
    opened = attrs.evolve(
        _with_poles(closed, np.zeros(0, complex), np.zeros(0), np.zeros(0, complex)),
        verdict=INCONCLUSIVE,
        next_sweeps=sweeps,
        next_frequencies=new_frequencies(sweeps, freq),
    )
    return Judgement(opened, None, doubt, ends)


def _poles_at_crossovers(curve: Curve, margins: Margins) -> tuple[Array, Array]:
    """Near each crossover, the closed loop's pole and its residue if L were a power of s there."""
    freq = margins.gain_crossovers
    if not freq.size:
        return freq + 0j, freq + 0j
    slopes = np.log(curve(1.05 * freq) / curve(freq / 1.05)).ravel() / np.log(1.05**2)
    poles = 2j * np.pi * freq * np.exp(-1j * np.radians(margins.phase_margins) / slopes)
    return poles, -poles / slopes


def _by_turns(loop: Loop, reading: Reading, margins: Margins, found: Judgement) -> Judgement:
    """``found`` is what the poles say, on as much of the data as is clean."""
    closed, count = found.closed, reading.unstable_poles()
    if isinstance(count, Doubt):
        needs_poles = count in (
            Doubt.UNSTABLE_OPEN_LOOP,
            Doubt.POSITIVE_FEEDBACK,
            Doubt.UNCLEAR_PHASE,
        )
        return (
            found
            if needs_poles and closed.verdict != INCONCLUSIVE
            else _left_open(loop, closed, count)
        )
    verdict = UNSTABLE if count else STABLE
    # A true pole near the crossover makes up much of 1 / (1 + T). A blemish makes a small one.
    large = np.abs(closed.residues).ravel() > 2 * TOLERATED * np.abs(closed.poles.real)
    crossovers = margins.gain_crossovers
    covered = np.all((crossovers > 2 * closed.band[0]) & (crossovers < closed.band[1] / 2))
    if (closed.verdict == STABLE and covered and count) or (large.any() and not count):
        return _left_open(loop, closed, Doubt.DISAGREEMENT)
    poles, residues = _poles_at_crossovers(loop.curve, margins)
    if count and closed.verdict != UNSTABLE:
        k = int(
            np.abs(margins.phase_margins).argmin()
            if not np.any(poles.real > 0)
            else poles.real.argmax()
        )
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
    band = (float(reading.used.freq[0]), float(reading.used.freq[-1]))
    settled = attrs.evolve(
        closed,
        verdict=verdict,
        band=band,
        next_sweeps=(),
        next_frequencies=np.zeros(0),
        set_aside=reading.whole.set_aside,
    )
    return Judgement(settled, None)


def judge(loop: Loop, margins: Margins, **options: Any) -> Judgement:
    """``options`` are those of `examine`."""
    L, reading = loop.gain, loop.reading
    if loop.model or not reading:
        found = _by_poles(L, loop.model, **options)
        if found.closed.verdict == STABLE and loop.end(low=False).may_cross_above:
            return _left_open(loop, found.closed, Doubt.ENDS_EARLY)
        if found.closed.verdict == STABLE and L.Freq[0] and loop.end(low=True).may_cross_below:
            return _left_open(loop, found.closed, Doubt.STARTS_LATE)
        if found.closed.verdict != INCONCLUSIVE or not reading:
            return found
        # The model may show a resonance between the samples, which counting their turns would miss.
        crossings = np.count_nonzero(np.diff(reading.used.logs.real > 0))
        return (
            _by_turns(loop, reading, margins, found)
            if crossings == margins.gain_crossovers.size
            else found
        )
    # Where the gain is low, 1 / (1 + T) is near 1 however ragged T is, so only the low end is cut.
    inside = L.Freq >= reading.used.freq[reading.used.scatter < TOLERATED / 2].min(initial=np.inf)
    found = Judgement(blank_analysis(_close_loop(L.Freq, _matrices(L)), ""), None)
    if inside.sum() >= MINIMUM_SAMPLES:
        found = _by_poles(L[:, :, inside], None, **options)
    return _by_turns(loop, reading, margins, found)
