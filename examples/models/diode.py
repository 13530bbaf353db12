"""A resistor, an inductor and a diode that stores charge, in series with a sine source."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import toeplitz
from scipy.optimize import fsolve

from pisa_toolbox import FRM

F0, R, L = 100e3, 70.0, 1e-3
SATURATION, THERMAL, TRANSIT, JUNCTION = 1e-8, 0.045, 4e-6, 1e-9


def small_signal(v):
    """The diode's conductance and capacitance."""
    conductance = SATURATION / THERMAL * np.exp(np.minimum(v, 1) / THERMAL)
    return conductance, JUNCTION + TRANSIT * conductance


def transient(amplitude, start, times):
    """The diode's voltage and the current in mA. Time is counted in periods."""

    def slope(t, state):
        v, current = state[0], state[1] * 1e-3
        conductance, capacitance = small_signal(v)
        charging = current - conductance * THERMAL + SATURATION
        drop = amplitude * np.sin(2 * np.pi * t) - R * current - v
        return charging / capacitance / F0, 1e3 * drop / L / F0

    return solve_ivp(slope, (0, times[-1]), start, "DOP853", times, rtol=1e-10, atol=1e-10).y


def orbit(amplitude):
    """The start of the period-one orbit, by shooting, which finds it even if it is unstable."""
    guess = transient(amplitude, [0, 0], np.arange(21.0))[:, -2:].mean(axis=1)
    return fsolve(lambda state: transient(amplitude, state, [1])[:, 0] - state, guess, epsfcn=1e-12)


def transfer_functions(amplitude, freq, order=2, harmonics=100):
    """V(f + k f0) / I(f) across the diode, from the conversion matrix of the orbit."""
    voltage = transient(amplitude, orbit(amplitude), np.arange(2049) / 2048)[0, :-1]
    conductance, capacitance = small_signal(voltage)
    k = np.arange(-harmonics, harmonics + 1)
    # The unknowns are the sidebands of the charge and of the current, scaled to be of one size.
    elastance, leak = (
        toeplitz(np.fft.fft(wave)[: k.size] / wave.size)
        for wave in (JUNCTION / capacitance, conductance / capacitance)
    )
    shift, tuning = np.diag(2j * np.pi * F0 * k), np.eye(k.size) / np.sqrt(L * JUNCTION)
    system = np.block(
        [[-shift - leak, tuning], [-tuning @ elastance, -shift - np.eye(k.size) * R / L]]
    )
    poles, modes = np.linalg.eig(system)
    drive = np.linalg.solve(modes, np.eye(2 * k.size)[harmonics] / JUNCTION)
    residues = elastance @ modes[: k.size] * drive
    fractions = 1 / (2j * np.pi * freq - poles[:, None])
    return {
        n: FRM(residues[harmonics + n] @ fractions, freq, names=["diode"])
        for n in range(-order, order + 1)
    }
