"""Setting a value gives the circuit that a netlist written with that value has, or an error."""

import random

import numpy as np
import pytest
from support.circuits import mismatch

from pisa_toolbox import InputError, analyse_netlist

pytestmark = pytest.mark.usefixtures("ngspice")

CIRCUIT = """Tank whose gain follows a source
.param old={old}
L1 a 0 10n
B1 a 0 i=-1m*v(en)*v(a)
.subckt cell a size=1
Cc a 0 {{size*1p}}
.ends
{source}
{resistor}
{capacitor}
"""
#: For each place in the circuit: its value, and ways to write it with the name that sets it.
SPELLINGS = {
    "source": (
        3,
        [
            ("Ven en 0 @", "Ven"),
            ("Ven en 0 ac 1 dc=@", "ven"),
            ("Ven en 0\n+ DC @ sin(@ 1m 1k)", "Ven"),
            (".param vs=@\nVen en 0 vs", "Ven"),
            (".param vs=@\nVen en 0 'vs*1'", "vs"),
            ("Ien 0 en dc @\nRen en 0 1", "Ien"),
            ("Xs en rail\n.subckt rail o\nV1 o 0 @\n.ends", "Xs.V1"),
        ],
    ),
    "resistor": (
        600,
        [
            ("R1 a 0 @", "R1"),
            ("R1 a 0 tc1=0 r=@ ; note", "R1"),
            ("R1 a 0 {@*old/old} m=2", "r1"),
            (".param k=1 loss = @\nR1 a 0 {k*loss}", "loss"),
        ],
    ),
    "capacitor": (
        2,
        [
            ("X1 a cell size=@", "X1.size"),
            ("X1 a cell\n+ params: size={@}", "x1.SIZE"),
            ("C1 a 0 1p m=@", "C1.m"),
        ],
    ),
}


@pytest.mark.parametrize("seed", range(14))
def test_setting_a_value_equals_writing_it(written, seed):
    rng = random.Random(seed)
    chosen = {place: ways[seed % len(ways)] for place, (_, ways) in SPELLINGS.items()}
    old = {place: value for place, (value, _) in SPELLINGS.items()}
    new = {place: round(value * rng.uniform(1.2, 2), 2) for place, value in old.items()}

    def poles(values, **options):
        cards = {
            place: text.replace("@", str(values[place])) for place, (text, _) in chosen.items()
        }
        result = analyse_netlist(written(CIRCUIT.format(old=7, **cards)), explain=False, **options)
        return np.r_[result.poles, result.stable_poles]

    settings = {name: new[place] for place, (_, name) in chosen.items()}
    assert mismatch(poles(old, parameters=settings), poles(new)) < 1e-8


@pytest.mark.parametrize(
    ("capacitor", "name", "cause"),
    [
        ("X1 a cell size=2", "cell.size", "same circuit whatever its value"),
        ("X1 a cell size=2 unused=1", "X1.unused", "same circuit whatever its value"),
        ("C1 a 0 1p c=2p", "C1", "ngspice takes it to be"),
    ],
)
def test_a_value_that_does_not_take_effect_is_an_error(written, capacitor, name, cause):
    text = CIRCUIT.format(old=1, source="Ven en 0 3", resistor="R1 a 0 1k", capacitor=capacitor)
    try:
        result = analyse_netlist(written(text), parameters={name: 3e-12}, explain=False)
    except InputError as error:
        assert cause in str(error)
    else:  # which of two values on one card counts is ngspice's choice
        assert name == "C1"
        assert mismatch(result.poles, np.roots([3e-12, -2e-3, 1e8])) < 1e-9
