"""Every way in which the real ngspice writes an AC result, against the circuit's closed form."""

import re
import shlex
import subprocess

import numpy as np
import pytest

from pisa_toolbox import read
from pisa_toolbox.cli.main import main

CIRCUIT = (
    "I1 0 s11 dc 0 ac 1\nR1 s11 0 3k\nC1 s11 0 1n\nL1 s11 a_long_node_name 10u\nR2 "
    "a_long_node_name 0 5"
)
SWEEP = "ac dec 40 10k 100meg"
pytestmark = pytest.mark.filterwarnings("ignore:.*(left out|text after the table)")


def impedance(freq):
    s = 2j * np.pi * freq
    return 1 / (1 / 3e3 + s * 1e-9 + 1 / (5 + s * 1e-5))


@pytest.fixture
def simulate(ngspice, tmp_path):
    def run(commands, cards="", flags=()):
        control = f".control\n{SWEEP}\n{commands}\nquit\n.endc\n" if commands else ""
        (tmp_path / "a.cir").write_text(f"2 stage tank\n{CIRCUIT}\n{cards}\n{control}.end\n")
        done = subprocess.run([ngspice, "-b", *flags, "a.cir"], cwd=tmp_path, capture_output=True)
        if not (tmp_path / "out").exists():
            (tmp_path / "out").write_bytes(done.stdout)
        return tmp_path / "out"

    return run


def assert_is_the_tank(Z, responses):
    assert (Z.shape, Z.parameter) == ((responses, 1, 161), None)
    assert np.abs(Z.Data[:, 0] / impedance(Z.Freq) - 1).max(axis=1).min() < 1e-4


@pytest.mark.parametrize(
    ("commands", "options", "responses"),
    [
        ("write out", {}, 3),
        ("set filetype=ascii\nwrite out", {}, 3),
        ("let g=db(v(s11))\nlet p=ph(v(s11))\nlet m=mag(v(s11))\nwrite out", {}, 3),
        ("write out vdb(s11) vp(s11)", {"angle_unit": "rad"}, 1),
        ("write out vm(s11) vp(s11)", {"angle_unit": "rad"}, 1),
        ("write out real(v(s11)) imag(v(s11))", {}, 1),
        ("set units=degrees\nlet a=db(s11)\nwrite out db(s11) ph(s11)", {}, 1),
        ("print v(s11) > out", {}, 1),
        ("print v(s11) v(a_long_node_name) i(l1) > out", {}, 3),
        ("print all > out", {}, 3),
        ("set nobreak\nset width=200\nprint col v(s11) i(l1) > out", {}, 2),
        ("print vdb(s11) vp(s11) vm(s11) vr(s11) vi(s11) > out", {}, 1),
        ("print vm(s11) vp(s11) > out", {"angle_unit": "rad"}, 1),
        ("wrdata out v(s11) i(l1)", {"form": "RI"}, 2),
        ("wrdata out all", {"form": "RI"}, 3),
        ("wrdata out v(s11) vdb(s11)", {"form": "RI"}, 1),
        ("wrdata out vdb(s11) vp(s11)", {"form": "DB", "angle_unit": "rad"}, 1),
        ("set wr_singlescale\nwrdata out v(s11) i(l1)", {"form": "RI"}, 2),
        ("set wr_vecnames\nwrdata out v(s11) i(l1)", {}, 2),
        ("set wr_vecnames\nwrdata out all", {}, 3),
        ("set wr_vecnames\nset wr_singlescale\nwrdata out v(s11) vdb(s11) i(l1)", {}, 2),
    ],
)
def test_commands(simulate, commands, options, responses):
    assert_is_the_tank(read(simulate(commands), **options), responses)


def test_batch_mode(simulate):
    assert_is_the_tank(read(simulate("", f".{SWEEP}\n.print ac v(s11) i(l1)")), 2)


def test_other_analyses_beside_it_are_named(simulate):
    cards = f".{SWEEP}\n.noise v(s11) I1 dec 5 1k 1meg\n.op\n.tran 1u 2u"
    with pytest.warns(UserWarning, match="no AC analysis: .*Noise"):
        assert_is_the_tank(read(simulate("", cards, ["-r", "out"])), 3)


def test_select_takes_wildcards_and_bare_nodes(simulate):
    path = simulate("write out")
    assert sorted(read(path, select="v(*)").names) == ["v(a_long_node_name)", "v(s11)"]
    assert read(path, select=["s11", "S1?"]).names == ("v(s11)",)


@pytest.mark.parametrize(
    "vectors", ["v(s11)", "vdb(s11) vp(s11)", "vm(s11) vp(s11)", "vr(s11) vi(s11)"]
)
def test_the_flag_that_the_message_gives_works(simulate, vectors, capsys):
    path = simulate(f"wrdata out {vectors}")
    assert main(["analyse", str(path)]) == 2
    flags = shlex.split(re.search(r"if so, set (.*?)\. Otherwise", capsys.readouterr().err)[1])
    assert main(["analyse", str(path), *flags]) == 0
    options = dict(flag[2:].replace("-", "_").split("=") for flag in flags)
    assert_is_the_tank(read(path, **options), 1)
