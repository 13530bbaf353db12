"""`read` and `read_sweep`: any supported file, recognised by its content."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import attrs

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io.assembly import assemble
from pisa_toolbox.io.formats import (
    cadence,
    citi,
    csd,
    hspice,
    mat_arrays,
    mdif,
    measure_log,
    psf,
    qucs,
    spice_raw,
    touchstone,
    workbook,
)
from pisa_toolbox.io.numbers import FORMS, frequency_scale
from pisa_toolbox.io.pairing import as_halves, pair_up
from pisa_toolbox.io.source import Source, naming, open_bytes
from pisa_toolbox.io.tables import table
from pisa_toolbox.io.traces import Trace
from pisa_toolbox.matlab.options import match_name, name_value
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.sweep import Sweep

# Binary formats come first, and MDIF before Touchstone, whose option line it borrows.
_FORMATS = {
    "MAT file": mat_arrays,
    "workbook": workbook,
    "HSPICE output": hspice,
    "SPICE raw": spice_raw,
    "PSF file": psf,
    "CSD file": csd,
    "CITIfile": citi,
    "Qucs dataset": qucs,
    "Cadence CSV": cadence,
    "measurement log": measure_log,
    "MDIF": mdif,
    "Touchstone": touchstone,
}
_SIMULATORS = (hspice, spice_raw, psf, csd, qucs, cadence, measure_log)  # all use exp(+jwt)


def _unpaired(
    path: str | os.PathLike[str], options: dict[str, Any]
) -> tuple[str, list[Trace], Source]:
    with naming(path):
        source = Source(*open_bytes(path), **options)
        readers = ((name, reader) for name, reader in _FORMATS.items() if reader.recognises(source))
        name, reader = next(readers, ("table", table))
        if not (traces := reader.read(source)):
            raise InputError(f"this {name} holds no data against frequency, and so no phase")
    # Without the file's bytes and text, which need not be held any longer.
    return name, traces, attrs.evolve(source, content=b"")


def read_traces(
    path: str | os.PathLike[str], phase: str | os.PathLike[str] | None = None, **options: Any
) -> tuple[str, list[Trace]]:
    """The name of the file's format, and everything in it that runs over frequency."""
    for name, choices in (("form", FORMS), ("angle_unit", ("deg", "rad")), ("decimal", ".,")):
        if isinstance(given := options.get(name), str):
            options[name] = match_name(given[:3], choices, name)
        elif given is not None:
            raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}")
    frequency_scale(None, options.get("frequency_unit"))
    options["in_halves"] = phase is not None
    name, traces, source = _unpaired(path, options)
    phases = None if phase is None else _unpaired(phase, options)[1]
    with naming(path):
        traces = pair_up(traces if phases is None else as_halves(traces, phases, source), source)
    if _FORMATS.get(name) in _SIMULATORS:
        traces = [attrs.evolve(trace, sign_known=True) for trace in traces]
    return name, traces


@name_value
def read_sweep(
    path: str | os.PathLike[str],
    *,
    select: str | Sequence[str] | None = None,
    form: str | None = None,
    frequency_unit: str | None = None,
    angle_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    phase: str | os.PathLike[str] | None = None,
) -> Sweep:
    """Read a file with parameter steps. A plain file gives one step.

    The data comes back as stored, in SI units, by ascending frequency: the file's first matrix
    if it has one, otherwise all its complex traces as outputs. S is never converted to Z.

    Parameters
    ----------
    path : path-like
        Touchstone, CITIfile, MDIF, MAT, SPICE raw, HSPICE, PSF, CSD, Qucs, Cadence, LTspice's
        log of measurements, an Excel workbook, or a table of text.
    select : str or sequence of str, optional
        Traces by name, a matrix by its letter, or an analysis by its name. A node needs no
        ``v( )``, ``*`` and ``?`` are wildcards, and a leading ``!`` leaves traces out.
    form : {'RI', 'MA', 'DB'}, optional
        What pairs of numbers mean, where the file does not say.
    frequency_unit : {'Hz', 'kHz', 'MHz', 'GHz', 'THz', 'rad/s'}, optional
        For a table or MAT file that states none. The default is Hz.
    angle_unit : {'deg', 'rad'}, optional
        For a phase column that states none.
    decimal : {'.', ','}, optional
        The decimal mark, where the numbers do not show it.
    encoding : str, optional
        For text that is neither Unicode nor Western European.
    phase : path-like, optional
        A second file with the phases, where ``path`` has the gains, in the same order.

    Returns
    -------
    Sweep

    Raises
    ------
    InputError
        With the file, the line, the cause and any option that settles it.

    See Also
    --------
    read : Read a file with one step.
    analyse_sweep : Judge every step.

    Examples
    --------
    >>> from pisa_toolbox import read_sweep
    >>> sweep = read_sweep("migration_guide/data/Resonator.s2p")
    >>> len(sweep), sweep.responses[0].parameter
    (1, 'S')
    """
    _, traces = read_traces(
        path,
        phase,
        form=form,
        frequency_unit=frequency_unit,
        angle_unit=angle_unit,
        decimal=decimal,
        encoding=encoding,
    )
    with naming(path):
        return assemble(traces, select, os.fspath(path))


@name_value
def read(
    path: str | os.PathLike[str],
    *,
    select: str | Sequence[str] | None = None,
    form: str | None = None,
    frequency_unit: str | None = None,
    angle_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    phase: str | os.PathLike[str] | None = None,
) -> FRM:
    """Read a file that holds one response matrix. The options are those of `read_sweep`.

    See Also
    --------
    read_sweep : Read a file with parameter steps, and see all options.

    Examples
    --------
    >>> from pisa_toolbox import read
    >>> Z = read("examples/data/amplifier_unstable.raw", select="base")
    >>> Z.names
    ('v(base)',)
    """
    sweep = read_sweep(**locals())
    if len(sweep) > 1:
        raise InputError(
            f"{os.fspath(path)}: the file holds {len(sweep)} steps of "
            f"{', '.join(sweep.parameters)}: call read_sweep(path)"
        )
    return sweep.responses[0]
