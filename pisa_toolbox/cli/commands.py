"""What each command does with one file: it gives a view and an exit status."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.cli.arguments import READING
from pisa_toolbox.cli.demo import follower
from pisa_toolbox.cli.info import contents
from pisa_toolbox.cli.requirements import thin_margins
from pisa_toolbox.design.orbit import analyse_orbit
from pisa_toolbox.design.stabilisation import stabilise
from pisa_toolbox.design.sweeping import analyse_sweep
from pisa_toolbox.design.two_port import analyse_two_port
from pisa_toolbox.identification.bands import identify_bands
from pisa_toolbox.identification.identify import identify
from pisa_toolbox.io.reading import read_sweep
from pisa_toolbox.loops.analysis import analyse_loop
from pisa_toolbox.loops.tian import tian_loop_gain
from pisa_toolbox.projection.estimate import PisaEstimate
from pisa_toolbox.projection.project import PisaProject
from pisa_toolbox.report import views
from pisa_toolbox.report.views import View, view_of
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import with_sign
from pisa_toolbox.response.sweep import Sweep
from pisa_toolbox.simulation.analysis import examine_netlist
from pisa_toolbox.simulation.netlist import (
    analyse_netlist_loop,
    analyse_netlist_orbit,
    sweep_netlist,
)
from pisa_toolbox.validation.runs import compare
from pisa_toolbox.verdict.analysis import analyse

GOOD, BAD, FAILURE, UNDECIDED = 0, 1, 2, 3
_STATUS = {"stable": GOOD, "unstable": BAD, "inconclusive": UNDECIDED}

Outcome = tuple[View, int]


def _reading(options: Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in READING}


def _steps(file: str, options: Namespace) -> Sweep:
    sweep = read_sweep(file, **_reading(options))
    if options.conjugated is None:
        return sweep
    responses = [with_sign(Z, options.conjugated == "yes") for Z in sweep.responses]
    return Sweep(responses, sweep.parameters)


def _response(file: str, options: Namespace) -> FRM:
    if len(sweep := _steps(file, options)) > 1:
        raise InputError(
            f"the file holds {len(sweep)} steps, and this command takes one: use pisa sweep"
        )
    return sweep.responses[0]


def _outcome(result: Any, options: Namespace) -> Outcome:
    """The verdict sets the status. So does a margin below one that was asked for."""
    view, status = view_of(result), _STATUS[result.verdict]
    if "failed" in getattr(result, "verdicts", ()):
        return view, FAILURE
    if lines := thin_margins(result, options):
        return attrs.evolve(view, reason="\n".join([view.reason, *lines])), BAD
    return view, status


def _analyse(file: str, options: Namespace) -> Outcome:
    sweep = _steps(file, options)
    if len(sweep) == 1 and options.command == "analyse":
        return _outcome(analyse(sweep.responses[0], band=options.band), options)
    return _outcome(analyse_sweep(sweep, band=options.band, n_jobs=options.jobs), options)


def _loop(file: str, options: Namespace) -> Outcome:
    sweep, point = _steps(file, options), options.critical_point
    if options.tian is not None:
        if len(other := _steps(options.tian, options)) != len(sweep) or point == 1:
            raise InputError("Tian's two runs need the same steps, and their critical point is -1")
        runs = zip(sweep.responses, other.responses, strict=True)
        gains = [
            tian_loop_gain(*pair, voltage=options.voltage, current=options.current) for pair in runs
        ]
        sweep, point = Sweep(gains, sweep.parameters), -1
    if len(sweep) == 1:
        loop = analyse_loop(
            sweep.responses[0], point, band=options.band, closed_loop=options.closed_loop
        )
        return _outcome(loop, options)
    result = analyse_sweep(
        sweep,
        band=options.band,
        loop=True,
        critical_point=point,
        closed_loop=options.closed_loop,
        n_jobs=options.jobs,
    )
    return _outcome(result, options)


def _by_name(pairs: list[tuple[str, Any]], flag: str) -> dict[str, Any]:
    if len({name.lower() for name, _ in pairs}) < len(pairs):
        raise InputError(f"{flag} names something twice: give all its values at once, with commas")
    return dict(pairs)


def _netlist(file: str, options: Namespace) -> Outcome:
    shared = {name: getattr(options, name) for name in ("band", "budget", "ngspice", "timeout")}
    shared |= {"parameters": dict(options.set), "corners": _by_name(options.corner, "--corner")}
    shared["n_jobs"] = options.jobs
    if options.min_phase_margin is not None and options.loop is None:
        raise InputError("--min-phase-margin needs --loop, to say which loop")
    without_cures = options.sweep or options.loop or options.no_cures or options.verdict_only
    if options.diff and without_cures:
        raise InputError("--diff needs cures: drop --sweep, --loop, --no-cures and --verdict-only")
    if options.drive and (options.diff or options.fixed or options.vary or options.signal):
        raise InputError(
            "there are no cures under drive: drop --diff, --fixed, --vary and --signal"
        )
    if options.drive or options.f0 is not None:
        shared |= {"drive": options.drive, "f0": options.f0}
    if options.sweep:
        swept = _by_name(options.sweep, "--sweep")
        return _outcome(sweep_netlist(file, swept, loop=options.loop, **shared), options)
    if options.loop is not None:
        return _outcome(analyse_netlist_loop(file, options.loop, **shared), options)
    if options.drive:
        if options.band:
            raise InputError(
                "the multipliers cover all frequencies: with --drive, --band needs --loop"
            )
        del shared["band"], shared["budget"], shared["drive"]
        return _outcome(analyse_netlist_orbit(file, **shared), options)
    result, later_lines = examine_netlist(
        file,
        explain=not options.verdict_only,
        cures=not options.no_cures,
        fixed=options.fixed,
        vary=options.vary,
        signal=options.signal,
        min_damping=options.min_damping if 0 < (options.min_damping or 0) <= 1 else None,
        announce=lambda bare, headline: options.announce(view_of(bare), headline),
        **shared,
    )
    view, status = _outcome(result, options)
    return attrs.evolve(view, later_lines=[*later_lines, *thin_margins(result, options)]), status


def _orbit(file: str, options: Namespace) -> Outcome:
    Z, harmonics = _response(file, options), np.array(options.harmonics)
    if harmonics.size != Z.shape[0]:
        raise InputError(
            f"--harmonics lists {harmonics.size} for {Z.shape[0]} traces "
            f"({', '.join(Z.names):.200}): give one for each, or pick traces with --select"
        )
    return _outcome(
        analyse_orbit({int(k): Z[harmonics == k] for k in harmonics}, options.f0), options
    )


def _stabilise(file: str, options: Namespace) -> Outcome:
    chosen = {name: getattr(options, name) for name in ("connection", "capacitance", "node")}
    result = stabilise(_response(file, options), **chosen)
    return view_of(result), GOOD if result.resistances else _STATUS[result.analysis.verdict]


def _two_port(file: str, options: Namespace) -> Outcome:
    result = analyse_two_port(_response(file, options))
    view = view_of(result)
    return view, _STATUS[str(view.verdict)] if result.passes.all() else BAD


def _project(file: str, options: Namespace) -> Outcome:
    Z = _response(file, options)
    near_dc = len(Z) > 1 and 0 <= Z.Freq[0] <= np.diff(Z.Freq).max()
    Z = FRM(Z, Normalisation=options.normalisation or ("Lowpass" if near_dc else "Bandpass"))
    PROJ = PisaProject(
        Z,
        Interpolation=options.interpolation,
        Integration=options.integration,
        numberOfCoefficients=options.coefficients,
        Filter=options.filter,
    )
    estimate, kind = PisaEstimate(PROJ, options.order), type(Z.Normalisation).__name__
    reason = f"Order {estimate.order} under {kind}. For a verdict, run pisa analyse."
    fields = {
        "normalisation": kind,
        "order": estimate.order,
        "poles": views.pole_objects(estimate.poles),
        "singular_values": estimate.singularValues,
        "threshold": estimate.threshold,
    }

    def draw(axes: list[Any]) -> None:
        PROJ.plot(axes[0])
        estimate.plot(axes[1:])

    captions = (views.PROJECTION, views.SINGULAR_VALUES, views.POLE_MAP)
    return View(
        verdict=None,
        reason=reason,
        tables=estimate.tables(),
        fields=fields,
        captions=captions,
        draw=draw,
    ), GOOD


def _identify(file: str, options: Namespace) -> Outcome:
    Z = _response(file, options)
    chosen = {"band": options.band} | (
        {} if options.max_order is None else {"max_order": options.max_order}
    )
    if options.parameter and Z.parameter not in (None, options.parameter):
        raise InputError(f"the file holds {Z.parameter} parameters: drop --parameter")
    if options.parameter and Z.parameter is None:
        Z = FRM(Z, parameter=options.parameter)
    if options.spice and len(options.files) > 1:
        raise InputError("--spice writes one subcircuit: give one file")
    if options.spice and Path(options.spice).resolve() == Path(file).resolve():
        raise InputError("--spice would overwrite the data: name another file")
    if options.phase_tolerance is None:
        chosen |= {"weights": options.weights or "auto", "passive": options.passive}
        model = identify(Z, options.order, stable=options.stable or bool(options.spice), **chosen)
        if options.spice:
            model.write_spice(options.spice)
        view = view_of(model)
        return (views.with_passivity(view, model.passivity()) if options.passive else view), GOOD
    if options.passive or options.spice:
        raise InputError("--phase-tolerance gives no single model: drop --passive and --spice")
    if options.order is not None or options.weights or options.stable:
        raise InputError(
            "--phase-tolerance chooses orders and weights: drop --order and --weights, and --stable"
        )
    return view_of(identify_bands(Z, options.phase_tolerance, **chosen)), GOOD


def _compare(file: str, options: Namespace) -> Outcome:
    result = compare(file, tolerance=options.tolerance)
    fields = {"kind": result.kind, "passed": result.passed, "fields": result.rows}
    captions = [f"{name}: the saved run, over the one repeated here." for name in result.ours]
    view = View(
        verdict=None,
        reason=result.reason,
        tables=result.tables(),
        fields=fields,
        captions=captions,
        draw=result.plot,
    )
    return view, GOOD if result.passed else BAD if result.differs else UNDECIDED


COMMANDS: dict[str, Callable[[str, Namespace], Outcome]] = {
    "demo": lambda _file, _options: (view_of(analyse(follower())), GOOD),
    "analyse": _analyse,
    "sweep": _analyse,
    "netlist": _netlist,
    "loop": _loop,
    "orbit": _orbit,
    "stabilise": _stabilise,
    "two-port": _two_port,
    "project": _project,
    "identify": _identify,
    "info": lambda file, options: (contents(file, _reading(options)), GOOD),
    "compare": _compare,
}
