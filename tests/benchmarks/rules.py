"""What each rule of the verdict is worth: switch it off, and see which scored cases change.

A rule is an operand of `and` or `or`, the test of an `if`, or one side of a min or a max. Each case
is modelled once, so that rules after the fits are quick to try. Without a source file, this
compares today's outcomes with those kept in support/known_answers/outcomes.json.
"""

import measure  # noqa: F401

# isort: split
import argparse
import ast
import collections
import copy
import functools
import importlib
import json
import multiprocessing
import pickle
import signal
import sys
import time
import warnings
from pathlib import Path

from support.circuits import ROOT
from support.known_answers import cases, netlists, outcomes, trust
from support.known_answers.outcomes import GENERATORS, GUARDS, KEPT, RANKS, outcome

from pisa_toolbox.verdict import analysis
from pisa_toolbox.verdict.model import piecewise
from pisa_toolbox.verdict.search import candidates, refit, scan

FITTING = ("local_model", "order_search", "sketch")  # whose rules change the fits themselves
ORIGINALS, SWITCHED_OFF = {}, [""]


def scored_cases(public):
    """By name. The generated ones come first, and of those, the small ones more often."""
    counts = dict.fromkeys(cases.FAMILIES, 10) | dict.fromkeys(GENERATORS, 60)
    made = {
        (name := f"{family} 1 {index}"): (index + 1, outcomes.generated(name))
        for family, count in counts.items()
        for index in range(count)
    }
    order = sorted(made, key=lambda name: made[name][0] * made[name][1].data.size ** 0.5)
    others = [*netlists.cases(), *(trust.public_cases(public) if public else [])]
    return {name: made[name][1] for name in order} | {case.name: case for case in others}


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
    tree, seen = ast.parse(path.read_text()), collections.Counter()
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
                    label = f"{path.stem}.{source.name}: {ast.unparse(part):.70}"
                    seen[label] += 1
                    yield label + "'" * (seen[label] - 1), function, code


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
    def samples(window, seeds):
        return window.x.sum(), window.envelope.sum(), window.floor.sum(), seeds.tobytes()

    screening, searching = ("screening", "instrument"), ("refit", "repeated", *FITTING)
    remember(analysis, "screen", screening)
    remember(piecewise.PiecewiseModel, "of", ("piecewise", *screening, *FITTING))
    remember(analysis.DetectionLimits, "of", ("limits",), lambda model: model)
    remember(analysis, "least_damped", ("margin",), lambda model, *_: model)
    remember(
        analysis,
        "find_unstable_poles",
        ("confirmation", "undecided", "findings", "candidates", "scan", "multiscale", *searching),
        lambda *given: given[1:3],
    )
    remember(
        candidates, "refit_candidate", searching, lambda *given: (*given[:2], given[2].tobytes())
    )
    remember(
        candidates,
        "ProjectionScan",
        ("scan", "multiscale"),
        lambda *given: (*given[:2], given[2].tobytes()),
    )
    for name in ("_seen_at", "proposals"):
        remember(
            scan.ProjectionScan,
            name,
            ("scan", "multiscale"),
            lambda self, at, rest: (self, at, *rest),
        )
    for module in (piecewise, refit):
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
parser.add_argument("--minutes", type=float, default=30, help="after which no rule is tried")
parser.add_argument("--keep", action="store_true", help="write the outcomes to outcomes.json")
options = parser.parse_args()
warnings.simplefilter("ignore")
if not options.cache.exists():
    options.cache.write_bytes(pickle.dumps(scored_cases(options.public)))
CASES = pickle.loads(options.cache.read_bytes())
RULES = {label: rest for path in options.files for label, *rest in rules_in(path.resolve())}
kept = json.loads(KEPT.read_text())
telling = set(json.loads(GUARDS.read_text()).values())  # these settle most rules at once
waiting = sorted(CASES, key=lambda name: name not in telling)
found, end = {}, time.monotonic() + 60 * options.minutes
with multiprocessing.get_context("fork").Pool() as pool:
    for start in range(0, len(waiting), 10):
        if RULES and time.monotonic() > end:
            break
        live = [rule for rule in RULES if rule not in found]
        print(f"{start} cases, {len(live)} rules left", file=sys.stderr, flush=True)
        trial = functools.partial(try_rules, live)
        for name, usual, changed in pool.imap(trial, waiting[start : start + 10]):
            if usual != kept.get(name, "right"):
                print(f"{name}: {kept.get(name, 'right')} -> {usual}")
            kept[name] = usual
            for rule, new in changed.items():
                if RANKS.index(new) > RANKS.index(usual):
                    found.setdefault(rule, name)
for rule in RULES:
    print(rule, found.get(rule, "changes no verdict"), sep=" | ")
if options.keep:
    kept = {name: word for name, word in kept.items() if word != "right"}
    KEPT.write_text(json.dumps(kept, indent=1, sort_keys=True) + "\n")
