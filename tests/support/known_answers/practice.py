"""Known-answer cases shaped like everyday work: coarse sweeps, whole netlists and bench faults.

Even indices are stable, odd ones unstable. Each unstable pole lies in the band, and its resonance
is half or more of some response, whether or not a sample falls on it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import lambertw

from support.known_answers.cases import Case
from support.known_answers.systems import TWO_PI, amplifier

Rng = np.random.Generator
Sampled = tuple[np.ndarray, np.ndarray, np.ndarray]  # Hz, (outputs, 1, F), unstable poles in rad/s


def between(rng: Rng, low: float, high: float, size: int | None = None) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def normal(rng: Rng, shape: tuple[int, ...]) -> np.ndarray:
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def decades(low: float, high: float, per_decade: int) -> np.ndarray:
    return np.geomspace(low, high, round(per_decade * np.log10(high / low)) + 1)


def upper(poles: np.ndarray) -> np.ndarray:
    return poles[(poles.real > 0) & (poles.imag >= 0)]


def digits(values: np.ndarray, count: int) -> np.ndarray:
    def cut(part: np.ndarray) -> np.ndarray:
        return np.array([float(f"{v:.{count - 1}e}") for v in part.ravel()]).reshape(part.shape)

    return cut(values.real) + 1j * cut(values.imag) if np.iscomplexobj(values) else cut(values)


def regulator(rng: Rng, unstable: bool) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """The output impedance of a feedback amplifier whose loop crosses over at 30 kHz to 3 MHz."""
    while True:
        crossover = TWO_PI * between(rng, 3e4, 3e6)
        lags = np.r_[between(rng, 1e-4, 1e-2), between(rng, 0.1, 30, rng.integers(2, 5))]
        leads = between(rng, 0.5, 50, rng.integers(0, 2))
        top, bottom = np.atleast_1d(np.poly(-leads)), np.poly(-lags)
        gain = abs(np.polyval(bottom, 1j) / np.polyval(top, 1j))
        closed = np.polyadd(bottom, gain * top)
        poles = np.roots(closed)
        least = (poles.real / np.abs(poles)).max()
        if (least > 0.02) if unstable else (least < -0.02):
            break
    ohms, henry = between(rng, 1, 100), between(rng, 1e-9, 1e-8)

    def response(freq: np.ndarray) -> np.ndarray:
        x = 1j * TWO_PI * freq / crossover
        inner = ohms / (1 + x / lags[1]) * np.polyval(bottom, x) / np.polyval(closed, x)
        return (inner + 0.01 + 1j * TWO_PI * freq * henry)[None, None]

    return response, upper(poles) * crossover


def plain_amplifier(
    rng: Rng, unstable: bool
) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """A microwave amplifier, probed at its first gate."""
    while True:
        system = amplifier(rng, unstable)
        if system is None:
            continue
        ring = np.exp(TWO_PI * 1j * np.arange(8) / 8)
        for pole in system.unstable:
            residue = (system.response(pole + 1e-3 * pole.real * ring) * 1e-3 * ring).mean(axis=-1)
            share = np.abs(residue / system.response(np.array([1j * pole.imag]))[..., 0]).max()
            if (
                share < 0.5
                or not 0.01 < pole.real / abs(pole) < 0.4
                or not 0.5 < pole.imag / TWO_PI < 16
            ):
                break
        else:
            break
    return (lambda freq: system.response(1j * TWO_PI * freq / 1e9)), system.unstable * 1e9


def per_decade(rng: Rng, unstable: bool) -> Sampled:
    """`.ac dec 10 1 1G`, printed with six or seven digits, frequencies too."""
    response, poles = regulator(rng, unstable)
    freq, count = decades(1, 1e9, rng.choice([5, 10, 20])), rng.integers(6, 8)
    return digits(freq, count), digits(response(freq), count), poles


def bode_analyser(rng: Rng, unstable: bool) -> Sampled:
    """A bench sweep: noise, a noise floor, mains and switching spurs, and a change of range."""
    response, poles = regulator(rng, unstable)
    freq = np.geomspace(10, 4e7, rng.choice([201, 401, 801]))
    data = response(freq)
    floor = between(rng, 2e-3, 1e-2) * np.abs(data).min()
    data = data * (1 + between(rng, 1e-3, 5e-3) * normal(rng, data.shape)) + floor * normal(
        rng, data.shape
    )
    spurs = rng.choice(freq.size, rng.integers(1, 4), replace=False)
    data[..., spurs] *= 1 + between(rng, 0.05, 0.4, spurs.size) * np.exp(
        1j * rng.uniform(0, TWO_PI, spurs.size)
    )
    data[..., rng.integers(freq.size) :] *= 1 + rng.uniform(-0.01, 0.01)
    return freq, data, poles


def calibration(rng: Rng, unstable: bool) -> Sampled:
    """A network analyser's residual errors: ripple from before and after the reference plane."""
    response, poles = plain_amplifier(rng, unstable)
    freq = np.linspace(1e7, 20e9, rng.choice([401, 801, 1601]))
    delays = rng.uniform(-3e-9, 3e-9, 6)
    ripple = (
        between(rng, 1e-3, 6e-3) * normal(rng, (6,)) @ np.exp(-1j * TWO_PI * np.outer(delays, freq))
    )
    data = response(freq)
    return freq, data * (1 + ripple + 3e-4 * normal(rng, data.shape)), poles


def interpolated_block(rng: Rng, unstable: bool) -> Sampled:
    """A transistor's tabulated admittance, interpolated by the simulator, on a resonator."""
    table, freq = np.linspace(0, 20, rng.choice([21, 41, 81])), np.linspace(0.01, 20, 2000)
    s = 1j * TWO_PI * freq
    while True:
        gm, cut = between(rng, 2e-3, 2e-2), TWO_PI * between(rng, 2, 8)
        c, ind, g = between(rng, 5e-4, 3e-3), between(rng, 0.5, 5), between(rng, 5e-4, 1e-2)
        lag = np.poly([-cut, -3 * cut]) / (3 * cut**2)
        poles = np.roots(np.polysub(np.polymul(lag, [c * ind, g * ind, 1]), [gm * ind, 0]))
        least = (poles.real / np.abs(poles)).max()
        tank = s * c + g + 1 / (s * ind)
        seen = tank + np.interp(freq, table, -gm / np.polyval(lag, 1j * TWO_PI * table))
        faithful = np.abs(seen / (tank - gm / np.polyval(lag, s)) - 1).max() < 0.02
        if faithful and ((0.02 < least < 0.4) if unstable else (least < -0.02)):
            return freq * 1e9, (1 / seen)[None, None], upper(poles) * 1e9


def whole_netlist(rng: Rng, unstable: bool) -> Sampled:
    """Every node of 100 to 400, down to those that only rounding reaches."""
    size = rng.integers(100, 400)
    while True:
        g = np.diag(between(rng, 1e-6, 1e-4, size))
        for a in range(1, size):
            b = rng.integers(max(a - 6, 0), a)
            g[np.ix_([a, b], [a, b])] += between(rng, 1e-5, 1e-2) * np.array([[1, -1], [-1, 1]])
        c, first = between(rng, 1e-14, 1e-11, size), rng.integers(size - 20)
        ring, gm = first + np.array([0, 8, 16]), between(rng, 1e-3, 1e-1)
        g[np.roll(ring, 1), ring] += gm
        values = np.linalg.eigvals(-g / c[:, None])
        least = (values.real / np.abs(values)).max()
        if (
            (0.02 < least < 0.5 and np.abs(upper(values)).max() < TWO_PI * 2e10)
            if unstable
            else (least < -0.02)
        ):
            break
    freq = decades(1e3, 1e11, rng.choice([20, 50]))
    drive = np.eye(size)[ring[0]]
    data = [np.linalg.solve(g + 1j * TWO_PI * f * np.diag(c), drive) for f in freq]
    return freq, np.transpose(data)[:, None], upper(values)


def delay_loop(rng: Rng, unstable: bool) -> Sampled:
    """An integrator around a delay, swept by decades far past where samples follow the delay."""
    delay = between(rng, 1e-7, 1e-5)
    gain = (rng.uniform(1.7, 5) if unstable else rng.uniform(0.3, 1.4)) / delay
    freq = decades(10, 1e8, rng.choice([20, 50, 100]))
    s = 1j * TWO_PI * freq
    poles = np.array([lambertw(-gain * delay, k) / delay for k in range(4)])
    return freq, (1 / (s + gain * np.exp(-s * delay)))[None, None], upper(poles)


def field_solver(rng: Rng, unstable: bool) -> Sampled:
    """Two interpolating sweeps joined end to end, each from its own mesh."""
    response, poles = plain_amplifier(rng, unstable)
    freq = np.linspace(1e7, 20e9, 1001)
    data, joint = response(freq), rng.integers(100, 900)
    data[..., joint:] = response(freq[joint:] * (1 + between(rng, 3e-4, 3e-3)))
    return freq, data, poles


def modal(freq: np.ndarray, poles: np.ndarray, residues: np.ndarray) -> np.ndarray:
    s = 1j * TWO_PI * freq[:, None]
    return (residues / (s - poles) + residues.conj() / (s - poles.conj())).sum(axis=1)[None, None]


def crowded(rng: Rng, unstable: bool) -> Sampled:
    """A package or a cable with about as many resonances as the sweep has samples among them."""
    count, per_decade = rng.integers(12, 60), rng.choice([20, 30, 50])
    spread = np.linspace(1, 10 ** (count / per_decade * rng.uniform(0.7, 1.4)), count)
    centres = 1e7 * (spread if rng.random() < 0.5 else np.geomspace(1, spread[-1], count))
    poles = TWO_PI * centres * (1 + 0.01 * rng.normal(size=count)) * (1j - between(rng, 1e-3, 3e-2))
    residues = -poles.real * between(rng, 3, 100, count)
    if unstable:
        tallest = np.argmax(residues / -poles.real)
        poles[tallest] = -poles[tallest].conj()
    freq = decades(1e5, 30 * centres[-1], per_decade)
    return freq, modal(freq, poles, residues + 0j), upper(poles)


def unsettled_scan(rng: Rng, unstable: bool) -> Sampled:
    """A scan by time-domain runs: the slowest tones are measured before the transient has died."""
    response, poles = regulator(rng, unstable)
    freq = np.unique(np.round(np.geomspace(2, 1e4, 400))) * 2e3
    data = response(freq)
    wrong = between(rng, 0.03, 0.2) * np.exp(-np.arange(freq.size) / rng.uniform(1.5, 4))
    return (
        freq,
        data * (1 + wrong * normal(rng, data.shape) + 1e-5 * normal(rng, data.shape)),
        poles,
    )


def oscillator_bank(rng: Rng, unstable: bool) -> Sampled:
    """Three to six tanks in series, which all oscillate or are all damped."""
    count = rng.integers(3, 7)
    centres = TWO_PI * 1e9 * (np.arange(count) + rng.uniform(0.6, 1.2, count))
    c, g = (
        between(rng, 1e-12, 4e-12, count),
        between(rng, 3e-4, 2e-3, count) * (-1 if unstable else 1),
    )
    freq = np.linspace(0, 10e9, 1001)
    s = 1j * TWO_PI * freq[:, None]
    data = 2 + (s / (c * s**2 + g * s + c * centres**2)).sum(axis=1)
    poles = -g / (2 * c) + 1j * np.sqrt(centres**2 - (g / (2 * c)) ** 2)
    return freq, data[None, None], upper(poles)


#: family: (its maker, the share of its cases that must be decided)
FAMILIES: dict[str, tuple[Callable[[Rng, bool], Sampled], float]] = {
    "per_decade": (per_decade, 1.0),
    "whole_netlist": (whole_netlist, 1.0),
    "oscillator_bank": (oscillator_bank, 1.0),
    "delay_loop": (delay_loop, 0.8),
    "bode_analyser": (bode_analyser, 0.9),
    "calibration": (calibration, 0.9),
    "interpolated_block": (interpolated_block, 0.9),
    "field_solver": (field_solver, 0.9),
    "unsettled_scan": (unsettled_scan, 0.5),
    "crowded": (crowded, 0.0),
}

#: Families whose blemish moves the poles, so that an error bound cannot be judged.
DISTORTED = {"calibration", "interpolated_block", "field_solver"}


def cases(seed: int, per_family: int, family: str) -> Iterator[Case]:
    for index in range(per_family):
        rng = np.random.default_rng([seed, *family.encode(), index])
        freq, data, poles = FAMILIES[family][0](rng, bool(index % 2))
        assert bool(poles.size) == bool(index % 2)
        yield Case(f"{family}-{index}", family, freq, data, poles)
