import numpy as np
import pytest
from support.circuits import GIGA, Tanks, both, mismatch, planted

from pisa_toolbox import InputError, analyse_adaptive


def test_a_sharp_pole_behind_a_delay_is_found():
    pole = GIGA * (1e-4 + 3.21j)
    result = analyse_adaptive(lambda freq: planted(freq, [pole]), (1e7, 10e9))
    assert mismatch(result.poles, both([pole])) < 1e-6
    assert result.samples.Data == pytest.approx(planted(result.samples.Freq, [pole]).Data)


@pytest.mark.parametrize("frequency_axis", [0, -1])
def test_an_array_may_have_frequency_first_or_last(frequency_axis):
    tanks = Tanks(3, active=None)
    result = analyse_adaptive(
        lambda freq: np.moveaxis(tanks.matrix(freq).Data, -1, frequency_axis), (1e8, 2e10)
    )
    assert result.verdict == "stable"
    assert result.samples.shape[:2] == (3, 3)


def test_the_budget_is_kept_and_named():
    asked = []

    def long_line(freq):
        asked.append(freq.size)
        return 1 / (1 - 0.95 * np.exp(-2j * np.pi * freq * 1e-6))

    result = analyse_adaptive(long_line, (1e6, 1e10), budget=300)
    assert sum(asked) <= 300
    assert result.verdict == "inconclusive"
    assert "budget of 300" in result.reason


@pytest.mark.parametrize(
    ("simulate", "band", "words"),
    [
        (np.ones(3), (1, 2), "must be a function"),
        (np.sin, (2, 1), "band must be"),
        (lambda freq: freq[:7], (1, 2), "returned the shape"),
    ],
)
def test_refusals(simulate, band, words):
    with pytest.raises(InputError, match=words):
        analyse_adaptive(simulate, band)
