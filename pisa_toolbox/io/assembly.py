"""From a file's traces to a `Sweep`: choosing the responses and sorting out the steps."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.io.pairing import refusal
from pisa_toolbox.io.traces import Trace
from pisa_toolbox.response.algebra import same_axis
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import in_order
from pisa_toolbox.response.sweep import Sweep

_PORT_IMPEDANCE = re.compile(r"portz\W(\d+)\W", re.I)


def listing(traces: Sequence[Trace]) -> str:
    """The first few distinct names."""
    names = list(dict.fromkeys(trace.name for trace in traces))
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _matrix_shape(traces: Sequence[Trace]) -> tuple[int, int] | None:
    """The size of the matrix that these traces fill, if they are all of one."""
    entries = {trace.entry for trace in traces}
    if None in entries or len({entry[0] for entry in entries if entry}) != 1:
        return None
    index = np.array([entry[1:] for entry in entries if entry])
    rows, columns = index.max(axis=0) + 1
    return (rows, columns) if index.min() == 0 and rows * columns == len(entries) else None


def _default_choice(traces: Sequence[Trace], file: str) -> list[Trace]:
    responses = [
        t for t in traces if np.iscomplexobj(t.values) and not _PORT_IMPEDANCE.fullmatch(t.name)
    ]
    if not responses:
        raise refusal(
            traces[0],
            f"there is no complex response, only {listing(traces)}: a stability "
            "analysis needs the phase too; export it, or set form= for unnamed pairs of columns",
        )
    for family in dict.fromkeys(trace.entry[0] for trace in responses if trace.entry):
        members = [trace for trace in responses if trace.entry and trace.entry[0] == family]
        if _matrix_shape(members):
            return members
    if real := [trace for trace in traces if np.isrealobj(trace.values)]:
        warn(f"{file}: left out for having no phase: {listing(real)}")
    return responses


def _named_choice(traces: Sequence[Trace], name: str) -> list[Trace]:
    wanted = name.lower().replace(" ", "")
    tests = (
        lambda t: t.name == name,
        lambda t: t.name.lower().replace(" ", "") == wanted,
        lambda t: t.entry and wanted in (t.entry[0].lower(), t.entry[0].lower().rpartition(".")[2]),
        lambda t: t.entry and t.entry == Trace(name, t.freq, t.values).entry,
        lambda t: t.name.lower() == f"v({wanted})",
        lambda t: t.analysis.lower() == name.lower() and np.iscomplexobj(t.values),
    )
    for test in tests:
        if found := list(filter(test, traces)):
            if np.isrealobj(found[0].values):
                raise refusal(found[0], f"select={name!r} is real: it has no phase")
            return found
    converting = " S, Y and Z are never converted on reading." if wanted in "syz" else ""
    raise InputError(
        f"select={name!r} names nothing in the file, which has {listing(traces)}.{converting}"
    )


def _runs(trace: Trace) -> Iterator[Trace]:
    """Split where the frequency starts again, as it does in a stepped simulation."""
    freq = trace.freq
    starts = np.flatnonzero((freq == freq[0]) & np.r_[True, np.diff(freq) != 0])
    if starts.size == 1 or np.diff(starts, append=freq.size).min() < 2:
        yield trace
        return
    for axis, values in zip(
        np.split(freq, starts[1:]), np.split(trace.values, starts[1:]), strict=True
    ):
        yield attrs.evolve(trace, freq=axis, values=values)


def _steps(traces: Sequence[Trace]) -> list[tuple[dict[str, Any], list[Trace]]]:
    """Group by parameters. A name that comes again with other values starts another step."""
    groups: dict[tuple[Any, ...], dict[str, list[Trace]]] = defaultdict(lambda: defaultdict(list))
    for trace in traces:
        groups[tuple(trace.parameters.items())][trace.name].extend(_runs(trace))
    steps = []
    for key, by_name in groups.items():
        repeats = list(by_name.values())
        if len({len(runs) for runs in repeats}) > 1:
            repeats = [
                [
                    run
                    for k, run in enumerate(runs)
                    if not k or not np.array_equal(run.values, runs[0].values)
                ]
                for runs in repeats
            ]
        elif all(np.array_equal(run.values, runs[0].values) for runs in repeats for run in runs):
            repeats = [runs[:1] for runs in repeats]
        depth = max(map(len, repeats))
        for k in range(depth):
            index = {"step": k} if depth > 1 else {}
            steps.append((dict(key) | index, [runs[k] for runs in repeats if k < len(runs)]))
    return steps


def _response(step: Sequence[Trace], ports: Sequence[Trace], file: str) -> FRM:
    freq, shape = step[0].freq, _matrix_shape(step)
    if not np.isfinite(freq).all():
        raise refusal(step[0], "a frequency is NaN or infinite")
    if odd := [trace for trace in step if not same_axis(trace.freq, freq)]:
        raise refusal(
            odd[0],
            f"{listing(odd)} and {step[0].name} have different frequencies: "
            "pick traces of one analysis with select=",
        )
    if shape:
        step = sorted(step, key=lambda trace: trace.entry or ())
    data = np.reshape([trace.values for trace in step], (*(shape or (-1, 1)), freq.size))
    Z = FRM(data, freq, names=[trace.name for trace in step])
    if not np.isfinite(data).all():
        warn(f"{file}: some values are NaN or infinite; Z.removeInfFrequencies() drops them")
    if shape and step[0].entry and (kind := step[0].entry[0].rpartition(".")[2]) in ("S", "Y", "Z"):
        Z.parameter = kind
        ohms = [trace.reference for trace in step[:: shape[1]]]
        if ohms[0] is None:
            ohms = [trace.values for trace in ports if same_axis(trace.freq, freq)]
        if len(ohms) == shape[0]:
            Z.reference = np.array([np.broadcast_to(port, freq.shape) for port in ohms])
    return in_order(Z, file)


def assemble(traces: Sequence[Trace], select: Any, file: str) -> Sweep:
    """The chosen responses at each step."""
    if select is None:
        chosen = _default_choice(traces, file)
        # Several analyses: the first one, with whatever shares its sweep and its axis.
        first = chosen[0]
        alike = {
            trace.analysis
            for trace in chosen
            if trace.parameters == first.parameters and same_axis(trace.freq, first.freq)
        }
        if others := [trace for trace in chosen if trace.analysis not in alike]:
            analyses = ", ".join(dict.fromkeys(trace.analysis for trace in others))
            warn(f"{file}: read {first.analysis}; for {analyses} ({listing(others)}), use select=")
        chosen = [trace for trace in chosen if trace.analysis in alike]
    else:
        names = [select] if isinstance(select, str) else list(np.ravel(select))
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError("select must be a name or a list of names")
        chosen = [
            trace for name in dict.fromkeys(names) for trace in _named_choice(traces, str(name))
        ]
    steps = _steps(chosen)
    for parameters, step in steps:
        same_names = {t.name for t in step} == {t.name for t in steps[0][1]}
        if not same_names or parameters.keys() != steps[0][0].keys():
            raise refusal(
                step[0],
                f"the step {parameters} does not hold the same traces and parameters as "
                "the first: the file is cut short, or mixes analyses (use select=)",
            )
    ports = defaultdict(list)
    for trace in traces:
        if match := _PORT_IMPEDANCE.fullmatch(trace.name):
            ports[tuple(trace.parameters.items())].append((int(match[1]), trace))
    order = {trace.name: k for k, trace in enumerate(steps[0][1])}
    responses = [
        _response(
            sorted(step, key=lambda trace: order[trace.name]),
            [
                port
                for _, port in sorted(ports[tuple(step[0].parameters.items())], key=lambda p: p[0])
            ],
            file,
        )
        for _, step in steps
    ]
    return Sweep(responses, {name: [values[name] for values, _ in steps] for name in steps[0][0]})
