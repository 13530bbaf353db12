"""Random systems whose right-half-plane poles are known exactly.

Frequencies are in GHz, capacitances in nF, inductances in nH and delays in ns, so
``s`` is in Grad/s. Every system gives ``response(s)``, of shape (outputs, 1, len(s)),
and ``unstable``, its right-half-plane poles with a non-negative imaginary part.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

TWO_PI = 2 * np.pi
Admittance = Callable[[np.ndarray], np.ndarray]


@dataclass
class System:
    response: Callable[[np.ndarray], np.ndarray]
    unstable: np.ndarray
    fmax: float


@dataclass
class Circuit:
    """A nodal admittance matrix built from stamps. Node -1 is ground."""

    size: int = 0
    stamps: list[tuple[int, int, float, Admittance]] = field(default_factory=list)

    def node(self) -> int:
        self.size += 1
        return self.size - 1

    def branch(self, a: int, b: int, y: Admittance) -> None:
        self.source(a, b, a, b, y)

    def source(self, a: int, b: int, plus: int, minus: int, y: Admittance) -> None:
        """A current y * (V[plus] - V[minus]) that flows from node a to node b."""
        for row, col, sign in ((a, plus, 1), (a, minus, -1), (b, plus, -1), (b, minus, 1)):
            if row >= 0 and col >= 0:
                self.stamps.append((row, col, sign, y))

    def line(self, a: int, b: int, z0: float, gamma: Admittance) -> None:
        def own(s: np.ndarray) -> np.ndarray:
            back = np.exp(-2 * gamma(s))
            return (1 + back) / (1 - back) / z0

        def mutual(s: np.ndarray) -> np.ndarray:
            through = np.exp(-gamma(s))
            return 2 * through / (1 - through**2) / z0

        self.stamps += [(a, a, 1, own), (b, b, 1, own), (a, b, -1, mutual), (b, a, -1, mutual)]

    def matrix(self, s: np.ndarray) -> np.ndarray:
        y = np.zeros((len(s), self.size, self.size), complex)
        for row, col, sign, value in self.stamps:
            y[:, row, col] += sign * value(s)
        return y

    def determinant(self, s: np.ndarray) -> np.ndarray:
        return np.linalg.det(50 * self.matrix(s))


def count_zeros(function: Admittance, radius: float) -> int | None:
    """Zeros of a real-symmetric function in the right half-disc, by the argument principle."""
    axis = 1j * np.concatenate([np.linspace(radius, 1, 6000), np.geomspace(1, 1e-6, 600)[1:], [0]])
    path = np.concatenate([radius * np.exp(1j * np.linspace(0, np.pi / 2, 400))[:-1], axis])
    values = function(path)
    for _ in range(40):
        turn = np.angle(values[1:] / values[:-1])
        coarse = np.flatnonzero(np.abs(turn) > 0.3)
        if not coarse.size:
            return round(turn.sum() / np.pi)
        middle = (path[coarse] + path[coarse + 1]) / 2
        path = np.insert(path, coarse + 1, middle)
        values = np.insert(values, coarse + 1, function(middle))
    return None


def right_half_plane_zeros(function: Admittance, radius: float, wanted: bool) -> np.ndarray | None:
    """All of them; None if their presence is not as wanted or Newton's method misses one."""
    count = count_zeros(function, radius)
    if count is None or bool(count) != wanted:
        return None
    if count == 0:
        return np.zeros(0, complex)
    s = np.outer(np.geomspace(0.2, radius / 3, 60), np.exp(1j * np.array([0, 0.9, 1.54]))).ravel()
    with np.errstate(all="ignore"):
        for _ in range(40):
            h = 1e-6 * np.abs(s)
            step = 2 * h * function(s) / (function(s + h) - function(s - h))
            step = np.where(np.isfinite(step), step, 0.1 * s)
            s = s - step * np.minimum(1, 0.3 * np.abs(s) / (np.abs(step) + 1e-300))
    found: list[complex] = []
    for zero in s[(np.abs(step) < 1e-12 * np.abs(s)) & (s.real > 0) & (np.abs(s) < radius)]:
        zero = complex(zero.real, abs(zero.imag) if abs(zero.imag) > 1e-9 * abs(zero) else 0)
        if all(abs(zero - other) > 1e-7 * abs(zero) for other in found):
            found.append(zero)
    complete = sum(2 if zero.imag else 1 for zero in found) == count
    return np.array(found) if complete else None


def amplifier(
    rng: np.random.Generator, want_unstable: bool, loss: str = "flat", parallel: bool = False
) -> System | None:
    """One to three FET stages joined by lines, with bias networks and probes on every FET.

    ``loss`` is "flat", "skin" (causal, with a branch point at DC) or "acausal" (attenuation
    that grows as sqrt(f) with no matching phase, as many simulators' line models have it).
    ``parallel`` doubles each stage, which allows odd-mode oscillations.
    """

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    circuit = Circuit()
    axis_only = [False]

    def line(a: int, b: int, z0: float, delay: float, flat: float) -> None:
        skin = 0 if loss == "flat" else 0.05 * delay

        def gamma(s: np.ndarray) -> np.ndarray:
            root = np.sqrt(np.abs(s) / 2) if axis_only[0] else np.sqrt(s)
            return flat + skin * root + s * delay

        circuit.line(a, b, z0, gamma)

    def series(a: int, b: int, r: float, ind: float = 0) -> None:
        circuit.branch(a, b, lambda s: 1 / (r + s * ind))

    def capacitor(a: int, b: int, c: float, r: float) -> None:
        circuit.branch(a, b, lambda s: s * c / (1 + s * c * r))

    def bias(at: int) -> None:
        decoupled = circuit.node()
        line(at, decoupled, between(50, 90), between(0.02, 0.12), between(0.004, 0.03))
        capacitor(decoupled, -1, between(0.005, 0.1), between(0.2, 3))
        series(decoupled, -1, between(2, 50), between(2, 30))

    def transconductance(gm: float, transit: float) -> Admittance:
        return lambda s: gm * np.exp(-s * transit) / (1 + s / (TWO_PI * 25)) ** 2

    probes: list[int] = []
    previous = circuit.node()
    series(previous, -1, 50)
    for _ in range(rng.integers(1, 3 if parallel else 4)):
        split, join = circuit.node(), circuit.node()
        capacitor(previous, split, between(0.002, 0.03), 0.3)
        bias(split)
        bias(join)
        feed = (between(40, 110), between(0.008, 0.06), between(0.004, 0.03))
        combine = (between(40, 110), between(0.008, 0.06), between(0.004, 0.03))
        gm, cgs, cgd = between(0.05, 0.2), between(2e-4, 8e-4), between(4e-5, 1.5e-4)
        rg, rds, damping = between(0.5, 5), between(200, 600), between(150, 5000)
        for _ in range(2 if parallel else 1):
            gate, drain = circuit.node(), circuit.node()
            line(split, gate, *feed)
            line(drain, join, *combine)
            capacitor(gate, -1, cgs, rg)
            capacitor(gate, drain, cgd, 2)
            capacitor(drain, -1, cgs / 5, 1)
            series(drain, -1, rds)
            series(gate, -1, damping)
            circuit.source(drain, -1, gate, -1, transconductance(gm, 0.002))
            probes += [gate, drain]
        previous = join
    load = circuit.node()
    capacitor(previous, load, between(0.002, 0.03), 0.3)
    series(load, -1, 50)

    unstable = right_half_plane_zeros(circuit.determinant, TWO_PI * 150, want_unstable)
    if unstable is None:
        return None
    axis_only[0] = loss == "acausal"
    excited = probes[2 * rng.integers(len(probes) // 2)]

    def response(s: np.ndarray) -> np.ndarray:
        current = np.zeros((len(s), circuit.size, 1), complex)
        current[:, excited] = 1
        return np.linalg.solve(circuit.matrix(s), current)[:, probes].transpose(1, 2, 0)

    return System(response, unstable, fmax=40)


def delayed_rational(rng: np.random.Generator, unstable: bool) -> System:
    """Order 20 to 200 behind a delay; an unstable pair, if any, is half hidden by a zero."""
    pairs = rng.integers(10, 101)
    resonance = TWO_PI * rng.uniform(0.05, 4.9, pairs)
    poles = -TWO_PI * 10 ** rng.uniform(-2.2, -0.3, pairs) + 1j * resonance
    residues = poles.real * (rng.normal(size=pairs) + 1j * rng.normal(size=pairs))
    delay = rng.uniform(0, 3)
    pole = TWO_PI * (10 ** rng.uniform(-2.3, -1) + 1j * rng.uniform(0.2, 3.5))
    zero = pole + pole.real * 10 ** rng.uniform(-2, 0) * np.exp(1j * rng.uniform(0, TWO_PI))
    if not unstable:
        pole = -pole.conjugate()

    def response(s: np.ndarray) -> np.ndarray:
        at = s[:, None]
        modes = (residues / (at - poles) + residues.conj() / (at - poles.conj())).sum(axis=1)
        pair = (s - zero) * (s - zero.conjugate()) / ((s - pole) * (s - pole.conjugate()))
        return (20 * modes * pair * np.exp(-s * delay))[None, None]

    return System(response, np.array([pole] if unstable else [], complex), fmax=5)


def tuned_line(rng: np.random.Generator, want_unstable: bool) -> System | None:
    """A band-limited negative conductance on a long line: many sharp resonances."""
    g, corner = 10 ** rng.uniform(-3.6, -2.4), TWO_PI * rng.uniform(1, 3)
    c, delay = 10 ** rng.uniform(-3.7, -2.7), rng.uniform(0.2, 1)
    flat, end = 10 ** rng.uniform(-2.5, -1.7), rng.uniform(0.2, 3)
    circuit = Circuit(size=2)
    circuit.branch(0, -1, lambda s: s * c - g / (1 + s / corner) ** 2)
    circuit.line(0, 1, 50, lambda s: flat + s * delay)
    circuit.branch(1, -1, lambda s: 1 / end + 0 * s)
    unstable = right_half_plane_zeros(circuit.determinant, TWO_PI * 30, want_unstable)
    if unstable is None:
        return None
    return System(
        lambda s: np.linalg.inv(circuit.matrix(s))[None, None, :, 0, 0], unstable, fmax=10
    )


def planted(rng: np.random.Generator, unstable: bool, kind: str) -> System:
    """A delayed modal background times pole-zero pairs that are hard to see in one named way.

    The stable twin has the same poles mirrored into the left half-plane.
    """

    def between(low: float, high: float, size: int | None = None) -> np.ndarray:
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    fmax, modes = 20.0, rng.integers(5, 20)
    centres = between(1e-3, fmax, modes) if kind == "slow" else rng.uniform(0.2, fmax, modes)
    background = TWO_PI * centres * (1j - between(0.02, 0.3, modes))
    residues = background.real * (rng.normal(size=modes) + 1j * rng.normal(size=modes))
    delay = rng.uniform(0, 0.2)

    count = rng.integers(6, 16) if kind == "many" else 1
    centre = {
        "slow": between(2e-3, 0.1, count),
        "edge": fmax * rng.uniform(0.8, 0.95, count),
        "many": 0.7 * fmax * (np.arange(count) + rng.uniform(0.6, 1, count)) / count,
    }.get(kind, fmax * rng.uniform(0.05, 0.7, count))
    slowest, fastest = {"marginal": (1e-7, 1e-4), "plain": (8e-3, 3e-2)}.get(kind, (2e-3, 3e-2))
    growth = between(slowest, fastest, count)
    poles = TWO_PI * centre * (growth + 1j)
    distance = {
        "faint": poles.real * between(1e-6, 1e-3, count),
        "marginal": np.abs(poles) * between(1e-3, 1e-2, count),
        "plain": poles.real * between(0.3, 1, count),
    }.get(kind, poles.real * between(0.05, 1, count))
    offsets = distance * np.exp(1j * rng.uniform(0, TWO_PI, count))
    if kind == "real_pole":
        poles = TWO_PI * fmax * between(0.002, 0.2, 1) + 0j
        offsets = poles * between(0.05, 0.8, 1)
    factors = poles if unstable else -poles.conj()

    def response(s: np.ndarray) -> np.ndarray:
        at = s[:, None]
        modal = residues / (at - background) + residues.conj() / (at - background.conj())
        hidden = 1 - offsets / (at - factors)
        if kind != "real_pole":
            hidden = hidden * (1 - offsets.conj() / (at - factors.conj()))
        return (20 * (1 + modal.sum(axis=1)) * hidden.prod(axis=1) * np.exp(-s * delay))[None, None]

    return System(response, poles if unstable else np.zeros(0, complex), fmax)
