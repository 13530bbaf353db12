"""Exported subcircuits, simulated in ngspice."""

import subprocess

import numpy as np
import pytest

from pisa_toolbox import FRM, InputError, PisaWarning, VFdriver, identify, read, write_spice

FREQ = np.geomspace(1e5, 1e9, 81)
PARTS = "R1 a 0 100\nC1 a 0 20p\nL1 a m 200n\nR2 m b 5\nC2 b 0 50p\nR3 b 0 300\n"


def admittance():
    s = 2j * np.pi * FREQ
    series = 1 / (5 + s * 200e-9)
    return np.array(
        [[0.01 + s * 20e-12 + series, -series], [-series, 1 / 300 + s * 50e-12 + series]]
    )


def simulate(folder, block):
    """The voltage at b in AC, and after a step, with both ports of ``block`` in a bench."""
    (folder / "bench.cir").write_text(
        f"bench\n{block}V1 in 0 dc 0 ac 1 pulse(0 1 1n 5n)\nRs in a 50\nRl b 0 75\n.control\n"
        "ac dec 10 100k 1g\nwrite ac.raw v(b)\ntran 0.05n 100n\nlinearize\nwrdata step.txt v(b)\n"
        ".endc\n.end\n"
    )
    subprocess.run(["ngspice", "-b", "bench.cir"], cwd=folder, capture_output=True, timeout=60)
    return read(folder / "ac.raw").Data, np.loadtxt(folder / "step.txt")[:, 1]


@pytest.mark.usefixtures("ngspice")
@pytest.mark.parametrize("kind", ["Y", "Z", "S", "VFdriver"])
def test_a_subcircuit_behaves_as_the_parts_that_it_was_fitted_to(tmp_path, kind):
    Y, path = FRM(admittance(), FREQ, parameter="Y", reference=[50, 75]), tmp_path / "my part.lib"
    if kind == "VFdriver":
        options = {"N": 1, "asymp": 3, "plot": 0, "screen": 0}
        write_spice(VFdriver(Y.Data, 2j * np.pi * FREQ, [], options, nargout=1), path)
    else:
        identify(FRM.from_network(Y.to_network(), kind), passive=True).write_spice(path)
    ours = simulate(tmp_path, '.include "my part.lib"\nX1 a b my_part\n')
    theirs = simulate(tmp_path, PARTS)
    np.testing.assert_allclose(ours[0], theirs[0], atol=1e-5)
    np.testing.assert_allclose(ours[1], theirs[1], atol=1e-3)


def test_an_active_model_warns_and_a_bad_name_is_refused(tmp_path):
    SER = {"poles": [-1.0], "R": [[[-2.0]]], "D": [[1.0]], "E": [[0.0]]}
    with pytest.warns(PisaWarning, match="not passive"):
        write_spice(SER, tmp_path / "1\n.control.lib")
    assert ".subckt _1__control p1\n" in (tmp_path / "1\n.control.lib").read_text()
    with pytest.raises(InputError, match="must be a letter"):
        write_spice(SER, tmp_path / "a.lib", "a\n.control")
    with pytest.raises(InputError, match="renormalise"):
        write_spice(SER, tmp_path / "a.lib", parameter="S", reference=50 + 5j)
