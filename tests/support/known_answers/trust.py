"""Can ``pisa_toolbox.analyse`` be trusted on everyday data? Exits 0 when every target holds.

    practice   the families of practice.py, on any seed
    circuits   the netlists in designs/ on ordinary sweeps; needs ngspice
    public     bench measurements and published models, which are not shipped; needs --folder

These count as wrong: "unstable" for a stable circuit; a listed pole that the circuit does not
have; and "stable" although a pole lies between the third sample and the last, or in the band that
the result claims. A pole outside both is excused, and counts neither way.
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pisa_toolbox import FRM, analyse, read
from support.known_answers import netlists, practice
from support.known_answers.cases import Case

TRUTH_ERROR = 1e-8  # relative, of the reference poles


def public_cases(folder: Path) -> Iterator[Case]:
    for path in sorted((folder / "bench").iterdir()):
        Z = read(path)
        yield Case(path.name, "bench", Z.Freq, Z, np.zeros(0, complex))
    for path in sorted((folder / "models").iterdir()):
        saved = np.load(path)
        yield Case(path.stem, "models", saved["freq"], saved["data"], saved["unstable"])


def judge(case: Case, tally: Counter[str]) -> float:
    """Add one case to the tally, and return the processor seconds that it took."""
    Z = case.data if isinstance(case.data, FRM) else FRM(case.data, case.freq)
    start = time.process_time()
    result = analyse(Z)
    seconds = time.process_time() - start
    truth, known = case.unstable, not np.isnan(case.unstable).any()  # NaN: unstable, somewhere
    hertz = np.where(truth.imag > 0, truth.imag, np.abs(truth)) / (2 * np.pi)
    visible = ~((hertz < case.freq[2]) | (hertz > case.freq[-1]))
    claimed = (result.band[0] <= hertz) & (hertz <= result.band[1])
    fault = None
    if result.verdict == "stable" and (visible | claimed).any():
        fault = "called stable"
    elif result.verdict == "unstable" and not truth.size:
        fault = "called unstable"
    elif result.verdict == "unstable" and known:
        upper = result.poles.imag >= 0
        poles, bounds = result.poles[upper], result.pole_errors[upper]
        distance = np.abs(poles[:, None] - truth).min(axis=1)
        if np.any(distance > np.maximum(3 * bounds, 0.01 * np.abs(poles))):
            fault = "lists a false pole"
        if case.family not in practice.DISTORTED:
            tally["poles"] += poles.size
            tally["outside bound"] += np.sum(distance > bounds + TRUTH_ERROR * np.abs(poles))
            tally["loose"] += np.sum(bounds > np.maximum(1e3 * distance, 1e-3 * np.abs(poles)))
        tally["omitted"] += poles.size < visible.sum()
    if fault:
        tally["wrong"] += 1
        print(f"  {case.name}: {fault}", flush=True)
    if visible.any() or not truth.size:
        tally["cases"] += 1
        narrowed = result.band[0] > case.freq[2] or result.band[1] < case.freq[-3]
        undecided = result.verdict == "inconclusive" or (result.verdict == "stable" and narrowed)
        tally["undecided"] += undecided
    return seconds


def score(cases: Iterable[Case], decided: dict[str, float], overall: float) -> bool:
    """``decided`` gives the share that a family must reach, and ``overall`` that of them all."""
    tallies: dict[str, Counter[str]] = {}
    times: dict[str, list[float]] = {}
    for case in cases:
        seconds = judge(case, tallies.setdefault(case.family, Counter()))
        times.setdefault(case.family, []).append(seconds)
    short = []
    for family, tally in tallies.items():
        keys = ("cases", "wrong", "undecided", "omitted", "outside bound")
        timing = f"median {np.median(times[family]):.2f} s, worst {max(times[family]):.1f} s"
        print(f"{family:19}", *(f"{key} {tally[key]}," for key in keys), timing)
        if tally["undecided"] > (1 - decided.get(family, 0)) * tally["cases"] + 1e-9:
            short.append(family)
    total = sum(tallies.values(), Counter())
    share, poles = 1 - total["undecided"] / total["cases"], max(total["poles"], 1)
    covered, tight = 1 - total["outside bound"] / poles, 1 - total["loose"] / poles
    print(
        f"{total['cases']} cases: {total['wrong']} wrong, {share:.1%} decided, "
        f"{total['omitted']} omit a pole, bounds hold {covered:.0%}, tight {tight:.0%}, "
        f"worst {max(map(max, times.values())):.0f} s, too undecided: {' '.join(short) or 'none'}"
    )
    return bool(
        not total["wrong"]
        and not short
        and share >= overall
        and total["omitted"] <= 0.02 * total["cases"]
        and covered >= 0.97
        and tight >= 0.9
    )


def score_practice(seed: int, per_family: int, families: Iterable[str]) -> bool:
    cases = (case for family in families for case in practice.cases(seed, per_family, family))
    return score(cases, {name: share for name, (_, share) in practice.FAMILIES.items()}, 0)


def score_circuits(folder: Path = netlists.FOLDER) -> bool:
    return score(netlists.cases(folder), {}, 0.93)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("set", choices=["practice", "circuits", "public"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--per-family", type=int, default=10)
    parser.add_argument("--family", action="append", choices=list(practice.FAMILIES))
    parser.add_argument("--folder", type=Path, help="of the public files, with bench/ and models/")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.set == "practice":
        families = arguments.family or practice.FAMILIES
        sys.exit(not score_practice(arguments.seed, arguments.per_family, families))
    if arguments.set == "circuits":
        sys.exit(not score_circuits())
    sys.exit(not score(public_cases(arguments.folder), {"bench": 0.8, "models": 0.55}, 0))
