"""Families at and beyond the verdict's limits. Some of their cases cannot be decided rightly."""

import numpy as np

from support.known_answers import practice


def _noisy(rng, data, level):
    return data * (1 + level * (rng.normal(size=(*data.shape, 2)) @ [1, 1j]))


def _pair(s, pole, residue):
    return residue / (s - pole) + np.conj(residue) / (s - np.conj(pole))


def _resonances(rng, s):
    centres, s = rng.uniform(0.5, 9, 4), s[:, None]
    sizes, losses = rng.uniform(0.3, 1, 4), rng.uniform(0.1, 0.6, 4)
    return 0.3 + np.sum(sizes * centres * s / (s**2 + losses * centres * s + centres**2), axis=1)


def _case(freq, data, pole, unit):
    return (
        freq,
        data[None, None],
        np.array([2 * np.pi * unit * pole] * bool(pole.real > 0), complex),
    )


def needle(rng, unstable):
    """A resonance that is narrower than a step, often at an end of the band."""
    count = rng.choice([101, 201, 401])
    freq = np.geomspace(1e7, 1e10, count) if rng.random() < 0.5 else np.linspace(1e9, 1e10, count)
    data = _resonances(rng, s := 1j * freq / 1e9)
    at = rng.choice([3, count - 1, *rng.integers(3, count - 1, 2)])
    width = abs(s[at] - s[at - 1]) * 10 ** rng.uniform(-1.5, -0.3)
    pole = (width if unstable else -width) + s[at] - 1j * width * rng.uniform(0, 2)
    residue = data[at] * width * 10 ** rng.uniform(-0.3, 1) * np.exp(2j * np.pi * rng.random())
    data = _noisy(rng, data + _pair(s, pole, residue), 10 ** rng.uniform(-5, -2))
    return _case(freq, data, pole, 1e9)


def steep(rng, unstable):
    """A faint resonance where a low-pass filter has fallen by many decades."""
    freq = np.geomspace(1e4, 1e8, rng.choice([161, 321]))
    s, corners = 1j * freq / 1e6, 10 ** rng.uniform(-1, 0.5, rng.integers(5, 11))
    width = rng.uniform(0.02, 0.1)
    pole = 10 ** rng.uniform(0, 1.8) * ((width if unstable else -width) + 1j)
    residue = pole.real * 10 ** rng.uniform(-2, 0) * np.exp(2j * np.pi * rng.random())
    data = (1 + _pair(s, pole, residue)) / np.prod(s[:, None] / corners + 1, axis=1)
    return _case(freq, data, pole, 1e6)


def rippled(rng, unstable):
    """A pole of 5 to 50 %, of any width, under noise and an uncalibrated reflection."""
    freq = np.linspace(1e9, 1e10, rng.choice([201, 401]))
    data = _resonances(rng, s := 1j * freq / 1e9)
    at, width = rng.integers(10, freq.size - 10), 10 ** rng.uniform(-2, -0.8)
    pole = s[at].imag * ((width if unstable else -width) + 1j)
    residue = (
        data[at] * pole.real * 10 ** rng.uniform(-1.3, -0.3) * np.exp(2j * np.pi * rng.random())
    )
    ripple = 10 ** rng.uniform(-3, -1.7) * np.cos(s.imag * rng.uniform(1, 10))
    data = _noisy(rng, (data + _pair(s, pole, residue)) * (1 + ripple), 10 ** rng.uniform(-4, -2))
    return _case(freq, data, pole, 1e9)


def conjugated(rng, _unstable):
    """A stable circuit in the convention exp(-jwt), which is best left undecided."""
    make = rng.choice([practice.per_decade, practice.oscillator_bank, practice.bode_analyser])
    freq, data, poles = make(rng, False)
    return freq, data.conj(), poles


FAMILIES = {make.__name__: make for make in (needle, steep, rippled, conjugated)}
