import attrs
import numpy as np
import pytest
from scipy.io import savemat
from support.circuits import DATA, ROOT
from support.results import every_result

from pisa_toolbox import (
    FRM,
    InputError,
    PisaEstimate,
    Struct,
    analyse_netlist,
    load_mat,
    read,
    save_mat,
)

PLAIN = {
    "nothing": None,
    "empty": ["", (), {}, np.zeros((2, 0), complex), np.array([], str)],
    "numbers": (True, 3, 2**60 + 1, -0.5, 1j, np.inf),
    "arrays": [np.arange(6).reshape(1, 6, 1), np.array([True, False]), np.array(2.0)],
    "text": np.array([["a ", "\u00b5F"], ["", "two\nlines\\u{41}"]]),
    "fields": Struct({"in": 1, "a.b": 2, "a_b": 3, "1st" * 40: 4}),
}


def assert_same(first, second):
    assert type(first) is type(second) or isinstance(first, np.generic)
    if isinstance(first, FRM):
        assert first == second
    elif attrs.has(type(first)):
        assert_same(*(attrs.asdict(each, recurse=False) for each in (first, second)))
    elif isinstance(first, dict | Struct):
        assert list(first) == list(second)
        assert_same(list(first.values()), list(second.values()))
    elif isinstance(first, list | tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    elif type(first).__name__.endswith("Filter"):
        assert first(0.3j) == second(0.3j)
    else:
        np.testing.assert_array_equal(first, second, strict=np.asarray(first).dtype.kind != "U")


def test_everything_loads_back_unchanged(tmp_path):
    variables = every_result() | PLAIN
    save_mat(tmp_path / "all.mat", **variables)
    assert_same(Struct(variables), load_mat(tmp_path / "all.mat"))


@pytest.mark.parametrize(("version", "variables"), [(1, 15), (2, 18), (3, 18), (4, 18)])
def test_each_format_version_still_opens(version, variables):
    saved = load_mat(ROOT / "tests" / "data" / f"format_{version}.mat")
    assert list(saved) == [*every_result(), "netlist"][:variables]
    assert saved.Z.names == every_result()["Z"].names
    assert saved.analysis.poles == pytest.approx(every_result()["analysis"].poles)
    assert saved.model(saved.Z.Freq) == pytest.approx(saved.Z.Data)
    assert PisaEstimate(saved.PROJ, hankelSize=20).poles == pytest.approx(saved.estimate.poles)
    assert all(str(result) for result in saved.values())


def test_the_results_under_drive_of_format_4_still_open():
    saved = load_mat(ROOT / "tests" / "data" / "format_4_drive.mat")
    assert saved.loop.orbit.kinds == saved.orbit.kinds == ("period doubling",)
    assert saved.passivity.passive
    assert all(str(result) for result in saved.values())


def test_octave_opens_structs_and_saves_them_back(octave, tmp_path):
    variables = every_result()
    save_mat(tmp_path / "all.mat", **variables)
    code = """
    load all.mat
    assert(size(Z.Data), [2, 2, 120]); assert(Z.Freq(end), 10e9); assert(Z.names{2}, 'b');
    assert(PROJ.stable.Data + PROJ.unstable.Data, PROJ.filtered.Data, 1e-12);
    assert(analysis.verdict, 'unstable'); assert(real(analysis.poles(1)) > 0);
    mine = struct('Data', [1i, 2, 3; 4, 5, 6], 'Freq', [0; 1; 2], 'Normalisation', 'Lowpass');
    save -v7 back.mat
    """
    octave(code, tmp_path)
    back = load_mat(tmp_path / "back.mat")
    assert back.pop("mine") == FRM([[1j, 2, 3], [4, 5, 6]], [0, 1, 2], Normalisation="Lowpass")
    assert_same(Struct(variables), back)


def test_read_takes_a_saved_frm(tmp_path):
    Z = every_result()["Z"]
    save_mat(tmp_path / "Z.mat", Z=Z)
    assert read(tmp_path / "Z.mat") == Z


def test_refusals(tmp_path):
    path = tmp_path / "a.mat"
    with pytest.raises(InputError, match=r"x\[0\] is a function"):
        save_mat(path, x=[read])
    assert not list(tmp_path.iterdir())
    savemat(path, {"pisa_format": 99})
    with pytest.raises(InputError, match="format version 99"):
        load_mat(path)
    savemat(path, {"x": 1, "pisa_layout": '[["x", "x", {"type": "Popen", "fields": []}]]'})
    with pytest.raises(InputError, match="no longer match"):
        load_mat(path)


def test_names_that_clash_in_matlab_all_come_back(tmp_path):
    variables = {"v(out)": 1, "v_out": 2, "v.out": 3, "pisa format": 4}
    save_mat(tmp_path / "a.mat", **variables)
    assert dict(load_mat(tmp_path / "a.mat")) == variables


def test_a_write_protected_file_stays(tmp_path):
    (path := tmp_path / "a.mat").write_text("mine")
    path.chmod(0o444)
    with pytest.raises(InputError, match="write-protected"):
        save_mat(path, x=1)
    assert path.read_text() == "mine"


def test_a_netlists_result_loads_back_with_its_cures(ngspice, tmp_path):
    result = analyse_netlist(DATA / "amplifier_unstable.cir")
    save_mat(tmp_path / "a.mat", result=result)
    assert result.cures
    assert_same(result, load_mat(tmp_path / "a.mat").result)
