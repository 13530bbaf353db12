"""The time and the memory of analyse: against an earlier commit, and as the data grows."""

from measure import finish, peak_megabytes, report, seconds

# isort: split
import argparse
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import practice
from cases import cases
from circuits import GIGA, ROOT, noisy, planted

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


def against(commit, bench):
    sets = {
        name: [(case.data, case.freq) for case in practice.cases(1, 6, name)]
        for name in ("whole_netlist", "interpolated_block")
    }
    files = {path.name: read(path) for path in sorted(bench.iterdir())} if bench else {}
    files = {name: [(Z.Data, Z.Freq)] for name, Z in files.items()}
    sets |= {name: files[name] for name in ("MSL200.s2p", "collector_through.s2p") if files}
    sets["score"] = [(case.data, case.freq) for case in cases(1, 10)]
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", commit, "pisa_toolbox"], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=old, check=True)
        for name, responses in sets.items():
            before, now = times_in(old, responses), times_in(ROOT, responses)
            least = 1 if name == "score" else 5
            report(f"{name}: times as fast, in total", before.sum() / now.sum(), at_least=least)
            report("  in the median", np.median(before) / np.median(now), at_least=least)
    if files:
        report(
            "the slowest bench file, seconds",
            times_in(ROOT, [each for (each,) in files.values()]).max(),
        )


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
parser.add_argument("--bench", type=Path, metavar="FOLDER", help="of measured files, to compare on")
options = parser.parse_args()
growth()
if options.against:
    against(options.against, options.bench)
finish()
