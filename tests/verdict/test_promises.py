"""What a verdict promises, tried on seeded families of everyday data."""

import numpy as np
import pytest
from support.circuits import GIGA, background, both, fractions, mismatch, noisy, planted
from support.known_answers import practice

from pisa_toolbox import FRM, InputError, analyse

LINEAR = np.linspace(0, 10e9, 801)
POLE = GIGA * (0.03 + 3.3j)


def family(name, indices, seed=101):
    cases = list(practice.cases(seed, max(indices) + 1, name))
    return [cases[index] for index in indices]


def with_resonance(Z, hertz, share, phase):
    """Plus an unstable pair of 1 % half-width that changes each response by ``share``."""
    pole = 2 * np.pi * hertz * (0.01 + 1j)
    sizes = np.array([np.interp(hertz, Z.Freq, row) for row in np.abs(Z.Data[:, 0])])
    residues = sizes[:, None] * share * pole.real * np.exp(1j * phase)
    return FRM(Z.Data[:, 0] + fractions(Z.Freq, [pole], residues), Z.Freq)


@pytest.mark.parametrize(
    "name",
    [
        "per_decade",
        "bode_analyser",
        "oscillator_bank",
        "delay_loop",
        "unsettled_scan",
        "calibration",
    ],
)
def test_a_pole_of_the_stated_sensitivity_is_never_called_stable(name):
    rng, tried = np.random.default_rng(0), 0
    for case in family(name, [0, 2] if name == "calibration" else [0, 2, 4]):
        Z = FRM(case.data, case.freq)
        if (result := analyse(Z)).verdict != "stable":
            continue
        assert result.sensitivity == result.sensitivities.max()
        # Both ends, and two places between samples; each with the sensitivity stated there.
        for place in (0, result.freq.size - 1, *rng.uniform(0, result.freq.size - 1, 2)):
            hertz = np.interp(place, np.arange(result.freq.size), result.freq)
            share = result.sensitivities[int(place) : int(place) + 2].max()
            changed = with_resonance(Z, hertz, share, rng.uniform(0, 2 * np.pi))
            assert analyse(changed).verdict != "stable", (case.name, hertz, share)
            tried += 1
    assert tried >= 4


@pytest.mark.parametrize("seed", range(6))
def test_adding_traces_never_turns_unstable_into_stable(seed):
    rng = np.random.default_rng(seed)
    freq = LINEAR if seed % 2 else np.geomspace(1e6, 10e9, 161)
    weak = 1e-9 * planted(freq, [POLE], 10 ** rng.uniform(-2, 1), seed).Data[:, 0]
    assert analyse(FRM(weak, freq)).verdict == "unstable"
    others = background(freq, seed + 10, outputs=(2, 9, 60)[seed % 3])
    others *= (1j * freq / 1e9 + 0.1) ** -rng.integers(0, 3, (len(others), 1))
    others[0] = noisy(FRM(others[0], freq), 1e-2).Data.ravel()
    result = analyse(FRM(np.vstack([others, weak]), freq))
    assert (
        mismatch(result.poles, both([POLE])) * abs(POLE) <= result.pole_errors[0] < POLE.real / 10
    )


@pytest.mark.parametrize("index", range(8))
def test_following_the_advice_settles_a_crowded_circuit(index, monkeypatch):
    modal, system = practice.modal, []
    monkeypatch.setattr(practice, "modal", lambda f, *rest: system.append(rest) or modal(f, *rest))
    freq, data, poles = practice.crowded(np.random.default_rng([7, index]), index % 2)
    result = analyse(FRM(data, freq))
    for _ in range(3):
        if result.verdict == "inconclusive":
            assert 1 <= len(result.next_sweeps) <= 3
            assert all(str(sweep) in result.reason for sweep in result.next_sweeps)
            freq = np.r_[freq, result.next_frequencies]
            result = analyse(FRM(modal(freq, *system[0]), freq))
    assert result.verdict == ("unstable" if poles.size else "stable")


def test_a_sound_stretch_can_be_chosen_as_the_band():
    freq = np.geomspace(1e5, 1e10, 151)
    echo = 1 / (1 - 0.7 * np.exp(-2j * np.pi * freq * 20e-9))
    result = analyse(Z := FRM(echo, freq))
    assert result.verdict == "inconclusive"
    assert "sound from 100 kHz" in result.reason
    narrowed = analyse(Z, band=result.sound_bands[0])
    assert (narrowed.verdict, narrowed.band) == ("stable", tuple(result.sound_bands[0]))
    with pytest.raises(InputError, match="it is in Hz"):
        analyse(Z, band=(1, 5))


def test_the_band_leaves_out_the_first_step_of_a_linear_sweep():
    assert analyse(planted(np.linspace(1e3, 10e9, 501), [])).band[0] > 19e6
    assert analyse(planted(np.linspace(1e9, 10e9, 501), [])).band == (1e9, 10e9)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_lone_bad_samples_are_set_aside_and_listed(noise):
    data = noisy(planted(LINEAR, []), noise).Data.copy()
    data[..., [130, 555]] *= [1.3, 0.8j]
    result = analyse(FRM(data, LINEAR))
    assert result.verdict == "stable"
    assert result.set_aside.tolist() == LINEAR[[130, 555]].tolist()
    assert "set aside: 1.625 GHz" in result.reason


def test_a_faint_pole_is_found_beside_a_bad_sample():
    data = planted(LINEAR, [POLE], 1e-3).Data.copy()
    data[..., 300] *= 1.2
    assert mismatch(analyse(FRM(data, LINEAR)).poles, both([POLE])) < 1e-6


@pytest.mark.parametrize("noise", [0, 1e-5, 1e-3])
@pytest.mark.parametrize("shape", ["step", "kink", "run"])
def test_a_blemish_is_no_pole_and_raises_the_sensitivity(shape, noise):
    Z, past = noisy(planted(LINEAR, []), noise), np.maximum(LINEAR - 4.206e9, 0) / 1e9
    blemish = {
        "step": 0.02 * (past > 0),
        "kink": 0.03j * np.minimum(past, 1),
        "run": 0.02 * ((past > 0) & (past < 0.05)),
    }[shape]
    before, after = analyse(Z), analyse(Z * (1 + blemish))
    assert after.verdict == "stable"
    near = np.abs(after.freq - 4.2e9) < 1e8
    assert after.sensitivities[near].max() > before.sensitivities[near].max()


def test_a_bank_of_oscillators_is_not_taken_for_conjugated_data():
    damped, oscillating = family("oscillator_bank", [0, 1])
    result = analyse(FRM(oscillating.data, oscillating.freq))
    assert mismatch(result.poles, both(oscillating.unstable)) < 1e-9
    assert "conjugate" not in result.reason
    assert "conjugate" in analyse(FRM(damped.data.conj(), damped.freq)).reason


def test_samples_in_close_pairs_do_not_vouch_for_each_other():
    freq = np.geomspace(1e7, 1e10, 60)
    freq = np.sort(np.r_[freq, freq * (1 + 1e-9)])
    echo = 1 / (1 - 0.7 * np.exp(-2j * np.pi * freq * 200e-9))
    assert analyse(FRM(echo, freq)).verdict == "inconclusive"


def test_a_thin_margin_is_named():
    assert "a Q of 55" in analyse(planted(LINEAR, [-POLE.conjugate()])).reason
