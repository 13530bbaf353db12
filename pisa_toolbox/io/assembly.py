"""From a file's traces to a `Sweep`: choosing the responses and sorting out the steps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.errors import warn
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.io.pairing import trace_error
from pisa_toolbox.io.selection import PORT_IMPEDANCE, choose, listing, matrix_shape
from pisa_toolbox.io.traces import Trace
from pisa_toolbox.response.algebra import same_axis
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import in_order, without_values
from pisa_toolbox.response.sweep import Sweep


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
    freq, shape = step[0].freq, matrix_shape(step)
    if not np.isfinite(freq).all():
        raise trace_error(step[0], "a frequency is NaN or infinite")
    if odd := [trace for trace in step if not same_axis(trace.freq, freq)]:
        raise trace_error(
            odd[0],
            f"{listing(odd)} and {step[0].name} have different frequencies: "
            f"pick traces of one analysis with {spelt('select')}",
        )
    if shape:
        step = sorted(step, key=lambda trace: trace.entry or ())
    data = np.reshape([trace.values for trace in step], (*(shape or (-1, 1)), freq.size))
    Z = FRM(data, freq, names=[trace.name for trace in step], sign_known=step[0].sign_known)
    del data
    if empty := without_values(Z):
        warn(f"{file}: {empty}")
    elif not np.isfinite(Z.Data).all():
        warn(f"{file}: some values are NaN or infinite; Z.removeInfFrequencies() drops them")
    if shape and step[0].entry and (kind := step[0].entry[0].rpartition(".")[2]) in ("S", "Y", "Z"):
        Z.parameter, Z.wave_definition = kind, step[0].wave_definition
        ohms = [trace.reference for trace in step[:: shape[1]]]
        if ohms[0] is None:
            ohms = [trace.values for trace in ports if same_axis(trace.freq, freq)]
        if len(ohms) == shape[0]:
            Z.reference = np.array(np.broadcast_arrays(*map(np.atleast_1d, ohms)))
    return in_order(Z, file)


def assemble(traces: Sequence[Trace], select: Any, file: str) -> Sweep:
    """The chosen responses at each step."""
    steps = _steps(choose(traces, select, file))
    for parameters, step in steps:
        same_names = {t.name for t in step} == {t.name for t in steps[0][1]}
        if not same_names or parameters.keys() != steps[0][0].keys():
            raise trace_error(
                step[0],
                f"the step {parameters} does not hold the same traces and parameters as "
                f"the first: the file is cut short, or mixes analyses (use {spelt('select')})",
            )
    ports = defaultdict(list)
    for trace in traces:
        if match := PORT_IMPEDANCE.fullmatch(trace.name):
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
