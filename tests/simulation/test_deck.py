"""Netlists as designers keep them, and runs that fail."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support.circuits import mismatch
from support.netlist_texts import CROSS_COUPLED, toy_kit

from pisa_toolbox import InputError, PisaWarning, analyse_netlist, analyse_netlist_loop

TANK = "Tank\nL1 a 0 10n\nC1 a 0 2p\nR1 a 0 500\nG1 a 0 a 0 -3m\n"
POLES = np.roots([2e-12, -1e-3, 1e8])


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
    assert "Xtank.R$loss" in cure.change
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
        (
            "V1 b 0 1\nV2 b 0 2\n",
            "no operating point, as V1 and V2 short each other.*ngspice said: .*singular",
        ),
        ("I1 0 Lost 1m\nC2 Lost 0 1p\n", "floating nodes.*: Lost"),
        ('.model p d_process(process_file="x")\n', "would run a program"),
        (".include gone.inc\n", "'gone.inc', which was not found"),
        (".include a.cir\n", "includes itself"),
    ],
)
def test_errors_give_the_cause_and_the_simulators_words(ngspice, project, cards, words):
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


@pytest.mark.parametrize(
    "kit", [".lib kit/all.lib tt", ".param kit_speed=1\n.include kit/devices.spice"]
)
def test_a_kit_is_not_the_designers(ngspice, project, kit):
    result = analyse_netlist(project({"a.cir": CROSS_COUPLED.format(kit=kit)} | toy_kit()))
    assert result.verdict == "unstable"
    assert not {"kit_density", "kit_offset"} & set(result.parts)
    assert {"r.x1.rtank", "X1.XCt.w", "tail"} <= set(result.parts)
    assert "m.x1.xm1.m1" in result.transistors
    assert "x1.xct.inner" not in result.nodes
    text = str(result)
    assert "X1.XM1" in text and "OutP" in text
    assert not any(word in text for word in ("m.x1", "r.x1", "inner", "kit_d"))
    assert result.cures[0].change.startswith("Lower X1.Rtank")


def test_input_takes_both_spellings(ngspice, project):
    path = project({"a.cir": CROSS_COUPLED.format(kit=".lib kit/all.lib tt")} | toy_kit())
    for name in ("X1.Rtank", "r.x1.rtank", "core.rtank"):
        assert analyse_netlist(path, parameters={name: 500}, explain=False).verdict == "stable"
    wide = analyse_netlist(path, parameters={"X1.XCt.W": "120u"}, explain=False)
    assert abs(wide.poles[0]) == pytest.approx(1 / np.sqrt(10e-9 * 3.6e-12), rel=1e-3)
    assert wide.parts == wide.cures == ()


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"a.cir": TANK + ".step param k 1 2 1\n"}, r"the card '\.step"),
        ({"a.cir": TANK + ".options unheard=1\n"}, "the setting 'unheard=1'"),
        ({"a.cir": TANK + "; note\n+ m=2\n"}, "the card '; note"),
        ({"a.cir": "R9 a 0 1\n" + TANK.partition("\n")[2]}, "as the title"),
        ({"a.cir": TANK, ".spiceinit": "*\nif 1\nset ngbehavior=ps\nend\n"}, "the command"),
    ],
)
def test_what_is_left_out_is_named(ngspice, project, files, words):
    with pytest.warns(PisaWarning, match=words):
        assert mismatch(analyse_netlist(project(files), explain=False).poles, POLES) < 1e-9


def test_all_runs_are_of_one_random_circuit(ngspice, project):
    text = TANK.replace("500", "{agauss(500,30,1)}") + ".options seed=random\n"
    result = analyse_netlist(project({"a.cir": text}), cures=False)
    ohms = result.part_values[result.parts.index("R1")]
    assert ohms != 500
    assert mismatch(result.poles, np.roots([2e-12, 1 / ohms - 3e-3, 1e8])) < 1e-9


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_a_program_that_is_ended(tmp_path, number):
    (tmp_path / "a.cir").write_text(TANK)
    (fake := tmp_path / "fake").write_text(f"#!/bin/sh\necho $$ > {tmp_path}/pid\nexec sleep 60\n")
    fake.chmod(0o755)
    code = "import pisa_toolbox as p; p.analyse_netlist('a.cir', ngspice='./fake')"
    process = subprocess.Popen(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)}
    )

    def soon(condition):
        return any(condition() or time.sleep(0.05) for _ in range(400))

    def has_ended():
        state = Path(f"/proc/{(tmp_path / 'pid').read_text().strip()}/stat")
        return not state.exists() or state.read_text().split()[2] == "Z"

    assert soon(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
    process.send_signal(number)
    process.wait()
    assert soon(lambda: has_ended() and not list(tmp_path.glob("pisa-*")))


def test_a_part_inside_a_subcircuit_is_pointed_to_by_a_name_that_works(ngspice, project):
    loss = ".subckt loss p\nRloss p 0 1meg\n.ends\n"
    path = project({"a.cir": f"tank\nL1 t 0 1u\nC1 t 0 1n\nR1 t 0 -1k\nX1 t loss\n{loss}"})
    with pytest.raises(InputError, match=r"as in X1\.Rloss"):
        analyse_netlist(path, parameters={"Rloss": 500})
    assert analyse_netlist(path, parameters={"X1.Rloss": 500}).verdict == "stable"
