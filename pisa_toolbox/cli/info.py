"""`pisa info`: what a file holds, even where no analysis can use it."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.display import Table, engineering
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io.assembly import assemble
from pisa_toolbox.io.reading import read_traces
from pisa_toolbox.io.traces import Trace
from pisa_toolbox.report.views import View


def _describe_traces(traces: list[Trace]) -> list[dict[str, Any]]:
    firsts = {(trace.analysis, trace.name): trace for trace in reversed(traces)}
    return [
        {
            "name": name,
            "analysis": analysis,
            "complex": np.iscomplexobj((trace := firsts[analysis, name]).values),
            "band_hz": (trace.freq.min(), trace.freq.max()),
        }
        for analysis, name in dict.fromkeys((trace.analysis, trace.name) for trace in traces)
    ]


def contents(file: str, options: dict[str, Any]) -> View:
    """Every trace, and what `read_sweep` makes of them."""
    select = options.pop("select")
    kind, traces = read_traces(file, **options)
    fields: dict[str, Any] = {"format": kind, "traces": _describe_traces(traces)}
    rows = [
        (
            trace["name"],
            trace["analysis"],
            "complex" if trace["complex"] else "real",
            " to ".join(map(engineering, trace["band_hz"])),
        )
        for trace in fields["traces"]
    ]
    tables = [Table("Traces", ("Name", "Analysis", "Values", "Band"), rows)]
    try:
        sweep = assemble(traces, select, file)
    except InputError as error:
        if select:
            raise
        return View(
            verdict=None,
            reason=f"{kind}, which cannot be analysed as it is: {error}",
            tables=tables,
            fields=fields,
        )
    Z = sweep.responses[0]
    fields |= {
        "shape": Z.shape,
        "names": Z.names,
        "steps": len(sweep),
        "parameters": sweep.parameters,
    }
    reason = f"{kind}, read as {Z.shape[0]} x {Z.shape[1]} responses at {len(Z)} frequencies"
    if sweep.parameters:
        reason += f", in {len(sweep)} steps"
        steps = [tuple(map(str, step)) for step in zip(*sweep.parameters.values(), strict=True)]
        tables.append(Table("Steps", list(sweep.parameters), steps))
    return View(
        verdict=None,
        reason=reason + ".",
        tables=tables,
        fields=fields,
        captions=("Magnitude.", "Phase."),
        draw=Z.plot,
    )
