"""Responses of simple systems, for the tests of sweeps, orbits and loops."""

import numpy as np
from scipy.integrate import solve_ivp

from pisa_toolbox import (
    FRM,
    Sweep,
)
from support.known_answers import netlists

F0 = 1e9
ORBIT_FREQ = np.linspace(2e6, 2.3e9, 700)


class Pumped:
    """x' = (A + B cos(w0 t)) x + u in units where w0 = 1, probed at the first state."""

    def __init__(self, steady, pump):
        self.A, self.B = np.array(steady, float), np.array(pump, float)

    def htfs(self, freq=ORBIT_FREQ, order=2, kept=9):
        k, size = np.arange(-kept, kept + 1), len(self.A)
        sides = np.eye(k.size, k=1) + np.eye(k.size, k=-1)
        matrix = np.kron(np.diag(1j * k), np.eye(size)) - np.kron(np.eye(k.size), self.A)
        matrix -= np.kron(sides, self.B / 2)
        values, vectors = np.linalg.eig(matrix)
        drive = np.linalg.solve(vectors, np.eye(len(matrix))[kept * size])
        states = vectors @ (drive[:, None] / (values[:, None] + 1j * freq / F0))
        return {n: FRM(states[(kept + n) * size], freq) for n in range(-order, order + 1)}

    def exponents(self):
        size = len(self.A)

        def slope(t, x):
            return ((self.A + self.B * np.cos(t)) @ x.reshape(size, size)).ravel()

        run = solve_ivp(
            slope, (0, 2 * np.pi), np.eye(size).ravel(), "DOP853", rtol=1e-13, atol=1e-14
        )
        exponents = np.log(np.linalg.eigvals(run.y[:, -1].reshape(size, size)) + 0j) * F0
        return exponents[(exponents.real > 0) & (exponents.imag >= 0)]


def mathieu(tuning, depth, loss=0.02):
    return Pumped([[-loss, -tuning], [tuning, 0]], [[0, -depth * tuning], [0, 0]])


def tank(conductance):
    """1 pF and 2 nH in parallel with a conductance: stable exactly if that is positive."""
    freq = np.linspace(0, 10e9, 300)
    s = 2j * np.pi * freq
    return FRM(s / (1e-12 * s**2 + conductance * s + 1 / 2e-9), freq)


def shunted(resistances):
    return Sweep([tank(1 / ohms - 1 / 137) for ohms in resistances], {"R": resistances})


FREQ = np.geomspace(10, 1e6, 51)


def three_poles(gain, freq=FREQ, **options):
    return FRM(gain / (1 + 2j * np.pi * freq / 1e4) ** 3, freq, **options)


def tian_runs():
    """A gain of 10 into an R-C that the feedback loads: T = 10 / (2 + s 1e-3)."""
    text = "Loop\nG1 x 0 a 0 10m\nR1 x 0 1k\nC1 x 0 1u\nR2 a 0 1k\nVi x a 0 ac {}\nIi 0 x ac {}\n"
    runs = (netlists.simulate(text.format(*on), "dec 10 1 1Meg") for on in ((1, 0), (0, 1)))
    return [FRM(data, freq, names=names) for freq, data, names in runs]
