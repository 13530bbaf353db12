import numpy as np
import pytest

from pisa_toolbox import FRM, InputError, analyse_two_port

FREQ = np.linspace(0.1e9, 10e9, 200)


def test_attenuator_has_its_closed_form():
    result = analyse_two_port(FRM(np.array([[0, 0.5], [0.5, 0]])[..., None], FREQ))
    for name, value in {"K": (1 + 0.5**4) / 0.5, "delta": 0.25, "mu": 4, "load_radii": 4}.items():
        assert result[name] == pytest.approx(value)
    assert result.passes.all()


def test_circles_are_where_the_other_port_reflects_fully():
    parts = np.random.default_rng(0).normal(size=(2, 2, 2, 3)) * 0.45
    S = FRM(parts[0] + 1j * parts[1], FREQ[:3])
    result, ((s11, s12), (s21, s22)) = analyse_two_port(S), S.Data
    load = result.load_centres + result.load_radii * np.exp(1j)
    source = result.source_centres + result.source_radii * np.exp(2j)
    assert np.abs(s11 + s12 * s21 * load / (1 - s22 * load)) == pytest.approx(1)
    assert np.abs(s22 + s12 * s21 * source / (1 - s11 * source)) == pytest.approx(1)
    assert np.abs(result.mu) == pytest.approx(abs(abs(result.load_centres) - result.load_radii))
    assert np.array_equal(result.passes, (result.K > 1) & (result.delta < 1))


def test_passing_the_tests_does_not_hide_an_unstable_pole():
    s = 1j * FREQ / 1e9
    through = 0.5 / (1 + s / 3) + 0.002 * s / (s**2 - 0.1 * s + 16)
    result = analyse_two_port(FRM([[0 * s, 0.1 + 0 * s], [through, 0.2 / (2 + s)]], FREQ))
    assert result.K.min() > 1
    assert result.analysis.verdict == "unstable"
    assert "Whatever the tests say" in str(result)


def test_needs_two_ports():
    with pytest.raises(InputError, match="2 x 2"):
        analyse_two_port(FRM(FREQ, FREQ))
