import numpy as np
import pytest
from support.circuits import DATA
from support.netlist_texts import TANK
from support.responses import FREQ, three_poles, tian_runs
from support.tables import write_table


@pytest.fixture
def tank(tmp_path, ngspice):
    (path := tmp_path / "tank.cir").write_text(TANK)
    return path


def test_netlist_with_every_output(pisa, tank):
    page, plot = tank.with_suffix(".html"), tank.with_suffix(".png")
    status, (result,), _ = pisa("netlist", tank, "--json", "--report", page, "--plot", plot)
    assert (status, result["verdict"]) == (1, "unstable")
    assert result["nodes"][0]["name"] == "a"
    cure = result["cures"][0]
    text = page.read_text(encoding="utf-8")
    assert text.index("oscillates at") < text.index("Cures") < text.index("How the verdict")
    assert plot.stat().st_size
    cured = ["netlist", tank, "--set", f"{cure['part']}={cure['value']}"]
    assert pisa(*cured)[0] == 0
    assert pisa(*cured, "--min-damping", 1.01 * cure["damping"])[0] == 1


def test_netlist_sweep_and_failures(pisa, tank):
    status, (result,), _ = pisa("netlist", tank, "--sweep", "gm=1m:3m:4", "--json")
    assert status == 1
    assert result["boundaries"][0] == pytest.approx(2e-3, rel=1e-3)
    assert pisa("netlist", tank, "--sweep", "gm=1m:3m")[0] == 2
    assert "--ngspice=" in pisa("netlist", tank, "--ngspice", "absent")[2]
    assert "overwrite an input" in pisa("netlist", tank, "--report", tank)[2]


def test_loop_statuses(pisa, tmp_path):
    good, bad, weak = (
        write_table(tmp_path / f"{gain}.txt", FREQ, {"T": three_poles(gain).rows[0]})
        for gain in (4, 20, 0.5)
    )
    status, (result,), _ = pisa("loop", good, "--json", "--report", tmp_path / "a.html")
    assert (status, result["critical_point"]) == (0, -1)
    assert result["phase_margins"] == pytest.approx([27.14], abs=0.01)
    assert [pisa("loop", good, "--min-phase-margin", wanted)[0] for wanted in (25, 30)] == [0, 1]
    assert pisa("loop", bad)[0] == 1
    assert "--critical-point=-1" in pisa("loop", weak)[2]
    assert pisa("loop", weak, "--critical-point=-1")[0] == 0


def test_a_swept_file_of_loop_gains(pisa, tmp_path):
    gains = np.repeat([4, 20], FREQ.size)
    traces = {"T": gains * np.tile(three_poles(1).rows[0], 2)}
    path = write_table(tmp_path / "swept.txt", np.tile(FREQ, 2), traces, gain=gains)
    status, out, _ = pisa("loop", path, "--plot", tmp_path / "a.png")
    assert status == 1
    assert "27.1 degrees" in out


def test_tian_from_two_files(pisa, tmp_path, ngspice):
    first, second = (
        write_table(tmp_path / f"{k}.txt", run.Freq, dict(zip(run.names, run.rows, strict=True)))
        for k, run in enumerate(tian_runs())
    )
    status, (result,), _ = pisa("loop", first, "--tian", second, "--voltage", "x", "--json")
    assert status == 0
    assert result["gain_crossovers_hz"] == pytest.approx([np.sqrt(96) * 1e3 / (2 * np.pi)])


def test_corners_and_the_patch(pisa, tank):
    patch, page = tank.with_suffix(".diff"), tank.with_suffix(".html")
    corners = ["--corner", "gm=1m,3m", "--corner", "temp=-40,27"]
    status, (result,), _ = pisa(
        "netlist", tank, *corners, "--diff", patch, "--report", page, "--json"
    )
    assert (status, result["corner"]["gm"], len(result["corners"])) == (1, "3m", 4)
    assert patch.read_text() == result["cures"][0]["diff"]
    assert {part["name"] for part in result["parts"] if part["fixed"]} == {"gm"}
    assert "+R1 a 0" in page.read_text(encoding="utf-8")
    assert "overwrite an input" in pisa("netlist", tank, "--diff", tank)[2]


def test_the_verdict_is_printed_before_the_cures_are_sought(pisa, tank, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pisa_toolbox.simulation.analysis.find_cures", interrupt)
    assert "UNSTABLE: The circuit oscillates at 1.12 GHz." in pisa("netlist", tank)[1]
    assert pisa("netlist", tank, "--json")[1][0]["verdict"] == "unstable"
    status, out, _ = pisa("netlist", tank, "--verdict-only")
    assert (status, out.count("oscillates"), "Nodes" in out) == (1, 1, False)


def test_drive_with_every_output(pisa, tmp_path, ngspice):
    path, page = DATA / "rl_diode.cir", tmp_path / "page.html"
    status, (result,), _ = pisa("netlist", path, "--drive", "--json", "--report", page)
    assert (status, result["f0_hz"], result["exponents"][0]["kind"]) == (1, 1e5, "period doubling")
    assert result["multipliers"][0]["real"] < -1
    assert "Floquet multipliers" in page.read_text(encoding="utf-8")
    assert pisa("netlist", path, "--drive", "--f0", "100kHz", "--set", "volts=0.5")[0] == 0
    for flags, cause in (
        (["--f0", "1e5"], "needs drive"),
        (["--drive", "--vary", "R1"], "no cures"),
    ):
        status, _, error = pisa("netlist", path, *flags)
        assert (status, cause in error) == (2, True)


def test_verbose_names_the_runs(pisa, tank):
    assert "ngspice" in pisa("netlist", tank, "--verdict-only", "--verbose")[2]
