import numpy as np
import pytest
from support import loops
from support.circuits import mismatch, noisy
from support.responses import FREQ, three_poles, tian_runs

from pisa_toolbox import (
    FRM,
    InputError,
    PisaWarning,
    Sweep,
    analyse,
    analyse_loop,
    analyse_sweep,
    tian_loop_gain,
)


def closed_poles(gain):
    return 1e4 * (gain ** (1 / 3) * np.exp([1j * np.pi / 3, -1j * np.pi / 3]) - 1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_stable_open_loop_that_oscillates_when_closed(sign):
    result = analyse_loop(three_poles(20 * sign))
    assert (result.verdict, result.critical_point) == ("unstable", -sign)
    assert mismatch(result.poles, closed_poles(20)) < 1e-9
    crossover = np.sqrt(20 ** (2 / 3) - 1)
    assert result.gain_crossovers == pytest.approx([1e4 * crossover / (2 * np.pi)])
    assert result.phase_margins == pytest.approx([180 - 3 * np.degrees(np.arctan(crossover))])
    assert result.phase_crossovers == pytest.approx([1e4 * np.sqrt(3) / (2 * np.pi)])
    assert result.gain_margins == pytest.approx([20 * np.log10(8 / 20)])
    distances = np.abs(1 + three_poles(20, np.geomspace(1e3, 1e4, 100_000)).Data)
    assert result.vector_margin == pytest.approx(distances.min())


@pytest.mark.parametrize("kind", loops.KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_random_loops_against_their_polynomials(kind, seed):
    loop = loops.random_loop(np.random.default_rng([77, seed]), kind)
    freq, sign = np.geomspace(10, 1e8, (71, 141)[seed % 2]), (-1) ** (seed // 2)
    result = analyse_loop(FRM(sign * loop(freq), freq), -sign)
    assert result.verdict == ("unstable" if loop.unstable_count() else "stable")
    crossovers, margins = loop.crossovers()
    assert result.gain_crossovers == pytest.approx(crossovers, rel=1e-4)
    assert result.phase_margins == pytest.approx(margins, abs=0.01)


@pytest.mark.parametrize("kind", [kind for kind in loops.KINDS if kind != "delay"])
def test_margins_against_python_control(kind):
    control = pytest.importorskip("control")
    loop, freq = loops.random_loop(np.random.default_rng(78), kind), np.geomspace(10, 1e8, 71)
    result = analyse_loop(FRM(loop(freq), freq), -1)
    gains, phases, vector, _, at_gain, _ = control.stability_margins(
        control.tf(loop.top, loop.bottom), returnall=True
    )
    assert result.gain_crossovers == pytest.approx(at_gain * 1e5, rel=1e-5)
    assert result.phase_margins == pytest.approx(phases, abs=0.01)
    assert result.gain_margins == pytest.approx(
        20 * np.log10(gains[(gains > 0) & (gains < np.inf)]), abs=0.01
    )
    assert result.vector_margin == pytest.approx(min(vector, default=1), abs=1e-3)
    assert result.delay_margins == pytest.approx(
        np.radians(phases % 360) / (at_gain * loops.UNIT), rel=1e-3
    )
    omega = np.geomspace(1e-4, 1e3, 20_001)
    size, gain, phase = control.disk_margins(control.tf(loop.top, loop.bottom), omega)
    expected = (size, gain, phase) if result.verdict == "stable" else (0, 0, 0)
    found = (result.disk_margin, result.disk_gain_margin, result.disk_phase_margin)
    assert found == pytest.approx(expected, rel=1e-3)


def test_noise_invents_no_crossover():
    T = three_poles(4, np.geomspace(10, 1e6, 1001))
    result = analyse_loop(noisy(T, 0.01))
    assert result.verdict == "stable"
    assert result.phase_margins == pytest.approx(analyse_loop(T).phase_margins, abs=0.3)
    assert result.phase_crossovers.size == 1


def test_a_margin_that_misleads_is_called_out():
    x = 1j * FREQ / 1e4
    result = analyse_loop(FRM(5 * (x + 1) ** 2 / (x + 0.01) ** 3, FREQ))
    assert result.verdict == "stable"
    assert result.gain_margins.min() < 0
    assert "disagrees with the verdict" in result.reason


@pytest.mark.parametrize("T", [three_poles(0.5), FRM(3 / (1j * FREQ / 1e3 - 1), FREQ)])
def test_a_doubtful_sign_is_asked_for(T):
    with pytest.raises(InputError, match="critical_point=-1"):
        analyse_loop(T)
    assert analyse_loop(T, -1).verdict == "stable"


def test_a_sweep_that_ends_early_is_completed_by_its_advice():
    freq = np.geomspace(10, 1e3, 41)
    result = analyse_loop(three_poles(4, freq))
    assert result.verdict == "inconclusive"
    more = np.union1d(freq, result.next_frequencies)
    assert analyse_loop(three_poles(4, more)).verdict == "stable"


def test_a_swept_gain_gives_the_boundary():
    gains = [4, 7, 9, 12]
    result = analyse_sweep(Sweep(list(map(three_poles, gains)), {"gain": gains}), loop=True)
    assert list(result.verdicts) == ["stable", "stable", "unstable", "unstable"]
    assert result.boundaries[0] == pytest.approx(8, rel=0.02)


@pytest.mark.parametrize("name", ["loopGain", "LOOP_GAIN", "loop gain"])
def test_analyse_points_here(name):
    with pytest.warns(PisaWarning, match="analyse_loop"):
        analyse(three_poles(20, names=[name]))


def test_analyse_names_a_thin_margin():
    x = 1j * FREQ / 2e4
    thin, wide = (analyse(FRM(1 / (x**2 + 2 * d * x + 1), FREQ)) for d in (0.005, 0.2))
    assert thin.verdict == wide.verdict == "stable"
    assert all(word in thin.reason for word in ("20 kHz", "Q of 100"))
    assert "is thin" not in wide.reason


def test_tians_method_is_exact_with_loading(ngspice):
    runs = tian_runs()
    T = tian_loop_gain(*runs, voltage="x")
    assert T.rows[0] == pytest.approx(10 / (2 + 2e-3j * np.pi * T.Freq))
    with pytest.raises(InputError, match="say with voltage="):
        tian_loop_gain(*runs)
