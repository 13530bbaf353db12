"""Responses whose poles are known from closed forms or from eigenvalues."""

from pathlib import Path

import numpy as np
from scipy.linalg import eigvals
from scipy.optimize import newton

from pisa_toolbox import FRM

ROOT = Path(__file__).parents[2]
DATA = ROOT / "examples" / "data"
GIGA = 2e9 * np.pi  # rad/s in 1 GHz
#: The amplifier in examples/data, by ngspice's .pz analysis, in rad/s.
AMPLIFIER_POLE, CURED_POLE = 1.237013e9 + 8.404663e9j, -1.11213e9 + 5.839626e9j


def both(modes):
    """Real poles once, and both members of each pair."""
    modes = np.asarray(modes, complex)
    return np.r_[modes, modes[modes.imag != 0].conj()]


def fractions(freq, modes, residues):
    """A real system, from one member of each pair. ``residues`` is (..., modes)."""
    s, modes = 2j * np.pi * np.asarray(freq), np.asarray(modes, complex)[:, None]
    residues = np.asarray(residues, complex)
    mirrored = residues.conj() @ ((modes.imag != 0) / (s - modes.conj()))
    return residues @ (1 / (s - modes)) + mirrored


def background(freq, seed=0, outputs=1):
    """A stable response with a delay, resonant up to 10 GHz."""
    rng = np.random.default_rng(seed)
    modes = GIGA * (-rng.uniform(0.1, 0.6, 6) + 1j * rng.uniform(0.5, 9.5, 6))
    residues = 8 * GIGA * (rng.normal(size=(outputs, 6)) + 1j * rng.normal(size=(outputs, 6)))
    return fractions(freq, modes, residues) * np.exp(-2j * np.pi * freq * 0.15e-9) + 20


def planted(freq, modes, size=10.0, seed=0, outputs=1, **options):
    """The background plus modes that peak at ``size``."""
    residues = size * np.abs(np.real(modes)) * np.where(np.imag(modes), np.exp(0.7j), 1)
    return FRM(background(freq, seed, outputs) + fractions(freq, modes, residues), freq, **options)


def noisy(Z, level, seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, *Z.shape)) * level / np.sqrt(2)
    return FRM(Z.Data * (1 + noise[0] + 1j * noise[1]), Z.Freq, names=Z.names)


def mismatch(found, exact):
    """The worst relative distance from an exact pole to a found one. The counts must agree."""
    found, exact = np.asarray(found), np.asarray(exact)
    assert found.size == exact.size, (found, exact)
    return (np.abs(found[:, None] - exact).min(axis=0) / np.abs(exact)).max()


class Tanks:
    """Parallel G-L-C tanks in a row, coupled by capacitors. Node ``active`` has a negative G."""

    def __init__(self, count=10, active=6, conductance=-2e-3, coupling=0.02e-12, seed=0):
        rng = np.random.default_rng(seed)
        capacitance = rng.uniform(1, 2, count) * 1e-12
        tuning = GIGA * rng.permutation(np.linspace(1, 8, count))
        self.inductance = 1 / (tuning**2 * capacitance)
        self.G = np.diag(rng.uniform(1, 3, count) * 1e-3)
        if active is not None:
            self.G[active, active] = conductance
        links = np.diff(np.eye(count), axis=0)
        self.C = np.diag(capacitance) + coupling * links.T @ links

    def poles(self):
        size = len(self.G)
        zero, one = np.zeros((size, size)), np.eye(size)
        state = np.block([[-50 * self.G, -one], [one, zero]])
        storage = np.block([[50 * self.C, zero], [zero, np.diag(self.inductance / 50)]])
        return eigvals(state, storage * GIGA) * GIGA

    def matrix(self, freq):
        s = 2j * np.pi * freq[:, None, None]
        admittance = self.G + s * self.C + np.diag(1 / self.inductance) / s
        return FRM(np.moveaxis(np.linalg.inv(admittance), 0, -1), freq)

    def driving_points(self, freq):
        names = [f"n{k}" for k in range(len(self.G))]
        return FRM(np.diagonal(self.matrix(freq).Data).T, freq, names=names)


def ladder_netlist(count):
    """An R-C tree with one tank that has a negative conductance; and its unstable pole."""
    rng = np.random.default_rng(0)
    parents = [rng.integers(max(k - 8, 0), k) for k in range(1, count)]
    ohms, farads = 10 ** rng.uniform(2.5, 4, count), 10 ** rng.uniform(-14, -12, count)
    tank = count // 2
    cards = [f"R{k} n{k} n{parent} {ohms[k]:.17g}" for k, parent in enumerate(parents, 1)]
    cards += [f"C{k} n{k} 0 {farads[k]:.17g}" for k in range(count)]
    cards += [
        f"Lt n{tank} 0 10n",
        f"Ct n{tank} 0 5p",
        f"Rt n{tank} 0 200",
        f"Gt n{tank} 0 n{tank} 0 -12m",
    ]

    def admittance(s):
        y = s * farads
        y[tank] += 1 / (s * 10e-9) + s * 5e-12 + 1 / 200 - 12e-3
        path, at = [], tank
        while at:
            path.append(at)
            at = parents[at - 1]
        for k in sorted(set(range(1, count)) - set(path), reverse=True):
            y[parents[k - 1]] += 1 / (ohms[k] + 1 / y[k])
        for k in reversed(path):
            y[k] += 1 / (ohms[k] + 1 / y[parents[k - 1]])
        return y[tank]

    return "\n".join(["Tree", *cards, ".end\n"]), newton(
        admittance, 5e8 + 4.3e9j, x1=5.1e8 + 4.4e9j, tol=1e-3
    )
