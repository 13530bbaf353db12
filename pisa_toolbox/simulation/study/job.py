"""The checked options of an analysis, and the circuit that they give for each corner."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import as_count, as_positive
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.io.source import naming
from pisa_toolbox.simulation.adaptive import BUDGET, check_band
from pisa_toolbox.simulation.running.circuit import Circuit
from pisa_toolbox.simulation.running.ngspice import TIME_LIMIT, Ngspice, find_program
from pisa_toolbox.simulation.running.scratch import scratch_folder
from pisa_toolbox.simulation.study.setting import with_values
from pisa_toolbox.simulation.text.deck import Netlist

Band = tuple[float, float] | None
Path = str | os.PathLike[str]
_WORTH_WORKERS = 100_000  # characters of models: with more, a run outlasts starting a process


@attrs.frozen
class Job:
    """What a worker needs, beside its circuit."""

    band: Band
    budget: int
    loop: str | None = None  # the source at which a loop is probed
    n_jobs: int | None = None
    f0: float | None = None  # of the drive, if the user gave it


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


@contextlib.contextmanager
def prepared(
    path: Path,
    *,
    loop: str | None = None,
    drive: bool = False,
    f0: Any = None,
    parameters: Any = None,
    corners: Any = None,
    band: Any = None,
    budget: Any = BUDGET,
    ngspice: Path | None = None,
    timeout: Any = TIME_LIMIT,
    n_jobs: int | None = None,
) -> Iterator[tuple[Job, list[Case]]]:
    """Check the options, and yield them with each corner's circuit.

    All runs share one scratch folder, so that nothing is left even of a worker that is killed.
    """
    if f0 is not None and not drive:
        raise InputError("f0 (--f0) is the frequency of a drive, so it needs drive=True (--drive)")
    job = Job(
        band=None if band is None else check_band(band),
        budget=as_count(budget, "budget", 100),
        loop=loop,
        n_jobs=n_jobs,
        f0=None if f0 is None else as_positive(f0, "f0"),
    )
    with naming(path):
        netlist = Netlist.open(path)
    program, seconds = find_program(ngspice), as_positive(timeout, "timeout")
    with naming(path), scratch_folder() as scratch:
        cases = cases_of(netlist, Ngspice(program, seconds, scratch.folder), parameters, corners)
        size = sum(len(entry.card.block) for entry in cases[0].circuit.deck.entries)
        if n_jobs is None and len(cases) > 1 and size > _WORTH_WORKERS:
            job = attrs.evolve(job, n_jobs=-1)
        yield job, cases
