"""For each rule of the verdict, a small case that goes wrong or undecided without it.

tests/benchmarks/rules.py finds such cases, by switching the rules off in turn. In guards.json, each
is named after the rule that it guards.
"""

import json

import pytest
from support.known_answers.outcomes import GUARDS, KEPT, RANKS, generated, outcome

CASES = json.loads(GUARDS.read_text())


@pytest.mark.parametrize("rule", CASES)
def test_rule_of_the_verdict(rule):
    kept = json.loads(KEPT.read_text()).get(CASES[rule], "right")
    assert RANKS.index(outcome(generated(CASES[rule]))) <= RANKS.index(kept)
