"""VFdriver on a matrix with known poles and residues."""

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.io import loadmat
from support.circuits import mismatch

from pisa_toolbox import InputError, PisaWarning, VFdriver, save_mat
from pisa_toolbox.fitting.driver_options import checked_options, filled_options, starting_poles

S = 1j * np.geomspace(1, 1e4, 120)
POLES = np.array([-20, -30 + 400j, -30 - 400j])
PAIR = np.array([[5 + 2j, 1 - 1j], [1 - 1j, 9]])
R = np.stack([[[3, 1], [1, 2]], PAIR, PAIR.conj()], axis=-1)
D = np.array([[0.1, 0.3], [0.3, 0.2]])  # one eigenvalue is negative
H = R @ (1 / (S - POLES[:, None])) + D[..., None]
QUIET = {"N": 3, "plot": 0, "screen": 0}


@pytest.mark.parametrize("weightparam", range(1, 6))
@pytest.mark.parametrize("cmplx_ss", [0, 1])
def test_every_output(weightparam, cmplx_ss):
    opts = QUIET | {"weightparam": weightparam, "cmplx_ss": cmplx_ss, "mine": "kept"}
    SER, rmserr, fit, filled = VFdriver(H, S, [], opts)
    assert SER.poles == pytest.approx(POLES)
    assert np.allclose(SER.R, R)
    assert (fit, rmserr) == (pytest.approx(H), pytest.approx(0, abs=1e-12))
    assert SER.C @ np.linalg.solve(S[9] * np.eye(6) - SER.A, SER.B) + SER.D == pytest.approx(
        H[..., 9]
    )
    assert np.isrealobj(SER.A) == (not cmplx_ss)
    assert (filled.mine, filled.Niter1, filled.poletype) == ("kept", 4, "lincmplx")


@pytest.mark.parametrize(
    ("kind", "order", "centres", "real"),
    [
        ("lincmplx", 3, [1e4], [5000.5]),
        ("logcmplx", 6, [1, 100, 1e4], []),
        ("linlogcmplx", 5, [1, 1e4], [100]),
        ("linlogcmplx", 7, [1, 1e4, 100], [100]),
    ],
)
def test_starting_poles(kind, order, centres, real):
    poles = starting_poles(S, checked_options(filled_options({"N": order, "poletype": kind})))
    pairs = [centre * (-1e-3 + sign * 1j) for centre in centres for sign in (-1, 1)]
    assert poles == pytest.approx([*pairs, *(-each for each in real)])


def test_the_last_two_stages():
    far = H + 1e6 / (S + 1e6)
    SER = VFdriver(far, S, None, QUIET | {"N": 4, "remove_HFpoles": 1}, nargout=1)
    assert mismatch(SER.poles, POLES) < 1e-6
    SER = VFdriver(H, S, None, QUIET | {"passive_DE": 1}, nargout=1)
    assert np.linalg.eigvalsh(SER.D) == pytest.approx([1e-6, np.linalg.eigvalsh(D)[1]])


def test_plots_the_screen_and_saved_shapes(capsys, tmp_path):
    SER = VFdriver(H[:1, :1], S, [], {"N": 3}, nargout=1)
    assert len(pyplot.get_fignums()) == 2
    assert "Elapsed time" in capsys.readouterr().out
    save_mat(tmp_path / "a.mat", SER=SER)
    saved = loadmat(tmp_path / "a.mat")["SER"][0, 0]
    shapes = {"poles": (3, 1), "R": (1, 1, 3), "A": (3, 3), "B": (3, 1), "C": (1, 3), "D": (1, 1)}
    assert {name: saved[name].shape for name in shapes} == shapes


def test_data_that_is_not_symmetric_is_fitted_by_its_lower_triangle():
    with pytest.warns(PisaWarning, match="not symmetric"):
        fit = VFdriver(H * np.array([[1, 2], [1, 1]])[..., None], S, [], QUIET)[2]
    assert fit == pytest.approx(H)


@pytest.mark.parametrize(
    ("data", "s", "opts", "words"),
    [
        (H, S, {"N": []}, "opts.N"),
        (H[0, 0], S, {}, "also for one response"),
        (H[:1], S, {}, "shape"),
        (H[:1, :1], S, {"weight": np.ones(120)}, "only the first value"),
        (H, S - S[0], {"poletype": "logcmplx"}, "above 0"),
        (H * np.eye(2)[..., None], S, {"weightparam": 2}, "are zero"),
        (H, S, {"weightparam": 6}, "from 1 to 5"),
        (H, S, {"remove_HFpoles": 1, "factor_HF": 1e-9}, "every pole"),
    ],
)
def test_refusals(data, s, opts, words):
    with pytest.raises(InputError, match=words):
        VFdriver(data, s, [], QUIET | opts)
