import numpy as np
import pytest
from matplotlib import pyplot
from support.circuits import both, fractions, mismatch

from pisa_toolbox import InputError, PisaWarning, Struct, ss2pr, tri2full, vectfit3

FREQ = np.geomspace(1, 1e4, 150)
S, ONES = 2j * np.pi * FREQ, np.ones(150)
MODES, START = np.array([-50, -100 + 2e3j, 300 + 2e4j]), -np.geomspace(10, 5e4, 5)
F = fractions(FREQ, MODES, [[20, 30 + 40j, 500], [5, -90j, 800 + 1j]]) + 0.5 + 1e-5 * S
QUIET = {"spy2": 0, "stable": 0, "asymp": 3}


@pytest.mark.parametrize("relax", [0, 1])
@pytest.mark.parametrize("cmplx_ss", [0, 1])
@pytest.mark.parametrize("weight", [ONES, 1 / np.abs(F)], ids=["common", "each"])
def test_recovers_a_rational_function(relax, cmplx_ss, weight):
    opts, poles = Struct(QUIET, relax=relax, cmplx_ss=cmplx_ss), START
    for _ in range(2):
        SER, poles, rmserr, fit = vectfit3(F, S[:, None], poles, weight, opts)
    assert mismatch(poles, both(MODES)) < 1e-10
    assert rmserr < 1e-12
    assert np.isrealobj(SER.A) != cmplx_ss
    value = SER.C @ np.linalg.solve(S[40] * np.eye(5) - SER.A, SER.B) + SER.D + S[40] * SER.E
    assert value == pytest.approx(F[:, 40])
    np.testing.assert_allclose(fit, F, atol=1e-10)


def test_mirrors_by_default_and_skips_on_request():
    poles = vectfit3(F, S, START, ONES, {"spy2": 0, "asymp": 3})[1]
    assert mismatch(poles, both(-np.abs(MODES.real) + 1j * MODES.imag)) < 1e-8
    SER, kept, _, _ = vectfit3(F[0], S, START, ONES, QUIET | {"skip_pole": 1, "asymp": 1})
    assert np.array_equal(kept, START)
    assert not SER.D.any()
    assert not vectfit3(F, S, START, ONES, QUIET | {"skip_res": 1})[0].C.any()


def test_plots_reuse_their_figures():
    for _ in range(2):
        vectfit3(F, S, START, ONES, {"spy1": 1, "phaseplot": 1})
    assert len(pyplot.get_fignums()) == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((F.T, S, START, ONES), "one column for each"),
        ((F, S, [-1 + 1j, -2], ONES), "its conjugate"),
        ((F, S, START, 0 * ONES), "all zero"),
        ((F[:, :3], S[:3], START, ONES[:3]), "too few samples"),
        ((F, S, START, ONES, {"asymp": 4}), "asymp"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        vectfit3(*arguments)


def test_a_misspelt_option_is_pointed_out():
    with pytest.warns(PisaWarning, match="Did you mean stable"):
        vectfit3(F, S, START, ONES, {"spy2": 0, "stabel": 0})


def test_numpy_settings_are_left_as_they_were():
    with np.errstate():
        np.setbufsize(4096)  # so that a leak from an earlier test cannot hide one here
        vectfit3(F, S, START, ONES, {"spy2": 0})
        assert np.getbufsize() == 4096


@pytest.mark.parametrize("cmplx_ss", [0, 1])
def test_companions_give_back_a_symmetric_matrix(cmplx_ss):
    residues = np.random.default_rng(0).normal(size=(3, 3, 6)).view(complex) * [50, 80, 900]
    residues[..., 0] = residues[..., 0].real
    residues = residues + residues.transpose(1, 0, 2)
    Y = fractions(FREQ, MODES, residues) + np.eye(3)[..., None]
    lower = [Y[i, j] for j in range(3) for i in range(j, 3)]
    SER, poles, _, _ = vectfit3(lower, S, START, ONES, Struct(QUIET, cmplx_ss=cmplx_ss))
    full = tri2full(SER)
    value = full.C @ np.linalg.solve(S[70] * np.eye(15) - full.A, full.B) + full.D + S[70] * full.E
    np.testing.assert_allclose(value, Y[..., 70], rtol=1e-7)
    R, a = ss2pr(full.A, full.B, full.C)
    np.testing.assert_array_equal(a, poles)
    np.testing.assert_allclose(R[..., a.imag >= 0], residues, rtol=1e-6)
    np.testing.assert_allclose(ss2pr(SER.A, SER.B, SER.C[:1])[0][0, 0], R[0, 0])
    with pytest.raises(InputError, match="no lower triangle"):
        tri2full(full)


def test_the_fifth_output():
    opts = vectfit3(F, S, START, ONES, {"spy2": 0, "mine": 7}, nargout=5)[4]
    assert (opts.relax, opts.asymp, opts.spy2, opts.mine) == (1, 2, 0, 7)


def test_starting_poles_that_the_original_accepts():
    start = -100 - 1j * np.linspace(10, 3e4, 6)
    with pytest.warns(PisaWarning, match="taken to be the conjugate"):
        theirs = vectfit3(F, S, start, ONES, QUIET | {"skip_pole": 1})[1]
    assert theirs.tolist() == np.ravel([start[::2], start[::2].conj()], "F").tolist()
    with pytest.warns(PisaWarning, match="repeated poles"):
        poles = vectfit3(F, S, -1e3 * np.ones(5), ONES, QUIET)[1]
    assert mismatch(vectfit3(F, S, poles, ONES, QUIET)[1], both(MODES)) < 1e-8
