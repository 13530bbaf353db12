"""Layouts of analysers, scopes and scripts, each read back to the response that it holds."""

import numpy as np
import pytest
from scipy.io import savemat

from pisa_toolbox import InputError, read

FREQ = np.geomspace(100, 1e5, 40)
H = 8 / ((1 + 1j * FREQ / 500) * (1 + 1j * FREQ / 2e4))
DB, DEGREES = 20 * np.log10(np.abs(H)), np.angle(H, deg=True)


def rows(*columns, gap=","):
    return "".join(gap.join(f"{x:.9e}" for x in row) + "\n" for row in zip(*columns, strict=True))


def two_traces(statement, first, second):
    header = '"Frequency"\t"Data Real"\t"Data Imag"\n'
    tables = [header + rows(FREQ, each, 0 * FREQ, gap="\t") for each in (first, second)]
    return f'"{statement}"\n"TRACE: A"\n{tables[0]}\n"TRACE: B"\n{tables[1]}'


@pytest.mark.filterwarnings("ignore:.*left out", "ignore:.*read as real and imaginary")
@pytest.mark.parametrize(
    "text",
    [
        two_traces("PARAMETER: ADMITTANCE MAG PHASE (DEG)", abs(H), DEGREES),
        two_traces("PARAMETER: IMPEDANCE REAL IMAG", H.real, H.imag),
        "CH1 Frequency (Hz),CH2 Frequency (kHz),Gain (dB),Phase shift (deg)\n"
        + rows(FREQ, FREQ / 999, DB, DEGREES),
        "freq,voutgain,voutphase\n" + rows(FREQ, abs(H), DEGREES),
        "Freq.,V(out)\n" + rows(FREQ, H.real, H.imag),
    ],
)
def test_the_response_comes_back(tmp_path, text):
    (path := tmp_path / "data.txt").write_text(text)
    Z = read(path)
    np.testing.assert_allclose(Z.Freq, FREQ, rtol=1e-8)
    np.testing.assert_allclose(Z.Data.ravel(), H, rtol=1e-7)


def test_two_traces_that_are_not_named_need_their_form(tmp_path):
    (path := tmp_path / "data.txt").write_text(two_traces("PARAMETER: 7", DB, DEGREES))
    with pytest.raises(InputError, match="form='DB'") as refusal:
        read(path)
    assert "'MA'" not in str(refusal.value)  # which would fail on the negative levels
    np.testing.assert_allclose(read(path, form="DB").Data.ravel(), H, rtol=1e-7)


def test_s_is_the_axis_of_a_mat_file(tmp_path):
    savemat(tmp_path / "fit.mat", {"s": 2j * np.pi * FREQ, "bigY": np.eye(2)[..., None] * H})
    Y = read(tmp_path / "fit.mat")
    assert (Y.parameter, Y.shape, Y.Freq) == ("Y", (2, 2, 40), pytest.approx(FREQ))


@pytest.mark.parametrize("seed", range(8))
def test_a_hint_never_names_the_wrong_form(tmp_path, seed):
    rng = np.random.default_rng(seed)
    values = H / 2**seed * (1 + 10.0 ** -(1 + seed) * rng.normal(size=80).view(complex))
    polar = (20 * np.log10(np.abs(values)), np.angle(values, deg=True))
    for meaning, columns in (("real", (values.real, values.imag)), ("dB", polar)):
        (path := tmp_path / "data.txt").write_text(rows(FREQ, *columns))
        with pytest.raises(InputError, match="no header") as refusal:
            read(path)
        hint = str(refusal.value).partition("look like ")[2]
        assert hint.startswith(meaning) or (not hint and seed < 6)


def test_a_message_names_a_column_as_the_user_sees_it(tmp_path):
    (path := tmp_path / "data.txt").write_text(rows(FREQ, DB, np.angle(H)))
    with pytest.raises(InputError, match="the phase 'column 3' may be"):
        read(path, form="DB")
