import numpy as np
import pytest
from joblib import parallel_config
from support.circuits import GIGA, background, fractions
from support.responses import shunted, tank

from pisa_toolbox import FRM, InputError, Sweep, analyse_sweep

FREQ = np.linspace(0, 10e9, 300)


@pytest.mark.parametrize(
    "values",
    [np.linspace(100, 1000, 10), np.geomspace(50, 5000, 10), np.linspace(200, 60, 10)],
)
def test_boundary_of_a_shunt_resistor(values):
    result = analyse_sweep(shunted(values))
    assert result.verdicts == tuple(np.where(values < 137, "stable", "unstable"))
    assert result.boundaries == pytest.approx([137], rel=1e-6)
    assert result.tracks[0].real == pytest.approx((1 / 137 - 1 / values) / 2e-12)
    assert "137" in str(result)


def test_two_boundaries_behind_sharper_stable_poles():
    sharp = GIGA * (-1e-3 + 1j * np.linspace(5, 9, 7))
    values = np.random.default_rng(0).permutation(np.linspace(0.1, 3, 10))
    critical = GIGA * (0.1 * (np.sin(values) - 0.6) + 1j * (2 + 0.2 * values))
    rest = background(FREQ) + fractions(FREQ, sharp, np.full(7, 0.05 * GIGA))
    steps = [FRM(rest + fractions(FREQ, [pole], [GIGA]), FREQ) for pole in critical]
    result = analyse_sweep(Sweep(steps, {"bias": values, "temperature": [25] * 10}))
    assert result.boundaries == pytest.approx([np.arcsin(0.6), np.pi - np.arcsin(0.6)], rel=2e-3)
    assert result.tracks[0] == pytest.approx(critical, rel=1e-7)


def test_a_real_pole_crosses_through_the_origin():
    values = np.linspace(1, 2, 6)
    steps = [FRM(1 / (1j * FREQ / 1e9 - np.log(value / 1.47)), FREQ) for value in values]
    assert analyse_sweep(Sweep(steps, {"g": values})).boundaries == pytest.approx([1.47], rel=2e-3)


def test_a_failed_step_does_not_stop_the_rest():
    sweep = shunted(np.linspace(100, 200, 6))
    sweep.responses[2].Data[0, 0, 5] = np.nan
    result = analyse_sweep(sweep)
    assert result.verdicts == ("stable", "stable", "failed", "unstable", "unstable", "unstable")
    assert "NaN" in result.reasons[2]
    assert "NaN" in str(result)
    assert result.boundaries == pytest.approx([137], rel=1e-6)


def test_yield_of_random_samples():
    gains = np.random.default_rng(1).normal(1e-3, 1e-3, (3, 20))
    parameters = dict(zip("abc", gains, strict=True))
    result = analyse_sweep(Sweep([tank(g) for g in gains[0]], parameters))
    assert result.stable_yield == np.mean(gains[0] > 0)
    assert result.boundaries.size == 0
    assert all(step.projection is None for step in result.analyses)
    all_stable = analyse_sweep(Sweep([tank(1e-3)] * 10))
    assert all_stable.yield_interval == pytest.approx((0.025**0.1, 1))


def assert_same(first, second):
    assert first.verdicts == second.verdicts
    np.testing.assert_array_equal(first.tracks, second.tracks)
    np.testing.assert_array_equal(first.boundaries, second.boundaries)


def test_processes_give_the_serial_result():
    sweep = shunted(np.linspace(100, 200, 6))
    assert_same(analyse_sweep(sweep, n_jobs=2), analyse_sweep(sweep))


def test_a_dask_cluster_gives_the_serial_result():
    distributed = pytest.importorskip("distributed")
    sweep = shunted(np.linspace(100, 200, 6))
    local = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster):
        with distributed.get_task_stream() as stream, parallel_config(backend="dask"):
            result = analyse_sweep(sweep)
        assert stream.data
    assert_same(result, analyse_sweep(sweep))


def test_progress_bar_is_off_away_from_a_terminal(capsys):
    analyse_sweep(shunted([100, 200]))
    assert not capsys.readouterr().err
    analyse_sweep(shunted([100, 200]), progress=True)
    assert "step" in capsys.readouterr().err


def test_refusals():
    with pytest.raises(InputError, match="must be a Sweep"):
        analyse_sweep(tank(1))
    with pytest.raises(InputError, match="2 values for 1 steps"):
        Sweep([tank(1)], {"R": [1, 2]})
