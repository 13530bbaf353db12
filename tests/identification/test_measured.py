"""identify on data with a network analyser's errors."""

import numpy as np
import pytest
from support.circuits import GIGA, noisy, planted

from pisa_toolbox import FRM, InputError, PisaWarning, identify, scan_orders
from pisa_toolbox.report.views import view_of

FREQ = np.linspace(1e7, 10e9, 401)


def measured_filter():
    """A resonator's S-parameters, with leakage in its stopband and a ripple that is not causal."""
    s = 1j * FREQ / 3e9
    through = 0.1 * s / (s**2 + 0.1 * s + 1)
    leak = 1e-4 * np.exp(-2j * np.pi * FREQ * 7e-9)
    ripple = 4e-3 * np.exp(2j * np.pi * FREQ * 0.6e-9)
    S = FRM([[1 - through + ripple, through**3 + leak], [through**3 + leak, 1 - through]], FREQ)
    return FRM(noisy(S, 1e-4), parameter="S")


def test_unconfirmed_poles_are_marked_everywhere_with_one_warning():
    with pytest.warns(PisaWarning, match="the fit's own") as caught:
        model = identify(measured_filter(), 30, weights="none")
    assert len(caught) == 1
    assert np.array_equal(model.spurious, model.poles.real > 0)
    assert "Unstable poles: none" in str(model)
    assert model.dominant(20).spurious.any()
    assert any(pole["spurious"] for pole in view_of(model).fields["poles"])
    assert "The fit's own" in model.plot_poles().get_legend_handles_labels()[1]


@pytest.mark.filterwarnings("ignore:.*more poles gain little")
def test_the_automatic_order_buys_no_such_poles_and_keeps_a_true_one():
    assert not identify(measured_filter()).unstable_poles.size
    pole = GIGA * (0.1 + 3j)
    model = identify(
        noisy(planted(FREQ, [pole]) * (1 + 3e-3 * np.exp(2j * np.pi * FREQ * 0.6e-9)), 1e-4)
    )
    assert model.unstable_poles == pytest.approx([pole, pole.conjugate()], rel=1e-3)
    assert not model.spurious.any()


def test_the_default_weights_are_sound_at_any_order():
    S = measured_filter()
    even = scan_orders(S, [2, 6, 12], weights="none").rms_errors
    assert np.all(scan_orders(S, [2, 6, 12]).rms_errors < 1.1 * even)


def test_a_stable_model_goes_to_scikit_rf():
    S = measured_filter()
    model = identify(S, 12, stable=True)
    assert model.poles.real.max() < 0
    fitting = model.to_vector_fitting()
    np.testing.assert_allclose(
        fitting.get_model_response(1, 0, FREQ), model(FREQ)[1, 0], atol=1e-12
    )
    with pytest.raises(InputError, match="S-parameters"):
        identify(FRM(S.Data, FREQ), 4, stable=True).to_vector_fitting()
    with pytest.warns(PisaWarning, match="circuit is unstable"):
        identify(planted(FREQ, [GIGA * (0.3 + 3j)], 100), 20, stable=True)
