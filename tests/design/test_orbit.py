import numpy as np
import pytest
from support.responses import F0, ORBIT_FREQ, Pumped, mathieu

from pisa_toolbox import FRM, InputError, analyse_orbit, identify, sine_cosine_basis


def two_tanks(depth):
    """Resonances whose sum is the drive frequency."""
    steady = [[-0.02, -0.31, 0, 0], [0.31, 0, 0, 0], [0, 0, -0.03, -0.69], [0, 0, 0.69, 0]]
    pump = np.zeros((4, 4))
    pump[0, 3] = pump[2, 1] = depth
    return Pumped(steady, pump)


@pytest.mark.parametrize(
    ("circuit", "kind"),
    [
        (mathieu(0.5, 0.083), "period doubling"),
        (mathieu(0.5, 0.4), "period doubling"),
        (mathieu(1.0, 0.5), "direct"),
        (two_tanks(0.1), "incommensurate"),
    ],
)
def test_exponents_match_the_monodromy_matrix(circuit, kind):
    result, (exact,) = analyse_orbit(circuit.htfs(), F0), circuit.exponents()
    assert (result.verdict, result.kinds) == ("unstable", (kind,))
    error = abs(result.exponents[0] - exact)
    assert error < 1e-8 * abs(exact)
    assert error < result.exponent_errors[0] + 1e-11 * F0
    assert result.copies[0].size > 1
    assert kind in str(result)


@pytest.mark.parametrize("circuit", [mathieu(0.5, 0.077), two_tanks(0.03)])
def test_below_the_threshold(circuit):
    result = analyse_orbit(circuit.htfs(), F0)
    assert circuit.exponents().size == 0
    assert (result.verdict, result.exponents.size, result.kinds) == ("stable", 0, ())
    assert result.stable_exponents[0].real < 0


def test_few_harmonics_still_give_one_exponent():
    circuit = mathieu(0.5, 0.3)
    result = analyse_orbit(circuit.htfs(kept=3), F0)
    assert result.kinds == ("period doubling",)
    assert result.exponents == pytest.approx(circuit.exponents(), rel=1e-5)


def test_a_narrow_band_is_named():
    result = analyse_orbit(mathieu(0.5, 0.05).htfs(np.linspace(0.4e9, 0.6e9, 200)), F0)
    assert "no copy in this band" in result.reason


def test_the_basis_is_a_real_system():
    circuit = mathieu(0.5, 0.3)
    Z, mirrored = (sine_cosine_basis(circuit.htfs(sign * ORBIT_FREQ)) for sign in (1, -1))
    assert Z.shape == (5, 1, ORBIT_FREQ.size)
    np.testing.assert_allclose(mirrored.Data, Z.Data.conj(), atol=1e-10)
    assert np.abs(identify(Z).poles - circuit.exponents()).min() < 1e-8 * F0


def test_refusals():
    htfs = mathieu(0.5, 0.1).htfs(order=1)
    for bad, cause in [
        ({0: htfs[0], 1: htfs[1]}, "both sidebands"),
        (htfs | {1: FRM(htfs[1], ORBIT_FREQ + F0)}, "frequency of the probe"),
        ({0: htfs[0].Data}, "must be an FRM"),
        ([htfs[0]], "must map"),
    ]:
        with pytest.raises(InputError, match=cause):
            analyse_orbit(bad, F0)
    with pytest.raises(InputError, match="f0 must be positive"):
        analyse_orbit(htfs, 0)
