"""`analyse_sweep`: a verdict for each step of a sweep, and the boundaries between them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.parallel import run_steps
from pisa_toolbox.design.sweep_result import FAILED, SweepAnalysis, critical_pole, swept_line
from pisa_toolbox.design.tracking import crossing, track_poles
from pisa_toolbox.loops.analysis import examine_loop
from pisa_toolbox.matlab.options import name_value
from pisa_toolbox.projection.project import MINIMUM_SAMPLES
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.modes import listed_once
from pisa_toolbox.response.samples import prepare_samples, with_sign
from pisa_toolbox.response.sweep import Sweep
from pisa_toolbox.verdict.analysis import judge_response, warn_of_loop_gain
from pisa_toolbox.verdict.answer.result import Analysis
from pisa_toolbox.verdict.criteria import STABLE, UNSTABLE

SWEEP_MODES = 30  # stable ones at each step: the one that crosses need not be the least damped yet


def _check_step(Z: FRM) -> FRM | str:
    """Runs in the caller's process, where a warning about the samples is seen."""
    try:
        return prepare_samples(Z, MINIMUM_SAMPLES)
    except InputError as error:
        return str(error)


def _step(Z: FRM | str, judge: Callable[..., Analysis]) -> Analysis | str:
    """The analysis, or why there is none."""
    if isinstance(Z, str):
        return Z
    try:
        return judge(Z, in_full=False, modes=SWEEP_MODES)
    except Exception as error:  # one step must not cost the other thousand
        return f"{type(error).__name__}: {error}"


def _critical_tracks(analyses: list[Analysis | None], line: Array | None) -> Array:
    order = np.arange(len(analyses)) if line is None else np.argsort(line, kind="stable")
    poles = [
        np.zeros(0, complex) if a is None else np.r_[a.poles, a.stable_poles] for a in analyses
    ]
    steps = [poles[step][listed_once(poles[step])] for step in order]
    tracks = track_poles(steps, None if line is None else line[order])[:, np.argsort(order)]
    critical = (tracks.real > 0) | (tracks == [critical_pole(analysis) for analysis in analyses])
    tracks = tracks[critical.any(axis=1)]
    return tracks[np.argsort(-np.nanmax(tracks.real, axis=1))]


def _boundaries(line: Array, verdicts: list[str], tracks: Array) -> Array:
    """Rows of a value and its error."""
    decided = [k for k in np.argsort(line, kind="stable") if verdicts[k] in (STABLE, UNSTABLE)]
    found = []
    for before, after in pairwise(decided):
        if verdicts[before] != verdicts[after]:
            rising = verdicts[after] == UNSTABLE
            growing = tracks[tracks.real[:, after if rising else before] > 0]
            roots = [crossing(line, track, line[before], line[after]) for track in growing]
            found.append(min(roots) if rising else max(roots))  # the first pole to cross decides
    return np.reshape(found, (-1, 2))


def summarise_steps(steps: list[Analysis | str], parameters: dict[str, Array]) -> SweepAnalysis:
    """Track the poles and find the boundaries. A step that failed is the text of its error."""
    analyses = [None if isinstance(step, str) else step for step in steps]
    verdicts = [FAILED if isinstance(step, str) else step.verdict for step in steps]
    line = swept_line(parameters)
    tracks = _critical_tracks(analyses, line)
    boundaries = np.zeros((0, 2)) if line is None else _boundaries(line, verdicts, tracks)
    return SweepAnalysis(
        verdicts=tuple(verdicts),
        reasons=tuple(step if isinstance(step, str) else step.reason for step in steps),
        analyses=tuple(analyses),
        parameters={name: values.copy() for name, values in parameters.items()},
        tracks=tracks,
        boundaries=boundaries[:, 0],
        boundary_errors=boundaries[:, 1],
    )


@name_value
def analyse_sweep(
    sweep: Sweep,
    *,
    band: tuple[float, float] | None = None,
    loop: bool = False,
    critical_point: int | None = None,
    closed_loop: bool = False,
    conjugated: bool | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> SweepAnalysis:
    """Run `analyse` on each step, track the critical poles, and find where stability changes.

    A step that fails is reported in the result, and the others go on.

    Parameters
    ----------
    sweep : Sweep
    band, conjugated : optional
        As in `analyse`.
    loop : bool, optional
        Whether the responses are loop gains. Each step is then a `LoopAnalysis`.
    critical_point, closed_loop : optional
        As in `analyse_loop`.
    n_jobs : int, optional
        The number of processes, or -1 for one on each core. The results do not depend on it.
        Inside ``joblib.parallel_config(backend='dask')``, the steps run on the cluster.
    progress : bool, optional
        Whether to show a progress bar. By default, only on a terminal.

    Returns
    -------
    SweepAnalysis

    See Also
    --------
    read_sweep : Read a sweep from a file.
    sweep_netlist : Sweep a netlist.

    Examples
    --------
    >>> import numpy as np
    >>> from pisa_toolbox import FRM, Sweep, analyse_sweep
    >>> freq = np.linspace(1e6, 10e6, 201)
    >>> s = 2j * np.pi * freq
    >>> siemens = np.array([-3e-3, -1e-3, 2e-3, 4e-3])
    >>> tanks = [FRM(1 / (s * 1e-9 + 1 / (s * 1e-6) + G), freq) for G in siemens]
    >>> analyse_sweep(Sweep(tanks, {"G": siemens})).verdicts
    ('unstable', 'unstable', 'stable', 'stable')
    """
    if not isinstance(sweep, Sweep):
        raise InputError(
            f"sweep must be a Sweep, not a {type(sweep).__name__}: make one with "
            "Sweep(responses, parameters) or read_sweep(path)"
        )
    judge: Callable[..., Analysis] = functools.partial(judge_response, band=band)
    if loop or closed_loop:
        judge = functools.partial(
            examine_loop, critical_point=critical_point, band=band, closed_loop=closed_loop
        )
    else:
        warn_of_loop_gain(sweep.responses[0])
    arguments = [(_check_step(with_sign(Z, conjugated)), judge) for Z in sweep.responses]
    return summarise_steps(run_steps(_step, arguments, n_jobs, progress), sweep.parameters)
