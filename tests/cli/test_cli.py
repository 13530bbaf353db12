import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support.circuits import AMPLIFIER_POLE, DATA
from support.responses import mathieu, shunted
from support.results import AWKWARD
from support.tables import write_table

from pisa_toolbox.cli import commands

UNSTABLE, STABLE = (DATA / f"amplifier_{kind}.raw" for kind in ("unstable", "stable"))


def test_verdicts_set_the_exit_status(pisa, tmp_path):
    status, out, err = pisa("analyse", UNSTABLE)
    assert (status, err) == (1, "")
    assert all(word in out for word in ("UNSTABLE", "1.337644 GHz", "v(collector)"))
    assert pisa("analyse", STABLE)[0] == 0
    few = write_table(tmp_path / "few.txt", range(8), {"Z": np.exp(1j * np.arange(8) ** 2)})
    assert pisa("analyse", few, STABLE)[0] == 3
    assert pisa("analyse", few, UNSTABLE, STABLE)[0] == 1


def test_json_has_a_line_for_each_file_and_a_bad_one_stops_nothing(pisa):
    status, (bad, good), err = pisa("analyse", "missing.s2p", UNSTABLE, "--json")
    assert (status, bad["verdict"], good["verdict"]) == (2, "error", "unstable")
    assert err == "pisa: missing.s2p: cannot open the file: No such file or directory\n"
    pole = good["poles"][0]
    assert complex(pole["real"], pole["imag"]) == pytest.approx(AMPLIFIER_POLE, rel=1e-6)
    assert (good["format_version"], pole["critical_name"]) == (1, "v(collector)")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((), "required"),
        (("analyse", STABLE, "--jsn"), "unrecognized"),
        (("analyse", STABLE, "--plot", "a.doc"), "must end in"),
        (("analyse", STABLE, "--report", STABLE), "would overwrite"),
        (("analyse", STABLE, "--report", "nowhere/a.html"), "does not exist"),
        (("analyse", STABLE, "--select", "gate"), "names nothing"),
        (("stabilise", UNSTABLE), "--node="),
        (("orbit", STABLE, "--f0", "1GHz", "--harmonics", "-2:2"), "5 for 3 traces"),
        (("two-port", STABLE), "2 x 2"),
    ],
)
def test_bad_usage_gets_one_line(pisa, words, cause):
    status, out, err = pisa(*words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_an_internal_fault_is_not_taken_for_unstable(pisa, monkeypatch):
    monkeypatch.setattr(commands, "analyse", lambda Z: 1 / 0)
    status, _, err = pisa("analyse", STABLE)
    assert (status, err.count("\n")) == (2, 1)


def test_a_failed_write_keeps_the_old_file(pisa, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (page := tmp_path / "page.html").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    status, _, err = pisa("info", STABLE, "--report", page)
    assert (status, page.read_text(), list(tmp_path.iterdir())) == (2, "old", [page])
    assert "No space" in err


def test_project_identify_info_and_stabilise(pisa, tmp_path):
    for command, order in (("project", 2), ("identify", 4)):
        status, (result,), _ = pisa(command, UNSTABLE, "--json", "--plot", tmp_path / "a.svg")
        assert (status, result["order"]) == (0, order)
        assert result["poles"][0]["imag"] == pytest.approx(AMPLIFIER_POLE.imag, rel=1e-3)
    assert "in 1 bands" in pisa("identify", UNSTABLE, "--phase-tolerance", 0.1)[1]
    (info,) = pisa("info", STABLE, "--json")[1]
    assert (info["format"], info["shape"]) == ("SPICE raw", [3, 1, 1001])
    status, (cure,), _ = pisa("stabilise", UNSTABLE, "--node", "v(base)", "--json")
    assert (status, cure["verdict"]) == (0, "unstable")
    assert cure["resistances"][0][0] < cure["resistance"] < cure["resistances"][0][1]


def test_a_touchstone_file_becomes_a_passive_subcircuit(pisa, tmp_path, ngspice):
    freq = np.linspace(1e7, 2e9, 200)
    coil = 2 + 2j * np.pi * freq * 10e-9
    reflection = (coil - 50) / (coil + 50)
    table = np.column_stack([freq, reflection.real, reflection.imag])
    np.savetxt(tmp_path / "coil.s1p", table, header="Hz S RI R 50")
    words = ("--passive", "--spice", tmp_path / "coil.lib")
    status, out, _ = pisa("identify", tmp_path / "coil.s1p", *words)
    assert status == 0
    assert "passive from DC to infinity" in out
    # With a capacitor and a negative resistance, the coil has the poles of a series RLC.
    bench = tmp_path / "bench.cir"
    bench.write_text("bench\n.include coil.lib\nX1 a coil\nR1 a b -6\nC1 b 0 4p\n.end\n")
    status, (result,), _ = pisa("netlist", bench, "--json")
    expected = np.roots([10e-9, 2 - 6, 1 / 4e-12])[0]
    assert status == 1
    pole = complex(result["poles"][0]["real"], result["poles"][0]["imag"])
    assert pole == pytest.approx(expected.real + 1j * abs(expected.imag), rel=1e-4)


def test_sweep_orbit_and_two_port(pisa, tmp_path):
    sweep = shunted([100, 120, 150, 200])
    freq = np.concatenate([Z.Freq for Z in sweep.responses])
    values = np.concatenate([Z.Data.ravel() for Z in sweep.responses])
    ohms = np.repeat(sweep.parameters["R"], freq.size // 4)
    swept = write_table(tmp_path / "swept.txt", freq, {"Z": values}, R=ohms)
    for command in ("sweep", "analyse"):
        status, (result,), _ = pisa(command, swept, "--json")
        assert (status, result["boundaries"]) == (1, [pytest.approx(137)])

    htfs = mathieu(0.5, 0.2).htfs(order=1)
    traces = {f"V{k}": Z.Data.ravel() for k, Z in htfs.items()}
    mixer = write_table(tmp_path / "mixer.txt", htfs[0].Freq, traces)
    status, (result,), _ = pisa("orbit", mixer, "--f0", "1GHz", "--harmonics", "-1:1", "--json")
    assert (status, result["exponents"][0]["kind"]) == (1, "period doubling")

    (gain := tmp_path / "gain.s2p").write_text("# GHz S RI\n1 .5 0 9 0 .1 0 .5 0\n")
    status, (result,), _ = pisa("two-port", gain, "--json")
    assert (status, result["passes"]) == (1, False)


def test_demo_runs_anywhere(tmp_path):
    command = [sys.executable, "-m", "pisa_toolbox", "demo", "--plot", "demo.png"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "UNSTABLE" in done.stdout
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_report_in_a_browser(pisa, tmp_path):
    freq, name = np.linspace(0, 10, 99), f"<img src=x onerror=document.body.remove()>{AWKWARD}"
    table = write_table(tmp_path / "t.txt", freq, {name: 1 / ((1j * freq - 0.2) ** 2 + 9) + 1})
    page = tmp_path / "page.html"
    assert pisa("analyse", table, "missing", "--report", page)[0] == 2
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=100).stdout
    body = dom[dom.index("<section") :]
    landmarks = ["<strong>unstable", "The poles", "Unstable poles", "Limits of", "The projection"]
    assert sorted(landmarks, key=body.index) == landmarks
    assert "&lt;img src=x" in body
    assert body.count("<img") == body.count('src="data:image/png') == 4
    assert "://" not in dom


def test_an_output_never_replaces_an_input_however_it_is_spelt(pisa, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copy(STABLE, "a.raw")
    os.link("a.raw", "hard.html")
    os.symlink("a.raw", "soft.html")
    for given, output in [
        ("~/a.raw", "a.raw"),
        (".\\a.raw", "~/a.raw"),
        ("a.raw", "hard.html"),
        ("a.raw", "soft.html"),
    ]:
        status, _, err = pisa("info", given, "--report", output)
        assert (status, "would overwrite" in err) == (2, True)


def test_a_closed_pipe_keeps_the_exit_status():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "pisa_toolbox", "analyse", STABLE, UNSTABLE]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")


def test_an_interrupt_during_the_imports_prints_no_traceback(tmp_path):
    (tmp_path / "numpy.py").write_text("raise KeyboardInterrupt")
    command = [sys.executable, "-m", "pisa_toolbox", "demo"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, "pisa: interrupted\n")


def test_band_narrows_the_verdict(pisa):
    status, (result,), _ = pisa("analyse", UNSTABLE, "--band", "5GHz", "9GHz", "--json")
    assert (status, result["band_hz"]) == (0, pytest.approx([5e9, 9e9], rel=0.01))
