import pickle
import struct

import numpy as np
import pytest
from support import formats

from pisa_toolbox import (
    FRM,
    ADSimportSimData,
    InputError,
    PisaWarning,
    analyse_two_port,
    load_mat,
    read,
    read_sweep,
    save_mat,
)


def sample(seed=0, count=12):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(2, count)) + 1j * rng.normal(size=(2, count))
    return np.sort(10 ** rng.uniform(3, 11, count)), data * 10 ** rng.uniform(-6, 6, (2, 1))


FREQ, DATA = sample()
WRITERS = formats.TEXT | formats.BINARY


@pytest.fixture
def file(tmp_path):
    def write(content, name="data"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def assert_holds(Z, freq=FREQ, data=DATA):
    np.testing.assert_allclose(Z.Freq, freq, rtol=1e-14)
    np.testing.assert_allclose(Z.Data[:, 0], data, rtol=1e-12)


@pytest.mark.parametrize("kind", WRITERS)
def test_written_data_reads_back_in_either_order(file, kind):
    for seed in range(6):
        freq, data = sample(seed, 3 + 7 * seed)
        order = slice(None, None, (-1) ** seed)
        Z = read(file(WRITERS[kind](freq[order], data[:, order])))
        assert_holds(Z, freq, data)
        assert Z.names == ("A", "B")


@pytest.mark.parametrize("kind", formats.TEXT)
def test_encodings_and_line_ends(file, kind):
    text = formats.TEXT[kind](FREQ, DATA)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"):
        for end in ("\r\n", "\r", " \n\n"):
            assert_holds(read(file(text.replace("\n", end).encode(encoding))))


@pytest.mark.parametrize("kind", WRITERS)
def test_damage_never_escapes_as_another_error(file, kind):
    content, rng = WRITERS[kind](FREQ, DATA), np.random.default_rng(0)
    for cut in rng.integers(1, len(content), 25):
        try:
            Z = read(file(content[:cut]))
        except (InputError, PisaWarning):
            continue
        # A table that is cut at the end of a row, or of a number, is a shorter table.
        whole = len(Z) - 1
        np.testing.assert_allclose(Z.Data[:, 0, :whole], DATA[: Z.shape[0], :whole], rtol=1e-12)


def test_spreadsheet(file):
    text = "Gain of stage 2\n\nfreq [MHz];RE(v);IM(v)\n1,5;0,25;-1E-3\n;;\n2,5;1;2\n"
    assert_holds(read(file(text)), [1.5e6, 2.5e6], [[0.25 - 1e-3j, 1 + 2j]])


def test_viva_saved_again_by_a_spreadsheet(file):
    assert_holds(read(file(formats.viva(FREQ, DATA).replace(",", ";").replace(".", ","))))


def test_an_empty_column_is_reported(file):
    with pytest.warns(PisaWarning, match="'B' is empty"):
        assert read(file("## gain\nfreq,A,B\n1,1j,\n2,2j,\n")).names == ("A",)


def test_repeated_frequencies_are_merged_with_a_warning(file):
    with pytest.warns(PisaWarning, match="repeated frequencies"):
        Z = read(file("freq,v\n1,1+1j\n2,2+2j\n2,4+2j\n3,1j\n"))
    assert_holds(Z, [1, 2, 3], [[1 + 1j, 3 + 2j, 1j]])


@pytest.mark.parametrize(
    ("text", "value", "kind"),
    [
        ("# MHz S RI R 50\n2 0.3 0.4\n", 0.3 + 0.4j, "S"),
        ("# r 25 ri y mhz\n2 1 2\n", 0.04 + 0.08j, "Y"),
        ("# MHz Z MA R 25\n2 2 90 ! comment\n", 50j, "Z"),
        ("0.002 0.5 180\n", -0.5, "S"),
        (
            "[Version] 2.0\n# MHz Z DB\n[Number of Ports] 1\n[Network Data]\n2 20 0\n[End]\n",
            10,
            "Z",
        ),
    ],
)
def test_touchstone_units(file, text, value, kind):
    Z = read(file(text, "a.s1p"))
    assert (Z.Freq.item(), Z.Data.item(), Z.parameter) == (2e6, pytest.approx(value), kind)


def test_touchstone_order_noise_and_selection(file):
    rows = "".join(f"{f} 11 0 21 0 12 0 22 0\n" for f in (1, 2))
    path = file(f"# GHz S RI R 75\n{rows}1 2 .5 30 .2\n2 2 .5 30 .2\n", "a.s2p")
    assert read(path).Data[..., 1].tolist() == [[11, 12], [21, 22]]
    assert read(path).reference[0, 0] == 75
    assert read(path, select="S21").Data.tolist() == [[[21, 21]]]
    with pytest.raises(InputError, match="never converted"):
        read(path, select="Z")


def test_steps(file):
    both = np.tile(FREQ, 2), np.hstack([DATA, 2 * DATA])
    file(".step r=1k\n.step r=2.2meg\n", "a.log")
    stepped = file(formats.raw_binary(*both, flags="complex stepped"), "a.raw")
    blocks = [
        f"VAR r(real) = {r}\n{formats.mdif(FREQ, k * DATA)}" for k, r in ((1, 1e3), (2, 2.2e6))
    ]
    points = [([1e3], FREQ, DATA), ([2.2e6], FREQ, 2 * DATA)]
    swept = file(formats.ads(formats.ads_block("AC", ["A", "B"], points, ["r"])), "a.mat")
    for path in (stepped, file("".join(blocks)), swept):
        sweep = read_sweep(path)
        assert sweep.parameters["r"].tolist() == [1e3, 2.2e6]
        assert_holds(sweep.responses[1], data=2 * DATA)
        with pytest.raises(InputError, match="call read_sweep"):
            read(path)
    assert len(read_sweep(file(formats.citi(FREQ, DATA)))) == 1


def test_ads_blocks(file):
    entries = ["S[2,2]", "S[1,2]", "S[2,1]", "S[1,1]"]
    path = file(
        formats.ads(
            formats.ads_block("AC", ["in", "Probe.i"], [([], FREQ, DATA)]),
            formats.ads_block("S_Param", entries, [([], FREQ, np.vstack([DATA, 3 * DATA]))]),
            formats.ads_block(
                "HarmonicBalance", ["v"], [([k], [0, 1], [[k, 1j]]) for k in (3, 4)], ["P"]
            ),
            formats.ads_block("DC", ["v"], [([], [0], [[2.5]])]),
        )
    )
    data = ADSimportSimData(path)
    assert list(data) == ["sim1_AC", "sim2_S", "sim3_HB", "sim4_DC"]
    assert np.array_equal([data.sim1_AC["in"], data.sim1_AC.Probe_i], DATA)
    assert np.array_equal(data.sim2_S.S[1, 0], 3 * DATA[0])
    assert (data.sim3_HB.P.tolist(), data.sim3_HB.v[1, 0], data.sim4_DC.v[0]) == ([3, 4], 4, 2.5)


def test_mat_version_7_3(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as mat:
        mat["freq"] = FREQ[:, None]
        mat["Z"] = np.ascontiguousarray(DATA.T).view([("real", float), ("imag", float)])
    with (tmp_path / "a.mat").open("r+b") as mat:
        mat.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_holds(read(tmp_path / "a.mat"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("freq,dB(v)\n1,2\n2,3\n", "phase"),
        ("freq,a,b\n1,2,3\n2,3,4\n", "form="),
        ("freq,re(v),im(v)\n1,2,3\n2,3\n", "line 3"),
        ("freq,re(v),im(v)\n1,2,3\n2,x,4\n3,4,5\n", "line 3"),
        ("freq,re(v),im(v)\n#DIV/0!,2,3\n2,3,4\n", "line 2"),
        ("freq,re(v),im(v)\n1,2,3\n####,2,3\n2,3,4\n", "line 3"),
        ("freq,re(v),im(v)\n1,2,3\nnan,3,4\n", "line 3: the frequency is NaN"),
        ("freq;re(v);im(v)\n1,000;2;3\n2,000;3;4\n", "line 2.*decimal="),
        ("# GHz S RI\n1 1 0 1 0 1 0 1 0\n2 1 0 1\n", "line 3"),
        (formats.raw_header(10**15, "Binary:"), "promises"),
        (pickle.dumps(print), "data: "),
    ],
)
def test_refusals_name_the_file_and_the_cause(file, content, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(path := file(content))
    assert str(refusal.value).startswith(str(path))


def test_options_settle_what_is_ambiguous(file):
    path = file("freq;a;b\n1,000;2;90\n2,000;3;0\n")
    assert_holds(read(path, form="MA", decimal=",", frequency_unit="kHz"), [1e3, 2e3], [[2j, 3]])


def test_size_limit(file, monkeypatch):
    monkeypatch.setenv("PISA_MEMORY_LIMIT_GB", "1e-6")
    with pytest.raises(InputError, match="too large"):
        read(file(formats.citi(FREQ, DATA)))


def test_short_numbers_count_towards_the_limit(file, monkeypatch):
    monkeypatch.setenv("PISA_MEMORY_LIMIT_GB", "1e-3")
    with pytest.raises(InputError, match="numbers needs about"):
        read(file("# Hz S RI\n" + "".join(f"{k} 1 0\n" for k in range(10_000))))


def test_hspice(file):
    Z = read(file(content := formats.hspice(FREQ, DATA)))
    assert Z.names == ("v(a)", "v(b)")
    np.testing.assert_allclose(Z.Data[:, 0], DATA, rtol=1e-6)
    for bad, cause in (
        (content[:-30], "cut short"),
        (formats.hspice(FREQ, DATA, "00002001"), "2001"),
    ):
        with pytest.raises(InputError, match=cause):
            read(file(bad))


@pytest.mark.parametrize(
    "row", ["%.5e\t(%.5edB,%.5e\u00b0)", "%.6f\t%.6f / %.6f", "%.4e\t%.4e%+.4ej"]
)
def test_a_cut_in_the_last_number_is_seen_and_a_missing_line_end_is_no_cut(file, row):
    rows = [row % (1e3 * k, 1 + k / 7, -85.123456 - k) for k in range(1, 9)]
    text = "\n".join(["freq\tv", *rows])
    assert len(read(file(text))) == 8
    for cut in range(1, 12):
        with pytest.raises(InputError):
            read(file(text[:-cut]))


def test_a_format_that_drops_zeros_may_end_in_fewer_digits(file):
    rows = [f"{k}000,0.{k}23,0.{k}57" for k in range(1, 9)]
    assert len(read(file("\n".join(["freq,re,im", *rows, "9000,0.923,0.95"])))) == 9


def test_missing_steps_are_reported(file):
    text = "Freq.\tv\nStep Information: R=1K  (Step: 1/3)\n1\t1+2j\n2\t2+1j\n"
    with pytest.warns(PisaWarning, match="only 1 of the sweep's 3 steps"):
        read(file(text))


@pytest.mark.parametrize(
    "text",
    [
        "# MHz S MA R 50\n1 -0.5 0.1\n",
        "BEGIN ACDATA\n# MHz S MA R 50\n% F n11x n11y\n1 -0.5 0.1\nEND\n",
        "CITIFILE A.01.00\nVAR freq MAG 1\nDATA S[1,1] MAGANGLE\nVAR_LIST_BEGIN\n1\n"
        "VAR_LIST_END\nBEGIN\n-0.5,1\nEND\n",
    ],
)
def test_negative_magnitudes(file, text):
    with pytest.raises(InputError, match=r"the magnitude -0\.5"):
        read(file(text))


def test_mdif_option_line_governs_complex_columns(file):
    Z = read(file("BEGIN ACDATA\n# MHz Z DB R 25\n% F Z[1,1](complex)\n2 20 90\nEND\n"))
    assert (Z.Freq.item(), Z.Data.item(), Z.reference.item()) == (2e6, pytest.approx(250j), 25)


def test_qucs_entries_without_an_imaginary_part(file):
    text = (
        formats.qucs(FREQ, DATA).split("<dep")[0]
        + "<dep S[1,1] acfrequency>\n"
        + "+0.5\n" * 12
        + "</dep>"
    )
    assert read(file(text)).parameter == "S"


@pytest.mark.parametrize("layout", ["Lower", "Upper"])
def test_triangles_and_mixed_mode_references(file, layout):
    head = "[Version] 2.0\n# Hz S RI\n[Number of Ports] 3\n[Reference] 30 75 30\n"
    head += f"[Matrix Format] {layout}\n[Mixed-Mode Order] S2 C1,3 D1,3\n[Network Data]\n"
    Z = read(file(head + "1 1 0 2 0 3 0 4 0 5 0 6 0\n[End]\n"))
    rows = {"Lower": [[1, 2, 4], [2, 3, 5], [4, 5, 6]], "Upper": [[1, 2, 3], [2, 4, 5], [3, 5, 6]]}
    assert (Z.Data[..., 0].tolist(), Z.reference[:, 0].tolist()) == (rows[layout], [75, 15, 60])


def test_the_wave_definition_survives(file, tmp_path):
    z, z0 = np.array([[2 + 80j, 1 + 30j], [1 + 30j, 1 + 50j]]), 40 - 9j
    s = (z - z0 * np.eye(2)) @ np.linalg.inv(z + z0 * np.eye(2))
    row = " ".join(f"{v.real} {v.imag}" for v in s.T.ravel())
    S = read(
        file(
            "# GHz S RI\n"
            + "".join(f"{k} {row}\n! Port Impedance 40 -9 0 0\n! 0 0 40 -9\n" for k in (1, 2))
        )
    )
    save_mat(tmp_path / "S.mat", S=S)
    again = [
        load_mat(tmp_path / "S.mat").S,
        read(tmp_path / "S.mat"),
        FRM.from_network(S.to_network()),
    ]
    for each in (S, S[:, :, :1], S.horzcat(S)[:, :, 1:3][:, :, ::-1], *again):
        np.testing.assert_allclose(each.to_network().z[0], z)
    assert analyse_two_port(S).passes.all()


def test_a_class_object_is_named_and_the_rest_is_read(file):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    texts = b"".join(element(1, text) for text in (b"PROJ", b"MCOS", b"FRM"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + texts + element(14, b""))
    path = file(formats.BINARY["mat"](FREQ, DATA) + opaque)
    with pytest.warns(PisaWarning, match="PROJ, a MATLAB object of class FRM"):
        assert_holds(read(path))
        assert list(load_mat(path)) == ["freq", "A", "B"]
