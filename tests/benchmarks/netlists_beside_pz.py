"""analyse_netlist on every design, beside ngspice's .pz; its cures; and a very large circuit."""

from measure import finish, report

# isort: split
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from support.circuits import ladder_netlist
from support.known_answers import netlists
from support.patching import patched

from pisa_toolbox import FRM, analyse, analyse_netlist


def by_pz(design, folder):
    """Whether .pz gives the right count of unstable poles, each to 1e-3."""
    probe = design.facts["probe"]
    control = f".control\npz {probe} 0 {probe} 0 cur pol\nprint all\nquit\n.endc\n.end\n"
    (folder / "pz.cir").write_text(design.text + control)
    try:
        log = subprocess.run(
            ["ngspice", "-b", "pz.cir"], cwd=folder, capture_output=True, text=True, timeout=10
        ).stdout
    except subprocess.TimeoutExpired:
        return False
    poles = np.array(
        [
            complex(float(a), float(b))
            for a, b in re.findall(r"(?:pole\(\d+\)|all) = (\S+),(\S+)", log)
        ]
    )
    unstable = poles[(poles.real > 0) & (poles.imag >= 0)]
    return bool(poles.size) and worst_error(unstable, design.unstable) < 1e-3


def worst_error(found, exact):
    if found.size != exact.size:
        return np.inf
    return max((np.abs(found - pole).min() / abs(pole) for pole in exact), default=0)


def confirms(design, cure):
    """By a separate run on the edited text, with one probe and a fixed sweep."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "design.cir")).write_text(design.text + ".end\n")
        text = patched(path, cure)
    top = {"pll": "20Meg", "distamp": "100G"}.get(design.circuit, "30G")
    freq, data, _ = netlists.simulate(
        f"{text}Ip 0 {design.facts['probe']} ac 1\n", f"dec 300 1 {top}"
    )
    return analyse(FRM(data, freq)).verdict == "stable"


def designs(folder):
    tally, errors, times = Counter(), [0], {"ours": [], "pz": []}
    for number, design in enumerate(netlists.designs()):
        (path := folder / "design.cir").write_text(design.text + ".end\n")
        start = time.perf_counter()
        result = analyse_netlist(path)
        middle = time.perf_counter()
        tally["pz"] += by_pz(design, folder)
        times["ours"].append(middle - start)
        times["pz"].append(time.perf_counter() - middle)
        truth = "unstable" if design.unstable.size else "stable"
        tally[
            "right"
            if result.verdict == truth
            else "open"
            if result.verdict == "inconclusive"
            else "wrong"
        ] += 1
        if result.verdict == "unstable":
            errors.append(worst_error(result.poles[result.poles.imag >= 0], design.unstable))
            cured = bool(result.cures) and all(confirms(design, c) for c in result.cures)
            if not cured:
                print("not confirmed:", design.name, *result.cures)
            tally["just past" if number % 4 == 2 else "far past"] += cured
        if "--verbose" in sys.argv:
            print(
                f"{design.name:18}{middle - start:5.1f} s {errors[-1]:.0e}",
                result.verdict,
                result.reason.splitlines()[0],
                flush=True,
            )
    report("right verdicts of 52", tally["right"], at_least=51)
    report("wrong ones", tally["wrong"], at_most=0)
    report("worst error of an unstable pole", max(errors), at_most=1e-6)
    report("cured and confirmed, of 13 just past the edge", tally["just past"], at_least=12)
    report("  of 13 far past it", tally["far past"])
    report("median seconds, with cures", np.median(times["ours"]), at_most=3)
    report("  worst", max(times["ours"]))
    report(".pz: right answers of 52", tally["pz"])
    report("  median seconds", np.median(times["pz"]))


def large(folder):
    text, pole = ladder_netlist(2000)
    (folder / "large.cir").write_text(text)
    start = time.perf_counter()
    result = analyse_netlist(folder / "large.cir")
    report("2,000 nodes, with cures: seconds", time.perf_counter() - start, at_most=60)
    peaks = (
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    report("  peak memory with ngspice's, MB", sum(peaks) / 1e3, at_most=1000)
    report("  error of the pole", abs(result.poles[0] / pole - 1), at_most=1e-6)
    report("  cures", len(result.cures), at_least=1)


with tempfile.TemporaryDirectory() as scratch:
    large(Path(scratch))
    designs(Path(scratch))
finish()
