"""Tian's two injections at a voltage source of a netlist."""

from __future__ import annotations

import re

import attrs
import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.design.loop import examine_loop
from pisa_toolbox.design.loop_result import LoopAnalysis
from pisa_toolbox.design.tian import tian_loop_gain
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.simulation.adaptive import Sweeps, without_repeats
from pisa_toolbox.simulation.circuit import Circuit
from pisa_toolbox.simulation.deck import is_plain
from pisa_toolbox.simulation.ngspice import Plot, ac_commands
from pisa_toolbox.simulation.survey import survey
from pisa_toolbox.verdict.margin import MODES


def _probed_node(circuit: Circuit, name: str) -> str:
    """The source's first node, into which the current is injected."""
    sources = {
        key: (a, b)
        for key, a, b in re.findall(r"(?m)^\s*\d+ : (v\S*) (\S+) (\S+)", circuit.listing)
    }
    sources = {key: ends for key, ends in sources.items() if "pisa_" not in key and "0" not in ends}
    if name not in sources or not is_plain(name):
        raise InputError(
            f"{name!r} is no voltage source with a plain name between two nodes of the loop: put "
            "one of zero volts in it, as in 'Vprobe out fb 0'. The netlist has: "
            f"{', '.join(sources) or 'none'}"
        )
    return sources[name][0]


def probe_loop(
    circuit: Circuit,
    source: str,
    band: tuple[float, float] | None,
    budget: int,
    in_full: bool = True,
    modes: int = MODES,
) -> LoopAnalysis:
    """Sample the loop gain wherever the closed loop's verdict needs it, and analyse it."""
    name = source.lower()
    node = _probed_node(circuit, name)
    names, taken = [f"v({node})", f"i({name})"], []

    def as_response(plots: list[Plot]) -> FRM:
        freq = np.concatenate([plot.values[0].real for plot in plots])
        return FRM(np.hstack([plot.rows(names) for plot in plots])[:, None], freq, names=names)

    def closed_loop(sweeps: Sweeps) -> FRM:
        by_voltage = [f"alter @{name}[acmag] = 1", *ac_commands(sweeps)]
        by_current = [
            f"alter @{name}[acmag] = 0",
            "alter @ipisa_loop[acmag] = 1",
            *ac_commands(sweeps),
        ]
        plots = circuit.run([f"ipisa_loop 0 {node} dc 0 ac 0"], by_voltage + by_current).plots
        runs = (
            without_repeats(as_response(half))
            for half in (plots[: len(sweeps)], plots[len(sweeps) :])
        )
        taken.append(T := tian_loop_gain(*runs))
        return 1 / (1 + T)

    found = survey(closed_loop, band, budget, in_full=False)
    T = without_repeats(taken[0].horzcat(*taken[1:]))
    result = examine_loop(T, -1, found.analysis.band, in_full, modes)
    reason = result.reason.replace("as given", f"by Tian's method at {source}")
    return attrs.evolve(
        result,
        reason=f"{reason}\nOnly this loop was examined: without the probe's name, every node is.",
    )
