import re
import runpy

import numpy as np
import pytest
import scipy
from support.circuits import AMPLIFIER_POLE, ROOT, mismatch

from pisa_toolbox import FRM, Struct, VFdriver, analyse, identify, load_mat, save_mat, vectfit3

GUIDE = ROOT / "migration_guide"
TANK = np.roots([1e-12, -1e-3, 1 / 2e-9])


def run(name):
    python, matlab = (GUIDE / f"{name}.{suffix}" for suffix in ("py", "m"))
    assert python.read_text().count("\n") == matlab.read_text().count("\n")
    return runpy.run_path(str(python))


def test_ads_projection():
    script = run("ads_projection")
    peak = 2 * np.pi * script["Z"].Freq[script["k"]]
    assert peak == pytest.approx(AMPLIFIER_POLE.imag, abs=AMPLIFIER_POLE.real)


def test_pole_estimation():
    assert mismatch(run("pole_estimation")["poles"], TANK) < 1e-5


def test_vectfit_loop():
    assert mismatch(run("vectfit_loop")["poles"], [*TANK, -8e9]) < 1e-10


def test_admittance_matrix():
    script = run("admittance_matrix")
    assert mismatch(script["SER"].poles, [*np.roots([1e-6, 2, 1e9]), -50 / 3e-3]) < 1e-9
    assert script["rmserr"] < 1e-12


def test_measured_s_parameters():
    script = run("measured_s_parameters")
    result = analyse(script["S"])
    assert (result.verdict, script["margin"] < 10) == ("stable", True)
    assert mismatch(result.stable_poles[:2], np.roots([40e-9, 105, 1 / 0.11e-12])) < 1e-3


def table(heading):
    """The code in the MATLAB and in the Python cell of each row of the guide's table."""
    section = (GUIDE / "README.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| ")]
    column = [cell.strip() for cell in rows[0]].index("MATLAB")
    return [[re.findall("`(.*?)`", cell) for cell in row[column : column + 2]] for row in rows[2:]]


def third_order(**options):
    s = 1j * np.geomspace(0.1, 100, 60)
    f = 1 / (s + 2) + s / (s**2 + s + 25) + 0.5
    return vectfit3(f, s, [-1, -5, -20], np.ones(60), {"spy2": 0} | options)[0], s, f


@pytest.mark.parametrize("count", [2, 3, 5])
def test_every_trap_gives_the_same_in_octave_and_python(octave, tmp_path, count):
    rng = np.random.default_rng(0)
    values = {name: rng.normal(size=4) for name in "ab"} | {"N": count}
    SER, s, f = third_order()
    values |= {"SER": SER, "s": s, "f": f, "start": -np.array([1.0, 5, 20]), "weight": np.ones(60)}
    values |= {
        "z": np.array([1 + 3j, -4, 2 - 1j, 2 + 1j]),
        "Z": FRM(f, s.imag),
        "opts": Struct(spy2=0),
    }
    values |= {name: rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2)) for name in "PQ"}
    save_mat(tmp_path / "in.mat", **values)
    pairs = [pair for row in table("Traps") for pair in zip(*row, strict=True)]
    code = "load in.mat\n"
    for k, (matlab, _) in enumerate(pairs):
        before, _, last = matlab.rpartition("; ") if " = " in matlab else ("", "", matlab)
        code += f"{before};\nr{k} = {last};\n"
    octave(code + "save -v7 out.mat r*", tmp_path)
    theirs = load_mat(tmp_path / "out.mat")
    assert len(pairs) > 25
    for k, (matlab, python) in enumerate(pairs):
        scope = values | {"np": np, "scipy": scipy, "vectfit3": vectfit3}
        before, _, last = python.rpartition("; ")
        exec(before, scope)
        ours = eval(last, scope)
        if isinstance(ours, str):
            assert ours == theirs[f"r{k}"]
        else:
            assert np.squeeze(ours).shape == np.squeeze(theirs[f"r{k}"]).shape, matlab
            np.testing.assert_allclose(
                np.squeeze(ours), np.squeeze(theirs[f"r{k}"]), err_msg=matlab
            )


@pytest.mark.filterwarnings("ignore")
def test_the_state_space_lines_take_vfdrivers_models():
    _, s, f = third_order()
    H = np.array([[2, -1], [-1, 3]])[..., None] * f
    SER = VFdriver(H, s, [], {"N": 3, "cmplx_ss": 0, "plot": 0, "screen": 0}, nargout=1)
    scope = {"SER": SER, "w": s.imag}
    exec("import control, scipy.signal", scope)
    for _, lines in table("MATLAB's other toolboxes")[:6]:
        exec("\n".join(lines), scope)
    np.testing.assert_allclose(scope["H"], H, rtol=1e-8)
    np.testing.assert_allclose(scope["h"], H[0, 0], rtol=1e-8)


@pytest.mark.filterwarnings("ignore")
def test_the_lines_for_other_toolboxes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SER, s, f = third_order(cmplx_ss=0)
    scope = {"SER": SER, "w": s.imag, "path": GUIDE / "data" / "Resonator.s2p"}
    scope |= {"np": np, "freq": s.imag / (2 * np.pi), "data": f - 0.5}
    scope |= {"weight": np.where(s.imag < 0.5, 1, 0.02), "u": np.ones(300), "ts": 0.01}
    exec("import control, scipy.signal, skrf.vectorFitting; from pisa_toolbox import *", scope)
    for _, lines in table("MATLAB's other toolboxes"):
        exec("\n".join(lines), scope)
    for response in (scope["H"][0, 0], scope["h"], scope["G"](s)):
        np.testing.assert_allclose(response, f, rtol=1e-9)
    fractions = scope["C"] @ (1 / (s - scope["A"][:, None]))
    assert (scope["D"], scope["fixed"].order, scope["with_D"].D.item()) == (0, 4, pytest.approx(1))
    np.testing.assert_allclose(fractions, f - 0.5, atol=1e-2)
    delayed = scope["rest"](scope["freq"]).ravel() * np.exp(-s * scope["delay"])
    np.testing.assert_allclose(delayed, f - 0.5, atol=2e-2)
    even = identify(FRM(f - 0.5, scope["freq"]), 2, stable=True, asymp=1, weights="none")
    errors = [
        np.abs(m(scope["freq"]).ravel() - f + 0.5)[s.imag < 0.5].max()
        for m in (scope["weighted"], even)
    ]
    assert errors[0] < errors[1] / 3
    t, ringing = scope["t"], np.sqrt(24.75)
    step = (1 - np.exp(-2 * t)) / 2 + np.exp(-t / 2) * np.sin(ringing * t) / ringing
    np.testing.assert_allclose(scope["y"], step, atol=1e-2)
    gains = np.linalg.norm(scope["passive"](np.geomspace(1e3, 1e13, 20_000)), 2, axis=(0, 1))
    assert scope["ok"]
    assert gains.max() - 1e-12 <= scope["maxvalue"] <= 1 + 1e-12
    np.testing.assert_allclose(scope["passive"](scope["S"].Freq), scope["S"].Data, atol=1e-2)
    assert ".subckt part p1 p2" in (tmp_path / "part.ckt").read_text()
    np.testing.assert_allclose(scope["values"], scope["S"].Data, atol=1e-2)
    np.testing.assert_allclose(scope["s11"], scope["S"].Data[0, 0], atol=1e-2)
