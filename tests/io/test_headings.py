"""Tables whose headings say, in many ways, which half of which quantity a column is."""

import numpy as np
import pytest

from pisa_toolbox import InputError, PisaWarning, read

FREQ = np.geomspace(1e3, 1e7, 41)
H = 30 / (1 + 1j * FREQ / 1e4) ** 2 / (1 + 1j * FREQ / 1e6)
COLUMNS = {
    "re": H.real,
    "im": H.imag,
    "-im": -H.imag,
    "mag": np.abs(H),
    "db": 20 * np.log10(np.abs(H)),
    "deg": np.angle(H, deg=True),
    "-deg": -np.angle(H, deg=True),
    "rad": np.angle(H),
}


@pytest.fixture
def table(tmp_path):
    def write(headings, columns, freq=FREQ):
        values = [COLUMNS[each] if isinstance(each, str) else each for each in columns]
        rows = np.column_stack([freq, *values])
        header = "\t".join(["freq", *headings.split(";")])
        np.savetxt(
            tmp_path / "t.txt", rows, "%.17g", "\t", header=header, comments="", encoding="utf-8"
        )
        return tmp_path / "t.txt"

    return write


@pytest.mark.parametrize(
    ("headings", "columns", "name"),
    [
        ("Re(Z)/Ohm;-Im(Z)/Ohm", "re -im", "Z"),
        ("Re(Z);Im(-Z)", "re -im", "Z"),
        ("Z' (\u03a9);-Z'' (\u03a9)", "re -im", "Z"),
        ("Zreal;Zimag", "re im", "Z"),
        ("Zmod;Zphz", "mag deg", "Z"),
        ("|Z|;-Phase (\u00b0)", "mag -deg", "Z"),
        ("Z Magnitude;Z -Phase", "mag -deg", "Z"),
        ("|Z|/Ohm;-Phase(Z)/deg", "mag -deg", "Z"),
        ("vdb(out);vp(out)", "db deg", "out"),
        ("vm(gain);vp(gain)", "mag rad", "gain"),
        ("vr(re);vi(re)", "re im", "re"),
        ("im(v1);ip(v1)", "mag deg", "i(v1)"),
        ("DB(V(LP));P(V(LP))", "db deg", "V(LP)"),
        ("R(V(a));IMG(V(a))", "re im", "V(a)"),
        ("db(mag(v(a)));180*0 [deg];ph(v(a))", "db re rad", "v(a)"),
        ("|S[1][1]| (dB);arg(S[1][1]) (deg.)", "db deg", "S[1][1]"),
        ("S21 Log Mag(dB);S21 Phase(deg)", "db deg", "S21"),
        ("S21 Lin Mag;S21 Phase(rad)", "mag rad", "S21"),
        ("A Magnitude (dBm);A Phase (deg)", "db deg", "A"),
        ("Abs;Phi", "mag deg", "H"),
        ("Gain in dB;Phase in degrees", "db deg", "H"),
        ("Loop gain (dB);Loop phase (deg)", "db deg", "Loop gain"),
        ("Trace 1: Gain: Magnitude (dB);Trace 2: Gain: Phase (\u00b0)", "db deg", "Gain"),
        ("mag(V1) [V];ang_deg(V1) [deg]", "mag deg", "V1"),
        ("Re(Z);-Im(Z);|Z|;Phase(Z)", "re -im mag rad", "Z"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out for having no phase. 180")
def test_halves_are_joined(table, headings, columns, name):
    Z = read(table(headings, columns.split()))
    assert Z.names == (name,)
    np.testing.assert_allclose(Z.Data.ravel(), H, rtol=1e-12)


@pytest.mark.parametrize(
    ("headings", "order"),
    [
        ("Real;Imaginary;Real;Imaginary", [0, 1, 2, 3]),
        ("Trace 1: Real;Trace 2: Real;Trace 2: Imag;Trace 1: Imag", [0, 2, 3, 1]),
    ],
)
def test_repeated_headings_are_separate_responses(table, headings, order):
    columns = np.array([H.real, H.imag, (2j * H).real, (2j * H).imag])
    np.testing.assert_allclose(read(table(headings, columns[order])).Data[:, 0], [H, 2j * H])


def test_one_form_checks_the_other(table):
    path = table("Re(Z);Im(Z);|Z|;Phase(Z)", ["re", "-im", "mag", "deg"])
    with pytest.raises(InputError, match=r"contradicts.*form='MA'"):
        read(path)
    np.testing.assert_allclose(read(path, form="MA").Data.ravel(), H)


@pytest.mark.parametrize("angle", [np.angle(H) / 3, 2 * np.unwrap(np.angle(H))])
def test_an_angle_that_the_data_cannot_settle_is_asked_for(table, angle):
    path = table("dB(a);phase(a)", ["db", angle])
    with pytest.raises(InputError, match="degrees or in radians"):
        read(path)
    np.testing.assert_allclose(
        read(path, angle_unit="rad").Data.ravel(), np.abs(H) * np.exp(1j * angle)
    )


@pytest.mark.parametrize("heading", ["180 - Phase", "2*Phase", "Phase margin"])
def test_arithmetic_in_a_heading_is_not_read_past(table, heading):
    with pytest.raises(InputError, match="no complex response"):
        read(table(f"Magnitude;{heading}", ["mag", "deg"]))


def test_frequencies_that_look_like_gigahertz(table):
    path = table("re(S11);im(S11)", ["re", "im"], np.linspace(0.1, 20, 41))
    with pytest.warns(PisaWarning, match="frequency_unit='GHz'"):
        read(path)
    assert read(path, frequency_unit="GHz").Freq[-1] == 20e9


def test_a_trace_without_values_is_named_with_the_way_round_it(table):
    path = table("re(a);im(a);re(b);im(b)", ["re", "im", H.real * np.nan, "im"])
    with pytest.warns(PisaWarning, match=r"every value of b .* select=\['a'\]"):
        read(path)
    assert read(path, select=["a"]).names == read(path, select="!b").names == ("a",)


def test_nothing_is_left_out_in_silence(table):
    path = table("re(S(1,1));im(S(1,1));re(v(a));im(v(a))", ["re", "im"] * 2)
    with pytest.warns(PisaWarning, match=r"for v\(a\), use select="):
        assert read(path).parameter == "S"
    nodes = read(table("re(s11);im(s11);re(out);im(out)", ["re", "im"] * 2))
    assert (nodes.names, nodes.parameter) == (("s11", "out"), None)
