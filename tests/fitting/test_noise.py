"""The noise that is read from a residual, against the noise that was added."""

import numpy as np
import pytest

from pisa_toolbox.base.arrays import neighbourhoods, quantile
from pisa_toolbox.fitting.noise import noise_level
from pisa_toolbox.fitting.window import Window

FREQ = np.geomspace(1e2, 1e6, 81)
RESPONSE = 1 / (1 + 1j * FREQ / 300)[None] ** 2  # it falls by seven decades in one block


@pytest.mark.parametrize("proportional", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_level_holds_at_both_ends_of_a_steep_response(proportional, seed):
    window = Window.of(FREQ, RESPONSE, 1e-9)
    true = 0.01 * np.abs(window.data) if proportional else np.full(window.data.shape, 1e-9)
    unit_noise = np.random.default_rng(seed).normal(size=(1, FREQ.size, 2)) @ [1, 1j] / np.sqrt(2)
    ratio = (noise_level(true * unit_noise, window, 0) / true)[0]
    for end in (ratio[:10], ratio[-10:]):
        assert 0.5 < np.median(end) < 3


@pytest.mark.parametrize("share", [0, 0.5, 0.97, 1])
def test_the_quick_quantile_is_numpys_nearest(share):
    values = np.random.default_rng(0).normal(size=(3, 101))
    assert np.array_equal(quantile(values, share), np.quantile(values, share, 1, method="nearest"))


@pytest.mark.parametrize("size", [1, 2, 3, 9])
def test_neighbourhoods_reflect_as_numpy_pads(size):
    values = np.arange(size) ** 2
    padded = np.pad(values, 3, "reflect")
    expected = np.lib.stride_tricks.sliding_window_view(padded, 7)
    assert np.array_equal(neighbourhoods(values, 3), expected)
