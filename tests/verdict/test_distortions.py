"""What instruments and solvers do to a response must not decide its verdict."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from support.circuits import DATA, GIGA, both, fractions, mismatch, noisy, planted
from support.known_answers.outcomes import generated

from pisa_toolbox import FRM, InputError, Sweep, analyse, analyse_sweep, identify, read
from pisa_toolbox.cli.main import main

LINEAR = np.linspace(0, 10e9, 801)
POLE = GIGA * (0.03 + 3.3j)


@pytest.mark.parametrize("noise", [0, 3e-4])
@pytest.mark.parametrize("drive", [0.02, -0.08, 0.15j])
def test_an_overdriven_resonance_is_not_unstable(drive, noise):
    freq = np.linspace(0.8e6, 1.2e6, 301)
    linear = 1 / (1 + 40j * (freq / 1e6 - 1e6 / freq))
    response = linear
    for _ in range(50):  # a detuning, or a loss, that grows with the power
        response = 1 / (1 / linear - 1j * drive * np.abs(response) ** 2)
    assert analyse(noisy(FRM(response, freq), noise)).verdict == "stable"


def test_a_faint_mirror_image_that_is_exact_is_a_pole():
    Z = FRM(fractions(LINEAR, [-POLE.conjugate(), POLE], [[GIGA, 1e-3 * GIGA]]), LINEAR)
    result = analyse(Z)
    assert mismatch(result.poles, both([POLE])) < 1e-9
    assert "It is faint here, 0.1 %" in result.reason
    assert "mirrors a far larger" in analyse(noisy(Z, 1e-6)).reason


@pytest.mark.parametrize("polar", [False, True])
@pytest.mark.parametrize("modes", [[], [GIGA * (0.1 + 3.3j)]])
def test_an_interpolated_table_gets_the_verdict_of_the_table(modes, polar):
    table, fine = (
        noisy(planted(np.linspace(1e9, 9e9, 151), modes), 2e-3),
        np.linspace(1e9, 9e9, 1400),
    )
    values = table.Data.ravel()
    data = np.interp(fine, table.Freq, values)
    if polar:
        size, angle = (
            np.interp(fine, table.Freq, v) for v in (abs(values), np.unwrap(np.angle(values)))
        )
        data = size * np.exp(1j * angle)
    result, original = analyse(FRM(data, fine)), analyse(table)
    assert result.verdict == original.verdict == ("unstable" if modes else "stable")
    assert result.freq.size == pytest.approx(len(table), abs=3)
    assert result.poles == pytest.approx(original.poles, rel=1e-3)


def test_a_sharp_pole_beside_an_interpolated_table_is_kept():
    table, fine = noisy(planted(np.linspace(1e9, 9e9, 101), []), 2e-3), np.linspace(1e9, 9e9, 2000)
    block, pole = np.interp(fine, table.Freq, table.Data.ravel()), GIGA * (0.004 + 3.31j)
    Z = FRM([block, block + fractions(fine, [pole], [0.05 * GIGA])], fine)
    assert analyse(Z).verdict != "stable"


def test_smoothing_does_not_hide_the_noise():
    data = noisy(planted(LINEAR, []), 1e-2).Data
    smooth = uniform_filter1d(data.real, 7) + 1j * uniform_filter1d(data.imag, 7)
    result = analyse(FRM(smooth[..., 3:-3], LINEAR[3:-3]))
    assert result.verdict == "stable"
    assert result.noise_level > 1e-2 / np.sqrt(7) / 2


def test_noise_in_a_notch_does_not_block_the_verdict_and_is_reported():
    s = 1j * LINEAR[40:] / 4e9
    noise = np.random.default_rng(0).normal(size=(s.size, 2)) @ [3e-3, 3e-3j]
    result = analyse(FRM(((s**2 + 1) / (s**2 + 1.5 * s + 1)) ** 2 + noise, LINEAR[40:]))
    assert result.verdict == "stable"
    assert result.noise_levels[np.abs(result.freq - 4e9) < 1e8].min() > 0.2


@pytest.mark.parametrize("seed", range(4))
def test_two_noisy_samples_side_by_side_do_not_block_the_verdict(seed):
    data = noisy(planted(LINEAR, []), 0.02, seed).Data.copy()
    data[..., [400, 401]] *= [1.15, 0.87]
    assert analyse(FRM(data, LINEAR)).verdict == "stable"


def test_the_user_can_vouch_for_the_sign(tmp_path, capsys):
    modes = GIGA * np.array([0.05 + 2j, 0.08 + 5j, 0.04 + 7j])
    Z = FRM(fractions(LINEAR, modes, [[-GIGA] * 3]), LINEAR)
    assert "conjugated=False" in analyse(Z).reason
    assert mismatch(analyse(Z, conjugated=False).poles, both(modes)) < 1e-9
    assert analyse(Z, conjugated=True).verdict == "stable"
    assert analyse_sweep(Sweep([Z], {"k": [1]}), conjugated=False).verdict == "unstable"
    assert not identify(FRM(Z, sign_known=True), 6).spurious.any()
    with pytest.raises(InputError, match="True, False or None"):
        analyse(Z, conjugated="no")
    table = np.c_[LINEAR, Z.Data.ravel().real, Z.Data.ravel().imag]
    np.savetxt(path := tmp_path / "z.csv", table, delimiter=",", header="f,re,im", comments="")
    flags = ([], ["--conjugated", "no"], ["--conjugated", "yes"])
    assert [main(["analyse", str(path), *flag]) for flag in flags] == [3, 1, 0]


def test_a_simulator_vouches_for_the_sign_until_the_data_is_changed():
    Z = read(DATA / "amplifier_stable.raw")
    assert Z[0, :, 5:].sign_known
    assert not (1 / Z[0]).sign_known


@pytest.mark.parametrize("noise", [0, 1e-4, 1e-2])
def test_what_the_grid_is_said_to_see_is_seen(noise):
    rng, freq = np.random.default_rng(1), np.geomspace(1e8, 1e10, 161)
    Z = noisy(planted(freq, []), noise)
    result = analyse(Z)
    assert f"{result.sharpest_q:,.0f}" in result.reason
    sharp, broad = (result.sharpest_q, 2, result.band), (2, result.broad_sensitivity, (3e8, 3e9))
    for q, share, band in [sharp, broad] * 3:
        hertz = np.exp(rng.uniform(*np.log(band)))
        pole = 2 * np.pi * hertz * (0.5 / q + 1j)
        size = share * np.interp(hertz, freq, np.abs(Z.Data.ravel())) * pole.real
        term = fractions(freq, [pole], [[size * np.exp(2j * np.pi * rng.random())]])
        assert analyse(FRM(Z.Data[0] + term, freq)).verdict != "stable", (q, hertz)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("field_solver 1 30", "stable"),  # a joint of two sweeps, which a loose pole imitates
        ("compressed 1 28", "stable"),  # overdrive, in noise that loosens the stable pole too
        ("faint 1 9", "unstable"),  # by chance at the mirror image of a stable pole
        ("rippled 1 61", "unstable"),  # near the band's end, where the filter hides most of it
    ],
)
def test_a_pole_is_judged_by_how_closely_a_refit_fixes_it(name, expected):
    case = generated(name)
    assert analyse(FRM(case.data, case.freq)).verdict == expected
