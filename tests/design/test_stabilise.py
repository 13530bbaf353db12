import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy.optimize import brentq
from support.circuits import DATA, Tanks

from pisa_toolbox import FRM, InputError, PisaWarning, analyse, loaded, read, stabilise

FREQ = np.linspace(0, 10e9, 401)
S = np.polynomial.Polynomial([0, 1])  # in rad/ns, with nH and nF
X = 2j * np.pi * FREQ / 1e9


def growth(polynomial):
    return polynomial.roots().real.max()


def test_tank_needs_more_conductance_than_it_lacks():
    result = stabilise(FRM(X / (1e-3 * X**2 - X / 200 + 0.5), FREQ))
    assert result.resistances == [pytest.approx((0, 200))]
    assert result.resistance == pytest.approx(100)
    assert analyse(result.loaded()).verdict == "stable"
    assert "below 200 ohm" in str(result)


def test_a_range_with_two_edges():
    # A lead of 1 nH and 2 ohm in front of the tank: a short leaves it oscillating.
    tank = 1e-3 * S**2 - S / 200 + 0.5
    above, below = S + (2 + S) * tank, tank
    ((low, high),) = stabilise(FRM(above(X) / below(X), FREQ)).resistances
    edges = [brentq(lambda R: growth(above + R * below), *ends) for ends in ((0, 50), (50, 1e3))]
    assert (low, high) == pytest.approx(edges, rel=1e-6)


def test_series_resistor_and_capacitor():
    below, farads = 1e-3 * S**2 - S / 200 + 0.5, 1e-3
    result = stabilise(FRM(X / below(X), FREQ), capacitance=farads * 1e-9)

    def worst(R):
        return growth(below * (1 + R * farads * S) + farads * S**2)

    edges = [brentq(worst, 0, 60), brentq(worst, 60, 1e3)]
    assert result.resistances == [pytest.approx(edges, rel=1e-6)]


def test_series_resistor_from_an_admittance():
    Y = FRM(X / (2 * X**2 - 15 * X + 1e3), FREQ)
    assert stabilise(Y, connection="series").resistances == [pytest.approx((15, np.inf))]
    assert stabilise(FRM(Y, parameter="Y")).connection == "series"


def test_real_pole():
    assert stabilise(FRM(1 / (1e-3 * X - 0.01), FREQ)).resistances == [pytest.approx((0, 100))]


def test_stable_circuit_and_the_resistors_that_would_upset_it():
    result = stabilise(FRM((2 * X**2 - 15 * X + 1e3) / (X**2 + 3 * X + 400), FREQ))
    assert result.resistances == [pytest.approx((5, np.inf))]
    assert result.resistance is None


def test_ranks_the_nodes_of_a_matrix():
    circuit = Tanks(4, active=2, coupling=0.05e-12)
    result = stabilise(circuit.matrix(FREQ[1:]))

    def worst(R):
        return Tanks(4, 2, -2e-3 + 1 / R, 0.05e-12).poles().real.max()

    assert result.node == result.ranking[0] == 2
    assert result.resistances == [pytest.approx((0, brentq(worst, 10, 1e4)), rel=1e-6)]
    assert result.ranges[1:] == ([], [], [])
    assert "No shunt resistor" in stabilise(circuit.matrix(FREQ[1:]), node=0).reason


def test_loaded_matrix_equals_the_changed_circuit():
    before, after = (Tanks(3, 1, G, 0.3e-12).matrix(FREQ[1:]) for G in (-2e-3, 8e-3))
    for network in ({"impedance": 100}, {"admittance": lambda f: 0.01 + 0 * f}):
        np.testing.assert_allclose(loaded(before, node=1, **network).Data, after.Data, rtol=1e-10)


def test_refusals():
    with pytest.raises(InputError, match="node= naming the probed"):
        stabilise(read(DATA / "amplifier_unstable.raw"))
    with pytest.raises(InputError, match="needs Z-parameters, not S"):
        stabilise(FRM(1 / (X + 1), FREQ, parameter="S"))
    with pytest.raises(InputError, match="either impedance= or admittance="):
        loaded(FRM(1 / (X + 1), FREQ))


def ngspice_growth(folder, resistance):
    """With the resistor behind a blocking capacitor, which keeps the bias."""
    netlist = (DATA / "amplifier_unstable.cir").read_text()
    cure = f"Rcure base block {resistance}\nCblock block 0 100n\n.control"
    (folder / "cured.cir").write_text(netlist.replace(".control", cure))
    shutil.copy(DATA / "amplifier.inc", folder)
    run = subprocess.run(["ngspice", "-b", "cured.cir"], cwd=folder, capture_output=True, text=True)
    poles = [float(real) for real in re.findall(r"pole\(\d+\) = (\S+),", run.stdout)]
    return max(poles), analyse(read(folder / "amplifier_unstable.raw")).verdict


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_ngspice_confirms_the_cure_and_its_edge(tmp_path):
    result = stabilise(read(DATA / "amplifier_unstable.raw"), node="base")
    edge = result.resistances[-1][1]
    for ohms, stable in ((result.resistance, True), (0.99 * edge, True), (1.01 * edge, False)):
        fastest, verdict = ngspice_growth(tmp_path, ohms)
        assert (fastest < 0, verdict) == (stable, "stable" if stable else "unstable")


@pytest.mark.parametrize("node", ["v(emitter)", "v(collector)"])
def test_a_transfer_response_is_not_taken_silently(node):
    with pytest.warns(PisaWarning, match="not the driving-point response"):
        result = stabilise(read(DATA / "amplifier_unstable.raw"), node=node)
    assert f"This assumes that {node}" in result.reason
