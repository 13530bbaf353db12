import os

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import shutil
import subprocess
import sys

import pytest
from support.circuits import ROOT


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def octave():
    """Run GNU Octave code in a folder, with pisa_save_run on its path."""
    if not (program := shutil.which("octave-cli")):
        pytest.skip("needs GNU Octave")
    paths = [f"--path={ROOT / folder}" for folder in ("pisa_toolbox/validation", "tests/octave")]

    def run(code, folder):
        command = [program, "--no-init-file", "--no-history", "--quiet", *paths, "--eval", code]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr

    return run


@pytest.fixture(scope="session")
def ngspice():
    if not (program := shutil.which("ngspice")):
        pytest.skip("needs ngspice")
    return program
