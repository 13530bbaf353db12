"""Each kind of result, reduced to what the terminal, the JSON and the page show."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, summary
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.design.orbit import OrbitAnalysis
from pisa_toolbox.design.stabilisation import Stabilisation
from pisa_toolbox.design.sweep_result import SweepAnalysis
from pisa_toolbox.design.two_port import TwoPortAnalysis
from pisa_toolbox.identification.model import FittedPoles
from pisa_toolbox.verdict.result import Analysis

_PRINTED_ROWS = 60
PROJECTION = "The projection. An unstable part above the error is a pole, or a fault of the data."
SINGULAR_VALUES = "Each singular value above the error level counts one pole of the unstable part."
POLE_MAP = "The poles, in Hz. The shaded half of the plane is unstable."


@attrs.frozen(eq=False)
class View:
    """``draw`` takes one axes for each caption. ``fields`` go into the JSON."""

    verdict: str | None
    reason: str
    tables: Sequence[Table] = ()
    fields: dict[str, Any] = attrs.field(factory=dict)
    captions: Sequence[str] = ()
    draw: Callable[[list[Any]], Any] = len

    def __str__(self) -> str:
        headline = f"{self.verdict.upper()}: {self.reason}" if self.verdict else self.reason
        return summary(headline, [table.first(_PRINTED_ROWS) for table in self.tables])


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


@view_of.register
def _analysis(result: Analysis) -> View:
    fields = {
        "poles": pole_objects(result.poles, error=result.pole_errors, **_nodes(result)),
        "stable_poles": pole_objects(result.stable_poles, error=result.stable_pole_errors),
    }
    captions = (PROJECTION, POLE_MAP, SINGULAR_VALUES)

    def draw(axes: list[Any]) -> None:
        result.plot([axes[0], axes[2], axes[1]])

    fields |= _limits(result)
    return View(result.verdict, result.reason, result._tables(), fields, captions, draw)


@view_of.register
def _orbit(result: OrbitAnalysis) -> View:
    stable = pole_objects(result.stable_exponents, error=result.stable_exponent_errors)
    fields = {
        "f0_hz": result.f0,
        "exponents": pole_objects(
            result.exponents, error=result.exponent_errors, kind=result.kinds
        ),
        "stable_exponents": stable,
    } | _limits(result.analysis)
    captions = (PROJECTION, POLE_MAP, "The same poles, folded into Floquet exponents.")
    return View(result.verdict, result.reason, result._tables(), fields, captions, result.plot)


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
    return View(result.verdict, result.reason, result._tables(), fields, captions, result.plot)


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
    tables = [*result._tables(), *before.tables]
    return View(before.verdict, result.reason, tables, fields, captions, result.plot)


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
    return View(verdict, result.reason, result._tables(), fields, captions, result.plot)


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
    return View(None, result._headline(), result._tables(), fields, captions, draw)
