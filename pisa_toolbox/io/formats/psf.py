"""Spectre's PSF in ASCII, as ``-format psfascii`` writes it."""

from __future__ import annotations

import itertools
import re
from array import array
from collections.abc import Iterator

import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io import numbers
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.traces import Trace, is_frequency, matrix_entry, real_if_derived

_SECTIONS = ("HEADER", "TYPE", "SWEEP", "TRACE", "VALUE", "END")
_ENTRY = re.compile(r'"((?:[^"\\]|\\.)*)"\s*(.*)')


def recognises(source: Source) -> bool:
    """The HEADER section with its version, or the mark of the binary form."""
    if b"PSFversion" in source.content[:256] and source.content[:1] == b"\0":
        raise InputError("this is binary PSF: let Spectre write text, with -format psfascii")
    start = " ".join(text for _, text in itertools.islice(source.numbered(), 30)).lower()
    return bool(re.search(r'\bheader "psfversion"', start))


def _entries(source: Source) -> Iterator[tuple[str, int, str | None, str]]:
    """Section, line, name and the rest of each line, outside lists of properties."""
    section, depth, line = "", 0, 0
    for line, text in source.numbered():
        if not depth and text.upper() in _SECTIONS:
            section = text.upper()
            continue
        match = _ENTRY.fullmatch(text)
        name, rest = (re.sub(r"\\(.)", r"\1", match[1]), match[2]) if match else (None, text)
        if not depth:
            yield section, line, name, rest.partition("PROP(")[0]
        depth += rest.endswith(("PROP(", "STRUCT(")) - (
            depth > 0 and rest.startswith(")") and name is None
        )
    if section != "END":
        raise line_error(line, "the file is cut short: END is missing")


def _port_impedances(header: dict[str, str]) -> dict[int, float]:
    """By port number, from ``"IN:num" 1`` and ``"IN:r" 75``. Empty unless every port has one."""
    ports = [key.removesuffix(":num") for key in header if key.endswith(":num")]
    pairs = [
        [numbers.quantity(header.get(f"{port}:{k}", "")) for k in ("num", "r")] for port in ports
    ]
    found = {int(number): ohms for number, ohms in pairs if number and ohms}
    return found if sorted(found) == list(range(1, len(ports) + 1)) else {}


def read(source: Source) -> list[Trace]:
    """Every trace of a sweep over frequency."""
    header: dict[str, str] = {}
    axes: list[str] = []
    groups: dict[str, list[str]] = {}  # traces whose values follow one name
    columns: dict[str, array[float]] = {}
    pending, end = 0, 0
    members: list[str] = []
    for section, end, name, rest in _entries(source):
        if section == "HEADER" and name:
            header[name.lower()] = rest.strip('" ')
        elif section == "SWEEP" and name:
            axes.append(name)
            columns[name] = array("d")
        elif section == "TRACE" and name is not None:
            if rest.upper().startswith("GROUP"):
                members = groups[name] = []
                pending = numbers.count(rest[5:], end, "the size of a group")
                continue
            members += [name] * (pending > 0)
            pending, columns[name] = pending - 1, array("d")
        elif section == "VALUE":
            if len(axes) != 1 or not is_frequency(axes[0]):
                raise line_error(
                    end,
                    f"the sweep is over {', '.join(axes) or 'nothing'}, not over frequency alone",
                )
            members = members if name is None else list(groups.get(name, [name]))
            if not rest.strip():
                continue
            if not members or members[0] not in columns:
                raise line_error(
                    end, f"{name or rest[:40]!r} is not among the traces that the file lists"
                )
            columns[members.pop(0)].extend(numbers.reals([(end, rest.strip("() "))]))
    if not axes or not (freq := np.asarray(columns.pop(axes[0]))).size:
        return []
    ports = _port_impedances(header)
    analysis, traces = header.get("analysis name", ""), []
    for name, column in columns.items():
        values = np.asarray(column)
        if values.size != freq.size:
            numbers.require_count(values.size, 2 * freq.size, end, name)
            values = values.view(complex)
        entry = None if header.get("analysis type") == "ac" else matrix_entry(name)
        ohms = ports.get(entry[1] + 1) if entry else None
        trace = Trace(name, freq, values, analysis=analysis, entry=entry, reference=ohms)
        traces.append(real_if_derived(trace))
    return traces
