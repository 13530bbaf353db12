"""PISA's defaults find an unstable pole, or say that they may have missed it."""

import warnings

import numpy as np
import pytest
from support.circuits import AMPLIFIER_POLE, DATA, GIGA, planted
from support.known_answers import netlists

from pisa_toolbox import FRM, PisaEstimate, PisaProject, PisaWarning, read

WORST = list({design.circuit: design for design in netlists.designs()}.values())


@pytest.mark.parametrize("design", WORST, ids=lambda design: design.circuit)
@pytest.mark.parametrize("sweep", ["dec 20 1 {top}", "lin 1001 {linear}"])
@pytest.mark.usefixtures("ngspice")
def test_no_silent_miss(design, sweep):
    probe = design.facts["probe"]
    freq, data, names = netlists.simulate(
        f"{design.text}Ip 0 {probe} ac 1\n", sweep.format(**design.facts)
    )
    PROJ = PisaProject(FRM(data[names.index(f"v({probe})")], freq), numberOfCoefficients=2**15)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        poles = PisaEstimate(PROJ).poles
    found = all(np.any(np.abs(poles - pole) < pole.real / 2) for pole in design.unstable)
    assert found or caught


def test_the_option_that_is_named_helps():
    freq, pole = np.linspace(0, 10e9, 2001), GIGA * (0.01 + 0.2j)
    Z = planted(freq, [pole])
    with pytest.warns(
        PisaWarning, match="only .* was examined.* near 200 MHz.*LowpassNormalisation"
    ):
        assert PisaEstimate(PisaProject(Z)).order == 0
    lowpass = FRM(Z, Normalisation="Lowpass")
    assert PisaEstimate(PisaProject(lowpass, Interpolation="Rational")).poles[0] == pytest.approx(
        pole, rel=1e-3
    )


def test_a_fit_of_the_low_end_does_not_invent_a_pole_above_it():
    Z = read(DATA / "amplifier_unstable.raw")
    poles = PisaEstimate(PisaProject(Z, "Interpolation", "Rational")).poles
    assert np.abs(poles / AMPLIFIER_POLE - 1).min() < 1e-4
