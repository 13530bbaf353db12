"""Verdicts, places and cures, on netlists whose poles have closed forms."""

import re
import subprocess

import numpy as np
import pytest
from support.circuits import AMPLIFIER_POLE, DATA, both, mismatch
from support.known_answers import netlists
from support.netlist_texts import TANK
from support.patching import patched

from pisa_toolbox import FRM, analyse, analyse_netlist, analyse_netlist_loop, sweep_netlist

pytestmark = pytest.mark.usefixtures("ngspice")

# Its poles are the roots of C s^2 + (1/R - gm) s + 1/L.

# Two branches between a splitter and a combiner. Only their difference has gain.
BALANCED = """Balanced
Rsource in 0 50
Rload out 0 50
Cia in a 0.1p
Cib in b 0.1p
Coa a out 0.1p
Cob b out 0.1p
La a 0 2n
Lb b 0 2n
Ca a 0 1p
Cb b 0 1p
Ra a 0 300
Rb b 0 300
Ga a 0 b 0 5m
Gb b 0 a 0 5m
"""

# A 2 GHz stage whose active bias loop has too much gain for its three slow poles.
BIASED = """Low-noise stage with active bias
.model rf npn is=1e-16 bf=150 tf=6p cje=0.3p cjc=0.05p rb=6 vaf=50
.param gain=400
Vcc vcc 0 3
Rsense vcc feed 50
Cfeed feed 0 1u
Lchoke feed c 8n
Rdamp feed c 120
Q1 c b e rf
Re e 0 8
Rin in 0 50
Cin in b 3p
Cout c out 2p
Rout out 0 50
Vref ref 0 2.5
Berror error 0 v=0.9+{gain}*0.01*tanh(v(feed)-v(ref))
R1 error f1 1k
C1 f1 0 47n
Ebuffer f2 0 f1 0 1
R2 f2 f3 200
C2 f3 0 220n
Lb f3 b 30n
Rb f3 b 300
"""


def test_a_tank_and_its_cure(written):
    result = analyse_netlist(written(TANK))
    assert mismatch(result.poles, np.roots([2e-12, -1e-3, 1e8])) < 1e-9
    assert result.reason.startswith(
        "The circuit oscillates at 1.12 GHz. The oscillation involves the node a."
    )
    assert [cure.part for cure in result.cures] == ["R1"]  # no gm gives a damping above 0.07
    for cure in result.cures:
        values = {"R1": 500, "gm": 3e-3} | {cure.part: cure.value}
        conductance = 1 / values["R1"] - values["gm"]
        assert cure.damping == pytest.approx(conductance / 2 * np.sqrt(10e-9 / 2e-12), rel=1e-4)
    pole = result.poles[0]
    assert result.node_effects[0] == pytest.approx(-pole / (4e-12 * pole - 1e-3), rel=1e-3)


def test_a_stable_circuit_gives_its_margin(written):
    result = analyse_netlist(written(TANK), parameters={"GM": "1m", "c1": 8e-12})
    assert (result.verdict, result.cures) == ("stable", ())
    assert result.stable_poles[0].real == pytest.approx(-1e-3 / 16e-12)
    assert "The margin is thin: the resonance at 562." in result.reason
    assert result.parts[0] == "R1"


def test_an_odd_mode_that_the_ports_cannot_see(written):
    freq, data, names = netlists.simulate(BALANCED + "Ip 0 in ac 1\n", "lin 401 10Meg 10G")
    ports = data[[names.index("v(in)"), names.index("v(out)")]]
    assert analyse(FRM(ports, freq)).verdict == "stable"
    result = analyse_netlist(written(BALANCED), cures=False)
    assert mismatch(result.poles, np.roots([1.2e-12, 1 / 300 - 5e-3, 1 / 2e-9])) < 1e-9
    assert set(result.nodes[:2]) == {"a", "b"}
    assert "cured" not in result.reason


def test_a_slow_bias_oscillation_in_a_fast_amplifier(written):
    freq, data, _ = netlists.simulate(BIASED + "Ip 0 b ac 1\n", "lin 401 100Meg 10G")
    assert analyse(FRM(data, freq)).verdict == "stable"
    result = analyse_netlist(path := written(BIASED))
    assert 1e3 < result.poles[0].imag / (2 * np.pi) < 30e3
    assert "Q1" in result.transistors
    edited = patched(path, result.cures[0])
    assert growth(BIASED, "feed", result.poles[0]) > 2
    assert growth(edited, "feed", result.poles[0]) < 0.5


def test_the_example_amplifier_as_it_is():
    result = analyse_netlist(DATA / "amplifier_unstable.cir", cures=False)
    assert mismatch(result.poles, both([AMPLIFIER_POLE])) < 1e-6
    assert "collector" not in result.nodes[:2]


def test_a_network_is_added_only_where_no_part_will_do(written):
    text = TANK.replace("R1 a 0 500\n", "").replace(".param gm=3m\n", "").replace("{-gm}", "-3m")
    cures = analyse_netlist(written(text)).cures
    assert all(cure.old_value is None for cure in cures)
    cure = next(cure for cure in cures if cure.node)
    assert (cure.node, cure.old_value) == ("a", None)
    series = [cure.value * cure.capacitance, 1]
    equation = np.polyadd(np.polymul([2e-12, -3e-3, 1e8], series), [cure.capacitance, 0, 0])
    assert np.roots(equation).real.max() < 0


def test_a_line_with_too_much_reflection(written):
    text = "Line\nT1 a 0 b 0 z0=50 td=1n\nRa a 0 5\nCb b 0 2p\nGb b 0 b 0 -4m\nRb b 0 1k\n"
    result = analyse_netlist(written(text), cures=False)
    s = result.poles
    far = 50 * (2e-12 * s - 3e-3)
    assert s.size >= 2
    assert (1 - far) / (1 + far) * (5 - 50) / 55 * np.exp(-2e-9 * s) == pytest.approx(1, abs=1e-4)


def test_sweeps_give_the_boundary_and_the_map(written):
    path = written(TANK)
    result = sweep_netlist(path, {"gm": ["1m", "1.7m", "2.4m", "3m"]})
    assert list(result.verdicts) == ["stable", "stable", "unstable", "unstable"]
    assert result.boundaries[0] == pytest.approx(2e-3, rel=1e-3)
    grid = sweep_netlist(path, {"gm": [1e-3, 3e-3], "R1": [200, 500]}, n_jobs=2)
    assert list(grid.verdicts) == ["stable", "stable", "stable", "unstable"]


def growth(text, node, pole):
    """After a small kick in the time domain: the swing at the end over that near the start."""
    period = 2 * np.pi / pole.imag
    end = max(2.5 / pole.real, 6 * period)
    control = f"""Ikick 0 {node} pwl(0 0 {period / 4:g} 1u {period / 2:g} 0)
.control
tran {period / 40:g} {end:g} 0 {period / 40:g}
linearize
print v({node})-v({node})[0]
quit
.endc
.end
"""
    log = subprocess.run(["ngspice", "-b"], input=text + control, capture_output=True, text=True)
    volts = np.array(re.findall(r"(?m)^\d+\t(?:\S+\t)?(\S+)\t$", log.stdout), float)
    return np.ptp(volts[-60:]) / np.ptp(volts[20:80])


def design(name):
    """The one just past its edge."""
    return [each for each in netlists.designs() if each.circuit == name][2]


@pytest.mark.parametrize("name", ["miller", "ldo", "colpitts"])
def test_a_cure_holds_in_the_time_domain(written, name):
    chosen = design(name)
    result = analyse_netlist(path := written(chosen.text))
    assert mismatch(result.poles, both(chosen.unstable)) < 1e-6
    cured = patched(path, result.cures[0])
    assert growth(chosen.text, chosen.facts["probe"], result.poles[0]) > 3
    assert growth(cured, chosen.facts["probe"], result.poles[0]) < 0.1


@pytest.mark.parametrize(("name", "gate"), [("miller", "out"), ("ldo", "fb")])
def test_the_phase_margin_changes_sign_at_the_edge(written, name, gate):
    chosen = design(name)
    path = written(chosen.text.replace(f"M1 d1 {gate} ", f"Vprobe gate {gate} 0\nM1 d1 gate "))
    assert mismatch(analyse_netlist_loop(path, "Vprobe").poles, both(chosen.unstable)) < 1e-6
    values = chosen.facts["edge"] * np.array([0.99, 1.01])
    below, above = sweep_netlist(path, {chosen.facts["parameter"]: values}, loop="Vprobe").analyses
    assert (below.verdict, above.verdict) == ("unstable", "stable")
    assert below.phase_margins.min() < 0 < above.phase_margins.min()
