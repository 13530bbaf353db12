"""The state that is judged, and what is said of it."""

import re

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
        # Without its width and period, ngspice 39 makes this a step, and 46 a train of triangles.
        "Ven en 0 pulse(0 3 1u 1n 1n 1k 2k)",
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
    assert re.search(r"worst of [23] states.*with \S*[VB]en ", result.reason)


@pytest.mark.parametrize(
    ("wave", "remark"),
    [
        ("pulse(0 3 0 1n 1n 2n 8n)", "the effect of Ven was not judged"),
        ("sin(0 3 1g)", "the effect of Ven was not judged"),
        ("pwl(0 0 1n 3 2n 0)", "Not every value of Ven"),
    ],
)
def test_a_fast_signal_or_a_kick_is_no_state_and_is_named(written, wave, remark):
    result = analyse_netlist(written(f"{GATED}Ven en 0 {wave}\n.tran 1n 1u\n"), explain=False)
    assert result.verdict == "stable"
    assert remark in result.reason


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


@pytest.mark.parametrize(
    "run",
    [
        ".control\nalterparam v=3\nreset\nop\n.endc",
        ".control\nalter Ven 3\nop\nalter Ven=1\nop\n.endc",
        ".control\nforeach x 0.5 3 1\nalter @Ven[dc] = $x\nac dec 1 1 2\nend\n.endc",
        ".control\nlet top = 3\nalter Ven dc = top\nop\n.endc",
        ".control\nalter @Ven[pwl] = [ 0 0 1u 3 ]\ntran 1n 5u\n.endc",
        ".dc Ven 0 {3*v} 0.1",
    ],
)
def test_a_value_of_the_designers_run_is_a_state(written, run):
    path = written(f"{GATED}.param v=1\nVen en 0 {{v}}\n{run}\n")
    result = analyse_netlist(path, explain=False)
    assert mismatch(result.poles, AT_3_VOLTS) < 1e-9
    assert result.state in result.reason
    assert analyse_netlist(path, parameters={"Ven": 1}, explain=False).verdict == "stable"


def test_a_command_that_cannot_be_followed_is_named(written):
    control = ".control\nlet x = 1\nwhile x < 4\nalter Ven = $&x\nlet x = x + 1\nend\n.endc\n"
    result = analyse_netlist(written(f"{GATED}Ven en 0 0\n{control}"), explain=False)
    assert "'alter Ven = $&x'" in result.reason


FOLLOWER = """Follower
Vcc vcc 0 {supply}
R1 vcc b 10k
R2 b 0 10k
Q1 vcc b out qn
.model qn npn cje=5p
Re out 0 1k
"""


def test_transistors_without_a_supply_are_never_stable(written):
    path = written(FOLLOWER.format(supply=0) + "Vin in 0 1\nRin in b 1k\n")
    assert analyse_netlist(path, explain=False).verdict == "inconclusive"
    assert analyse_netlist(path, parameters={"Vcc": 9}, explain=False).verdict == "stable"


def test_a_state_without_an_operating_point_does_not_end_the_run(written):
    chatters = "V1 s 0 pwl(0 0 1u 1)\nRs s b 1k\nB2 b 0 i=v(b)>0.5 ? 1m : 0\nVen en 0 3\n"
    result = analyse_netlist(written(GATED + chatters), explain=False)
    assert result.verdict == "unstable"
    assert "with V1 at 1 V was not judged" in result.reason


CLOCK = "Vck ck 0 pulse(0 5 0 1n 1n 0.5u 1u)\n.tran 10n 1m\nRl out 0 1k\nCl out 0 1n\n"


@pytest.mark.parametrize(
    "switch",
    [
        "V1 s 0 5\nS1 s out ck 0 sw\n.model sw sw vt=2.5",
        "V1 s 0 1\nM1 s ck x 0 n\n.model n nmos vto=1 kp=1\nRx x out 1meg",
        "V1 s 0 5\nRb ck b 1k\nQ1 x b 0 q\n.model q npn\nRc s x 1k\nRx x out 1k",
        "B1 x 0 v=v(ck)>2 ? 12 : 0\nLx x out 1m",
        "C1 ck x 10n\nD1 0 x d\nD2 x out d\n.model d d",
    ],
    ids=["ideal switch", "MOSFET", "bipolar", "comparator", "charge pump"],
)
def test_a_circuit_that_switches_is_not_stable_for_being_so_at_rest(written, switch):
    result = analyse_netlist(written(f"Switched\n{CLOCK}{switch}\n"), explain=False)
    assert result.verdict == "inconclusive"
    assert "switched by Vck" in result.reason


@pytest.mark.parametrize(
    "amplifier",
    [
        FOLLOWER.format(supply=12) + "Vs in 0 sin(0 2 1k)\nCs in b 10u\n",
        "Integrator\nVs in 0 pulse(-1 1 0 1u 1u 0.5m 1m)\nRi in m 10k\nCf m out 1u\n"
        "Rf m out 10meg\nB1 out 0 v=-12*tanh(1e4*v(m))\n",
    ],
    ids=["follower", "integrator that saturates at DC"],
)
def test_an_amplifier_with_a_test_signal_keeps_its_verdict(written, amplifier):
    result = analyse_netlist(written(f"{amplifier}.tran 10u 200m\n"), explain=False)
    assert result.verdict == "stable"
    assert "Vs" in result.reason.splitlines()[1]


def test_coils_in_parallel_have_an_equilibrium_and_a_floating_winding_is_named(written):
    cards = "Ven en 0 3\nL2 a 0 1m\nLs s1 s2 1u\nK1 L2 Ls 0.01\nRs s1 s2 1k\n"
    result = analyse_netlist(written(GATED + cards), explain=False)
    assert mismatch(result.poles, AT_3_VOLTS) < 1e-4
    assert "no DC path to ground: s" in result.reason
    assert len(result.samples) < 1000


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


def test_a_sine_of_two_cycles_is_a_test_signal_and_no_state(written):
    text = (
        "Divider\nVdd a 0 PWL(0 0 10u 2)\nVin b a SIN(0 1m 1k)\nR1 b c 1k\nC1 c 0 1n\n.tran 1u 2m\n"
    )
    result = analyse_netlist(written(text), explain=False)
    assert "the effect of Vin was not judged" in result.reason
    assert "Vin at" not in result.reason
