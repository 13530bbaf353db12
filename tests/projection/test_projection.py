import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from support.circuits import (
    AMPLIFIER_POLE,
    DATA,
    GIGA,
    background,
    both,
    fractions,
    mismatch,
    planted,
)

from pisa_toolbox import (
    FRM,
    PHC,
    EllipticFilter,
    FIRFilter,
    InputError,
    Interpolation,
    LinearInterpolation,
    PisaEstimate,
    PisaProject,
    PisaWarning,
    RationalInterpolation,
    read,
)

ALPHA = np.sqrt(2) - 1
LOW, BAND = np.linspace(0, 10e9, 4001), np.linspace(1e9, 7e9, 4001)
MODES, RESIDUES = GIGA * np.array([0.1 + 3j, 0.2 + 4.5j]), GIGA * np.array([[2 + 1j, -3j], [1, 1]])


def response(normalisation):
    freq = LOW if normalisation == "Lowpass" else BAND
    data = background(freq, outputs=2) + fractions(freq, MODES, RESIDUES)
    return FRM(data, "Freq", freq, "Normalisation", normalisation)


def on_disc(Z, s):
    x = (s / (2 * np.pi) - 1j * Z.Normalisation.centre) / Z.Normalisation.half_span
    return (x - ALPHA) / (x + ALPHA)


@pytest.mark.parametrize("normalisation", ["Lowpass", "Bandpass"])
@pytest.mark.parametrize("integration", ["FFT", "Quadrature"])
@pytest.mark.parametrize("interpolation", [LinearInterpolation, RationalInterpolation])
def test_split_poles_and_residues(normalisation, integration, interpolation):
    Z = response(normalisation)
    PROJ = PisaProject(Z, "Integration", integration, Interpolation=interpolation)
    poles, residues = both(MODES), np.hstack([RESIDUES, RESIDUES.conj()])
    exact = (residues * FIRFilter()(on_disc(Z, poles))) @ (
        1 / (2j * np.pi * Z.Freq - poles[:, None])
    )
    assert np.abs(PROJ.unstable.Data[:, 0] - exact).max() < 2e-4 * np.abs(Z.Data).max()

    estimate, count = PisaEstimate(PROJ), 4 if normalisation == "Lowpass" else 2
    assert mismatch(estimate.poles, poles[:count]) < 1e-4
    order = np.abs(estimate.poles[:, None] - poles[:count]).argmin(axis=0)
    assert estimate.residues[:, 0, order] == pytest.approx(residues[:, :count], rel=0.01)


@pytest.mark.parametrize("normalisation", ["Lowpass", "Bandpass"])
@pytest.mark.parametrize("window", ["FIR", "Elliptic"])
@pytest.mark.parametrize("seed", range(3))
def test_stable_response_has_order_zero(normalisation, window, seed):
    Z = planted(LOW, [], seed=seed, Normalisation=normalisation)
    assert PisaEstimate(PisaProject(Z, Filter=window)).order == 0


@pytest.mark.parametrize("seed", range(5))
def test_linearity_scale_and_sum(seed):
    rng = np.random.default_rng(seed)
    freq = np.r_[0, np.sort(rng.uniform(0, 10e9, 300))]
    first, second = (planted(freq, [MODES[k]], seed=seed + k) for k in range(2))
    gain, stretch = 10 ** rng.uniform(-20, 20, 2)

    def project(data, freq=freq):
        Z = FRM(data, freq, Normalisation=["Lowpass", "Bandpass"][seed % 2])
        return PisaProject(Z, numberOfCoefficients=2e3)

    a, b = project(first.Data), project(second.Data)
    mixed = project(gain * (first.Data - 3 * second.Data), stretch * freq)
    np.testing.assert_allclose(
        mixed.unstable.Data / gain, (a.unstable - 3 * b.unstable).Data, atol=1e-8
    )
    np.testing.assert_allclose((a.stable + a.unstable).Data, a.filtered.Data, atol=1e-10)
    assert a.coeffs_stable.shape == a.coeffs_unstable.shape == (1, 1, 2000)


def test_quadrature_is_free_of_aliasing():
    Z = planted(LOW[::4], [GIGA * (-0.02 + 5j)], Normalisation="Lowpass")
    many = PisaProject(Z, numberOfCoefficients=2**19).coeffs_unstable[..., :100]
    few = [PisaProject(Z, "Integ", how, "number", 100).coeffs_unstable for how in ("Quad", "FFT")]
    errors = [np.abs(coefficients - many).max() for coefficients in few]
    assert errors[0] < 1e-8 < 1e-3 < errors[1]


def test_published_filter():
    window = FIRFilter()
    size = np.abs(window(np.exp(1j * np.linspace(0, np.pi, 4001))))
    passband = np.linspace(0, np.pi, 4001) > 2 * np.arctan2(ALPHA, 0.69)
    edge = np.exp(1j * np.pi / 4)
    assert window.taps.size == 73
    assert np.abs(size[passband] - 1).max() <= 0.02
    assert size[:1001].max() < 10 ** (-85 / 20)
    assert abs(window(edge)) + abs(np.polyval(np.polyder(window.taps[::-1]), edge)) < 1e-10
    assert np.abs(np.roots(window.taps[::-1])).min() > 1 - 1e-5
    assert abs(EllipticFilter()(edge)) < 1e-12


def test_own_taps_and_own_interpolation():
    class Spline(Interpolation):
        def interpolant(self, theta, values):
            return CubicSpline(theta, values)

    taps = np.convolve(FIRFilter().taps, [1, -0.2])
    PROJ = PisaProject(response("Lowpass"), Interpolation=Spline, Filter=taps)
    assert mismatch(PisaEstimate(PROJ).poles, both(MODES)) < 1e-4
    with pytest.warns(PisaWarning, match="zeros inside"):
        FIRFilter([0.2, -1])


def test_rational_interpolation_is_exact_on_its_own_kind():
    theta, between = np.linspace(1, 5, 40), np.linspace(1, 5, 333)
    for function in (lambda z: 0 * z + 2, lambda z: 3 * z - 1, lambda z: (z * z + 1j) / (z + 1.1)):
        interpolant = RationalInterpolation().interpolant(theta, function(np.exp(1j * theta)))
        np.testing.assert_allclose(interpolant(between), function(np.exp(1j * between)), atol=1e-9)


def test_principal_hankel_components():
    poles, residues = np.array([0.9j, -0.5, 0.3 + 0.3j]), np.array([[1, 2, 0], [0, 1j, 3]])
    found = PHC(residues @ poles[:, None] ** np.arange(60))
    order = np.abs(found.poles[:, None] - poles).argmin(axis=0)
    assert found.poles[order] == pytest.approx(poles)
    assert found.residues[..., order].reshape(2, 3) == pytest.approx(residues, abs=1e-9)


def test_simulated_amplifier():
    for name, poles in (("unstable", both([AMPLIFIER_POLE])), ("stable", [])):
        Z = FRM(read(DATA / f"amplifier_{name}.raw"), Normalisation="Lowpass")
        found = PisaEstimate(PisaProject(Z, Interpolation="Rational")).poles
        assert found == pytest.approx(poles, rel=1e-4)


def test_a_gap_at_dc_is_reported_when_it_matters():
    PisaProject(planted(LOW[1:], [], Normalisation="Lowpass"))
    with pytest.warns(PisaWarning, match="gap to DC"):
        PisaProject(planted(BAND, [], Normalisation="Lowpass"))


@pytest.mark.parametrize(
    ("Z", "options", "cause"),
    [
        (FRM([1, 2, 3]), {}, "too few samples"),
        (FRM([1, 2, np.inf, 4, 5]), {}, r"Data\[0, 0, 2\]"),
        (FRM(np.ones(9)), {"numberOfCoefficients": 1e12}, "past the limit"),
        (FRM(np.ones(9)), {"numberOfCoefficients": 10.5}, "whole number"),
        (FRM(np.ones(9)), {"Interpolation": Interpolation}, "concrete"),
        (FRM(np.ones(9)), {"Intergation": "FFT"}, "Did you mean 'Integration'"),
        (FRM(np.ones(9)), {"Int": "FFT"}, "ambiguous"),
    ],
)
def test_refusals(Z, options, cause):
    with pytest.raises(InputError, match=cause):
        PisaProject(Z, options)


def test_negative_frequencies_under_lowpass():
    with pytest.raises(InputError, match="negative frequency"):
        PisaProject(FRM(np.ones(9), Normalisation="Lowpass"))
