import inspect
import pickle

import numpy as np
import pytest

from pisa_toolbox import (
    FRM,
    BandpassNormalisation,
    InputError,
    LowpassNormalisation,
    PisaProject,
    Struct,
)

FREQ = np.array([1e9, 2e9, 3e9, 5e9])
PARTS = np.random.default_rng(0).normal(size=(4, 2, 2, 4))
A, B = (FRM(PARTS[k] + 1j * PARTS[k + 1], FREQ) for k in (0, 2))


def test_every_way_to_give_options():
    expected = FRM(FREQ, Freq=FREQ, Normalisation=LowpassNormalisation(FREQ))
    for arguments in (
        ("Freq", FREQ[:, None], "normalisation", LowpassNormalisation),
        (FREQ[None], "NORM", "low"),
        ({"freq": FREQ, "Normalisation": LowpassNormalisation(FREQ)},),
        (Struct(Freq=list(FREQ)), "Norm", LowpassNormalisation),
    ):
        assert FRM(FREQ, *arguments) == expected
    assert "numberOfCoefficients" in inspect.signature(PisaProject).parameters
    with pytest.raises(InputError, match="has no value"):
        FRM(FREQ, "Freq")


def test_shapes_and_defaults():
    assert FRM(np.ones((3, 4)), FREQ).size() == (3, 1, 4)
    assert FRM(2, FREQ).Data.tolist() == [[[2] * 4]]
    assert FRM(np.ones(3)).Freq.tolist() == [-1, 0, 1]
    assert isinstance(A.Normalisation, BandpassNormalisation)
    assert A.Freq_normalised.tolist() == [-1, -0.5, 0, 1]
    assert A.Theta[[0, 2, 3]] / np.pi == pytest.approx([1.75, 1, 0.25])
    assert LowpassNormalisation(FREQ).denormalise(0.5) == 2.5e9
    with pytest.raises(InputError):
        FRM(np.ones((3, 5)), FREQ)


def test_nothing_is_shared_with_the_caller():
    data, freq = np.ones(4, complex), FREQ.copy()
    Z = FRM(data, freq)
    copy = FRM(Z)
    Z.Data[:], Z.Freq[:] = 0, 0
    assert data.all() and freq.all() and copy.Data.all() and copy.Freq.all()


def test_arithmetic_at_each_frequency():
    a, b = A.Data[..., 1], B.Data[..., 1]
    for result, exact in (
        (2 - A + B, 2 - a + b),
        (-A * B, -a * b),
        (1 / A, 1 / a),
        (A @ B, a @ b),
        (A.mldivide(B), np.linalg.solve(a, b)),
        (A.mrdivide(B), a @ np.linalg.inv(b)),
    ):
        assert result.Data[..., 1] == pytest.approx(exact)
    with pytest.raises(InputError):
        A + FRM(B, 2 * FREQ)


def test_indexing_and_joining():
    Z = FRM(A, names=list("abcd"))
    assert (Z[1, 0].names, Z(1, 0, slice(1, 3)).Freq.tolist()) == (("c",), [2e9, 3e9])
    assert Z[:, :, :2].horzcat(Z[:, :, 2:]) == Z
    stacked = A.vertcat(B)
    assert np.array_equal(stacked.Data[2:, 2:], B.Data)
    assert not stacked.Data[:2, 2:].any()


def test_dc_and_infinite_samples():
    freq = np.linspace(0.1, 1, 10)
    assert FRM(3 / (1j * freq + 2), freq).predictDC().Data[0, 0, 0] == pytest.approx(1.5)
    assert len(FRM([1, np.nan, 3, 4], [1, 2, 3, np.inf]).removeInfFrequencies()) == 2


def test_networks():
    network = FRM(np.array([[0.2]])[..., None], FREQ, parameter="S").to_network()
    assert FRM.from_network(network, "Z").Data == pytest.approx(75)
    assert FRM.from_network(FRM(A, parameter="Y").to_network(), "Y").Data == pytest.approx(A.Data)


def test_results_read_like_structs():
    PROJ = PisaProject(A, numberOfCoefficients=8)
    assert PROJ["stable"] is PROJ.stable
    assert "coeffs_unstable" in PROJ.keys()  # noqa: SIM118
    assert "InterpErr: <FRM 2 x 2" in repr(PROJ)
    nodes = pickle.loads(pickle.dumps(Struct({"in": 1, "Probe.i": 2})))
    assert (nodes.in_, nodes.Probe_i) == (1, 2)


def test_the_pre_release_interface():
    freq = np.linspace(1e9, 5e9, 9)
    Z = FRM(np.eye(2), "Freq", freq, "NormType", "LOWPASS", "Domain", "PLANE")
    assert isinstance(Z.Normalisation, LowpassNormalisation)
    assert np.array_equal(np.asarray(Z), np.eye(2)[..., None] * np.ones(9))
    for each in (Z, FRM(Z, NormType="bandpass")):
        fn, fo = each.normalisationFactors()
        assert (freq + fo) * fn == pytest.approx(each.Freq_normalised)
        assert each.denormalise(each.normalise(2e9)) == pytest.approx(2e9)
    one = FRM(np.array([[0, 2], [3, 0]])[..., None])
    assert one @ Z == Z @ one == FRM([[0, 2], [3, 0]], freq, NormType="Lowpass")
    Z.Theta = FRM(Z.Data, freq / 2, Normalisation=Z.Normalisation).Theta
    assert (Z.Freq[-1], Z.FMax) == pytest.approx((2.5e9, 5e9))
    with pytest.raises(InputError, match=r"Data\[:, :, None\]"):
        FRM(np.ones((3, 8)), freq)
    with pytest.raises(InputError, match=r"Z\.Theta = theta"):
        FRM(freq, "Domain", "DISC")


def test_the_pre_releases_norm_type_and_denormalise():
    Z = FRM(np.ones(3), [1, 2, 4])
    assert Z.NormType == "BANDPASS"
    Z.NormType = "LOWPASS"
    assert (Z.NormType, list(Z.normalise()), list(Z.denormalise())) == (
        "LOWPASS",
        [0.25, 0.5, 1],
        [1, 2, 4],
    )
