"""Tian's two injections at a voltage source of a netlist."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.loops.analysis import examine_loop
from pisa_toolbox.loops.result import LoopAnalysis
from pisa_toolbox.loops.tian import tian_loop_gain
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.simulation.adaptive import Sweeps, without_repeats
from pisa_toolbox.simulation.running.circuit import Circuit, current_source
from pisa_toolbox.simulation.running.listing import GROUND, Element
from pisa_toolbox.simulation.running.ngspice import Plot, ac_commands, is_plain
from pisa_toolbox.simulation.study.survey import survey
from pisa_toolbox.simulation.text.scopes import locate_element
from pisa_toolbox.verdict.search.margin import LISTED_MODES


def find_probe(circuit: Circuit, name: str) -> Element:
    """Return the probe's voltage source, by the designer's name for it or by ngspice's."""
    sources = {
        locate_element(circuit.deck.top, each.key).written: each
        for each in circuit.listing.of_kind("v")
        if GROUND not in each.nodes and is_plain(each.key)
    }
    for written, source in sources.items():
        if str(name).lower() in (written.lower(), source.key):
            return source
    raise InputError(
        f"{name!r} is no voltage source with a plain name between two nodes of the loop: put "
        "one of zero volts in it, as in 'Vprobe out fb 0'. The netlist has: "
        f"{', '.join(sources) or 'none'}"
    )


def probe_loop(
    circuit: Circuit,
    source: str,
    band: tuple[float, float] | None,
    budget: int,
    in_full: bool = True,
    modes: int = LISTED_MODES,
) -> LoopAnalysis:
    """Sample the loop gain wherever the closed loop's verdict needs it, and analyse it."""
    probe = find_probe(circuit, source)
    name, node = probe.key, probe.nodes[0]  # the current goes into its first node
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
        plots = circuit.run(current_source("ipisa_loop", node), by_voltage + by_current).plots
        runs = (
            without_repeats(as_response(half))
            for half in (plots[: len(sweeps)], plots[len(sweeps) :])
        )
        taken.append(T := tian_loop_gain(*runs))
        return 1 / (1 + T)

    found = survey(closed_loop, band, budget, in_full=False)
    T = without_repeats(taken[0].horzcat(*taken[1:]))
    return examine_loop(T, -1, found.analysis.band, in_full, modes, tian_probe=source)
