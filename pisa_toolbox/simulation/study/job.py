"""The checked options of an analysis, and the circuit that they give for each corner."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.ngspice import Ngspice
from pisa_toolbox.simulation.study.setting import with_values
from pisa_toolbox.simulation.text.deck import Netlist

Band = tuple[float, float] | None


@attrs.frozen
class Job:
    """What a worker needs, beside its circuit."""

    band: Band
    budget: int
    loop: str | None = None  # the source at which a loop is probed
    n_jobs: int | None = None


@attrs.frozen(eq=False)
class Case:
    """One corner, as it was given, and its circuit, which is not loaded yet."""

    corner: dict[str, Any]
    circuit: Circuit


def combinations(axes: Any, option: str, example: str) -> list[dict[str, Any]]:
    """Every combination of the values of some names."""
    if not isinstance(axes, Mapping) or not all(map(np.size, axes.values())):
        raise InputError(f"{option} must map names to lists of values, as in {example}")
    lists = [
        list(each) if isinstance(each, list | tuple) else np.ravel(each).tolist()
        for each in axes.values()
    ]
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*lists)]


def cases_of(netlist: Netlist, ngspice: Ngspice, parameters: Any, corners: Any) -> list[Case]:
    """Return a case for each corner. A kit is read once for each choice of its sections."""
    if not isinstance(parameters or {}, Mapping):
        raise InputError("parameters must map names to values, as in {'cc': 1e-12}")
    # For each choice of sections, the circuit as it is written.
    written: dict[tuple[tuple[str, str], ...], Circuit] = {(): Circuit(netlist.deck(), ngspice)}
    in_use, cases = set(netlist.reader.sections_in_use), []
    for corner in combinations(corners or {}, "corners", "{'temp': [-40, 125]}"):
        values = {**(parameters or {}), **corner}
        sections = {
            name.lower(): str(values.pop(name)).lower()
            for name in [*values]
            if str(name).lower() in in_use
        }
        choice = tuple(pair for pair in sections.items() if pair[0] != pair[1])
        if choice not in written:
            written[choice] = Circuit(netlist.deck(sections), ngspice)
        circuit = with_values(written[choice], values)
        if circuit.unedited is not None:  # the next corner need not list the netlist again
            listing = circuit.unedited
            written[choice] = attrs.evolve(written[choice], listing=listing, unedited=listing)
        cases.append(Case(corner, circuit))
    for what in dict.fromkeys(netlist.reader.settings.left_out):
        warn(f"{netlist.reader.netlist.path.name}: left out {what}")
    return cases
