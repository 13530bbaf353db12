"""Cures as patches, what is fixed, and corners."""

import numpy as np
import pytest
from support.circuits import DATA
from support.netlist_texts import CROSS_COUPLED, TANK, toy_kit
from support.patching import patched

from pisa_toolbox import InputError, analyse_netlist, analyse_netlist_loop, load_mat, save_mat
from pisa_toolbox.simulation.cures.variables import value_variables
from pisa_toolbox.simulation.running.loading import load
from pisa_toolbox.simulation.study.job import prepared
from pisa_toolbox.simulation.study.parts import find_parts, size_limits

pytestmark = pytest.mark.usefixtures("ngspice")

# Two stages. With Cc alone, the zero at gm / Cc in the right half-plane limits the damping.
MILLER = """Two stages
G1 a 0 0 out {g}
.param g=1m
Ga a 0 a 0 1u
Cgs a 0 1p
G2 out 0 a 0 1.2m
Cc a z 0.2p
Rz z out 20
Cload out 0 20p
Rload out 0 100k
"""
OP_AMP = """* Copyright of a vendor
.subckt amp p n o
G1 0 a p n 1m
R1 a 0 100meg
C1 a 0 30p
G2 0 b a 0 1m
R2 b 0 1k
C2 b 0 100p
E1 c 0 b 0 1
Ro c o 60
.ends
"""
CRYSTAL = """Crystal with a negative resistance
L1 a m1 10m
C1 m1 m2 10f
R1 m2 b 20
C0 a b 2p
Ca a 0 20p
Cb b 0 20p
Rf a b 1meg
G1 b 0 a 0 1m
"""


def tank_damping(ohms, gm, farads=2e-12):
    return (1 / ohms - gm) / 2 * np.sqrt(10e-9 / farads)


def test_the_first_cure_of_the_example_is_its_base_stopper():
    result = analyse_netlist(DATA / "amplifier_unstable.cir")
    assert result.cures[0].part == "Rstopper"
    assert result.cures[0].mode_damping >= 0.4
    assert {"Rsource", "Rload", "Llead", "Cpad"} == set(result.fixed)
    assert "Rsource (fixed)" in str(result)


@pytest.mark.parametrize("aim", [None, 0.05, 0.7])
def test_a_cure_reaches_its_aim_and_little_more(written, aim):
    result = analyse_netlist(path := written(TANK), min_damping=aim)
    cure = result.cures[0]
    assert cure.mode_damping == pytest.approx(tank_damping(cure.value, 3e-3))
    assert 1 <= cure.mode_damping / (aim or 0.4) < 1.6
    assert f"R1 a 0 {cure.value:g}\n" in patched(path, cure)


def test_a_margin_out_of_reach_is_said_to_be(written):
    result = analyse_netlist(written(CRYSTAL))
    assert set(result.fixed) == {"L1", "C1", "R1", "C0"}
    assert not {"L1", "C1", "R1", "m1", "m2"} & set(result.cures[0].change.split())
    assert "settles for less" in result.reason


def test_a_stable_circuit_gets_cures_only_if_it_lacks_what_is_asked(written):
    path = written(TANK.replace("3m", "1m"))
    assert not analyse_netlist(path, min_damping=0.01).cures
    assert analyse_netlist(path, min_damping=0.3).cures[0].mode_damping >= 0.3


def test_fixed_and_vary(written):
    path = written(TANK.replace("R1", "Rload"))
    assert "Rload" not in {
        change.part for cure in analyse_netlist(path).cures for change in cure.changes
    }
    assert analyse_netlist(path, vary="R*").cures[0].part == "Rload"
    assert "Rload" in analyse_netlist(path, vary="R*", fixed="rload", cures=False).fixed
    with pytest.raises(InputError, match=r"'R7'.*matches nothing"):
        analyse_netlist(path, fixed=["R7"])


def test_a_parameter_for_one_element_is_shown_once_and_is_what_changes(written):
    path = written(TANK.replace("500", "{loss}") + ".param loss = 500 ; ohms\n")
    result = analyse_netlist(path)
    assert "R1" in result.parts and "loss" not in result.parts
    assert f".param loss = {result.cures[0].value:g} ; ohms" in patched(path, result.cures[0])


def test_two_values_change_where_one_gives_no_margin(written):
    path = written(
        MILLER.replace(
            "G1 a 0 0 out", "Vin in 0 ac 1\nGb 0 b out in 1m\nGl b 0 b 0 1m\nCw b 0 1p\nG1 a 0 0 b"
        )
    )
    cure = analyse_netlist(path, fixed="g").cures[0]
    assert {change.part for change in cure.changes} == {"Cc", "Rz"}
    assert (cure.part, cure.value) == (cure.changes[0].part, cure.changes[0].value)
    patched(path, cure)
    after = analyse_netlist(path, explain=False).stable_poles
    assert min(-after.real / abs(after)) == pytest.approx(cure.damping, rel=1e-3)
    assert cure.damping >= 0.4


def test_a_vendors_op_amp_is_isolated_from_its_load(tmp_path):
    (tmp_path / "amp.txt").write_text(OP_AMP)
    text = "Driver\r\n.include amp.txt\r\nXU1 0 out out amp\r\n* 10 \xb5s\r\nCL out 0 47n"
    (path := tmp_path / "my driver.cir").write_bytes(text.encode("latin-1"))
    cure = analyse_netlist(path).cures[0]
    assert "between out and its load (CL)" in cure.change
    patched(path, cure)
    assert path.read_bytes().count(b"\n") == path.read_bytes().count(b"\r\n") == 5
    assert analyse_netlist(path, explain=False).verdict == "stable"


def test_an_edit_in_a_subcircuit_cures_all_its_instances(written):
    body = TANK.partition("3m\n")[2].replace("{-gm}", "-3m")
    path = written(f"Twins\n.subckt tank a\n{body}.ends\nX1 p tank\nX2 q tank\nCq q 0 1p\n")
    cure = analyse_netlist(path).cures[0]
    assert cure.part == "tank.R1"
    verdicts = [
        analyse_netlist(path, parameters={name: cure.value}, explain=False).verdict
        for name in (cure.part, "r.x1.r1")
    ]
    assert verdicts == ["stable", "unstable"]


def test_a_kits_limits_on_sizes_hold(project):
    path = project({"a.cir": CROSS_COUPLED.format(kit=".lib kit/all.lib tt")} | toy_kit())
    with prepared(path) as (_, (case,)):
        parts = {part.name: part for part in find_parts(load(case.circuit), [], [], set())}
    assert size_limits(parts["X1.XM1.w"]) == (1e-6, 50e-6)
    assert size_limits(parts["X1.XCt.w"]) == (10e-6, np.inf)
    effects = {parts[name]: -1 + 0j for name in ("X1.XM1.w", "X1.XM2.w")}
    (variable,) = value_variables(case.circuit, 1j, effects, 0.4)
    assert [change.value for change in variable.at(3).changes] == [50e-6, 50e-6]


def test_corners(written, tmp_path):
    path = written(TANK.replace("500", "500 tc1=0.004"))
    corners = {"gm": ["1m", "1.9m"], "temp": [-40, 125], "C1": ["2p", "8p"]}
    result = analyse_netlist(path, corners=corners, n_jobs=2)
    assert (result.verdict, result.corner) == ("unstable", {"gm": "1.9m", "temp": 125, "C1": "2p"})
    assert {"gm", "C1"} <= set(result.fixed)

    def dampings(ohms):
        return [
            tank_damping(ohms * (1 + 0.004 * (temp - 27)), gm, farads)
            for gm in (1e-3, 1.9e-3)
            for temp in (-40, 125)
            for farads in (2e-12, 8e-12)
        ]

    assert [corner.damping for corner in result.corners] == pytest.approx(dampings(500))
    cure = result.cures[0]
    assert cure.damping == pytest.approx(min(dampings(cure.value)))
    assert cure.damping >= 0.4
    save_mat(tmp_path / "a.mat", result=result)
    again = load_mat(tmp_path / "a.mat").result
    assert (str(again), again.cures, again.corner) == (str(result), result.cures, result.corner)
    assert len(result.plot()) == 4


def test_a_kits_sections_as_corners(project):
    path = project({"a.cir": CROSS_COUPLED.format(kit=".lib kit/all.lib tt")} | toy_kit())
    result = analyse_netlist(path, corners={"tt": ["ss", "ff", "tt"]}, explain=False)
    slow, fast, typical = (corner.damping for corner in result.corners)
    assert slow > typical > fast
    with pytest.raises(InputError, match="no section 'fs'"):
        analyse_netlist(path, corners={"tt": ["fs"]})


def test_a_corner_that_fails_is_not_stable(written):
    path = written(TANK.replace("3m", "1m") + "V1 s 0 0\nRs s b 1k\nB1 b 0 i=v(b)>0.5 ? 1m : 0\n")
    result = analyse_netlist(path, corners={"V1": [0, 1]})
    assert result.verdict == "inconclusive"
    assert [corner.verdict for corner in result.corners] == ["stable", "failed"]
    assert "(V1=1), as the circuit has no operating point" in result.reason


def test_corners_of_a_loop(written):
    loop = "Loop\nG1 0 out 0 fb {g}\n.param g=1m\nRo out 0 1meg\nCo out 0 1n\n"
    loop += "Vp out x 0\nE1 y 0 x 0 1\nRf y fb 1k\nCf fb 0 1n\n"
    result = analyse_netlist_loop(written(loop), "Vp", corners={"g": [1e-3, 4e-3]})
    assert result.corner == {"g": 4e-3}
    assert [corner.phase_margin for corner in result.corners] == pytest.approx(
        [51.9, 28.1], abs=0.1
    )
    assert "28.1 degrees" in str(result)
    assert len(result.plot()) == 4
