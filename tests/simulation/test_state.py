"""The state that is judged, and what is said of it."""

import numpy as np
import pytest
from support.circuits import mismatch

from pisa_toolbox import analyse_netlist, analyse_netlist_loop, sweep_netlist

pytestmark = pytest.mark.usefixtures("ngspice")

# The tank has 2 mS of loss, and a gain of 1 mS for each volt at en.
GATED = "Gated\nL1 a 0 10n\nC1 a 0 2p\nR1 a 0 500\nB1 a 0 i=-1m*v(en)*v(a)\n"
AT_3_VOLTS = np.roots([2e-12, -1e-3, 1e8])
# Three equal poles and a gain of 27: closed, (1 + s / w)**3 = -27.
AMPLIFIER = """Follower
E1 a 0 0 fb 27
R1 a b 1k
C1 b 0 1n
E2 c 0 b 0 1
R2 c d 1k
C2 d 0 1n
E3 e 0 d 0 1
R3 e out 1k
C3 out 0 1n
"""
CLOSED = 1e6 * (3 * np.exp(1j * np.pi / 3 * np.array([1, -1])) - 1)


@pytest.mark.parametrize(
    "source",
    [
        "Ven en 0 pwl(0 0 1u 3)",
        "Ven en 0 dc 0 PWL(0,0 1u,{top})\n.param top=3",
        "Ven en 0 pulse(0 3 1u 1n 1n)",
        "Ven en 0 0 pulse(0 3 1u 1n 1n 1 2)\n.tran 1n 5u",
        "Ven en 0 pwl(0 3 1u 0)",
        "Ven en 0 pwl(0 0 1n 3 5u 3 5.1u 0)",
        "Ven en 0 exp(0 3 0 1u 1 1)",
        "Ben en 0 v=3*(1-exp(-time/1u))",
        "X1 en ramp\n.subckt ramp o\nVen o 0 pwl 0 0 1u 3\n.ends",
    ],
)
def test_a_source_is_judged_at_both_its_values(written, source):
    result = analyse_netlist(written(f"{GATED}{source}\n"), explain=False)
    assert mismatch(result.poles, AT_3_VOLTS) < 1e-9
    assert "en (" in result.reason or "Ben" in result.reason


@pytest.mark.parametrize(
    "wave", ["pulse(0 3 0 1n 1n 10n 20n)", "sin(0 3 1k)", "pwl(0 0 1n 3 2n 0)"]
)
def test_a_clock_or_a_kick_is_no_state(written, wave):
    result = analyse_netlist(written(f"{GATED}Ven en 0 {wave}\n.tran 1n 1u\n"), explain=False)
    assert result.verdict == "stable"
    assert "Ven" not in result.reason


def test_a_source_that_is_set_stays_so_and_sweeps_see_the_state(written):
    path = written(f"{GATED}Ven en 0 pwl(0 0 1u 3)\n")
    assert analyse_netlist(path, parameters={"Ven": 1}, explain=False).verdict == "stable"
    assert sweep_netlist(path, {"R1": [200, 500]}).verdicts == ("stable", "unstable")


@pytest.mark.parametrize(
    ("breaker", "name"),
    [
        ("Lb out fb 1G\nCb fb t 1G\nVt t 0 ac 1", "Lb and Cb"),
        ("Lb out fb {big}\nCb fb 0 {big}\n.param big=1k", "Lb and Cb"),
        ("Rb out fb 1G\nCb fb 0 1", "Rb and Cb"),
        ("Rb out fb 1m AC = 1T\nRg fb t 1T ac=1m\nVt t 0 0", "Rb and Rg"),
    ],
)
def test_a_loop_that_is_opened_for_ac_is_judged_closed(written, breaker, name):
    result = analyse_netlist(written(f"{AMPLIFIER}{breaker}\n"), explain=False)
    assert mismatch(result.poles, CLOSED) < 1e-6
    assert name in result.reason


def test_the_same_holds_for_a_loop_gain(written):
    path = written(f"{AMPLIFIER}Vp out x 0\nLb x fb 1T\nCb fb 0 1T\nRin fb 0 1e15\n")
    assert mismatch(analyse_netlist_loop(path, "Vp").poles, CLOSED) < 1e-6


def test_an_ideal_choke_and_block_are_left_alone(written):
    bias_tee = "Ven en 0 3\nLfeed en a2 1k\nCblock a2 a 1m\nRbias a2 0 1e15\n"
    result = analyse_netlist(written(GATED + bias_tee), explain=False, band=(1e6, 1e10))
    assert mismatch(result.poles, AT_3_VOLTS) < 1e-5
    assert "Lfeed" not in result.reason


def test_commands_that_are_not_run_come_with_their_settings(written):
    control = ".param v=1\nVen en 0 {v}\n.ic v(a)=1\n"
    control += ".control\nalterparam v=3\nalter @R1[resistance] = 2k\n.endc\n"
    result = analyse_netlist(path := written(GATED + control), explain=False)
    assert result.verdict == "stable"
    assert all(text in result.reason for text in ("--set v=3", "--set R1=2k", "large-signal"))
    assert analyse_netlist(path, parameters={"v": 3}, explain=False).verdict == "unstable"


@pytest.mark.parametrize(("control", "verdict"), [(1, "stable"), (0, "unstable")])
def test_a_switch_is_as_at_the_operating_point(written, control, verdict):
    switch = f"Ven en 0 3\nVc c 0 {control}\nS1 a 0 c 0 sw\n.model sw sw vt=0.5 ron=100 roff=1e12\n"
    result = analyse_netlist(written(GATED + switch), explain=False)
    assert result.verdict == verdict
    assert "S1 (sw)" in result.reason


def test_a_wrong_ac_model_counts_only_where_it_takes_part(written):
    winding = "Rp p 0 100\na1 (p 0) (m 0) w\n.model w lcouple(num_turns=100)\nRcore m 0 10k\n"
    alone = analyse_netlist(written(f"{GATED}Ven en 0 0\n{winding}"))
    assert (alone.verdict, alone.poles.size, alone.cures) == ("inconclusive", 0, ())
    assert "a1 (lcouple)" in alone.reason.splitlines()[0]
    beside = analyse_netlist(written(f"{GATED}Ven en 0 3\n{winding}"), explain=False)
    assert beside.verdict == "unstable"


def test_nodes_between_capacitors_get_a_true_operating_point(written):
    result = analyse_netlist(written(f"{GATED}Ven en 0 3\nCx a f 2p\nCy f 0 2p\n"), explain=False)
    assert mismatch(result.poles, np.roots([3e-12, -1e-3, 1e8])) < 1e-6
