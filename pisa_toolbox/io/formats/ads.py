"""The MAT file that ADS's MatlabOutput component writes."""

from __future__ import annotations

import itertools
import os
import re
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io.mat_file import read_variables
from pisa_toolbox.io.source import naming, open_bytes
from pisa_toolbox.io.traces import Trace, is_frequency, matrix_entry
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.matlab.struct import Struct, identifier

_SUFFIXES = {"S_Param": "S", "HarmonicBalance": "HB"}
_EQUATIONS = "MeasurementExpression"


@attrs.frozen(eq=False)
class _Point:
    sweep: dict[str, Any]
    axis: Array
    rows: dict[str, Array]


@attrs.frozen(eq=False)
class _Block:
    name: str
    kind: str
    independent: str
    points: list[_Point]


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return list(value.ravel())
    return value if isinstance(value, list) else [value]


def _text(value: str) -> str:
    return value.strip("\0 ")


def _block(fields: dict[str, Any]) -> _Block:
    sweeps, names = (
        [_text(name) for name in _as_list(fields[key])] for key in ("sweeps", "dependents")
    )
    points = []
    for point in _as_list(fields["data"]):
        axis = np.ravel(point["independent"]).real.astype(float)
        values = [v if isinstance(v, str) else np.real(v).item() for v in _as_list(point["sweep"])]
        rows = np.asarray(point["dependents"])
        if names and rows.shape != (len(names), axis.size):
            raise ValueError(
                f"{len(names)} names and {axis.size} points, but data of shape {rows.shape}"
            )
        points.append(
            _Point(
                dict(zip(sweeps, values, strict=True)), axis, dict(zip(names, rows, strict=False))
            )
        )
    return _Block(*(_text(fields[key]) for key in ("name", "type", "independent")), points)  # type: ignore[call-arg, arg-type]


def find_blocks(variables: dict[str, Any]) -> list[_Block] | None:
    """The design's blocks; None if the file is not from ADS."""
    for design in variables.values():
        if isinstance(design, dict) and "dataBlocks" in design:
            try:
                return [_block(fields) for fields in _as_list(design["dataBlocks"])]
            except (KeyError, TypeError, ValueError, AttributeError) as error:
                raise InputError(f"an ADS data block is damaged ({error})") from None
    return None


def traces(blocks: list[_Block]) -> list[Trace]:
    """The small-signal results. A harmonic balance spectrum is not a frequency response."""
    simulated = [block for block in blocks if block.kind in ("AC", "S_Param")]
    if not simulated:
        raise InputError(
            f"there is no AC or S-parameter block, only {', '.join(b.name for b in blocks)}: "
            "open these with ADSimportSimData"
        )
    equations = [b for b in blocks if b.kind == _EQUATIONS and is_frequency(b.independent)]
    return [
        Trace(
            name,
            point.axis,
            row if block in equations else row + 0j,
            parameters=point.sweep,
            analysis=block.name,
        )
        for block in simulated + equations
        for point in block.points
        for name, row in point.rows.items()
        if point.axis.size and not is_frequency(name)
    ]


def _gather_matrices(rows: dict[str, Array]) -> dict[str, Array]:
    """The rows, and S, Y, Z and PortZ as whole arrays."""
    entries = {
        entry: row for name, row in rows.items() if "[" in name and (entry := matrix_entry(name))
    }
    whole = {}
    for family in dict.fromkeys(entry[0] for entry in entries):
        ports = range(1 + max(max(entry[1:]) for entry in entries if entry[0] == family))
        if all((family, i, j) in entries for i in ports for j in ports):
            whole[family] = np.array([[entries[family, i, j] for j in ports] for i in ports])
    impedances = {
        int(m[1]): row for name, row in rows.items() if (m := re.fullmatch(r"PortZ\[(\d+)\]", name))
    }
    if impedances:
        whole["PortZ"] = np.array([impedances[port] for port in sorted(impedances)])
    return whole | rows


def _stack_if_alike(values: list[Array]) -> Any:
    return np.array(values) if len({value.shape for value in values}) == 1 else values


def _as_struct(block: _Block) -> Struct:
    if not block.points:
        return Struct()
    first, rows = block.points[0], [_gather_matrices(point.rows) for point in block.points]
    if not first.sweep and len(rows) == 1:
        return Struct({block.independent: first.axis} | rows[0])
    same = all(np.array_equal(point.axis, first.axis) for point in block.points)
    fields = {
        block.independent: first.axis if same else _stack_if_alike([p.axis for p in block.points])
    }
    fields |= {name: _stack_if_alike([step[name] for step in rows]) for name in rows[0]}
    for name in first.sweep:
        values = np.array([point.sweep[name] for point in block.points])
        fields[f"sweep_{name}" if name in fields else name] = values
    return Struct(fields)


@name_value
def ADSimportSimData(filename: str | os.PathLike[str]) -> Struct:
    """Load every block of a MAT file written by ADS's MatlabOutput component.

    Returns
    -------
    Struct
        ``sim1_AC``, ``sim2_S``, ``sim3_HB``, ``sim4_DC`` and so on, counting the simulations in
        file order, and ``eqn1``, ... for measurement equations. Each holds ``freq`` and a flat
        vector for each node. S-parameter blocks add ``S`` (and ``Y``, ``Z``) as
        (ports, ports, F). In a swept block each array gains a first axis for the sweep points,
        and each sweep variable is a field with one value for each point.

    See Also
    --------
    read : Read the responses of the same file as an FRM.

    Examples
    --------
    >>> from pisa_toolbox import ADSimportSimData
    >>> data = ADSimportSimData("migration_guide/data/Amplifier.mat")
    >>> list(data)
    ['sim1_AC']
    """
    with naming(filename):
        blocks = find_blocks(read_variables(open_bytes(filename)[1]))
        if blocks is None:
            raise InputError(
                "no variable has the dataBlocks field of ADS's MatlabOutput: try read(path)"
            )
    simulations, equations = itertools.count(1), itertools.count(1)
    result = Struct()
    for block in blocks:
        if block.kind == _EQUATIONS:
            result[f"eqn{next(equations)}"] = _as_struct(block)
        else:
            suffix = _SUFFIXES.get(block.kind, identifier(block.kind))
            result[f"sim{next(simulations)}_{suffix}"] = _as_struct(block)
    return result
