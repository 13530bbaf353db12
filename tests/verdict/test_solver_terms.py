"""Faint unstable terms in the data of a passive part, and what must still count."""

import logging

import numpy as np
import pytest

from pisa_toolbox import FRM, analyse

FREQ = np.linspace(1e7, 5e9, 400)


def attenuator(size, forward=1.0):
    """A lossy low-pass, with an unstable term whose peak has this size."""
    x, pole = 1j * FREQ / 2e9, 0.02 + 1j
    term = size * pole.real * (1 / (x - pole) + 1 / (x - pole.conjugate()))
    through, back = 0.6 / (1 + 0.2 * x) + term, 0.1 * x / (1 + x)
    return FRM([[back, through], [forward * through, back]], FREQ, parameter="S")


@pytest.mark.parametrize("conjugated", [None, False])
def test_a_faint_term_of_a_passive_part_is_the_solvers(conjugated):
    result = analyse(attenuator(2e-3), conjugated=conjugated)
    assert (result.verdict, "field solver" in result.reason) == ("stable", True)


def test_one_port_may_hide_an_active_circuit():
    S = FRM(attenuator(2e-3).Data[1, 0], FREQ, parameter="S")
    assert analyse(S).verdict == "inconclusive"


@pytest.mark.parametrize("S", [attenuator(0.2), attenuator(2e-3, forward=5)])
def test_a_large_pole_counts_and_so_does_an_amplifiers(S, caplog):
    with caplog.at_level(logging.DEBUG, "pisa_toolbox"):
        result = analyse(S, conjugated=False)
    assert result.poles[0] == pytest.approx(4e9 * np.pi * (0.02 + 1j))
    assert "2 GHz" in caplog.text  # the log says what became of the candidate
