"""Exports of frequency-response analysers, and of switching simulations."""

import numpy as np
import pytest

from pisa_toolbox import InputError, PisaWarning, read, read_sweep

FREQ = np.geomspace(10, 1e5, 21)
GAIN = 1e3 / (1j * FREQ) / (1 + 1j * FREQ / 3e3)
DB, DEGREES = 20 * np.log10(np.abs(GAIN)), np.angle(GAIN, deg=True)


def rows(*columns, gap=","):
    return "".join(
        gap.join(f"{value:.12g}" for value in row) + "\n" for row in zip(*columns, strict=True)
    )


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.txt"):
        (path := tmp_path / name).write_text(text)
        return path

    return save


TWO_TRACES = "Frequency (Hz),Trace 1: Real,Trace 1: Imaginary,Trace 1: Magnitude (dB),"
TWO_TRACES += "Trace 2: Real,Trace 2: Imaginary,Trace 2: Phase (deg)\n"
EXPORTS = {
    "two traces": TWO_TRACES + rows(FREQ, GAIN.real, GAIN.imag, DB, GAIN.real, GAIN.imag, DEGREES),
    "glued": "f,Tmag,Tphase\n" + rows(FREQ, np.abs(GAIN), DEGREES),
    "camel": "freq,loopDb,loopPhase\n" + rows(FREQ, DB, DEGREES),
    "log10": "log10(f/Hz),Gain (dB),Phase (deg)\n" + rows(np.log10(FREQ), DB, DEGREES),
    "log of kHz": "Log Frequency (kHz),Gain (dB),Phase (deg)\n"
    + rows(np.log10(FREQ / 1e3), DB, DEGREES),
    "ln": "ln(omega),Gain (dB),Phase (deg)\n" + rows(np.log(2 * np.pi * FREQ), DB, DEGREES),
    "wide gaps": "Frequency (Hz)   Ch 2 Gain (dB)   Ch 2 Phase (deg)\n"
    + rows(FREQ, DB, DEGREES, gap=" "),
    "single gaps": "Frequency (Hz) Loop Gain (dB) Loop Phase (deg)\n"
    + rows(FREQ, DB, DEGREES, gap=" "),
    "x and y": "G dB20 X,G dB20 Y,G Phase X,G Phase Y\n" + rows(FREQ, DB, FREQ, DEGREES),
    "settings": "Freq(Hz)  Ampl\n1000  0.01\nGain: auto\n\nFreq(Hz)\tZ'\tZ''\nDATA\n"
    + rows(FREQ, GAIN.real, GAIN.imag, gap="\t"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_one_response_in_many_layouts(saved, name):
    Z = read(saved(EXPORTS[name]))
    assert Z.Freq == pytest.approx(FREQ)
    assert Z.rows == pytest.approx(GAIN[None])


def test_another_table_after_the_data_is_named_and_left(saved):
    text = "Freq,Re,Im\n" + rows(FREQ, GAIN.real, GAIN.imag) + "Time,Volts\n0,1\n1,2\n"
    with pytest.warns(PisaWarning, match="after the table, 'Time"):
        assert read(saved(text)).rows == pytest.approx(GAIN[None])


def test_a_magnitude_with_a_run_of_negative_values_is_in_decibels(saved):
    with pytest.warns(PisaWarning, match="read as dB"):
        assert read(saved("f,Lmag,Lphase\n" + rows(FREQ, DB, DEGREES))).rows == pytest.approx(
            GAIN[None]
        )


def test_gain_and_phase_in_two_files(saved):
    phase = saved("Hertz,angle\n" + rows(FREQ, DEGREES), "phase.csv")
    assert read(saved("T dB20 X,T dB20 Y\n" + rows(FREQ, DB)), phase=phase).rows == pytest.approx(
        GAIN[None]
    )
    assert read(saved(rows(FREQ, DB)), phase=phase, form="DB").rows == pytest.approx(GAIN[None])
    with pytest.raises(InputError, match="may be in dB"):
        read(saved(rows(FREQ, DB)), phase=phase)
    with pytest.raises(InputError, match="other frequencies"):
        read(saved("f,dB\n" + rows(2 * FREQ, DB)), phase=phase)
    with pytest.raises(InputError, match="not a gain and its phase"):
        read(phase, phase=saved("f,dB\n" + rows(FREQ, DB)))


def test_a_log_of_measurements(saved):
    steps = "".join(f".step freq={f:.12g} load={load}\n" for load in (1, 2) for f in FREQ)
    numbers = np.arange(1, 43)
    text = f"Circuit: x\n{steps}\nMeasurement: gainmag\n step\t20*log10(x)\tFROM\n"
    text += rows(numbers, np.r_[DB, DB], numbers, gap="\t").replace("\n42\t", "\n42\tfailed\t")
    text += "\nMeasurement: gainphi\n step\tatan2(y)\n" + rows(
        numbers, np.r_[DEGREES, DEGREES], gap="\t"
    )
    with pytest.warns(PisaWarning, match="1 of 42 steps"):
        sweep = read_sweep(saved(text + "\nTotal elapsed time: 3 seconds.\n"))
    assert list(sweep.parameters["load"]) == [1, 2]
    assert sweep.responses[0].rows == pytest.approx(GAIN[None])


def test_no_form_is_suggested_for_columns_that_fit_none(saved):
    noise = np.random.default_rng(0).uniform(1, 2, (2, FREQ.size))
    with pytest.raises(InputError, match=r"columns are\. Set form='RI'"):
        read(saved(rows(FREQ, *noise)))


@pytest.mark.parametrize(
    "noise", ["1 0.5 0.3 40\n2 0.6 0.3 50\n", "1 0.5 0.3 40 0.2\n2 0.6 n/a 50 0.2\n"]
)
def test_a_malformed_noise_block_costs_no_s_parameters(saved, noise):
    network = "".join(f"{f} 0.1 0 2 0 0.01 0 0.2 0\n" for f in (1, 2, 3))
    with pytest.warns(PisaWarning, match="noise data"):
        assert read(saved(f"# GHz S RI R 50\n{network}{noise}", "a.s2p")).shape == (2, 2, 3)
