import numpy as np
import pytest
from support.circuits import (
    AMPLIFIER_POLE,
    CURED_POLE,
    DATA,
    GIGA,
    Tanks,
    background,
    both,
    fractions,
    mismatch,
    noisy,
    planted,
)

from pisa_toolbox import FRM, InputError, PisaWarning, analyse, read

LINEAR = np.linspace(0, 10e9, 801)
GRIDS = {
    "linear": LINEAR,
    "log": np.geomspace(1e5, 10e9, 1200),
    "band": np.linspace(2e9, 6e9, 400),
    "two-sided": np.r_[-LINEAR[:0:-1], LINEAR],
}
POLE = GIGA * (0.03 + 3.3j)


def assert_found(result, modes, tolerance=1e-9):
    exact = both(modes)
    assert result.verdict == "unstable", result.reason
    assert mismatch(result.poles, exact) < tolerance
    errors = np.abs(result.poles[:, None] - exact).min(axis=1)
    assert np.all(errors <= result.pole_errors + 1e-12 * np.abs(result.poles))


@pytest.mark.parametrize("grid", GRIDS)
def test_either_side_of_the_axis_on_any_grid(grid):
    assert_found(analyse(planted(GRIDS[grid], [POLE])), [POLE])
    result = analyse(planted(GRIDS[grid], [-POLE.conjugate()]))
    assert (result.verdict, result.poles.size) == ("stable", 0)
    assert result.stable_poles[0] == pytest.approx(-POLE.conjugate(), rel=1e-7)


@pytest.mark.parametrize(
    ("modes", "size", "grid"),
    [
        ([0.7], 10, "linear"),
        ([1e-5 + 4.004j], 10, "linear"),
        ([0.05 + 6j], 1e-3, "linear"),
        ([0.02 + 9.9j], 10, "linear"),
        ([1e-4 + 2e-3j], 10, "log"),
        (0.02 + 1j * np.linspace(0.5, 9.5, 13), 10, "linear"),
    ],
    ids=["real", "marginal", "faint", "edge", "bias", "many"],
)
def test_hard_poles(modes, size, grid):
    modes = GIGA * np.array(modes)
    assert_found(analyse(planted(GRIDS[grid], modes, size)), modes)


@pytest.mark.parametrize("level", [1e-6, 1e-3, 2e-2])
def test_noise_is_measured_and_widens_the_bounds(level):
    result = analyse(noisy(planted(LINEAR, [POLE], 30), level))
    assert_found(result, [POLE], level)
    assert result.noise_level == pytest.approx(level, rel=0.5)
    assert analyse(noisy(planted(LINEAR, []), level)).verdict == "stable"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("side", [1, -1])
def test_a_faint_narrow_pole_in_a_long_noisy_sweep(side, seed):
    freq, pole, noise = np.linspace(0, 10e9, 40_000), GIGA * (side * 8e-4 + 4.3j), 1e-4
    size = 6 * noise * abs(background(np.array([4.3e9]), seed).item())
    result = analyse(noisy(planted(freq, [pole], size, seed), noise, seed))
    assert result.verdict == ("unstable" if side > 0 else "stable")
    assert np.all(np.abs(result.poles[result.poles.imag > 0] - pole) <= result.pole_errors[:1])


def test_residues_critical_node_and_idle_nodes():
    residues = GIGA * np.array([[0.01], [0.3 - 0.2j]])
    live = background(LINEAR, outputs=2) + fractions(LINEAR, [POLE], residues)
    rounding = 1e-15 * np.random.default_rng(0).normal(size=LINEAR.size)
    result = analyse(FRM([0 * LINEAR, *live, 0 * LINEAR + 5, rounding], LINEAR))
    assert_found(result, [POLE])
    assert result.residues[:, 0, 0] == pytest.approx([0, *residues[:, 0], 0, 0], rel=1e-7)
    assert result.critical_nodes.tolist() == [[2, 0], [2, 0]]
    parts = result.projection
    unstable = np.abs(parts.unstable.Data[2]).max()
    assert unstable > 1e4 * np.abs(parts.error.Data[2]).max()
    assert np.count_nonzero(result.singular_values > result.threshold) == 2
    np.testing.assert_allclose((parts.stable + parts.unstable).Data, parts.filtered.Data, atol=1e-9)


def test_matrix_against_eigenvalues():
    circuit = Tanks(4, 1, coupling=0.1e-12)
    exact = circuit.poles()
    assert_found(analyse(circuit.matrix(LINEAR[1:])), exact[(exact.real > 0) & (exact.imag > 0)])


@pytest.mark.parametrize(("frequency", "amplitude"), [(1e-12, 1e30), (1e6, 1e-40)])
def test_scale_and_order_of_samples_do_not_matter(frequency, amplitude):
    Z, order = planted(LINEAR, [POLE]), np.random.default_rng(0).permutation(LINEAR.size)
    result = analyse(FRM(Z.Data[..., order] * amplitude, LINEAR[order] * frequency))
    assert_found(result, [POLE * frequency])


def test_simulated_amplifier_agrees_with_ngspice():
    assert (
        mismatch(analyse(read(DATA / "amplifier_unstable.raw")).poles, both([AMPLIFIER_POLE]))
        < 1e-6
    )
    cured = analyse(read(DATA / "amplifier_stable.raw"))
    assert cured.verdict == "stable"
    assert cured.stable_poles[0] == pytest.approx(CURED_POLE, rel=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("freq", "pole", "delay", "noise"),
    [
        (np.linspace(0, 10e9, 12), 0.03 + 3.3j, 0.7e-9, 0),
        (np.linspace(0, 10e9, 60), 0.03 + 3.3j, 4.3e-9, 1e-3),
        (np.linspace(0, 10e9, 401), 1e-5 + 3.3102j, 0, 1e-3),
    ],
    ids=["few", "undersampled", "sharp"],
)
def test_next_frequencies_settle_the_case(freq, pole, delay, noise, sign):
    pole = GIGA * (sign * pole.real + 1j * pole.imag)

    def simulate(freq):
        line = 10 / (1 - 0.6 * np.exp(-2j * np.pi * freq * delay))
        return noisy(FRM(line + fractions(freq, [pole], [0.3 * GIGA]), freq), noise)

    result = analyse(simulate(freq))
    assert result.verdict == "inconclusive"
    for _ in range(2):
        if result.verdict == "inconclusive":
            freq = np.r_[freq, result.next_frequencies]
            result = analyse(simulate(freq))
    assert result.verdict == ("unstable" if sign > 0 else "stable")


def test_a_pole_past_the_band_is_never_called_stable_and_can_be_settled():
    pole = GIGA * (0.05 + 10.4j)
    first = analyse(planted(LINEAR, [pole], 40))
    assert "outside its band" in first.reason
    assert_found(analyse(planted(np.r_[LINEAR, first.next_frequencies], [pole], 40)), [pole])


def test_faults_of_the_data_are_named():
    stable = planted(LINEAR, [-POLE.conjugate()])
    advanced = 20 + 10 * np.exp(2j * np.pi * LINEAR * 0.4e-9)
    for data, cause in [
        (stable.Data.conj(), "conjugate"),
        (advanced, "non-causal"),
        (np.abs(stable.Data), "without a phase"),
        (np.ones(LINEAR.size), "zero, constant"),
    ]:
        result = analyse(FRM(data, LINEAR))
        assert result.verdict == "inconclusive"
        assert cause in result.reason


@pytest.mark.parametrize("nanoseconds", [0.31, 0.52, 0.97])
def test_a_time_advance_is_no_pole(nanoseconds):
    advanced = 20 + 10 * np.exp(2j * np.pi * LINEAR * nanoseconds * 1e-9)
    assert analyse(FRM(advanced, LINEAR)).verdict == "inconclusive"


def test_a_fault_of_causality_outweighs_a_smaller_margin():
    def analysed(real):
        Z = planted(LINEAR, [GIGA * (real + 3.3j)], 100)
        return analyse(Z * np.exp(-0.02 * np.sqrt(LINEAR / 1e9)))  # loss without its phase

    barely, clearly, stable = map(analysed, (1e-3, 0.2, -1e-3))
    assert (barely.verdict, clearly.verdict, stable.verdict) == (
        "inconclusive",
        "unstable",
        "stable",
    )
    assert "across the axis" in barely.reason
    assert "larger than the margin of the pole at 3.3 GHz" in stable.reason


def test_awkward_but_stable_responses_are_not_unstable():
    s = 1j * LINEAR / 1e9
    skin = 1 / (1 + 0.3 * np.sqrt(s) + s / 4)
    repeated, lossless = 1 / (s + 2) ** 6, s / (s**2 + 3.303**2)
    verdicts = [analyse(FRM(data, LINEAR)).verdict for data in (skin, repeated, 2 + s, lossless)]
    assert verdicts == ["stable", "stable", "stable", "inconclusive"]


@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize(("pole", "stages"), [(0.2 + 3j, 2), (0.2 + 3j, 3), (1, 2)])
def test_identical_stages_in_cascade(pole, stages, noise):
    stage = fractions(LINEAR, [GIGA * pole], [GIGA])
    result = analyse(noisy(FRM(stage**stages, LINEAR), noise))
    assert_found(result, [GIGA * pole], 1e-5 + 3 * noise)
    assert f"{stages} poles coincide" in result.reason
    assert "faint" not in result.reason


@pytest.mark.parametrize("count", range(7, 20, 3))
def test_a_short_table_is_judged_by_how_its_samples_predict_each_other(count):
    freq = np.arange(count)
    assert analyse(FRM(1 / (1j * freq + 2), freq)).verdict == "stable"
    assert_found(analyse(FRM(1 / (1j * freq - 2), freq)), [4 * np.pi])
    assert analyse(FRM(np.exp(1j * freq**2), freq)).verdict == "inconclusive"


def test_bad_input(monkeypatch):
    Z = planted(LINEAR, [POLE])
    with pytest.warns(PisaWarning, match="repeated frequencies"):
        assert_found(analyse(Z.horzcat(Z[:, :, :9])), [POLE])
    with pytest.raises(InputError, match="must be an FRM"):
        analyse(Z.Data)
    with pytest.raises(InputError, match="NaN"):
        analyse(FRM(np.where(LINEAR > 0, Z.Data, np.nan), LINEAR))
    monkeypatch.setenv("PISA_MEMORY_LIMIT_GB", "1e-4")
    with pytest.raises(InputError, match="past the limit"):
        analyse(Z)
