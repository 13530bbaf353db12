"""Each kind of result, reduced to what the terminal, the JSON and the page show."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, printable, summary
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.design.orbit import OrbitAnalysis
from pisa_toolbox.design.stabilisation import Stabilisation
from pisa_toolbox.design.sweep_result import SweepAnalysis
from pisa_toolbox.design.two_port import TwoPortAnalysis
from pisa_toolbox.identification.model import FittedPoles
from pisa_toolbox.loops.result import LoopAnalysis
from pisa_toolbox.macromodels.passivity import Passivity
from pisa_toolbox.plots.poles import plot_singular_values
from pisa_toolbox.simulation.cures.cure import Cure
from pisa_toolbox.simulation.orbit.result import NetlistOrbitAnalysis
from pisa_toolbox.simulation.result import NetlistAnalysis, NetlistLoopAnalysis
from pisa_toolbox.verdict.answer.presentation import draw_poles, draw_projection, draw_responses
from pisa_toolbox.verdict.answer.result import Analysis

_PRINTED_ROWS = 60  # of a table in a terminal
PROJECTION = "The projection. An unstable part above the error is a pole, or a fault of the data."
SINGULAR_VALUES = "Each singular value above the error level counts one pole of the unstable part."
RESPONSES = "The responses that show the verdict best."
POLE_MAP = "The poles, in Hz. The shaded half of the plane is unstable."
_ORBIT_CAPTIONS = (
    "One period of the steady state, at the nodes where the leading mode is largest.",
    "The Floquet multipliers. One outside the unit circle is an instability.",
)


@attrs.frozen(eq=False)
class View:
    """What is shown of a result.

    ``draw`` takes one axes for each caption, and ``fields`` go into the JSON. The details are
    pictures of the method, which come last in a report.
    """

    verdict: str | None
    reason: str
    tables: Sequence[Table] = ()
    fields: dict[str, Any] = attrs.field(factory=dict)
    captions: Sequence[str] = ()
    draw: Callable[[list[Any]], Any] = len
    detail_captions: Sequence[str] = ()
    draw_details: Callable[[list[Any]], Any] = len
    stacked: bool = False  # the second picture goes under the first
    patch: str = ""  # that of the first cure
    later_lines: Sequence[str] | None = (
        None  # the reason's rest, if its headline is printed already
    )

    def __str__(self) -> str:
        headline = f"{self.verdict.upper()}: {self.reason}" if self.verdict else self.reason
        tables = [table.first(_PRINTED_ROWS) for table in self.tables]
        if self.later_lines is None:
            return summary(headline, tables)
        return "\n".join(
            [*(f"  {printable(line)}" for line in self.later_lines), *map(str, tables)]
        )


def pole_objects(poles: Array, **columns: Any) -> list[dict[str, Any]]:
    """A JSON object for each pole, with its entry of each column."""
    return [
        {"real": pole.real, "imag": pole.imag, "frequency_hz": abs(pole.imag) / (2 * np.pi)}
        | {name: values[k] for name, values in columns.items()}
        for k, pole in enumerate(poles)
    ]


def _nodes(result: Analysis | FittedPoles) -> dict[str, Any]:
    nodes = result.critical_nodes
    return {"critical_node": nodes, "critical_name": result.names[*nodes.T]}


def _limits(result: Analysis) -> dict[str, Any]:
    return {
        "band_hz": result.band,
        "noise_level": result.noise_level,
        "sensitivity": result.sensitivity,
        "sharpest_q": result.sharpest_q,
        "broad_sensitivity": result.broad_sensitivity,
        "next_frequencies_hz": result.next_frequencies,
        "next_sweeps": [
            {
                "spacing": each.spacing,
                "start_hz": each.start,
                "stop_hz": each.stop,
                "points": each.points,
            }
            for each in result.next_sweeps
        ],
        "sound_bands_hz": result.sound_bands,
        "set_aside_hz": result.set_aside,
    }


@functools.singledispatch
def view_of(result: object) -> View:
    """The view of a result."""
    raise InputError(f"there is no report for a {type(result).__name__}: give an analysis")


def _verdict_fields(result: Analysis) -> dict[str, Any]:
    return {
        "poles": pole_objects(result.poles, error=result.pole_errors, **_nodes(result)),
        "stable_poles": pole_objects(result.stable_poles, error=result.stable_pole_errors),
    } | _limits(result)


def _draw_details(result: Analysis, axes: list[Any]) -> None:
    draw_projection(result, axes[0])
    plot_singular_values(result.singular_values, result.threshold, axes[1])


@view_of.register
def _analysis(result: Analysis) -> View:
    def draw(axes: list[Any]) -> None:
        draw_responses(result, axes[0])
        draw_poles(result, axes[1])

    return View(
        verdict=result.verdict,
        reason=result.reason,
        tables=result.tables(),
        fields=_verdict_fields(result),
        captions=(RESPONSES, POLE_MAP),
        draw=draw,
        detail_captions=(PROJECTION, SINGULAR_VALUES) if result.projection is not None else (),
        draw_details=functools.partial(_draw_details, result),
    )


def _extended_view(result: Analysis, fields: dict[str, Any], captions: tuple[str, ...]) -> View:
    """The verdict's view, with more fields and with the result's own plots."""
    view = _analysis(result)
    return attrs.evolve(view, fields=view.fields | fields, captions=captions, draw=result.plot)


def _cure_object(cure: Cure) -> dict[str, Any]:
    """Return a cure for the JSON, without the sampled responses."""
    curves = ("response_before", "response_after")
    fields = {name: value for name, value in cure.items() if name not in curves}
    return fields | {
        "changes": [dict(change.items()) for change in cure.changes],
        "before": cure.before and dict(cure.before.items()),
        "after": cure.after and dict(cure.after.items()),
        "changes_response": cure.changes_response,
    }


def _with_corners(
    result: NetlistAnalysis | NetlistLoopAnalysis | NetlistOrbitAnalysis, view: View
) -> View:
    corners = [dict(corner.items()) for corner in result.corners]
    captions = [*view.captions, *(["The worst pole's damping in each corner."] if corners else [])]
    fields = view.fields | {"corner": result.corner, "corners": corners}
    return attrs.evolve(view, fields=fields, captions=captions)


@view_of.register
def _netlist(result: NetlistAnalysis) -> View:
    def effect(move: complex) -> dict[str, float]:
        return {"real": move.real, "imag": move.imag}

    parts = zip(result.parts, result.part_values, result.part_effects, strict=True)
    own = {
        "nodes": [
            {"name": name, "effect": effect(move)}
            for name, move in zip(result.nodes, result.node_effects, strict=True)
        ],
        "parts": [
            {"name": name, "value": value, "effect": effect(move), "fixed": name in result.fixed}
            for name, value, move in parts
        ],
        "transistors": result.transistors,
        "cures": [_cure_object(cure) for cure in result.cures],
        "labels": result.labels,
        "state": result.state,
        "signal": result.signal,
        "signal_unit": result.signal_unit,
    }
    captions = (
        RESPONSES,
        "Where loss would damp the pole, to first order.",
        "The parts that move the pole.",
    )
    view = _with_corners(result, _extended_view(result, own, captions))
    if result.signal and result.cures:

        def draw(axes: list[Any]) -> None:
            result.plot(axes[:-1])
            result.plot_prices(axes[-1])

        caption = "The response that the circuit is there for, as it is and with each cure."
        view = attrs.evolve(view, captions=[*view.captions, caption], draw=draw)
    details = functools.partial(_draw_details, result.as_written())
    return attrs.evolve(
        view, draw_details=details, patch=result.cures[0].diff if result.cures else ""
    )


@view_of.register
def _loop(result: LoopAnalysis) -> View:
    own = {
        "critical_point": result.critical_point,
        "gain_crossovers_hz": result.gain_crossovers,
        "phase_margins": result.phase_margins,
        "phase_crossovers_hz": result.phase_crossovers,
        "gain_margins": result.gain_margins,
        "phase_margin_errors": result.phase_margin_errors,
        "gain_margin_errors": result.gain_margin_errors,
        "delay_margins": result.delay_margins,
        "disk_margin": result.disk_margin,
        "disk_margin_frequency_hz": result.disk_margin_frequency,
        "disk_gain_margin": result.disk_gain_margin,
        "disk_phase_margin": result.disk_phase_margin,
        "vector_margin": result.vector_margin,
        "vector_margin_frequency_hz": result.vector_margin_frequency,
    }
    captions = (
        "The loop gain, with the gain margins. Grey samples were not used.",
        "Its phase, for a critical point at -1, with the phase margins.",
        "The Nyquist curve near the critical point.",
    )
    return attrs.evolve(_extended_view(result, own, captions), stacked=True)


@view_of.register
def _netlist_loop(result: NetlistLoopAnalysis) -> View:
    view = _with_corners(result, _loop(result))
    if result.orbit is None:
        return view
    return attrs.evolve(
        view,
        fields=view.fields | _driven_fields(result.orbit),
        detail_captions=_ORBIT_CAPTIONS,
        draw_details=result.orbit.plot,
    )


def _exponent_fields(result: OrbitAnalysis | NetlistOrbitAnalysis) -> dict[str, Any]:
    stable = pole_objects(result.stable_exponents, error=result.stable_exponent_errors)
    return {
        "f0_hz": result.f0,
        "exponents": pole_objects(
            result.exponents, error=result.exponent_errors, kind=result.kinds
        ),
        "stable_exponents": stable,
    }


def _driven_fields(result: NetlistOrbitAnalysis) -> dict[str, Any]:
    multipliers = zip(result.multipliers, result.multiplier_errors, strict=True)
    return _exponent_fields(result) | {
        "multipliers": [
            {"real": value.real, "imag": value.imag, "size": abs(value), "error": error}
            for value, error in multipliers
        ],
        "nodes": [{"name": name} for name in result.nodes],
        "labels": result.labels,
        "bursts": result.bursts,
    }


@view_of.register
def _netlist_orbit(result: NetlistOrbitAnalysis) -> View:
    view = View(
        verdict=result.verdict,
        reason=result.reason,
        tables=result.tables(),
        fields=_driven_fields(result),
        captions=_ORBIT_CAPTIONS,
        draw=result.plot,
    )
    return _with_corners(result, view)


@view_of.register
def _orbit(result: OrbitAnalysis) -> View:
    fields = _exponent_fields(result) | _limits(result.analysis)
    captions = (RESPONSES, POLE_MAP, "The same poles, folded into Floquet exponents.")
    return View(
        verdict=result.verdict,
        reason=result.reason,
        tables=result.tables(),
        fields=fields,
        captions=captions,
        draw=result.plot,
    )


@view_of.register
def _sweep(result: SweepAnalysis) -> View:
    steps = [
        {
            "parameters": {name: values[k] for name, values in result.parameters.items()},
            "verdict": result.verdicts[k],
            "reason": result.reasons[k],
        }
        | ({} if analysis is None else view_of(analysis).fields)
        for k, analysis in enumerate(result.analyses)
    ]
    names = ("boundaries", "boundary_errors", "stable_yield", "yield_interval")
    fields = {name: getattr(result, name) for name in names} | {"steps": steps}
    captions = ("The critical poles at each step.", "Stability over the sweep.")
    return View(
        verdict=result.verdict,
        reason=result.reason,
        tables=result.tables(),
        fields=fields,
        captions=captions,
        draw=result.plot,
    )


@view_of.register
def _stabilisation(result: Stabilisation) -> View:
    names = ("resistances", "resistance", "node", "connection", "capacitance")
    ranked = zip(result.ranking, result.names, result.ranges, strict=True)
    nodes = [{"node": node, "name": name, "resistances": ohms} for node, name, ohms in ranked]
    before = view_of(result.analysis)
    fields = {name: result[name] for name in names} | {"ranking": nodes} | before.fields
    captions = (
        "The resistances that make the circuit stable, node by node.",
        "The phase rises through an unstable resonance, and falls through a stable one.",
    )
    tables = [*result.tables(), *before.tables]
    return View(
        verdict=before.verdict,
        reason=result.reason,
        tables=tables,
        fields=fields,
        captions=captions,
        draw=result.plot,
    )


@view_of.register
def _two_port(result: TwoPortAnalysis) -> View:
    fields = {name: result[name] for name in ("K", "delta", "mu", "mu_source")}
    fields |= {"frequencies_hz": result.freq, "passes": result.passes.all()}
    fields |= {} if result.analysis is None else view_of(result.analysis).fields
    verdict = "inconclusive" if result.analysis is None else result.analysis.verdict
    if verdict == "stable" and not result.passes.all():
        verdict = "conditional"
    captions = (
        "No passive termination causes an oscillation where mu is above 1.",
        "A source on a circle makes the output reflect fully.",
        "A load on a circle makes the input reflect fully.",
    )
    return View(
        verdict=verdict,
        reason=result.reason,
        tables=result.tables(),
        fields=fields,
        captions=captions,
        draw=result.plot,
    )


@view_of.register
def _model(result: FittedPoles) -> View:
    poles = pole_objects(
        result.poles, damping=result.damping, spurious=result.spurious, **_nodes(result)
    )
    fields = {name: getattr(result, name) for name in ("order", "rms_error", "phase_error")}
    captions = ("The fit: magnitude.", "The fit: phase.", "The fit's error.", POLE_MAP)

    def draw(axes: list[Any]) -> None:
        result.plot(axes[:3])
        result.plot_poles(axes[3])

    fields |= {"band_hz": result.band, "poles": poles}
    return View(
        verdict=None,
        reason=result.reason,
        tables=result.tables(),
        fields=fields,
        captions=captions,
        draw=draw,
    )


def with_passivity(view: View, test: Passivity) -> View:
    """Return a model's view with its test for passivity."""

    def draw(axes: list[Any]) -> None:
        view.draw(axes[:-1])
        test.plot(axes[-1])

    fields = {"passive": test.passive, "worst": test.worst, "bands_hz": test.bands}
    return attrs.evolve(
        view,
        reason=f"{view.reason}\n{test.reason}",
        fields=view.fields | {"passivity": fields | {"worst_frequency_hz": test.worst_frequency}},
        captions=[*view.captions, "The model's passivity, also outside the band."],
        draw=draw,
    )
