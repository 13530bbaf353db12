"""What instruments do to a response, scored as in trust.py. Exits 0 when the targets hold.

A NaN pole stands for "unstable", where the blemish moves the pole too far to judge its place.
"""

import argparse
import sys
import warnings
from itertools import pairwise

import numpy as np
from scipy import signal
from scipy.ndimage import uniform_filter1d

from support.known_answers import practice, trust
from support.known_answers.cases import Case
from support.known_answers.practice import (
    between,
    decades,
    digits,
    normal,
    plain_amplifier,
    regulator,
    upper,
)
from support.known_answers.systems import TWO_PI


def compressed(rng, unstable):
    """A resonance that is driven a little too hard leans over, as no linear one does."""
    f0, q = between(rng, 1e5, 1e9), between(rng, 10, 1e3)
    freq = f0 * (1 + np.linspace(-0.5, 0.5, 401) * min(20 / q, 1.5))
    lean, data = rng.uniform(0.02, 0.25) * rng.choice([-1, 1]), np.zeros(freq.size)
    sign = -1 if unstable else 1
    for _ in range(200):
        data = 1 / (sign + 1j * (q * (freq / f0 - f0 / freq) - lean * np.abs(data) ** 2))
    poles = np.roots([q, sign, q]) * TWO_PI * f0
    return (
        freq,
        (data + 0.02 + between(rng, 1e-4, 3e-3) * normal(rng, data.shape))[None, None],
        upper(poles) * np.nan,
    )


def scope_bode(rng, unstable):
    """An oscilloscope's Bode plot: 10 to 30 points a decade, 0.2 dB and 2 degrees of scatter."""
    response, poles = regulator(rng, unstable)
    freq = decades(100, 2.5e7, rng.choice([10, 20, 30]))
    data = response(freq)
    db = 20 * np.log10(np.abs(data)) + rng.uniform(0.03, 0.2) * rng.normal(size=data.shape)
    deg = np.angle(data, deg=True) + rng.uniform(0.3, 2) * rng.normal(size=data.shape)
    return (
        digits(freq, 4),
        10 ** (np.round(db, 2) / 20) * np.exp(1j * np.deg2rad(np.round(deg, 1))),
        poles,
    )


def welch(rng, unstable):
    """A stable structure's response, estimated from random excitation with a Hann window."""
    n = rng.integers(3, 9)
    f = np.sort(between(rng, 20, 1500, n))
    z = between(rng, 0.01, 0.05, n)
    rate, size = 4096, rng.choice([2048, 4096, 8192])
    u = rng.normal(size=size * 30)
    F = np.fft.rfftfreq(u.size, 1 / rate)
    s = 1j * TWO_PI * F[:, None]
    w = TWO_PI * f
    H = (rng.uniform(0.3, 1, n) * s * w / (s**2 + 2 * z * w * s + w**2)).sum(axis=1)
    y = np.fft.irfft(np.fft.rfft(u) * H)
    y += 0.02 * y.std() * rng.normal(size=y.size)
    fr, cross = signal.csd(u, y, rate, nperseg=size)
    auto = signal.welch(u, rate, nperseg=size)[1]
    keep = (fr > 5) & (fr < 1800)
    return fr[keep], (cross / auto)[keep][None, None], np.zeros(0, complex)


def smoothed(rng, unstable):
    """The analyser's smoothing is on: a moving average over 0.5 to 1.5 % of the span."""
    response, poles = plain_amplifier(rng, unstable)
    freq = np.linspace(1e7, 20e9, rng.choice([401, 801, 1601]))
    data = response(freq)[:2]
    data = data * (1 + between(rng, 1e-3, 1e-2) * normal(rng, data.shape))
    width = int(freq.size * rng.uniform(0.005, 0.015)) | 1
    return (
        freq,
        uniform_filter1d(data.real, width, mode="nearest")
        + 1j * uniform_filter1d(data.imag, width, mode="nearest"),
        poles * np.nan,
    )


def resampled(rng, unstable):
    """A coarse measurement that was interpolated onto a fine grid in magnitude and phase."""
    response, poles = plain_amplifier(rng, unstable)
    coarse, freq = np.linspace(1e7, 20e9, rng.choice([101, 201, 401])), np.linspace(1e7, 20e9, 2000)
    d = response(coarse)[:2, 0]
    d = d * (1 + between(rng, 1e-3, 1e-2) * normal(rng, d.shape))
    out = [
        np.interp(freq, coarse, np.abs(r))
        * np.exp(1j * np.interp(freq, coarse, np.unwrap(np.angle(r))))
        for r in d
    ]
    return freq, np.array(out)[:, None], poles


def segments(rng, unstable):
    """A segmented sweep, each segment with its own step and noise."""
    response, poles = plain_amplifier(rng, unstable)
    edges = np.r_[1e7, np.sort(rng.uniform(1e9, 18e9, 3)), 20e9]
    parts = [np.arange(a, b, between(rng, 5e6, 1e8)) for a, b in pairwise(edges)]
    freq = np.concatenate(parts)
    level = np.concatenate([np.full(p.size, between(rng, 1e-4, 1e-2)) for p in parts])
    data = response(freq)[:2]
    return freq, data * (1 + level * normal(rng, data.shape)), poles


FAMILIES = {
    make.__name__: make for make in (compressed, scope_bode, welch, smoothed, resampled, segments)
}


def cases(seed, per_family, families=tuple(FAMILIES)):
    for name in families:
        for k in range(per_family):
            made = FAMILIES[name](np.random.default_rng([seed, *name.encode(), k]), bool(k % 2))
            yield Case(f"{name}-{k}", name, *made)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--per-family", type=int, default=16)
    parser.add_argument("--family", action="append", choices=list(FAMILIES))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    practice.DISTORTED.update(FAMILIES)
    chosen = cases(arguments.seed, arguments.per_family, arguments.family or FAMILIES)
    sys.exit(not trust.score(chosen, {}, 0.8))
