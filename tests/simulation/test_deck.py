"""Netlists as designers keep them, and runs that fail."""

import os
import tempfile

import numpy as np
import pytest
from circuits import mismatch

from pisa_toolbox import InputError, analyse_netlist, analyse_netlist_loop

TANK = "Tank\nL1 a 0 10n\nC1 a 0 2p\nR1 a 0 500\nG1 a 0 a 0 -3m\n"
POLES = np.roots([2e-12, -1e-3, 1e8])


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Write files and give the first. Afterwards they must be as they were, and alone."""
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.chdir(scratch)
    texts = {}

    def write(files):
        for name, text in files.items():
            (path := tmp_path / "my design" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
            texts[path] = text
        return tmp_path / "my design" / next(iter(files))

    yield write
    assert {path: path.read_text() for path in tmp_path.rglob("*") if path.is_file()} == texts
    assert not list(scratch.iterdir())


def test_nested_subcircuits_includes_and_awkward_names(ngspice, project, tmp_path):
    top = project(
        {
            "top.cir": f"""Top
.include "blocks/core block.inc"
.lib 'kit/corners.lib' slow
X1 out+ core
Rload out+ 0 50
Vin in<0> 0 dc 1 ac 1 90
R_in<0> in<0> 3v3/a 1k
R2 3v3/a a_12_34# 1k
C2 a_12_34# 0 1n
.tran 1n 1
.control
echo ran > {tmp_path}/top.txt
.endc
.end
""",
            "blocks/core block.inc": f""".include tank.inc
.subckt core port
Xtank n-1! tank
Ebuffer port 0 n-1! 0 1
.ends
.control
echo ran > {tmp_path}/included.txt
.endc
*# echo ran > {tmp_path}/comment.txt
""",
            "blocks/tank.inc": """.subckt tank t
L1 t 0 10n ; the coil
C1 t 0
* between a card and its continuation
+ {cap}
R$loss t 0 500
G1 t 0 t 0 -3m
.ends
""",
            "kit/corners.lib": ".lib fast\n.param cap=1p\n.endl\n.lib slow\n.param cap=2p\n.endl\n",
        }
    )
    result = analyse_netlist(top)
    assert mismatch(result.poles, POLES) < 1e-9
    assert result.nodes[0] == "x1.n-1!"
    assert {"out+", "in<0>", "3v3/a", "a_12_34#"} <= set(result.nodes)
    cure = result.cures[0]
    assert "r$loss" in cure.part.lower()
    assert cure.value < 1 / 3e-3
    assert analyse_netlist(top, parameters={cure.part: cure.value}).verdict == "stable"


def test_a_compatibility_mode_is_kept_and_its_commands_are_not(ngspice, project, tmp_path):
    pspice = TANK.replace("G1 a 0 a 0 -3m", "G1 a 0 value={if(v(a)<1, -3m*v(a), 0)}")
    start_up = f"set ngbehavior=psa\necho ran > {tmp_path}/start.txt\n"
    path = project({"a.cir": pspice, ".spiceinit": start_up})
    assert mismatch(analyse_netlist(path, cures=False).poles, POLES) < 1e-9


@pytest.mark.parametrize(
    ("cards", "words"),
    [
        ("Q1 a a 0 absent\n", "It said: .*absent"),
        ("X1 a nowhere\n", "It said: .*unknown subckt"),
        ("V1 b 0 1\nV2 b 0 2\n", "It said: .*singular"),
        (".include gone.inc\n", "'gone.inc', which was not found"),
        (".include a.cir\n", "includes itself"),
    ],
)
def test_errors_are_in_the_simulators_own_words(ngspice, project, cards, words):
    with pytest.raises(InputError, match=words):
        analyse_netlist(project({"a.cir": TANK + cards}))


def test_wrong_names(ngspice, project):
    path = project({"a.cir": TANK})
    with pytest.raises(InputError, match=r"'R9' is no \.param .* L1, C1, R1"):
        analyse_netlist(path, parameters={"R9": 1})
    with pytest.raises(InputError, match="not a number"):
        analyse_netlist(path, parameters={"R1": "1; quit"})
    with pytest.raises(InputError, match="no voltage source"):
        analyse_netlist_loop(path, "Vprobe")


def test_a_missing_simulator_is_explained(project, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="apt install ngspice"):
        analyse_netlist(project({"a.cir": TANK}))


@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
@pytest.mark.parametrize(
    ("script", "words"),
    [("echo Warning: slow; sleep 60", r"time limit of 0\.5 s.*slow"), ("true", "gave no result")],
)
def test_a_simulator_that_hangs_or_writes_nothing(project, script, words):
    path = project({"a.cir": TANK, "fake": f"#!/bin/sh\n{script}\n", "out.raw": "an old output"})
    (program := path.with_name("fake")).chmod(0o755)
    with pytest.raises(InputError, match=words):
        analyse_netlist(path, ngspice=program, timeout=0.5)
