import runpy
import sys

import numpy as np
import pytest
from scipy.optimize import brentq, newton
from support.circuits import AMPLIFIER_POLE, DATA, ROOT, both, mismatch

from pisa_toolbox import Sweep, analyse, analyse_netlist, analyse_sweep, identify_bands

EXAMPLES = ROOT / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a script in an empty folder, and give its variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)

    def script(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        variables = runpy.run_path(str(EXAMPLES / f"{name}.py"))
        assert (tmp_path / f"{name}.png").stat().st_size
        return type(
            "Variables", (), {key: staticmethod(v) for key, v in variables.items() if key[0] != "_"}
        )

    return script


def unstable(circuit):
    return circuit.poles()[circuit.poles().real > 0]


def test_every_example_has_a_test():
    assert all(f"test_{path.stem}" in globals() for path in EXAMPLES.glob("*.py"))


def test_simulated_amplifier(run):
    assert mismatch(run("simulated_amplifier").result.poles, both([AMPLIFIER_POLE])) < 1e-6
    assert run("simulated_amplifier", str(DATA / "amplifier_stable.raw")).result.verdict == "stable"


def test_delayed_system(run):
    example = run("delayed_system")
    assert mismatch(example.estimate.poles, both([example.unstable])) < 1e-5


def test_balanced_amplifier(run):
    example = run("balanced_amplifier")

    def smallest(s):
        values = np.linalg.eigvals(example.circuit.admittance(np.array([s * 1e10]))[0])
        return values[np.abs(values).argmin()]

    coarse, fine = example.results
    assert fine.poles.size == 4
    exact = [
        1e10 * newton(smallest, s / 1e10 + 1e-4, x1=s / 1e10 + 2e-4, tol=1e-13) for s in fine.poles
    ]
    assert max(mismatch(result.poles, exact) for result in (coarse, fine)) < 1e-9
    errors = [np.abs(PROJ.InterpErr.Data).max() for PROJ in example.projections]
    assert errors[1] < errors[0] / 30


def test_odd_mode(run):
    example = run("odd_mode")
    edge = brentq(lambda ohms: example.two_branches(ohms).poles()[0].real, 10, 1e3)
    assert example.cure.resistances == [pytest.approx((0, edge), rel=1e-6)]
    assert example.cured.verdict == "stable"


@pytest.mark.parametrize("ohms", [np.linspace(20, 1000, 10), np.geomspace(5, 5000, 10)])
def test_boundary_on_a_very_coarse_sweep(run, ohms):
    from models.amplifiers import two_branches

    steps = [two_branches(R).impedance(np.linspace(0, 15e9, 200), ["gate1"]) for R in ohms]
    edge = brentq(lambda R: two_branches(R).poles()[0].real, 10, 1e3)
    assert analyse_sweep(Sweep(steps, {"R": ohms})).boundaries == pytest.approx([edge], rel=2e-3)


def test_hidden_from_k(run):
    example = run("hidden_from_k")
    assert example.ports.K.min() > 1 > example.ports.delta.max()
    assert mismatch(example.inside.poles, unstable(example.circuit)) < 1e-9


def test_rl_diode(run):
    example = run("rl_diode")
    low, high = example.results.values()
    assert (low.verdict, high.kinds) == ("stable", ("period doubling",))
    assert high.copies[0][:3].imag / (2 * np.pi) == pytest.approx([50e3, 150e3, 250e3])
    assert example.alternation[0.5] < 1e-6 < 0.1 < example.alternation[1.5]
    diode = example.diode
    start = diode.orbit(1.5)
    ends = [
        [diode.transient(1.5, start + sign * step, [1])[:, 0] for step in 1e-4 * np.eye(2)]
        for sign in (1, -1)
    ]
    multiplier = np.linalg.eigvals(np.subtract(*ends) / 2e-4).real.min()
    assert high.exponents[0].real == pytest.approx(np.log(-multiplier) * diode.F0, rel=1e-3)


def test_chua(run):
    example = run("chua")
    modes = [
        newton(lambda s: example.admittance(s * 2e6 * np.pi), start, x1=start + 0.01, tol=1e-11)
        for start in (6, 447, 0.2 + 2001.4j)
    ]
    exact = both(modes) * 2e6 * np.pi
    assert mismatch(example.estimate.poles, exact) < 5.5e-6
    assert mismatch(example.result.poles, exact) < 1e-8


def test_oscillator_bandpass(run):
    example = run("oscillator_bandpass")
    exact = unstable(example.circuit)
    assert mismatch(example.estimate.poles, exact[exact.imag > 0]) < 1e-4


def test_misleading_fit(run):
    example = run("misleading_fit")
    assert not example.scan.stable.any()
    assert example.result.verdict == "stable"
    assert analyse(example.sampled(0.6)).verdict != "unstable"
    assert not identify_bands(example.sampled(0.6)).unstable_poles.size


def test_order_scans(run):
    example = run("order_scans")
    assert example.single.stable[:5].all()
    for model in example.common.models[6:]:
        assert np.abs(model.poles / unstable(example.circuit)[0] - 1).min() < 1e-4


def test_gate_resistor(run):
    example = run("gate_resistor")
    exact = brentq(lambda ohms: example.single_stage(ohms).poles()[0].real, 1, 19)
    assert example.result.boundaries == pytest.approx([exact], rel=1e-6)


def test_monte_carlo(run):
    example = run("monte_carlo")
    samples = zip(example.gate, example.load, strict=True)
    stable = [not unstable(example.single_stage(*values)).size for values in samples]
    assert example.result.verdicts == tuple(np.where(stable, "stable", "unstable"))
    assert 0.5 < example.result.stable_yield < 1


def test_multistage(run):
    example = run("multistage")
    model = example.model
    assert mismatch(model.unstable_poles, unstable(example.circuit)) < 1e-9
    assert model.critical_nodes[model.poles.real > 0, 0].tolist() == [1, 1]
    assert example.cure.names[0] == "gate2"


@pytest.mark.usefixtures("ngspice")
def test_driven_netlist(run, ngspice):
    example = run("driven_netlist")
    diode = run("rl_diode").results[1.5]  # the same circuit, from its state equations
    for result in (example.result, example.from_responses):
        assert result.exponents == pytest.approx(diode.exponents, rel=1e-3)
    unstable = example.PROJ.unstable
    assert unstable.Freq[np.abs(unstable.Data).argmax()] % 100e3 == pytest.approx(50e3, rel=0.02)


def test_matching_network(run, ngspice, tmp_path):
    result = run("matching_network").result
    assert result.verdict == "unstable"
    offered = [*result.nodes, *result.parts, *(cure.part for cure in result.cures)]
    assert result.cures
    assert not [name for name in offered if "match" in name.lower()]
    # The same stage, with ngspice's own line in the place of the block.
    line = "Cm in 0 3p\nO1 in 0 base 0 line\n.model line ltra r=110 l=550n c=45.4545p len=0.025"
    path = tmp_path / "stage.cir"
    path.write_text(path.read_text().replace("Xmatch in base match", line))
    assert mismatch(result.poles, analyse_netlist(path, explain=False).poles) < 0.01


@pytest.mark.filterwarnings("ignore:the data is not passive")
def test_macromodel(run, ngspice):
    example = run("macromodel")
    assert example.passivity.passive
    assert np.abs(example.simulated - example.S.Data[1, 0]).max() < 6e-3


def test_adaptive_circuit(run):
    example = run("adaptive_circuit")
    exact = np.roots([example.INDUCTANCE, example.RESISTANCE + 50, 1 / example.CAPACITANCE])
    assert mismatch(example.result.poles, exact) < 1e-6
    assert len(example.result.samples) < 2000


def test_source_and_load(run):
    example = run("source_and_load")
    for watts, result in example.results.items():
        # The states are the inductors' currents, the rails' voltages and the loads' currents.
        one, zero, w = np.eye(2), np.zeros((2, 2)), example.BANDWIDTH
        by_L, by_C = np.linalg.inv(example.L), np.linalg.inv(example.C)
        drawn = -w * watts / example.VOLTS**2 * one
        rows = [[-by_L @ example.R, -by_L, zero], [by_C, zero, -by_C], [zero, drawn, -w * one]]
        poles = np.linalg.eigvals(np.block(rows))
        assert result.verdict == ("unstable" if watts == 400 else "stable")
        assert np.sort_complex(result.poles) == pytest.approx(
            np.sort_complex(poles[poles.real > 0])
        )


def test_cured_amplifier(run, ngspice):
    example = run("cured_amplifier")
    swings = [np.ptp(volts[time > 8e-9]) for time, volts in (example.before, example.after)]
    assert swings[0] > 0.1
    assert swings[1] < 1e-5
