"""Passivity, against closed forms and dense grids."""

import numpy as np
import pytest
from matplotlib import pyplot

from pisa_toolbox import FRM, InputError, PisaWarning, RPdriver, Struct, identify

FREQ = np.linspace(1e6, 1e9, 200)
OMEGA = np.r_[0, np.geomspace(1e-3, 1e5, 20_000)]


def response(SER, s):
    return SER.R @ (1 / (s - SER.poles[:, None])) + SER.D[..., None] + SER.E[..., None] * s


def least_margin(kind, values):
    matrices = np.moveaxis(values, -1, 0)
    if kind == "S":
        return 1 - np.linalg.norm(matrices, 2, axis=(1, 2)).max()
    return np.linalg.eigvalsh(matrices + matrices.conj().swapaxes(1, 2)).min() / 2


def random_model(seed, kind):
    rng = np.random.default_rng(seed)
    upper = rng.uniform(1, 10, 4) * (1j - rng.uniform(0.01, 0.3, 4))
    poles = np.r_[-0.5, np.column_stack([upper, upper.conj()]).ravel()]
    R = rng.normal(size=(3, 3, 9)) + 0.2j * rng.normal(size=(3, 3, 9))
    R = (R + R.swapaxes(0, 1)) * -poles.real / 2.5
    R[..., 0], R[..., 2::2] = R[..., 0].real, R[..., 1::2].conj()
    D = np.eye(3) * (seed % 2) * (0.3 if kind == "S" else 0.5)
    return Struct(poles=poles, R=R, D=D, E=0 * D, note="kept")


@pytest.mark.parametrize("kind", ["Y", "S"])
@pytest.mark.parametrize("seed", range(6))
def test_rpdriver_makes_random_models_passive(kind, seed):
    SER, s = random_model(seed, kind), 1j * np.linspace(0.1, 12, 200)
    assert least_margin(kind, response(SER, 1j * OMEGA)) < 0
    options = {"parametertype": kind, "weightparam": 1 + seed % 5, "cmplx_ss": seed % 2}
    new, fit, used = RPdriver(SER, s, options)
    assert least_margin(kind, response(new, 1j * OMEGA)) > -1e-13
    assert (new.note, used.Niter_out, np.isrealobj(new.A)) == ("kept", 10, not seed % 2)
    np.testing.assert_array_equal(new.D, SER.D)
    realised = new.C @ np.linalg.solve(s[5] * np.eye(27) - new.A, new.B) + new.D
    np.testing.assert_allclose(realised, fit[..., 5], atol=1e-12)
    np.testing.assert_array_equal(RPdriver(new, s, options, nargout=1).R, new.R)


def test_rpdriver_finds_the_least_change_and_plots(capsys):
    SER = Struct(poles=np.array([-1.0]), R=np.array([[[-1.1]]]), D=np.eye(1), E=0 * np.eye(1))
    s = 1j * np.linspace(0, 10, 50)
    new = RPdriver(SER, s, {"plot": {"s_pass": s, "ylim": [-1, 1]}}, nargout=1)
    assert (new.R.item(), new.E.item()) == pytest.approx((-1 + 1e-6, 0), abs=1e-12)
    assert "from 0 Hz to 50.33 mHz" in capsys.readouterr().out  # where 1 + w^2 < 1.1
    assert len(pyplot.get_fignums()) == 2
    assert RPdriver(Struct(new, E=-1e-3 * np.eye(1)), s, nargout=1).E.item() > 0


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"poles": -random_model(0, "Y").poles.conj()}, {}, "does not decay"),
        ({"D": np.eye(2)}, {}, "SER.R must be"),
        ({"D": 1j * np.eye(3)}, {}, "no real system"),
        ({}, {"parametertype": "y"}, "'Y' or 'S'"),
        ({}, {"method": "FMP"}, "'FRP'"),
        ({}, {"Niter_out": 0}, "Niter_out"),
        ({}, {"weight": np.ones(3)}, "opts.weight"),
    ],
)
def test_rpdriver_refuses(change, options, cause):
    with pytest.raises(InputError, match=cause):
        RPdriver(Struct(random_model(0, "Y"), **change), 1j * np.arange(1.0, 50), options)


def test_the_bands_of_violation_are_those_of_the_closed_form():
    x = 1j * FREQ / 3e8
    model = identify(FRM(1 - 0.15 * x / (x**2 + 0.1 * x + 1), FREQ, parameter="Y"), stable=True)
    test = model.passivity()
    edges = np.abs(np.roots([1, 0.1 * np.sqrt(0.5), -1]))
    assert test.bands[0] == pytest.approx(3e8 * np.sort(edges))
    assert (bool(test), test.worst) == (False, pytest.approx(-0.5))
    assert test.worst_frequency == pytest.approx(3e8, rel=1e-4)
    assert test.plot().get_title() == "Not passive"


@pytest.mark.parametrize("kind", ["S", "Y", "Z"])
def test_a_noisy_gyrator_becomes_passive_within_its_noise(kind):
    s = 2j * np.pi * FREQ
    coil, capacitor, gyration = 1 / (s * 3e-8 + 0.1), s * 5e-12, 0.01 + 0 * s
    Y = FRM(
        [[coil + capacitor, gyration - coil], [-gyration - coil, coil + capacitor]],
        FREQ,
        parameter="Y",
    )
    clean = FRM.from_network(Y.to_network(), kind)
    noise = np.random.default_rng(1).normal(size=(2, 2, 400)).view(complex)
    sizes = np.linalg.norm(clean.Data, axis=(0, 1))
    with pytest.warns(PisaWarning, match=r"data is not passive.*rms error from"):
        model = identify(FRM(clean.Data + 1e-3 * sizes * noise, FREQ, parameter=kind), passive=True)
    assert least_margin(kind, model(OMEGA * 1e8)) > -1e-10
    assert model.passivity()
    assert np.median(np.abs(model(FREQ) - clean.Data) / sizes) < 2e-3


def test_an_amplifier_and_an_unnamed_matrix_are_refused():
    lowpass = 1 / (1 + 1j * FREQ / 3e8)
    S = [[0.1 * lowpass, 0 * lowpass], [4 * lowpass, 0.1 * lowpass]]
    with pytest.raises(InputError, match=r"has gain.*singular value is 4"):
        identify(FRM(S, FREQ, parameter="S"), passive=True)
    with pytest.raises(InputError, match="say which"):
        identify(FRM(lowpass, FREQ), passive=True)


def reflection(admittance):
    return (1 - 50 * admittance) / (1 + 50 * admittance)


@pytest.mark.filterwarnings("ignore::pisa_toolbox.PisaWarning")
def test_a_model_has_no_peaks_between_the_samples_that_the_part_lacks():
    def coil(freq):
        s = 2j * np.pi * freq
        # A field solver's interpolation has left a faint term that no stable pole can follow.
        pole = 2 * np.pi * (8e6 + 403e6j)
        faint = 1e-3 * pole.real * (1 / (s - pole) + 1 / (s - pole.conjugate()))
        return reflection(1 / (3 + 20e-9 * s) + 0.4e-12 * s + 1e-3) + faint

    freq, between = np.linspace(5e6, 1e9, 200), np.linspace(5e6, 1e9, 200_001)
    model = identify(FRM(coil(freq), freq, parameter="S"), passive=True)
    assert np.abs(model(between).ravel() - coil(between)).max() < 0.01


@pytest.mark.filterwarnings("ignore::pisa_toolbox.PisaWarning")
def test_a_crystal_between_two_samples_keeps_its_resonance():
    def crystal(freq):
        ratio = 1j * freq / 10.04e6
        return reflection(1 / (6e4 * (ratio + 1 / ratio) + 20) + 5e-3 + 1.2e-3 * ratio)

    freq, between = np.linspace(1e6, 20e6, 201), np.linspace(10e6, 10.08e6, 801)
    noise = 1e-5 * np.random.default_rng(1).normal(size=(201, 2)) @ [1, 1j]
    model = identify(FRM(crystal(freq) + noise, freq, parameter="S"), passive=True)
    assert np.ptp(crystal(between).real) > 0.5
    assert np.abs(model(between).ravel() - crystal(between)).max() < 0.03
