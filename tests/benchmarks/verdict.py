"""The time and the memory of analyse: against an earlier commit, and as the data grows."""

from measure import finish, peak_megabytes, report, seconds

# isort: split
import argparse
import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from skrf.vectorFitting import VectorFitting
from support.circuits import GIGA, ROOT, noisy, planted
from support.known_answers import instruments

from pisa_toolbox import FRM, analyse, read

TIMER = """
import pickle, sys, time, warnings
from pisa_toolbox import FRM, analyse
warnings.simplefilter("ignore")
for data, freq in pickle.load(sys.stdin.buffer):
    start = time.process_time()
    analyse(FRM(data, freq))
    print(time.process_time() - start)
"""


def times_in(folder, responses):
    """The seconds for each response, with the package in ``folder``."""
    command = [sys.executable, "-c", TIMER]
    return np.array(
        subprocess.check_output(command, input=pickle.dumps(responses), cwd=folder).split(), float
    )


def against(commit):
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", commit, "pisa_toolbox"], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=old, check=True)
        for name in ("smoothed", "resampled", "welch"):
            responses = [(case.data, case.freq) for case in instruments.cases(3, 16, [name])]
            before, now = times_in(old, responses), times_in(ROOT, responses)
            report(f"{name}: times as fast, in total", before.sum() / now.sum(), at_least=3)


def beside_auto_fit(bench):
    times = []
    for S in map(read, sorted(bench.iterdir())):
        if S.parameter == "S" and 100 <= len(S) <= 2100:
            fit = VectorFitting(S.to_network()).auto_fit
            times.append(seconds(lambda S=S: analyse(S), fit, repeats=3))
    ours, theirs = np.transpose(times)
    report(
        f"{ours.size} files: time over auto_fit's, median", np.median(ours / theirs), at_most=0.6
    )
    report("  seconds: median", np.median(ours))
    report("  seconds: slowest", ours.max())


def growth():
    def response(kind, traces, samples):
        Z = planted(np.linspace(0, 10e9, samples), [GIGA * (0.05 + 3j)], outputs=traces)
        Z = Z if kind == "clean" else noisy(Z, 1e-3)
        return FRM(Z.Data.conj(), Z.Freq) if kind == "conjugated" else Z

    for kind in ("clean", "noisy", "conjugated"):
        sizes = [response(kind, *size) for size in ((8, 10_000), (8, 100_000), (80, 10_000))]
        calls = [lambda Z=Z: analyse(Z) for Z in sizes]
        times, peaks = seconds(*calls, repeats=2), [peak_megabytes(call) for call in calls]
        report(f"8 x 100,000 {kind} samples, seconds", times[1], at_most=10)
        report("  peak memory, MB", peaks[1], at_most=1000)
        for k, what in ((1, "samples"), (2, "traces")):
            report(f"  ten times the {what}: time", times[k] / times[0], at_most=12)
            report(f"  ten times the {what}: memory", peaks[k] / peaks[0], at_most=12)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--against", metavar="COMMIT", help="also compare with this commit")
parser.add_argument(
    "--bench", type=Path, metavar="FOLDER", help="of measured files, to time beside scikit-rf"
)
options = parser.parse_args()
warnings.simplefilter("ignore")
growth()
if options.against:
    against(options.against)
if options.bench:
    beside_auto_fit(options.bench)
finish()
