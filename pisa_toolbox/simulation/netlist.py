"""`analyse_netlist`, and its relatives for one loop and for sweeps."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping, Sequence
from typing import cast

import attrs
import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.parallel import run_steps
from pisa_toolbox.design.sweep_result import SweepAnalysis
from pisa_toolbox.design.sweeping import summarise_steps
from pisa_toolbox.fitting.threads import one_thread
from pisa_toolbox.loops.result import LoopAnalysis
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.simulation.adaptive import BUDGET
from pisa_toolbox.simulation.analysis import (
    examine_netlist,
    loop_result,
    sweep_step,
)
from pisa_toolbox.simulation.orbit.analysis import driven_step, study_driven
from pisa_toolbox.simulation.orbit.drive import find_drive
from pisa_toolbox.simulation.orbit.result import NetlistOrbitAnalysis
from pisa_toolbox.simulation.result import NetlistAnalysis
from pisa_toolbox.simulation.running.loading import NoOperatingPointError, load
from pisa_toolbox.simulation.running.ngspice import TIME_LIMIT
from pisa_toolbox.simulation.study.corners import study_cases
from pisa_toolbox.simulation.study.job import Band, Path, combinations, prepared
from pisa_toolbox.simulation.study.setting import as_value, with_values

Values = Mapping[str, float | str]
Lists = Mapping[str, Sequence[float | str]]


@name_value
def analyse_netlist(
    path: Path,
    *,
    parameters: Values | None = None,
    corners: Lists | None = None,
    band: Band = None,
    explain: bool = True,
    cures: bool = True,
    min_damping: float | None = None,
    fixed: str | Sequence[str] | None = None,
    vary: str | Sequence[str] | None = None,
    signal: tuple[str, str] | None = None,
    budget: int = BUDGET,
    ngspice: Path | None = None,
    timeout: float = TIME_LIMIT,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> NetlistAnalysis:
    """Simulate a netlist with ngspice, and say whether it oscillates, where, and what cures it.

    The netlist needs no probe and no sweep. Its own analyses, AC sources and ``.control`` blocks
    are not run, and its files are only read.

    Parameters
    ----------
    path : path-like
    parameters : mapping, optional
        Other values, as numbers or as in ``'1.5p'``: for a ``.param``, a part, a source's DC
        value, an instance's parameter such as ``'X1.XCc.W'``, or ``'temp'``.
    corners : mapping, optional
        Lists of values for such names, or of sections for a ``.lib`` section in use, as in
        ``{'tt': ['ss', 'ff'], 'temp': [-40, 125]}``. Every combination is judged.
    band : (float, float), optional
        In Hz. By default 0.1 Hz to 300 GHz, or as far as the ripple of lines can be followed.
    explain : bool, optional
        Whether to go on from the verdict to the place and the cures.
    cures : bool, optional
        Whether to look for cures, which takes most of the time.
    min_damping : float, optional
        The damping ratio that cures aim for; 0.4 by default. If it is given, a stable circuit
        with less gets cures too.
    fixed, vary : str or sequence of str, optional
        Parts that a cure must not change, and parts that it may change although they look like
        a load, a source or a parasitic. ``*`` and ``?`` are wildcards.
    signal : (str, str), optional
        The source and the node between which the price of a cure is measured, as in
        ``('Vin', 'out')``. The same node twice means the impedance there. By default the path is
        inferred, and the result says which was taken.
    budget : int, optional
        The most frequencies for one verdict.
    ngspice : path-like, optional
        The program, if it is not on the PATH.
    timeout : float, optional
        The seconds that one run of ngspice may take.
    n_jobs : int, optional
        The processes for corners, as in `analyse_sweep`. By default, all cores on a process kit.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal.

    Returns
    -------
    NetlistAnalysis

    Raises
    ------
    InputError
        With the cause, and then ngspice's own words, if it gives no result.

    See Also
    --------
    analyse_netlist_loop : Give the margins of one loop.
    sweep_netlist : Repeat the verdict over the values of a part.

    Examples
    --------
    >>> from pisa_toolbox import analyse_netlist
    >>> result = analyse_netlist("examples/data/amplifier_unstable.cir", cures=False)
    >>> result.verdict, result.nodes[0]
    ('unstable', 'lead')
    """
    return examine_netlist(
        path,
        parameters=parameters,
        corners=corners,
        band=band,
        explain=explain,
        cures=cures,
        min_damping=min_damping,
        fixed=fixed,
        vary=vary,
        signal=signal,
        budget=budget,
        ngspice=ngspice,
        timeout=timeout,
        n_jobs=n_jobs,
        progress=progress,
    )[0]


@name_value
def analyse_netlist_orbit(
    path: Path,
    *,
    f0: float | None = None,
    parameters: Values | None = None,
    corners: Lists | None = None,
    ngspice: Path | None = None,
    timeout: float = TIME_LIMIT,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> NetlistOrbitAnalysis:
    """Say whether a driven or switching circuit is stable in its periodic steady state.

    The steady state is found by shooting with ngspice's transient, also when it is unstable.
    Sources that do not repeat, such as a soft start, are held at the values that they end on.

    Parameters
    ----------
    path : path-like
    f0 : float, optional
        The frequency in Hz at which the drive repeats. By default it is taken from the sources.
    parameters, corners, ngspice, timeout, n_jobs, progress : optional
        As in `analyse_netlist`.

    Returns
    -------
    NetlistOrbitAnalysis

    Raises
    ------
    InputError
        If there is no periodic source, or there are unrelated tones.

    See Also
    --------
    analyse_netlist_loop : Give a converter's loop gain, with ``drive=True``.
    analyse_orbit : Judge harmonic responses from another simulator.

    Examples
    --------
    >>> from pisa_toolbox import analyse_netlist_orbit
    >>> result = analyse_netlist_orbit("examples/data/rl_diode.cir")
    >>> result.verdict, result.kinds
    ('unstable', ('period doubling',))
    """
    with prepared(
        path,
        drive=True,
        f0=f0,
        parameters=parameters,
        corners=corners,
        ngspice=ngspice,
        timeout=timeout,
        n_jobs=n_jobs,
    ) as (job, cases):
        result = study_driven(cases, job, progress)
    assert isinstance(result, NetlistOrbitAnalysis)
    values = {**(parameters or {}), **result.corner}
    return attrs.evolve(result, path=os.path.abspath(path), parameters=values)


@name_value
@one_thread
def analyse_netlist_loop(
    path: Path,
    loop: str,
    *,
    drive: bool = False,
    f0: float | None = None,
    parameters: Values | None = None,
    corners: Lists | None = None,
    band: Band = None,
    budget: int = BUDGET,
    ngspice: Path | None = None,
    timeout: float = TIME_LIMIT,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> LoopAnalysis:
    """The margins and the verdict of one loop of a netlist, by Tian's two injections.

    ``loop`` names a voltage source of zero volts in the loop; inside a subcircuit, as in
    ``'X1.Vprobe'``. The other options are those of `analyse_netlist`, and the result has its
    ``corner`` and ``corners`` too.

    With ``drive=True``, the circuit switches, and ``f0`` is as in `analyse_netlist_orbit`. The loop
    gain is then what an analyser would measure with a voltage in series, up to 0.49 ``f0``. The
    verdict is that of the Floquet multipliers, which the result has in ``orbit``.

    See Also
    --------
    analyse_netlist : Judge every node, and find cures.
    analyse_loop : Judge a loop gain from a file.

    Examples
    --------
    >>> from pisa_toolbox import analyse_netlist_loop
    >>> result = analyse_netlist_loop("examples/data/buffer.cir", "Vprobe")
    >>> result.verdict, result.phase_margins.size
    ('stable', 1)
    """
    with prepared(
        path,
        loop=loop,
        parameters=parameters,
        corners=corners,
        band=band,
        budget=budget,
        ngspice=ngspice,
        timeout=timeout,
        n_jobs=n_jobs,
        drive=drive,
        f0=f0,
    ) as (job, cases):
        if drive:
            return cast(LoopAnalysis, study_driven(cases, job, progress))
        return loop_result(study_cases(cases, job, progress))


@name_value
def sweep_netlist(
    path: Path,
    sweep: Lists,
    *,
    loop: str | None = None,
    drive: bool = False,
    f0: float | None = None,
    parameters: Values | None = None,
    corners: Lists | None = None,
    band: Band = None,
    budget: int = BUDGET,
    ngspice: Path | None = None,
    timeout: float = TIME_LIMIT,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> SweepAnalysis:
    """The verdict over the values of one or two parameters or parts, with boundaries and loci.

    ``sweep`` maps each name to its values; two names give every combination. With ``loop``, each
    step is a `LoopAnalysis`, and with ``corners`` that of the worst corner. With ``drive=True``,
    each step is judged as by `analyse_netlist_orbit`. ``n_jobs`` is as in `analyse_sweep`, and the
    other options are those of `analyse_netlist`.

    See Also
    --------
    analyse_netlist : Judge one set of values.
    analyse_sweep : Judge a sweep from a file.

    Examples
    --------
    >>> from pisa_toolbox import sweep_netlist
    >>> path = "examples/data/amplifier_unstable.cir"
    >>> sweep_netlist(path, {"Rstopper": [1, 200]}).verdicts
    ('unstable', 'stable')
    """
    example = "{'cc': [1e-12, 2e-12]}"
    given = combinations(sweep, "sweep", example)
    if len(sweep) not in (1, 2):
        raise InputError(f"sweep must give the values of one or two names, as in {example}")
    with prepared(
        path,
        loop=loop,
        parameters=parameters,
        corners=corners,
        band=band,
        budget=budget,
        ngspice=ngspice,
        timeout=timeout,
        n_jobs=n_jobs,
        drive=drive,
        f0=f0,
    ) as (job, cases):
        rkm = "lt" in cases[0].circuit.deck.settings.behaviour
        steps = [{name: as_value(name, step[name], rkm) for name in step} for step in given]
        # A wrong name, or a netlist that ngspice cannot read, is an error and no failed step.
        with contextlib.suppress(NoOperatingPointError):
            first = with_values(cases[0].circuit, steps[0])
            if drive:
                find_drive(first, job.f0)
            else:
                load(first)
        judge_step = driven_step if drive else sweep_step
        results = run_steps(
            judge_step, [(job, cases, step) for step in steps], job.n_jobs, progress
        )
    return summarise_steps(
        results, {name: np.array([step[name] for step in steps]) for name in sweep}
    )
