"""What each rule of the verdict is worth: switch it off, and see which scored cases change.

A rule is an operand of `and` or `or`, the test of an `if`, or one side of a min or a max. Each case
is modelled once, so that rules after the fits are quick to try. Without a file, this compares
today's outcomes with those kept in known_answers/outcomes.json.
"""

import measure  # noqa: F401

# isort: split
import argparse
import ast
import copy
import functools
import importlib
import json
import multiprocessing
import pickle
import random
import signal
import sys
import time
import warnings
from pathlib import Path

import cases
import instruments
import netlists
import numpy as np
import practice
import trust
from circuits import ROOT

from pisa_toolbox import FRM
from pisa_toolbox.verdict import analysis
from pisa_toolbox.verdict.answer.decision import decide
from pisa_toolbox.verdict.model import piecewise
from pisa_toolbox.verdict.search import candidates, confirmation, scan

KEPT = ROOT / "tests/known_answers/outcomes.json"
RANKS = ("right", "omits", "open", "wrong")
ENOUGH = 3  # cases that get worse, after which a rule is tried no further
FITTING = ("local_model", "order_search", "sketch")  # whose rules change the fits themselves
ORIGINALS, SWITCHED_OFF = {}, [""]


def scored_cases(public):
    sets = {"score": cases.cases(1, 10), "circuits": netlists.cases()}
    for seed in (61, 62):
        sets[f"practice {seed}"] = [
            case for name in practice.FAMILIES for case in practice.cases(seed, 20, name)
        ]
    sets |= {f"instruments {seed}": instruments.cases(seed, 16) for seed in (1, 2)}
    sets["public"] = trust.public_cases(public) if public else []
    return {f"{name}: {case.name}": case for name, each in sets.items() for case in each}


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
    for each in evidence.unstable:
        pole, bound = (
            evidence.samples.to_plane(each.pole),
            each.bound * evidence.samples.window.unit,
        )
        if np.abs(pole - truth).min() > max(3 * bound, 0.01 * abs(pole)):
            return "wrong"
    return "omits" if len(evidence.unstable) < visible else "right"


def weakened(node):
    """The expressions that stand in for this one if a part of it is switched off."""
    if isinstance(node, ast.BoolOp):
        for part in node.values:
            rest = [other for other in node.values if other is not part]
            yield part, ast.BoolOp(node.op, rest) if rest[1:] else rest[0]
    elif isinstance(node, ast.Call) and len(node.args) == 2:
        if ast.unparse(node.func) in ("min", "max", "np.minimum", "np.maximum"):
            yield from (node.args, node.args[::-1])
    elif isinstance(node, ast.If) and isinstance(node.test, ast.Compare | ast.Call | ast.Attribute):
        yield node.test, ast.If(ast.Constant(False), node.body, node.orelse)


def rules_in(path):
    """For each rule: its name, the function that holds it, and that function's code without it."""
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    tree = ast.parse(path.read_text())
    scopes = [(vars(module), tree)]
    scopes += [(vars(getattr(module, c.name)), c) for c in tree.body if isinstance(c, ast.ClassDef)]
    for names, scope in scopes:
        for source in (each for each in scope.body if isinstance(each, ast.FunctionDef)):
            function = names[source.name]
            for wrapped in ("fget", "func", "__func__"):
                function = getattr(function, wrapped, function)
            for node in ast.walk(source):
                for part, new in weakened(node):
                    changed = copy.deepcopy(source, {id(node): new})  # the memo swaps it in
                    ast.fix_missing_locations(changed)
                    code = compile(ast.Module([changed], []), path, "exec")
                    (code,) = (
                        c for c in code.co_consts if getattr(c, "co_name", "") == source.name
                    )
                    yield f"{path.stem}:{part.lineno} {ast.unparse(part):.70}", function, code


def remember(owner, name, files, key=lambda *arguments: ()):
    """Have a step recall its results, unless a rule in one of its ``files`` is switched off."""
    step, known = ORIGINALS.setdefault((owner, name), getattr(owner, name)), {}

    def recall(*arguments, **options):
        if (
            entry := (key(*arguments), SWITCHED_OFF[0].startswith(files) and SWITCHED_OFF[0])
        ) not in known:
            known[entry] = step(*arguments, **options)
        return known[entry]

    setattr(owner, name, recall)


def remember_the_slow_steps():
    def samples(window, seeds, limit=None):
        return window.x.sum(), window.envelope.sum(), window.floor.sum(), seeds.tobytes(), limit

    screening, searching = ("screening", "instrument"), ("confirmation", "repeated", *FITTING)
    remember(analysis, "screen", screening)
    remember(piecewise.PiecewiseModel, "of", ("piecewise", *screening, *FITTING))
    remember(analysis.Limits, "of", ("limits",), lambda model: model)
    remember(analysis, "least_damped", ("margin",), lambda model, *_: model)
    remember(
        analysis,
        "find_unstable",
        ("findings", "candidates", "scan", *searching),
        lambda *given: given[:2],
    )
    remember(
        candidates, "try_candidate", searching, lambda *given: (*given[:2], given[2].tobytes())
    )
    remember(candidates, "Scan", ("scan",), lambda *given: (*given[:2], given[2].tobytes()))
    for name in ("_seen_at", "proposals"):
        remember(scan.Scan, name, ("scan",), lambda self, at, rest: (self, at, *rest))
    for module in (piecewise, confirmation):
        remember(module, "fit_local_model", FITTING, samples)


def try_rules(live, name):
    """The outcome of one case as it is, and without each live rule."""
    remember_the_slow_steps()
    SWITCHED_OFF[0] = ""
    signal.signal(signal.SIGALRM, lambda *_: 1 / 0)
    start = time.perf_counter()
    usual, changed = outcome(CASES[name]), {}
    patience = 1 + 5 * (time.perf_counter() - start)  # without some rules, a loop never ends
    for label in live:
        function, code = RULES[label]
        SWITCHED_OFF[0] = label
        code, function.__code__ = function.__code__, code
        try:
            signal.setitimer(signal.ITIMER_REAL, patience)
            changed[label] = outcome(CASES[name])
        except Exception:  # the rule was a guard
            changed[label] = "wrong"
        signal.setitimer(signal.ITIMER_REAL, 0)
        function.__code__ = code
    return name, usual, changed


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("files", nargs="*", type=Path, help="of pisa_toolbox/verdict")
parser.add_argument("--public", type=Path, metavar="FOLDER", help="with bench/ and models/")
parser.add_argument("--cache", type=Path, required=True, help="a file to keep the cases in")
parser.add_argument("--count", type=int, help="try only so many cases, drawn at random")
parser.add_argument("--keep", action="store_true", help="write the outcomes to the file")
options = parser.parse_args()
warnings.simplefilter("ignore")
if not options.cache.exists():
    options.cache.write_bytes(pickle.dumps(scored_cases(options.public)))
CASES = pickle.loads(options.cache.read_bytes())
RULES = {label: rest for path in options.files for label, *rest in rules_in(path.resolve())}
waiting = random.Random(0).sample(list(CASES), options.count or len(CASES))
outcomes, worse, better = {}, {label: [] for label in RULES}, {label: [] for label in RULES}
with multiprocessing.get_context("fork").Pool() as pool:
    for start in range(0, len(waiting), 30):
        live = functools.partial(try_rules, [each for each in RULES if len(worse[each]) < ENOUGH])
        print(f"{start} cases, {len(live.args[0])} rules left", file=sys.stderr, flush=True)
        for name, usual, changed in pool.imap_unordered(live, waiting[start : start + 30]):
            outcomes[name] = usual
            for label, new in changed.items():
                if new != usual:
                    tally = worse if RANKS.index(new) > RANKS.index(usual) else better
                    tally[label].append(f"{name} ({new})")
for label in RULES:
    print(
        label,
        f"{len(worse[label])} worse, {len(better[label])} better",
        *worse[label][:ENOUGH],
        sep=" | ",
    )
if options.keep:  # most are right, and are left out
    rest = {name: outcomes[name] for name in sorted(outcomes) if outcomes[name] != "right"}
    KEPT.write_text(json.dumps(rest, indent=1) + "\n")
kept = json.loads(KEPT.read_text())
for name, now in outcomes.items():
    if now != kept.get(name, "right"):
        print(f"{name}: {kept.get(name, 'right')} -> {now}")
