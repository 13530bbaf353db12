"""One word for how the verdict does on a case, and the files that keep those words."""

from pathlib import Path

import numpy as np

from pisa_toolbox import FRM
from pisa_toolbox.verdict import analysis
from pisa_toolbox.verdict.answer.decision import decide
from support.known_answers import cases, instruments, practice, stress

RANKS = ("right", "omits", "open", "wrong")
#: The cases that are not "right", and a case for each rule that would be worse without it.
KEPT, GUARDS = (Path(__file__).with_name(name) for name in ("outcomes.json", "guards.json"))
GENERATORS = {name: make for name, (make, _) in practice.FAMILIES.items()}
GENERATORS |= instruments.FAMILIES | stress.FAMILIES


def generated(name):
    """The case "family seed index"."""
    family, seed, index = name.split()
    if family not in GENERATORS:
        return cases.make(family, int(seed), int(index))
    rng = np.random.default_rng([int(seed), *family.encode(), int(index)])
    return cases.Case(name, family, *GENERATORS[family](rng, bool(int(index) % 2)))


def outcome(case):
    Z = case.data if isinstance(case.data, FRM) else FRM(case.data, case.freq)
    decision = decide(analysis.gather_evidence(Z), chosen_band=False)
    truth, evidence = case.unstable, decision.evidence
    hertz = np.where(truth.imag > 0, truth.imag, np.abs(truth)) / (2 * np.pi)
    visible = np.sum(~((hertz < case.freq[2]) | (hertz > case.freq[-1])))
    if decision.verdict != "unstable":
        return ("wrong" if visible else "right") if decision.verdict == "stable" else "open"
    if not truth.size:
        return "wrong"
    samples = evidence.samples
    for each in evidence.unstable:
        pole, bound = samples.to_plane(each.pole), each.bound * samples.window.unit
        if np.abs(pole - truth).min() > max(3 * bound, 0.01 * abs(pole)):
            return "wrong"
    return "omits" if len(evidence.unstable) < visible else "right"
