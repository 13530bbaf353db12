import numpy as np
import pytest
from support.circuits import DATA, GIGA, Tanks, both, fractions, mismatch, noisy, planted

from pisa_toolbox import (
    FRM,
    InputError,
    PisaProject,
    PisaWarning,
    identify,
    identify_bands,
    read,
    scan_orders,
)

FREQ = np.linspace(0.05e9, 10e9, 600)
MODES = GIGA * np.array([-0.8, -0.1 + 2j, 0.05 + 5j, -0.3 + 7j])
RESIDUES = GIGA * np.array([30, 4 + 1j, 2 - 1j, 1e-4j])
SIMPLE = FRM(fractions(FREQ, MODES, RESIDUES) + 5, FREQ, names=["gate"])


@pytest.mark.parametrize("seed", range(4))
def test_finds_a_hidden_instability_and_its_node(seed):
    circuit = Tanks(seed=seed)
    model = identify(circuit.driving_points(FREQ))
    assert model.order == 20
    assert mismatch(model.poles, circuit.poles()) < 1e-9
    unstable = model.poles.real > 0
    assert model.critical_nodes[unstable].tolist() == [[6, 0], [6, 0]]
    seen = model.prominence[:, 0, unstable].max(axis=1)
    assert seen[6] > 10 > 0.1 > np.delete(seen, 6).max()
    assert "n6" in str(model).split("Stable poles")[0]


@pytest.mark.parametrize("weights", ["auto", "none", "inverse", "inverse-sqrt"])
@pytest.mark.parametrize("spacing", ["linear", "log"])
@pytest.mark.parametrize("order", [None, 7])
def test_every_weight_and_start(weights, spacing, order):
    model = identify(SIMPLE, order, weights=weights, spacing=spacing)
    assert mismatch(model.poles, both(MODES)) < 1e-8
    assert model.D.item() == pytest.approx(5)
    assert model.E.item() == 0
    assert model.phase_error < 1e-8


@pytest.mark.parametrize("seed", range(4))
def test_responses_that_fall_through_many_decades(seed):
    circuit = Tanks(6, 0, coupling=0.2e-12, seed=seed)
    model = identify(circuit.matrix(np.geomspace(1e6, 30e9, 500))[:, 0])
    assert mismatch(model.poles, circuit.poles()) < 1e-7


def test_a_simulators_smooth_error_does_not_raise_the_order():
    ripple = 1 + 1e-10 * np.cos(np.linspace(0, 150, FREQ.size))
    assert identify(FRM(SIMPLE.Data * ripple, FREQ), max_order=30).order == 7


def test_many_decades_with_dc_and_an_exact_zero():
    freq = np.r_[0, np.geomspace(1, 1e10, 500)]
    modes = 2 * np.pi * np.array([-30, -100 + 4e3j, 2e4 + 1e6j, -1e8 + 3e9j])
    data = fractions(freq, modes, np.abs(modes.real))
    model = identify(FRM([data - data[0], 0 * data], freq))
    assert mismatch(model.poles, both(modes)) < 1e-8
    assert not model.residues[1].any()


@pytest.mark.parametrize("level", [1e-6, 1e-3, 1e-2])
def test_stops_at_the_noise_floor(level):
    Z = FRM(fractions(FREQ, MODES[:3], RESIDUES[:3]) + 5, FREQ)
    model = identify(noisy(Z, level))
    assert mismatch(model.poles, both(MODES[:3])) < 2 * level


def test_target_band_and_iterations():
    assert identify(SIMPLE, target=1e-2).order == 5
    assert identify(SIMPLE, 7, band=(1e9, 8e9)).band == pytest.approx((1e9, 8e9), rel=0.02)
    Z = planted(FREQ, [GIGA * (0.1 + 3j)])
    assert identify(Z, 16, iterations=1).rms_error > 2 * identify(Z, 16).rms_error


@pytest.mark.parametrize("scale", [1e-30, 1e25])
def test_scale_does_not_matter(scale):
    model = identify(FRM(SIMPLE.Data * scale, FREQ / scale))
    assert mismatch(model.poles * scale, both(MODES)) < 1e-8


def test_zeros_and_direct_terms():
    s = 2j * np.pi * FREQ / GIGA
    zeros, poles = both([-1, 0.5 + 3j, -0.2 + 6j]), both([-0.3 + 2j, -0.4 + 8j])
    rows = [np.polyval(np.poly(zeros[keep]), s) for keep in (slice(None), slice(1))]
    model = identify(FRM(np.array(rows) / np.polyval(np.poly(poles), s), FREQ))
    assert mismatch(model.zeros(0, 0), zeros * GIGA) < 1e-9
    assert mismatch(model.zeros(1, 0), zeros[:1] * GIGA) < 1e-9
    assert model.E[:, 0] * GIGA == pytest.approx([1, 0])


def test_state_space_reproduces_a_matrix():
    Z = Tanks(3, 1, coupling=0.3e-12).matrix(FREQ)
    model = identify(Z)
    form, s = model.state_space(), 2j * np.pi * FREQ[77]
    value = form.C @ np.linalg.solve(s * np.eye(len(form.A)) - form.A, form.B) + form.D + s * form.E
    assert np.isrealobj(form.A)
    assert value == pytest.approx(Z.Data[:, :, 77], rel=1e-9)
    assert model(FREQ) == pytest.approx(Z.Data, rel=1e-8)


def test_figures_of_each_pole():
    model = identify(SIMPLE)
    assert model.damping[:2] == pytest.approx([1, 0.1 / np.hypot(0.1, 2)])
    assert np.isnan(model.resonance_frequencies[0])
    assert model.resonance_frequencies[1] == pytest.approx(np.sqrt(4 - 0.01) * 1e9)
    assert model.residue_ratios[0] == pytest.approx(30 / 0.8)


def test_eliminations_keep_or_name_unstable_poles():
    assert mismatch(identify(SIMPLE).resonant().poles, both(MODES[1:])) < 1e-8
    assert mismatch(identify(SIMPLE).dominant(3).poles, both(MODES[:3])) < 1e-8
    runaway = identify(FRM(fractions(FREQ, [GIGA, MODES[1]], [1e-5 * GIGA, GIGA]), FREQ))
    assert runaway.resonant().dominant(2).order == 3
    for eliminate in (runaway.resonant, runaway.dominant):
        with pytest.warns(PisaWarning, match="dropped unstable poles: 1 GHz"):
            assert eliminate(keep_unstable=False).order == 2


def test_simulated_amplifier_has_its_four_poles():
    model = identify(read(DATA / "amplifier_unstable.raw"))
    assert mismatch(model.poles, both([1.237013e9 + 8.404663e9j, -9.6891e9, -3.37384e11])) < 1e-5


def test_constant_has_no_poles():
    model = identify(FRM(np.full(50, 3.0), FREQ[:50]))
    assert (model.order, model.D.item(), model.zeros().size) == (0, pytest.approx(3), 0)
    assert "none" in str(model)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((700,), "more than 600 samples"),
        ((2.5,), "whole number"),
        (("band", (1, 2)), "band holds 0 samples"),
        (("weights", "heavy"), "unknown weights"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        identify(SIMPLE, *arguments)


def test_warns_when_the_order_limit_is_too_low():
    with pytest.warns(PisaWarning, match="identify_bands"):
        identify(Tanks().driving_points(FREQ), max_order=8)


def test_scan_shows_the_true_order():
    scan = scan_orders(SIMPLE, range(1, 10))
    assert scan.orders[scan.rms_errors < 1e-10].min() == 7
    assert not scan.stable[4:].any()


def test_bands_find_the_poles_of_a_long_line():
    freq, delay = np.linspace(0, 10e9, 3000), 4e-9
    unstable = GIGA * (0.01 + 3.06j)
    line = 1 / (1 - 0.7 * np.exp(-2j * np.pi * freq * delay))
    model = identify_bands(FRM(line + fractions(freq, [unstable], [0.01 * GIGA]), freq), 0.1)
    exact = (np.log(0.7) + 2j * np.pi * np.arange(-40, 41)) / delay
    assert len(model.models) > 1
    assert model.phase_error <= 0.1
    assert mismatch(model.unstable_poles, both([unstable])) < 1e-8
    stable = model.poles.real < 0
    assert mismatch(model.poles[stable], exact) < 1e-6
    assert model.residues[0, 0, stable] == pytest.approx(1 / delay, rel=1e-4)


def test_the_advice_on_the_order_has_been_tried():
    freq = np.linspace(1e7, 20e9, 301)
    cable = FRM(np.exp(-2j * np.pi * freq * 1.2e-9), freq)
    with pytest.warns(PisaWarning, match="raise max_order, as order=60 was tried"):
        identify(cable, stable=True, max_order=15)
    assert identify(cable, 60, stable=True).rms_error < 1e-3


def test_weights_of_ones_own():
    freq = np.linspace(10e9, 1e9, 200)  # falling, so that the weights must be put in order too
    pole = 2e9 * np.pi * (-0.1 + 4j)
    errors = np.where(freq > 6e9, 1, 1e-8)
    data = 1e9 / (2j * np.pi * freq - pole) + 1e9 / (2j * np.pi * freq - np.conj(pole))
    Z = FRM(data + errors * np.random.default_rng(0).normal(size=200), freq)
    assert abs(identify(Z, 2, weights=1 / errors, band=(2e9, 9e9)).poles[0] / pole - 1) < 1e-7
    assert abs(identify(Z, weights=errors < 1).poles[0] / pole - 1) < 1e-7
    with pytest.raises(InputError, match="shape"):
        identify(Z, 2, weights=errors[1:])


def test_the_unstable_part_can_be_weighted_by_an_error_that_falls_to_nothing():
    freq, modes = np.linspace(0, 10e9, 601), GIGA * np.array([0.2 + 3j, 0.1 + 5j, -0.3 + 2j])
    Z = FRM(fractions(freq, modes, [[GIGA] * 3]), freq, Normalisation="Lowpass")
    PROJ = PisaProject(Z)
    unstable = FRM(PROJ.unstable, sign_known=True)
    model = identify(unstable, 4, weights=1 / abs(PROJ.InterpErr.Data))
    assert mismatch(model.poles, both(modes[:2])) < 1e-3
    assert not model.spurious.any()
