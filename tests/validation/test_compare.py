import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat
from support.circuits import GIGA, ROOT, planted

from pisa_toolbox import FIRFilter, InputError, PisaProject, compare
from pisa_toolbox.cli.main import main

RUNS = """
load taps.mat; low = {'Normalisation', 'LowpassNormalisation'};
[Z, P, poles] = split_exactly(ours);
pisa_save_run('same.mat', 'PisaProject', Z, P, low{:}, struct('integ', 'FFT'));
pisa_save_run('poles.mat', 'poles', Z, poles, low{:}, 'Interpolation', 'RationalInterpolation');
pisa_save_run('hertz.mat', 'poles', Z, poles(1) / (2 * pi), low{:});
pisa_save_run('moved_pole.mat', 'poles', Z, poles * 1.01, low{:});
pisa_save_run('no_pole.mat', 'poles', Z, [], low{:});
W = P; W.coeffs_stable *= 8192; W.coeffs_unstable *= 8192;
pisa_save_run('scaled_series.mat', 'PisaProject', Z, W, low{:});
W = P; W.coeffs_unstable *= 1.2;
pisa_save_run('one_series.mat', 'PisaProject', Z, W, low{:});
[Z, P] = split_exactly(-2 * ours);
pisa_save_run('scaled.mat', 'PisaProject', Z, P, low{:});
[Z, P] = split_exactly(other);
pisa_save_run('filter.mat', 'PisaProject', Z, P, low{:});
W = P; W.unstable.Data *= 1.02;
pisa_save_run('larger.mat', 'PisaProject', Z, W, low{:});
W = P; W.stable.Data += W.unstable.Data; W.unstable.Data *= 0;
pisa_save_run('all_stable.mat', 'PisaProject', Z, W, low{:});
W = P; W.unstable.Data *= 0;
pisa_save_run('lost.mat', 'PisaProject', Z, W, low{:});
W = P; W.stable.Data(7) = NaN;
pisa_save_run('nan.mat', 'PisaProject', Z, W, low{:});
run = fit_exactly();
pisa_save_run('fit.mat', 'vectfit3', run{:});
run{6}.C(1) *= 1.001;
pisa_save_run('wrong_fit.mat', 'vectfit3', run{:});
s = 1i * logspace(0, 4, 150); f = exp(-s / 3e3) ./ sqrt(s + 3); start = -logspace(0, 4, 8);
opts = struct('relax', 0, 'stable', 0, 'cmplx_ss', 0); weights = {ones(size(s)), 1 ./ abs(f)};
poles = start;
for k = 1:4, [SER, poles, rmserr, fit] = relocate(f, s, poles, weights{min(k, 2)}); end
loop = {f, s, start, weights, {opts}, SER, poles, rmserr, fit};
pisa_save_run('loop.mat', 'vectfit3', loop{:}, 'Iterations', 4);
pisa_save_run('uncounted.mat', 'vectfit3', loop{:});
pisa_save_run('miscounted.mat', 'vectfit3', loop{:}, 'Iterations', 2);
loop{7}(1) *= 1.001;
pisa_save_run('wrong_loop.mat', 'vectfit3', loop{:});
s = 1i * linspace(1, 100, 200); modes = -1 + 10i * (1:9).'; start = -linspace(1, 100, 18);
f = sum(1 ./ (s - modes) + 1 ./ (s - conj(modes)));
[SER, poles, rmserr, fit] = relocate(f, s, start, ones(size(s)));
first = {f, s, start, ones(size(s)), opts, SER, poles, rmserr, fit};
pisa_save_run('ill.mat', 'vectfit3', first{:}, 'Iterations', 1);
first{9} *= 0;
pisa_save_run('ill_zero_fit.mat', 'vectfit3', first{:}, 'Iterations', 1);
first{6}.C *= 0; first{6}.D = 0; first{8} = sqrt(mean(abs(f) .^ 2));
pisa_save_run('ill_zero_model.mat', 'vectfit3', first{:}, 'Iterations', 1);
s = 1i * logspace(0, 4, 150); f = 1 ./ (s + 3) + 2 ./ (s + 500); start = -logspace(0, 4, 12);
poles = start;
for k = 1:3, [SER, poles, rmserr, fit] = relocate(f, s, poles, ones(size(s))); end
over = {f, s, start, ones(size(s)), opts, SER, poles, rmserr, fit};
pisa_save_run('overfitted.mat', 'vectfit3', over{:}, 'Iterations', 3);
W = over; W{9} *= 0; pisa_save_run('overfitted_zero.mat', 'vectfit3', W{:}, 'Iterations', 3);
W = over; W{6}.C *= 1.01; pisa_save_run('overfitted_model.mat', 'vectfit3', W{:}, 'Iterations', 3);
W = over; W{7} *= 2; pisa_save_run('overfitted_poles.mat', 'vectfit3', W{:}, 'Iterations', 3);
f = 1 ./ (s .^ 2 + s + 40); cells = {f, f, f, 1 ./ (s .^ 2 + 9 * s + 900)};
start = [-1, -100]; poles = start;
for k = 1:4, [SER, poles, rmserr, fit] = relocate(cells{k}, s, poles, ones(size(s))); end
pisa_save_run('cells.mat', 'vectfit3', cells, s, start, ones(size(s)), opts, ...
              SER, poles, rmserr, fit);
a = [-500; -3]; R = cat(3, [2, 1; 1, 5], [1, -1; -1, 3]); D = [1, 0.5; 0.5, 2];
H = R(:, :, 1) ./ reshape(s - a(1), 1, 1, []) + R(:, :, 2) ./ reshape(s - a(2), 1, 1, []) + D;
SER = struct('poles', a, 'R', R, 'D', D, 'E', zeros(2), 'A', sparse(diag([a; a])), ...
             'B', kron(eye(2), [1; 1]), 'C', [squeeze(R(:, 1, :)), squeeze(R(:, 2, :))]);
opts = struct('N', 2, 'poletype', 'logcmplx', 'weightparam', 5);
pisa_save_run('driver.mat', 'VFdriver', H, s, [], opts, SER, 0, H);
SER.R(1, 2, 1) *= 1.01;
pisa_save_run('wrong_driver.mat', 'VFdriver', H, s, [], opts, SER, 0, H);
"""


@pytest.fixture(scope="module")
def runs(octave, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    other = signal.firwin(73, 0.36, window=("kaiser", 9), pass_zero=False)
    savemat(folder / "taps.mat", {"ours": FIRFilter().taps, "other": other})
    octave(RUNS, folder)
    return folder


@pytest.mark.parametrize(
    ("name", "statuses"),
    [
        ("same", {"agrees"}),
        ("poles", {"agrees"}),
        ("fit", {"agrees"}),
        ("loop", {"agrees"}),
        ("uncounted", {"agrees"}),
        ("cells", {"agrees"}),
        ("driver", {"agrees"}),
        ("hertz", {"scale only"}),
        ("scaled", {"scale only"}),
        ("scaled_series", {"agrees", "scale only"}),
        ("filter", {"filter only"}),
    ],
)
def test_right_results_pass(runs, name, statuses):
    result = compare(runs / f"{name}.mat")
    assert {row.status for row in result.rows} == statuses, str(result)
    assert result.passed


@pytest.mark.parametrize(
    "name",
    [
        "moved_pole",
        "no_pole",
        "one_series",
        "larger",
        "all_stable",
        "lost",
        "nan",
        "wrong_fit",
        "miscounted",
        "wrong_loop",
        "wrong_driver",
        "ill_zero_fit",
        "ill_zero_model",
        "overfitted_zero",
        "overfitted_model",
        "overfitted_poles",
    ],
)
def test_wrong_results_fail(runs, name):
    result = compare(runs / f"{name}.mat")
    assert result.differs and not result.passed, str(result)


@pytest.mark.parametrize("name", ["ill", "overfitted"])
def test_what_rounding_decides_is_not_passed(runs, name, capsys):
    result = compare(runs / f"{name}.mat")
    assert not result.differs and not result.passed, str(result)
    assert "could not be checked in poles" in result.reason
    assert main(["compare", str(runs / f"{name}.mat")]) == 3


def test_the_count_of_coefficients_is_taken_from_the_run(tmp_path):
    Z = planted(np.linspace(1e9, 7e9, 600), [GIGA * (0.005 + 3j)], outputs=2)
    PROJ = PisaProject(Z, numberOfCoefficients=1000)
    run = {name: getattr(value, "Data", value) for name, value in PROJ.items()}
    inputs = {"pisa_run_format": 1, "kind": "PisaProject", "Data": Z.Data, "Freq": Z.Freq}
    savemat(tmp_path / "run.mat", run | inputs)
    assert {row.status for row in compare(tmp_path / "run.mat").rows} == {"agrees"}


def test_the_command(runs, tmp_path, capsys):
    assert main(["compare", str(runs / "filter.mat"), "--plot", str(tmp_path / "a.png")]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert main(["compare", str(runs / "wrong_fit.mat")]) == 1
    assert "differs in SER.C" in capsys.readouterr().out
    assert main(["compare", str(runs / "wrong_fit.mat"), "--tolerance", "0.01"]) == 0
    assert main(["matlab-function"]) == 0
    assert "function pisa_save_run" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"x": 1}, "save the run with pisa_save_run"),
        ({"pisa_run_format": 99}, "format version 99"),
        ({"pisa_run_format": 1, "kind": "poles", "Data": np.ones(9)}, "Freq is missing"),
    ],
)
def test_other_files_are_refused(tmp_path, content, cause):
    savemat(tmp_path / "run.mat", content)
    with pytest.raises(InputError, match=cause):
        compare(tmp_path / "run.mat")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_run_of_each_format_version_still_compares(version):
    assert compare(ROOT / "tests" / "data" / f"run_format_{version}.mat").passed
