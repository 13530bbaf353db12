"""Stability under drive, against closed forms and independent integration."""

import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.circuits import DATA, ROOT

from pisa_toolbox import (
    InputError,
    analyse_netlist_loop,
    analyse_netlist_orbit,
    load_mat,
    save_mat,
    sweep_netlist,
)

pytestmark = pytest.mark.usefixtures("ngspice")

PUMPED = """A tank whose loss is modulated at twice its resonance
.param depth=1m
Vpump p 0 SIN(0 1 10meg)
L1 a 0 1u
C1 a 0 1.01321n
R1 a 0 1k
B1 a 0 I={depth}*v(p)*v(a)
Ibias 0 a SIN(0 10m 10meg)
"""
# The clock's own loop: an integrator with the time constant 1 / (2 pi 10 kHz), on half of the time.
CHOPPED = """A loop that is closed half of the time
Vclock clock 0 PULSE(0 1 0 1n 1n 499n 1u)
Vref ref 0 1
Vprobe out fb 0
Rfb fb 0 1g
B1 0 x I=125.664u*v(clock)*(v(ref)-v(fb))
C1 x 0 1n
E1 out 0 x 0 1
"""


def pumped_multipliers(depth):
    """The eigenvalues of the tank's map over one period, the largest first."""

    def slope(t, state):
        volts, amperes = state.reshape(2, 2)
        loss = 1e-3 + depth * np.sin(2e7 * np.pi * t)
        return np.r_[-(loss * volts + amperes) / 1.01321e-9, volts / 1e-6]

    end = solve_ivp(slope, (0, 1e-7), np.eye(2).ravel(), rtol=1e-10, atol=1e-12).y[:, -1]
    return sorted(np.linalg.eigvals(end.reshape(2, 2)), key=abs)[::-1]


@pytest.mark.parametrize(("depth", "verdict"), [(1.9e-3, "stable"), (2.1e-3, "unstable")])
def test_multipliers_and_their_bounds(written, depth, verdict):
    result = analyse_netlist_orbit(written(PUMPED), parameters={"depth": depth})
    assert (result.verdict, result.f0, result.nodes) == (verdict, 1e7, ("a",))
    errors = np.abs(result.multipliers - pumped_multipliers(depth))
    assert np.all(errors < np.minimum(result.multiplier_errors + 1e-5, 1e-3))
    assert ("half the drive frequency, 5 MHz" in result.reason) and len(result.plot()) == 2
    assert result.kinds == (("period doubling",) if verdict == "unstable" else ())


def test_a_sweep_finds_the_threshold_and_corners_the_worst(written, tmp_path):
    path = written(PUMPED)
    swept = sweep_netlist(path, {"depth": [1e-3, 1.5e-3, 2.5e-3, 3e-3]}, drive=True)
    assert abs(pumped_multipliers(swept.boundaries.item())[0]) == pytest.approx(1, abs=2e-4)
    result = analyse_netlist_orbit(path, corners={"depth": [1e-3, 3e-3]})
    assert [each.verdict for each in result.corners] == ["stable", "unstable"]
    assert (result.corner, len(result.plot())) == ({"depth": 3e-3}, 3)
    save_mat(tmp_path / "orbit.mat", result=result)
    assert str(load_mat(tmp_path / "orbit.mat").result) == str(result)


def test_harmonic_impedances_match_the_conversion_matrix(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, str(ROOT / "examples")])
    from models import diode

    freq = np.array([3e3, 30e3, 70e3, 160e3])
    result = analyse_netlist_orbit(DATA / "rl_diode.cir", parameters={"volts": 0.5})
    ours, theirs = result.responses("ANODE", freq, 1), diode.transfer_functions(0.5, freq, order=1)
    for k in (-1, 0, 1):
        assert ours[k].Data == pytest.approx(
            theirs[k].Data, abs=5e-3 * np.abs(theirs[0].Data).max()
        )


def test_responses_refuse_a_netlist_that_has_changed(written):
    result = analyse_netlist_orbit(path := written(PUMPED))
    with pytest.raises(InputError, match="no node 'b'"):
        result.responses("b", [1e6])
    path.write_text(PUMPED.replace("1k", "500"))
    with pytest.raises(InputError, match="has changed"):
        result.responses("a", [1e6])


@pytest.mark.parametrize("probe", ["Vprobe out fb", "Vprobe fb out"])
def test_the_loop_gain_of_a_chopped_integrator(written, probe):
    result = analyse_netlist_loop(
        written(CHOPPED.replace("Vprobe out fb", probe)), "Vprobe", drive=True
    )
    assert result.verdict == "stable"
    assert result.gain_crossovers == pytest.approx([1e4], rel=5e-3)
    assert result.phase_margins == pytest.approx([90], abs=0.5)
    assert result.orbit.multipliers == pytest.approx([np.exp(-2e-2 * np.pi)], rel=1e-4)


def test_a_subharmonic_behind_good_margins_is_explained():
    result = analyse_netlist_loop(DATA / "boost.cir", "Vprobe", drive=True)
    # The current loop alone has the multiplier -(down - ramp) / (up + ramp), in volts a period.
    up, down = 0.2 * 4.8 / 10e-6 * 2.5e-6, 0.2 * 10.6 / 10e-6 * 2.5e-6
    assert result.orbit.multipliers[0] == pytest.approx(-(down - 0.05) / (up + 0.05), rel=0.08)
    assert (result.verdict, result.phase_margins[0] > 70) == ("unstable", True)
    assert "half the switching frequency" in result.reason
    assert "slope compensation" in result.reason


def test_a_burst_on_part_of_a_slow_cycle(written):
    text = PUMPED.replace("SIN(0 1 10meg)", "SIN(0 1 1k)").replace("Ibias", "*")
    result = analyse_netlist_orbit(written(text), parameters={"depth": 2e-3})
    assert (result.verdict, result.kinds) == ("unstable", ("burst",))
    assert result.exponents.imag / (2 * np.pi) == pytest.approx([5e6], rel=0.01)
    assert result.bursts == pytest.approx(np.array([[7, 11]]) / 12, abs=1 / 24)  # sin < -1/2


def test_a_sine_counts_even_if_the_run_shows_one_cycle(written):
    assert analyse_netlist_orbit(written(PUMPED + ".tran 1n 100n\n")).f0 == 1e7


@pytest.mark.parametrize(("depth", "verdict"), [(1e-3, "stable"), (4e-3, "unstable")])
def test_a_short_line_acts_as_its_inductance(written, depth, verdict):
    text = PUMPED.replace("L1 a 0 1u", "T1 a 0 m 0 Z0=1k\n+ TD=1n\nRm m 0 1m")
    result = analyse_netlist_orbit(written(text), parameters={"depth": depth})
    assert (result.verdict, "LC ladders" in result.reason) == (verdict, True)
    assert result.multipliers[0] == pytest.approx(pumped_multipliers(depth)[0], rel=2e-3)


def test_a_long_line_gives_no_confident_verdict(written):
    result = analyse_netlist_orbit(written(PUMPED + "T1 a 0 b 0 Z0=50 TD=430n\nR2 b 0 1meg\n"))
    assert (result.verdict, "T1" in result.reason) == ("inconclusive", True)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("SIN(0 1 10meg)", "SIN(0 1 7.0710678meg)", "unrelated tones"),
        ("SIN(", "dc 0 ; ", "no periodic"),
    ],
)
def test_what_has_no_common_period_is_refused(written, old, new, cause):
    with pytest.raises(InputError, match=cause):
        analyse_netlist_orbit(written(PUMPED.replace(old, new)))
