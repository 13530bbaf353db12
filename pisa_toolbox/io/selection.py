"""Which of a file's traces to take: those that ``select`` names, or the natural choice."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.io.headings import describe
from pisa_toolbox.io.pairing import trace_error
from pisa_toolbox.io.traces import Trace, matrix_entry
from pisa_toolbox.response.algebra import same_axis

PORT_IMPEDANCE = re.compile(r"portz\W(\d+)\W", re.I)


def listing(traces: Sequence[Trace]) -> str:
    """The first few distinct names."""
    names = list(dict.fromkeys(t.name if np.iscomplexobj(t.values) else t.label for t in traces))
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def matrix_shape(traces: Sequence[Trace]) -> tuple[int, int] | None:
    """The size of the matrix that these traces fill, if they are all of one."""
    entries = {trace.entry for trace in traces}
    if None in entries or len({entry[0] for entry in entries if entry}) != 1:
        return None
    index = np.array([entry[1:] for entry in entries if entry])
    rows, columns = index.max(axis=0) + 1
    return (rows, columns) if index.min() == 0 and rows * columns == len(entries) else None


def _is_response(trace: Trace) -> bool:
    return np.iscomplexobj(trace.values) and not PORT_IMPEDANCE.fullmatch(trace.name)


def _first_matrix(responses: list[Trace]) -> list[Trace] | None:
    for family in dict.fromkeys(trace.entry[0] for trace in responses if trace.entry):
        members = [trace for trace in responses if trace.entry and trace.entry[0] == family]
        # Among plain traces, a lone "s11" is as likely the name of a node.
        lone = all(trace.name.isalnum() and trace.entry == (family, 0, 0) for trace in members)
        if matrix_shape(members) and not (lone and any(not trace.entry for trace in responses)):
            return members
    return None


def _natural_choice(traces: Sequence[Trace], file: str) -> list[Trace]:
    """The first matrix, or all complex traces, of the first analysis. The rest is named."""
    if not (responses := list(filter(_is_response, traces))):
        unnamed = {trace.name for trace in traces if not describe(trace.name).role}
        has_pairs = traces[0].line is not None and unnamed and not len(unnamed) % 2
        raise trace_error(
            traces[0],
            f"there is no complex response, only {listing(traces)}: a stability analysis needs the "
            f"phase too; export it, or name its file with {spelt('phase')}"
            + (f", or set {spelt('form')} for unnamed pairs of columns" if has_pairs else ""),
        )
    chosen = _first_matrix(responses) or responses
    first = chosen[0]
    alike = {
        trace.analysis
        for trace in chosen
        if trace.parameters == first.parameters and same_axis(trace.freq, first.freq)
    }
    chosen = [trace for trace in chosen if trace.analysis in alike]
    taken = set(chosen)
    if others := [trace for trace in responses if trace not in taken]:
        analyses = ", ".join(dict.fromkeys(t.analysis for t in others if t.analysis not in alike))
        where = f" of {analyses}" if analyses else ""
        warn(f"{file}: read {listing(chosen)}; for {listing(others)}{where}, use {spelt('select')}")
    if real := [trace for trace in traces if np.isrealobj(trace.values)]:
        warn(f"{file}: left out for having no phase: {listing(real)}")
    return chosen


def _spellings(name: str) -> set[str]:
    """A node is named with or without its v( )."""
    name = name.lower().replace(" ", "")
    if node := re.fullmatch(r"v\((.*)\)", name):
        return {name, node[1]}
    return {name} if re.search(r"[(\[:#]", name) else {name, f"v({name})"}


def _match_name(traces: Sequence[Trace], name: str) -> list[Trace]:
    wanted = name.lower().replace(" ", "")
    wildcard = re.compile(re.escape(wanted).replace(r"\*", ".*").replace(r"\?", "."))
    tests = (
        lambda t: t.name == name,
        lambda t: t.name.lower().replace(" ", "") == wanted,
        lambda t: t.entry and wanted in (t.entry[0].lower(), t.entry[0].lower().rpartition(".")[2]),
        lambda t: t.entry and t.entry == matrix_entry(name),
        lambda t: wanted in _spellings(t.name),
        lambda t: t.analysis.lower() == name.lower() and np.iscomplexobj(t.values),
        lambda t: _is_response(t) and wildcard.fullmatch(t.name.lower().replace(" ", "")),
        lambda t: _is_response(t) and any(map(wildcard.fullmatch, _spellings(t.name))),
    )
    for test in tests:
        if found := list(filter(test, traces)):
            return found
    converting = " S, Y and Z are never converted on reading." if wanted in "syz" else ""
    raise InputError(
        f"{spelt('select', name)} names nothing in the file, which has "
        f"{listing(traces)}.{converting}"
    )


def choose(traces: Sequence[Trace], select: Any, file: str) -> list[Trace]:
    """``select`` holds names and wildcards. One that starts with ``!`` leaves traces out."""
    if select is None:
        return _natural_choice(traces, file)
    names = [select] if isinstance(select, str) else list(np.ravel(select))
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("select must be a name or a list of names")
    literal = {trace.name for trace in traces}
    banned = [str(name) for name in names if name.startswith("!") and name not in literal]
    left_out = {trace for name in banned for trace in _match_name(traces, name[1:])}
    chosen: dict[Trace, None] = {}
    for name in [str(name) for name in names if name not in banned] or ["*"]:
        found = _match_name(traces, name)
        if np.isrealobj(found[0].values):
            raise trace_error(found[0], f"{spelt('select', name)} is real: it has no phase")
        chosen |= {trace: None for trace in found if trace not in left_out}
    if not chosen:
        raise InputError(f"{spelt('select', names)} leaves out every trace")
    return list(chosen)
