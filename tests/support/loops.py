"""Random loop gains of six kinds, with the truth from their polynomials."""

import attrs
import numpy as np
from scipy.optimize import brentq

KINDS = ("plain", "integrators", "conditional", "resonant", "unstable open loop", "delay")
UNIT = 2 * np.pi * 1e5  # rad/s for x = 1


@attrs.frozen
class Loop:
    top: np.ndarray
    bottom: np.ndarray
    delay: float

    def at(self, x):
        return np.polyval(self.top, x) / np.polyval(self.bottom, x) * np.exp(-x * self.delay)

    def __call__(self, freq):
        return self.at(2j * np.pi * freq / UNIT)

    def roots(self, measure):
        """The frequencies in Hz at which ``measure`` of the loop gain passes zero."""
        freq = np.geomspace(10, 1e8, 40_001)
        steps = np.flatnonzero(np.diff(measure(self(freq)) > 0))
        return np.array([brentq(lambda f: measure(self(f)), *freq[k : k + 2]) for k in steps])

    def crossovers(self):
        freq = self.roots(lambda value: np.abs(value) - 1)
        return freq, np.angle(-self(freq), deg=True)

    def unstable_count(self):
        """From the roots; with a delay, by the argument principle."""
        if not self.delay:
            return int(np.sum(np.roots(np.polyadd(self.top, self.bottom)).real > 0))
        x = 1j * np.r_[0, np.geomspace(1e-7, 1e5, 400_000)]
        closed = np.polyval(self.bottom, x) + np.polyval(self.top, x) * np.exp(-x * self.delay)
        return round(
            (self.bottom.size - 1) / 2
            - np.ptp(np.unwrap(np.angle(closed))[[0, -1]])
            / np.pi
            * np.sign(np.diff(np.unwrap(np.angle(closed))[[0, -1]]))[0]
        )


def random_loop(rng, kind):
    """It crosses over near 100 kHz, and stays at least 0.05 from the critical point."""

    def between(low, high, count=1):
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    while True:
        zeros, poles, delay = [], [*-between(1e-3, 3e-2), *-between(0.2, 30, rng.integers(1, 4))], 0
        if kind == "integrators":
            zeros, poles = -between(0.1, 5), [0] * rng.integers(1, 3) + poles[1:] + [-20]
        elif kind == "conditional":
            zeros, poles = -between(0.1, 1.5, 2), [*-between(1e-3, 5e-3, 3), *-between(2, 50, 2)]
        elif kind == "resonant":
            (pair,) = between(1.5, 5) * (1j - between(0.01, 0.1))
            poles = [poles[0], pair, pair.conjugate(), -between(1, 30)[0]]
        elif kind == "unstable open loop":
            poles[0] = between(0.05, 0.8)[0]
        elif kind == "delay":
            poles, (delay,) = [0, *poles[1:2]], between(0.1, 3)
        top, bottom = np.atleast_1d(np.poly(zeros)), np.poly(poles).real
        loop = Loop(top * abs(np.polyval(bottom, 1j) / np.polyval(top, 1j)), bottom, delay)
        values = loop(np.geomspace(10, 1e8, 40_001))
        level = np.log(np.abs(values))
        turning = level[1:-1][np.diff(np.diff(level) > 0)]  # no peak may only graze unity
        if np.abs(1 + values).min() > 0.05 and np.all(np.abs(turning) > 0.1):
            return loop
