"""Loop gains as instruments give them, against the polynomials that made them."""

import numpy as np
import pytest
from support import loops

from pisa_toolbox import FRM, InputError, PisaWarning, analyse_loop


def measured(gain, noise, seed=0):
    """The ratio of two noisy voltages, on either side of an injection resistor."""
    rng = np.random.default_rng(seed)
    back, into = (
        volts / (1 + gain) + noise * rng.normal(size=(gain.size, 2)).view(complex)[:, 0]
        for volts in (gain, 1)
    )
    return back / into


def regulator(freq, delay=0.0):
    """It crosses over at about 11 kHz."""
    s = 1j * freq / 1e4
    return (1 + 0.3 / s) / s / (1 + s / 4) * np.exp(-s * delay) * 1.1


def true_margin(gain):
    freq = np.geomspace(1e3, 1e5, 100_001)
    values = gain(freq)
    return np.angle(-values[np.abs(np.abs(values) - 1).argmin()], deg=True)


SWEEPS = {
    "dense": np.geomspace(10, 1e6, 601),
    "coarse": np.geomspace(100, 1e6, 17),
    "linear": np.linspace(0, 2e5, 801),
}


@pytest.mark.parametrize("sweep", SWEEPS)
@pytest.mark.parametrize(("delay", "verdict"), [(0.2, "stable"), (1.3, "unstable")])
@pytest.mark.parametrize("sign", [1, -1])
def test_ragged_ends_do_not_block_the_verdict(sweep, delay, verdict, sign):
    freq = SWEEPS[sweep]
    data = measured(regulator(freq + 1e-3, delay), 5e-3)
    result = analyse_loop(FRM(sign * data, freq))
    assert (result.verdict, result.critical_point) == (verdict, -sign)
    (margin,), (error,) = result.phase_margins, result.phase_margin_errors
    assert abs(margin - true_margin(lambda f: regulator(f, delay))) < min(2 * error + 0.5, 4)
    assert bool(result.poles.size) == (verdict == "unstable")


def test_the_stretch_that_was_used_is_stated_and_drawn():
    freq = SWEEPS["dense"]
    result = analyse_loop(FRM(measured(regulator(freq), 5e-3), freq))
    assert 300 < result.band[0] < 3e3
    assert "were used" in result.reason and "open loop is taken to be stable" in result.reason
    assert "+/-" in result.reason.splitlines()[1]
    gain, phase, _ = result.plot()
    assert gain.get_position().x0 == pytest.approx(phase.get_position().x0)
    assert -180 < phase.lines[0].get_ydata().min() + 30 < 0


@pytest.mark.parametrize("kind", loops.KINDS)
def test_no_kind_of_loop_is_misjudged_behind_an_injection_resistor(kind):
    freq, decided = np.geomspace(100, 1e7, 401), 0
    for seed in range(4):
        loop = loops.random_loop(np.random.default_rng([79, seed]), kind)
        result = analyse_loop(FRM(measured(loop(freq), 1e-3, seed), freq), -1)
        assert result.verdict != ("stable" if loop.unstable_count() else "unstable")
        decided += result.verdict != "inconclusive"
    assert decided >= 3


def test_a_spur_is_no_crossover():
    freq = SWEEPS["dense"]
    data = measured(regulator(freq), 1e-3)
    data[450] = -2
    result = analyse_loop(FRM(data, freq))
    assert (result.verdict, result.gain_crossovers.size) == ("stable", 1)
    assert freq[450] in result.set_aside


def test_ragged_samples_at_the_crossover_leave_it_open():
    freq = SWEEPS["dense"]
    data = regulator(freq) * np.where(
        abs(np.log(freq / 1.1e4)) < 0.7, measured(1 + 0 * freq, 0.4), 1
    )
    result = analyse_loop(FRM(data, freq), -1)
    assert result.verdict == "inconclusive"
    assert result.next_sweeps[0].start < 1.1e4 < result.next_sweeps[0].stop


def test_the_wrong_sign_is_no_stable_loop():
    freq = SWEEPS["dense"]
    assert analyse_loop(FRM(measured(regulator(freq), 5e-3), freq), 1).verdict != "stable"


@pytest.mark.parametrize("start", [0, 1e-3])
def test_both_gain_margins_are_named(start):
    s = 1j * np.r_[start, np.geomspace(1e-2, 1e3, 101)]
    result = analyse_loop(FRM(3 / (s - 1) / (s / 20 + 1) ** 2, s.imag), -1)
    assert (result.phase_crossovers[0], result.gain_margins[0]) == pytest.approx(
        (0, -9.542), abs=1e-3
    )
    assert "downward gain margin -9.5 dB at 0 Hz" in result.reason
    assert "upward gain margin 21.6 dB" in result.reason


@pytest.mark.parametrize("sign", [1, -1])
def test_a_closed_loop_is_recognised_and_taken(sign):
    freq = np.geomspace(100, 1e6, 101)
    closed = FRM(sign * regulator(freq) / (1 + regulator(freq)), freq)
    result = analyse_loop(closed, closed_loop=True)
    assert result.phase_margins == pytest.approx([true_margin(regulator)], abs=0.01)
    with pytest.warns(PisaWarning, match="closed_loop=True"):
        try:
            analyse_loop(closed)
        except InputError as error:
            assert "sign" in str(error)


@pytest.mark.parametrize(("ohms", "verdict"), [(0.5, "stable"), (-0.5, "unstable")])
def test_a_source_and_a_load_whose_ratio_settles(ohms, verdict):
    """T = (0.1 + 3 s) / (1 + s) + ohms s / (s**2 + 0.1 s + 1) tends to 3."""
    s = 1j * np.geomspace(1e-2, 1e3, 201)
    top = np.polyadd(np.polymul([3, 0.1], [1, 0.1, 1]), np.polymul([ohms, 0], [1, 1]))
    bottom = np.polymul([1, 1], [1, 0.1, 1])
    assert (np.roots(np.polyadd(top, bottom)).real.max() > 0) == (verdict == "unstable")
    result = analyse_loop(FRM(np.polyval(top, s) / np.polyval(bottom, s), s.imag), -1)
    assert result.verdict == verdict


def test_a_sweep_that_ends_on_the_flat_of_a_high_gain_has_not_settled():
    freq = np.geomspace(1, 30, 41)
    assert analyse_loop(FRM(1e3 / (1 + 1j * freq / 1e3), freq), -1).verdict == "inconclusive"


@pytest.mark.parametrize("seed", [11, 23])
def test_a_resonance_between_few_samples_is_not_passed_as_stable(seed):
    loop = loops.random_loop(np.random.default_rng([5, seed]), "resonant")
    freq = np.geomspace(1e3, 3e6, 20)
    result = analyse_loop(FRM(measured(loop(freq), 3e-3, seed), freq))
    assert loop.unstable_count()
    assert result.verdict != "stable"
    freq = np.union1d(freq, result.next_frequencies)
    assert analyse_loop(FRM(measured(loop(freq), 3e-3, seed), freq)).verdict == "unstable"
