"""For each rule of the verdict, a small case that goes wrong or undecided without it.

tests/benchmarks/rules.py finds these cases, by switching the rules off in turn.
"""

import json

import pytest
from outcomes import KEPT, NEEDED, RANKS, generated, outcome

RULES = json.loads(NEEDED.read_text())


@pytest.mark.parametrize("name", sorted(set(RULES.values())))
def test_the_case_that_needs_a_rule_does_no_worse(name):
    kept = json.loads(KEPT.read_text()).get(name, "right")
    rules = [rule for rule, case in RULES.items() if case == name]
    assert RANKS.index(outcome(generated(name))) <= RANKS.index(kept), rules
