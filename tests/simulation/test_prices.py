"""The price of a cure, against plain ngspice, and the cures that designers use."""

import shutil
import subprocess

import numpy as np
import pytest
from support.circuits import DATA
from support.patching import patched

from pisa_toolbox import InputError, analyse_netlist, read

pytestmark = pytest.mark.usefixtures("ngspice")

PHOTODIODE = """Photodiode amplifier
.include opamp.lib
Ipd 0 n dc 0 ac 1
Cpd n 0 100p
Rf n out 1meg
X1 0 n out opamp
Rload out 0 10k
"""


@pytest.fixture(autouse=True)
def _op_amp(tmp_path):
    shutil.copy(DATA / "opamp.lib", tmp_path)


def test_the_stated_prices_are_those_of_plain_ngspice(tmp_path):
    result = analyse_netlist(DATA / "amplifier_unstable.cir")
    assert result.signal == ("Vbias", "emitter")
    full, light = result.cures[:2]
    assert light.after.noise < full.after.noise / 2
    assert light.after.bandwidth > 2 * full.after.bandwidth
    circuit = (DATA / "amplifier.inc").read_text().replace("Iprobe", "*")
    for cure in (full, light):
        price, at = cure.after, cure.after.frequency
        (tmp_path / "plain.cir").write_text(
            f"plain\n{circuit.replace('source 0 2.6', 'source 0 2.6 ac 1')}"
            f"Rstopper lead base {cure.value}\n.control\nac dec 500 {at} 100g\n"
            f"write ac.raw v(emitter)\nnoise v(emitter) vbias lin 2 {at} {1.001 * at}\n"
            "setplot noise1\nprint onoise_spectrum[0] > noise.txt\n.endc\n.end\n"
        )
        subprocess.run(["ngspice", "-b", "plain.cir"], cwd=tmp_path, capture_output=True)
        response = read(tmp_path / "ac.raw")
        gain = np.abs(response.Data.ravel())
        assert price.gain == pytest.approx(gain[0], rel=1e-3)
        assert price.peaking == pytest.approx(20 * np.log10(gain.max() / gain[0]), abs=0.1)
        assert price.bandwidth == pytest.approx(
            response.Freq[gain > gain[0] / 2**0.5][-1], rel=0.02
        )
        noise = float((tmp_path / "noise.txt").read_text().split()[-1])
        assert price.noise == pytest.approx(noise, rel=1e-2)


def test_a_photodiode_amplifier_gets_a_feedback_capacitor(written):
    result = analyse_netlist(written(PHOTODIODE), min_damping=0.4)
    cure = result.cures[0]
    assert (cure.part, cure.changes_response) == ("added capacitor across Rf", False)
    # The textbook's damping is Cf / 2 * sqrt(2 pi GBW Rf / Cpd).
    assert cure.damping == pytest.approx(cure.value / 2 * np.sqrt(6.25e7 * 1e6 / 1e-10), abs=0.03)
    assert cure.after.gain == pytest.approx(cure.before.gain, rel=0.05)


def test_a_load_that_is_a_corner_is_isolated_and_left_alone(tmp_path):
    path = tmp_path / "buffer.cir"
    shutil.copy(DATA / "buffer.cir", path)
    corners = {"Cload": ["1n", "4.7n"]}
    cure = analyse_netlist(path, min_damping=0.4, corners=corners).cures[0]
    assert "between out and its load" in cure.part
    patched(path, cure)
    assert min(each.damping for each in analyse_netlist(path, corners=corners).corners) >= 0.4


def test_the_signal_path_can_be_named():
    path = DATA / "amplifier_unstable.cir"
    result = analyse_netlist(path, signal=("Vbias", "collector"))
    assert result.cures[0].before.gain == pytest.approx(50 / 220, rel=0.15)
    with pytest.raises(InputError, match="nowhere"):
        analyse_netlist(path, signal=("Vbias", "nowhere"))


def test_nodes_that_a_probe_joins_get_one_damper(written):
    latch = "Latch\nC1 a 0 2p\nVprobe a b 0\nR1 b 0 500\nB1 b 0 i=-3m*v(b)\n"
    cures = analyse_netlist(written(latch), fixed=["R1"]).cures
    assert len([cure for cure in cures if cure.node in ("a", "b")]) == 1
