"""A resonator with a pumped capacitor: harmonic transfer functions and exact Floquet exponents.

The tank is G || (R + L) || C(t) with C(t) = C0 (1 + depth cos(2 pi f0 t + 0.7)), tuned near
f0 / 2, so enough pumping doubles the period.
"""

from __future__ import annotations

import numpy as np
from scipy.integrate import solve_ivp

F0 = 2e9
C0, L, R, G, PHASE = 0.0025, 10.0, 0.8, 4e-4, 0.7  # nF, nH, ohm, S, rad
W0 = 2 * np.pi * F0 / 1e9


def transfer_functions(freq: np.ndarray, depth: float, order: int = 3) -> dict[int, np.ndarray]:
    """Map k to V(f + k F0) / I(f), as a single-sideband mixer simulation gives it."""
    k = np.arange(-20, 21)
    s = 2j * np.pi * freq[:, None] / 1e9 + 1j * W0 * k
    side = depth / 2 * np.exp(1j * PHASE) * np.eye(len(k), k=-1)
    y = s[:, :, None] * C0 * (np.eye(len(k)) + side + side.conj().T)
    y += (G + 1 / (R + s * L))[:, :, None] * np.eye(len(k))
    voltage = np.linalg.solve(y, np.broadcast_to((k == 0)[:, None] + 0j, (*s.shape, 1)))[..., 0]
    return {b: voltage[:, 20 + b] for b in range(-order, order + 1)}


def floquet_exponents(depth: float) -> np.ndarray:
    """In rad/s, from the monodromy matrix, largest real part first."""

    def slope(t: float, x: np.ndarray) -> np.ndarray:
        c = C0 * (1 + depth * np.cos(W0 * t + PHASE))
        return (np.array([[-G / c, -1], [1 / (c * L), -R / L]]) @ x.reshape(2, 2)).ravel()

    period = 2 * np.pi / W0
    end = solve_ivp(slope, (0, period), np.eye(2).ravel(), "DOP853", rtol=1e-13, atol=1e-15).y[
        :, -1
    ]
    exponents = np.log(np.linalg.eigvals(end.reshape(2, 2)) + 0j) / period * 1e9
    return exponents[np.argsort(-exponents.real)]
