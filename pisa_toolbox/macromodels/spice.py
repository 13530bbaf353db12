"""A rational S, Y or Z model as a SPICE subcircuit of R, C, L and linear controlled sources.

Every inner quantity is the voltage of a node with a resistor to ground, into which controlled
sources add their currents. Each input has its own copy of the poles, as in `state_space`.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array, as_numbers
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.fitting import basis
from pisa_toolbox.io.writing import write_whole
from pisa_toolbox.macromodels.model import PARAMETERS, PortModel
from pisa_toolbox.macromodels.passivity import assess
from pisa_toolbox.matlab.options import match_name

#: All inner nodes start so. The analysis of a netlist knows such a block by that, and keeps out.
INNER_PREFIX = "fitted_"
_CONDUCTANCE = 100.0  # siemens, of the inner nodes: so large that their resistors add little noise
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def _node(letter: str, *indices: int) -> str:
    return f"{INNER_PREFIX}{letter}{'_'.join(str(k + 1) for k in indices)}"


def _to_ground(kind: str, node: str, value: float) -> str:
    return f"{kind}_{node} {node} 0 {value:.16e}"


def _into(node: str, gains: dict[str, float]) -> Iterator[str]:
    """Yield the sources that add each node's voltage, times its gain, to an inner node."""
    for source, gain in gains.items():
        if gain:
            name = f"G_{node}_{source}".replace(INNER_PREFIX, "")
            yield f"{name} 0 {node} {source} 0 {_CONDUCTANCE * gain:.16e}"


def _sum(node: str, gains: dict[str, float]) -> list[str]:
    return [_to_ground("R", node, 1 / _CONDUCTANCE), *_into(node, gains)]


def _port(parameter: str, k: int, ohms: float) -> list[str]:
    """Return the cards that tie a port to its input u and its output y."""
    port, u, y = f"p{k + 1}", _node("u", k), _node("y", k)
    if parameter == "Y":  # u is the voltage, and y the current
        return [*_sum(u, {port: 1}), f"G_{port} {port} 0 {y} 0 1"]
    if parameter == "Z":  # u is the current, and y the voltage
        return [
            f"V_{port} {port} {_node('m', k)} 0",
            f"E_{port} {_node('m', k)} 0 {y} 0 1",
            f"F_{port} 0 {u} V_{port} {_CONDUCTANCE:g}",
            *_sum(u, {}),
        ]
    root = np.sqrt(ohms)  # u and y are the incident and the reflected power wave
    source = f"G_{port} 0 {port} {y} 0 {2 / root:.16e}"
    return [_to_ground("R", port, ohms), source, *_sum(u, {port: 1 / root, y: -1})]


def _states(poles: Array, j: int) -> Iterator[str]:
    """Yield the cards of one input's states, each times the size of its pole."""
    state, drive = basis.real_realisation(poles)
    for k, size in enumerate(np.abs(poles)):
        node = _node("x", j, k)
        gains = {
            _node("x", j, m): state[k, m] / size
            for m in np.flatnonzero(state[k]).tolist()
            if m != k
        }
        yield _to_ground("C", node, _CONDUCTANCE / size)
        yield _to_ground("R", node, size / (-_CONDUCTANCE * state[k, k]))
        yield from _into(node, gains | {_node("u", j): drive[k]})


def _cards(model: PortModel, reference: Array) -> Iterator[str]:
    sizes = np.abs(model.poles)
    unit = sizes.max(initial=0) or 1e9  # rad/s: where a derivative is as large as its input
    for k in range(model.ports):
        yield from _port(model.parameter, k, reference[k])
        yield from _states(model.poles, k)
        if model.E[:, k].any():
            yield _to_ground("L", _node("d", k), 1 / (_CONDUCTANCE * unit))
            yield from _into(_node("d", k), {_node("u", k): 1})
        gains: dict[str, float] = {}
        for j, row in enumerate(model.coefficients[k]):
            gains |= {_node("x", j, m): row[m] / size for m, size in enumerate(sizes)}
            gains |= {_node("u", j): row[-2], _node("d", j): row[-1] * unit}
        yield from _sum(_node("y", k), gains)


def _resistances(reference: Any, ports: int) -> Array:
    """Return one real reference impedance for each port, from one, (ports,) or (ports, F)."""
    ohms = as_numbers(reference, "reference", complex)
    if ohms.ndim > 2 or (ohms.size != 1 and len(ohms) != ports):
        raise InputError(f"reference must be one resistance, or one for each of {ports} ports")
    ohms = ohms.reshape(1 if ohms.size == 1 else ports, -1)
    if ohms.imag.any() or np.any(ohms != ohms[:, :1]) or not np.all(ohms.real > 0):
        raise InputError(
            "a subcircuit needs reference impedances that are real, positive and the same at all "
            "frequencies: renormalise the S-parameters before the fit, as scikit-rf can"
        )
    return np.broadcast_to(ohms.real[:, 0], ports)


def write_subcircuit(
    model: PortModel,
    path: str | os.PathLike[str],
    name: str | None,
    reference: Any,
    remarks: Sequence[str] = (),
) -> None:
    """Write the model, and warn if it is not passive. ``remarks`` become comments."""
    if name is None:
        name = re.sub(r"\W|^(?=\d)", "_", Path(path).stem, flags=re.ASCII) or "model"
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(f"the name {name!r} must be a letter, and then letters, digits and _")
    ohms = _resistances(reference if model.parameter == "S" else 1, model.ports)
    test = assess(model)
    title = f"A {model.ports}-port {model.parameter} model of order {model.poles.size}"
    comments = [
        f"{title}, from pisa_toolbox. Each pin is a port against ground.",
        test.reason,
        *remarks,
    ]
    lines = [
        # A line break in a remark must not start a card.
        *(f"* {ascii(each)[1:-1]}" for each in comments),
        f".subckt {name} {' '.join(f'p{k + 1}' for k in range(model.ports))}",
        *_cards(model, ohms),
        f".ends {name}\n",
    ]
    write_whole(path, "\n".join(lines).encode("ascii"))
    if not test:
        warn(
            f"{test.reason} A simulation with it may oscillate: use identify(Z, passive=True) "
            "(--passive), or RPdriver"
        )


def write_spice(
    SER: Any,
    path: str | os.PathLike[str],
    name: str | None = None,
    *,
    parameter: str = "Y",
    reference: Any = 50.0,
) -> None:
    """Write a model from `VFdriver` or `RPdriver` as a SPICE subcircuit.

    It has one node for each port, against ground. A model that is not passive gives a warning.

    Parameters
    ----------
    SER : Struct
    path : path-like
    name : str, optional
        Of the subcircuit. By default, that of the file.
    parameter : {'Y', 'Z', 'S'}, optional
        What the model is of, which ``SER`` does not record.
    reference : float or array_like, optional
        For S, the reference resistance of all ports, or of each, in ohms.

    See Also
    --------
    RPdriver : Make the model passive first.
    RationalModel.write_spice : Write a model from `identify`.

    Examples
    --------
    >>> from pisa_toolbox import write_spice
    >>> SER = {"poles": [-1e6], "R": [[[1e3]]], "D": [[0.0]], "E": [[0.0]]}  # 1 kohm and 1 mH
    >>> write_spice(SER, "coil.lib")
    """
    model = PortModel.of_ser(SER, match_name(parameter, PARAMETERS, "parameter"))
    write_subcircuit(model, path, name, reference)
