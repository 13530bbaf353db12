import runpy

import numpy as np
import pytest
from circuits import AMPLIFIER_POLE, ROOT, mismatch

from pisa_toolbox import analyse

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


def test_measured_s_parameters():
    script = run("measured_s_parameters")
    result = analyse(script["S"])
    assert (result.verdict, script["margin"] < 10) == ("stable", True)
    assert mismatch(result.stable_poles[:2], np.roots([40e-9, 105, 1 / 0.11e-12])) < 1e-3
