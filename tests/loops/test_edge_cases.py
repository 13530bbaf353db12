"""Loops on linear grids, on the edge of stability, and with long delays."""

import numpy as np
import pytest

from pisa_toolbox import FRM, PisaWarning, analyse_loop


def test_a_closed_loop_on_a_linear_grid():
    freq = np.arange(1, 4001) * 0.5
    T = 10 / (1j * freq * (1 + 1j * freq / 10))
    closed = FRM(T / (1 + T), freq)
    result = analyse_loop(closed, closed_loop=True)
    assert result.critical_point == -1
    assert result.phase_margins == pytest.approx([51.827], abs=0.01)
    with pytest.warns(PisaWarning, match="closed_loop=True"):
        analyse_loop(closed, -1)


def test_poles_on_the_axis_are_marginal():
    freq = np.geomspace(1, 1e4, 81)
    result = analyse_loop(FRM(8 / (1 + 1j * freq / 100) ** 3, freq), -1)
    assert (result.verdict, result.poles.size) == ("inconclusive", 0)
    assert "marginal: it has poles on the axis at 173 Hz" in result.reason


def test_a_conditionally_stable_loop_gives_its_least_phase():
    freq = np.geomspace(0.1, 1e5, 121)

    def gain(f):
        return 1e5 * (1 + 1j * f / 30) ** 2 / (1 + 1j * f) ** 3

    least = np.degrees(np.unwrap(np.angle(gain(np.geomspace(0.1, 100, 5000))))).min()
    assert f"its phase falls to {least:.0f} degrees" in analyse_loop(FRM(gain(freq), freq)).reason


def test_a_delay_of_thousands_of_turns_leaves_the_margin_exact():
    freq = np.geomspace(10, 1e9, 81)
    T = 1e4 / (1j * freq) * np.exp(-2j * np.pi * freq * 8e-6)
    assert analyse_loop(FRM(T, freq)).phase_margins == pytest.approx([90 - 28.8], abs=1e-3)
