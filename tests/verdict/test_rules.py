"""For each rule of the verdict, a small case that goes wrong or undecided without it.

tests/benchmarks/rules.py finds such cases, by switching the rules off in turn.
"""

import cases
import instruments
import numpy as np
import practice
import pytest

from pisa_toolbox import FRM, analyse

NEEDED_BY = {
    "a pole that is found twice is listed once": ("smoothed", 1, 3),
    "a bank's poles are told apart, and are not taken for conjugated": ("oscillator_bank", 61, 9),
    "only a small fault of the data can have moved a pole": ("compressed", 1, 11),
    "a large broad pole must be tight or ring": ("bode_analyser", 61, 15),
    "the projection sizes the broad candidates": ("smoothed", 1, 15),
    "a refit may find no such pole": ("smoothed", 1, 1),
    "a narrow pole is not left to the projection": ("resampled", 2, 3),
    "a pole that the filter hides is judged by its fit": ("calibration", 62, 6),
    "an exact pole is no echo": ("faint", 1, 9),
    "only unstable candidates are cancelled": ("field_solver", 61, 0),
    "nothing smaller than a failed candidate is refitted": ("interpolated_block", 62, 3),
    "a loose pole counts by its share of three samples": ("unsettled_scan", 62, 0),
    "a loose stable pole is no doubt": ("welch", 1, 15),
    "only a located pole at an end is a doubt": ("segments", 1, 4),
    "a cluster is one repeated pole": ("acausal", 1, 7),
    "the model's error counts where interpolation does worse": ("bode_analyser", 62, 14),
    "interpolation's error counts where the model does worse": ("acausal", 1, 4),
    "a true resonance has a positive residue": ("scope_bode", 1, 3),
    "resolved stable poles speak against conjugation": ("smoothed", 1, 7),
}


def made(family, seed, index):
    for module in (instruments, practice):
        if make := module.FAMILIES.get(family):
            rng = np.random.default_rng([seed, *family.encode(), index])
            return (make if callable(make) else make[0])(rng, bool(index % 2))
    case = cases.make(family, seed, index)
    return case.freq, case.data, case.unstable


@pytest.mark.parametrize("rule", NEEDED_BY)
def test_the_case_that_needs_a_rule_is_decided(rule):
    freq, data, poles = made(*NEEDED_BY[rule])
    result = analyse(FRM(data, freq))
    assert result.verdict == ("unstable" if poles.size else "stable")
    assert np.isnan(poles).any() or np.sum(result.poles.imag >= 0) == poles.size


def test_modes_as_dense_as_the_samples_are_not_stable():
    freq, data, _ = made("crowded", 62, 1)
    assert analyse(FRM(data, freq)).verdict != "stable"
