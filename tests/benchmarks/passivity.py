"""Passive models beside scikit-rf's, RPdriver's time, and a large model.

Give Touchstone files of passive parts, and .npz files with poles, R, D, E, s and parameter.
"""

from measure import finish, peak_megabytes, report

# isort: split
import contextlib
import io
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from skrf.vectorFitting import VectorFitting

from pisa_toolbox import RPdriver, identify, read

warnings.simplefilter("ignore")


def timed(function, *arguments, **options):
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        return function(*arguments, **options), time.perf_counter() - start


def by_scikit_rf(S):
    fitting = VectorFitting(S.to_network())
    fitting.auto_fit()
    with contextlib.suppress(Exception):  # it raises for some models, which then stay as they are
        fitting.passivity_enforce()
    return fitting


def values(fitting, shape, freq):
    return np.reshape(
        [fitting.get_model_response(*ij, freq) for ij in np.ndindex(shape)], (*shape, -1)
    )


def is_passive(response, top):
    """One test for both: a dense grid, from DC to far above the band."""
    freq = np.r_[np.linspace(0, 3 * top, 30_000), np.geomspace(1e-7 * top, 1e5 * top, 10_000)]
    return np.linalg.norm(response(freq), 2, axis=(0, 1)).max() <= 1 + 1e-12


paths, rows = [Path(each) for each in sys.argv[1:]], []
for path in (each for each in paths if each.suffix != ".npz"):
    S = read(path)
    (ours, our_time), (theirs, their_time) = (
        timed(identify, S, passive=True),
        timed(by_scikit_rf, S),
    )
    error = np.sqrt(np.mean(np.abs(values(theirs, S.shape[:2], S.Freq) - S.Data) ** 2))
    other = is_passive(lambda freq, fit=theirs, S=S: values(fit, S.shape[:2], freq), S.Freq[-1])
    rows.append((is_passive(ours, S.Freq[-1]), other, our_time, their_time, ours.rms_error / error))
    print(
        f"  {path.name:24} error {ours.rms_error:.1e} in {our_time:.1f} s; scikit-rf {error:.1e} "
        f"in {their_time:.1f} s, {'passive' if other else 'not passive'}"
    )
passive, others, our_times, their_times, ratios = np.transpose(rows)
report(f"passive models of {len(rows)}", passive.sum(), at_least=len(rows))
report("  scikit-rf", others.sum())
report("error over scikit-rf's where that is passive: median", np.median(ratios[others > 0]))
report("seconds: worst", our_times.max(), at_most=10)
report("  in all, over scikit-rf's", our_times.sum() / their_times.sum())
cases = [dict(np.load(each)) for each in paths if each.suffix == ".npz"]
times = [timed(RPdriver, c, c["s"], {"parametertype": str(c["parameter"])})[1] for c in cases]
report(f"RPdriver on {len(cases)} models: worst seconds", max(times), at_most=2)

rng = np.random.default_rng(0)
upper = np.linspace(1, 50, 50) * (1j - 0.02)
poles, shapes = (
    np.column_stack([upper, upper.conj()]).ravel(),
    rng.normal(size=(16, 50)).repeat(2, 1),
)
flaws = rng.normal(size=(16, 16, 50)).repeat(2, 2)
R = (shapes[:, None] * shapes + 0.02 * (flaws + flaws.swapaxes(0, 1))) * -poles.real
large = {"poles": poles, "R": R, "D": 0.05 * np.eye(16), "E": np.zeros((16, 16))}
took = []
megabytes = peak_megabytes(
    lambda: took.append(timed(RPdriver, large, 1j * np.linspace(0, 52, 1000)))
)
report("16 ports and order 100: seconds", took[0][1])
report("  peak memory, MB", megabytes)
report("  relative change of the residues", np.linalg.norm(took[0][0][0].R - R) / np.linalg.norm(R))
finish()
