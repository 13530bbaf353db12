"""The tables and the pictures of an `Analysis`, for it and for the results built on it."""

from __future__ import annotations

from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import Table, engineering, in_hertz, percent
from pisa_toolbox.plots.canvas import VERDICT_STYLES
from pisa_toolbox.plots.poles import plot_pole_map
from pisa_toolbox.plots.verdicts import plot_evidence
from pisa_toolbox.response.modes import damping, listed_once
from pisa_toolbox.verdict.answer.facts import Facts

_DRAWN = 3  # responses


def pole_rows(poles: Array, errors: Array, remarks: list[str]) -> list[tuple[str, ...]]:
    """A row for each real pole and each pair, with the digits that its error leaves."""
    rows = []
    for index in listed_once(poles):
        pole, error = poles[index], errors[index]
        shown = [
            in_hertz(part, int(np.clip(np.log10(abs(part) / error + 1) + 2, 2, 7)))
            for part in (pole.imag, pole.real)
        ]
        rows.append((*shown, in_hertz(error, 2), remarks[index]))
    return rows


def limits_table(result: Facts) -> Table:
    """Return the table of the band that the verdict covers, and of what it could have missed."""
    rows = [
        ("Band", " to ".join(map(engineering, result.band))),
        ("Noise level", f"{result.noise_level:.1e} of the response"),
    ]
    if result.sharpest_q >= 1:
        rows.append(
            ("Detection limit, high-Q instabilities", f"a Q of up to {result.sharpest_q:,.0f}")
        )
    if result.broad_sensitivity <= 1:
        size = f"{percent(result.broad_sensitivity)} of the response, over half of the band"
        rows.append(("Detection limit, low-Q instabilities", size))
    return Table("Limits of the answer", (), rows)


def _shown_stable(result: Facts) -> Array:
    """Return a mask of the stable poles to show: the resonances, or else the slowest real pole."""
    rings = result.stable_poles.imag != 0
    return rings if rings.any() else ~rings


def pole_tables(result: Facts) -> list[Table]:
    """The unstable poles and the least damped ones, if there are any."""
    header, shown = ("Frequency", "Real part", "Error bound"), _shown_stable(result)
    nodes = [str(result.names[i, j]) for i, j in result.critical_nodes]
    stable, errors = result.stable_poles[shown], result.stable_pole_errors[shown]
    ratios = [f"{ratio:.3g}" for ratio in damping(stable)]
    tables = [
        Table(
            "Unstable poles",
            (*header, "Largest swing"),
            pole_rows(result.poles, result.pole_errors, nodes),
        ),
        Table("Least damped stable poles", (*header, "Damping"), pole_rows(stable, errors, ratios)),
    ]
    return [table for table in tables if table.rows]


def verdict_tables(result: Facts) -> list[Table]:
    """Return the tables of the poles, followed by the table of the limits."""
    return [*pole_tables(result), limits_table(result)]


def clearest_responses(result: Facts) -> Array:
    """The flat indices of the few responses that show the verdict best."""
    assert result.projection is not None
    Z = result.projection.filtered
    sizes = np.abs(Z.rows)
    if result.poles.size:
        scores = np.abs(result.residues[..., result.poles.real.argmax()]).ravel()
    elif result.stable_poles.imag.any():
        scores = sizes[:, np.abs(2 * np.pi * Z.Freq - result.stable_poles[0].imag).argmin()]
    else:
        scores = np.median(sizes, axis=1)
    varies = np.ptp(sizes, axis=1) > 1e-9 * sizes.max(axis=1)  # a source's node does not
    scores = np.where(varies, scores, 0)
    return np.argsort(-scores, kind="stable")[: np.clip(np.count_nonzero(scores), 1, _DRAWN)]


def set_verdict_title(result: Facts, axes: Any) -> None:
    """Put the verdict above a plot, in the verdict's colour."""
    axes.set_title(f"Verdict: {result.verdict}", color=VERDICT_STYLES[result.verdict][0])


def draw_responses(result: Facts, axes: Any) -> None:
    """Draw the clearest responses, with the oscillations, the band and the bad samples marked."""
    if result.projection is not None:
        Z, chosen = result.projection.filtered, clearest_responses(result)
        poles = result.poles[listed_once(result.poles)]
        plot_evidence(
            Z.Freq,
            {Z.names[k]: Z.rows[k] for k in chosen},
            poles=poles[np.argsort(-poles.real)],
            band=result.band,
            wanted=[(sweep.start, sweep.stop) for sweep in result.next_sweeps],
            set_aside=result.set_aside,
            axes=axes,
        )
    set_verdict_title(result, axes)


def draw_poles(result: Facts, axes: Any) -> Any:
    """Draw the unstable and the least damped poles, each pair once, and return the axes."""
    shown = _shown_stable(result)
    poles = np.r_[result.poles, result.stable_poles[shown]]
    errors, once = np.r_[result.pole_errors, result.stable_pole_errors[shown]], listed_once(poles)
    return plot_pole_map(poles[once], axes, errors=errors[once])


def draw_projection(result: Facts, axes: Any) -> None:
    """Draw the stable and the unstable part of the response that shows the verdict best."""
    if result.projection is not None:
        result.projection.plot(axes, response=int(clearest_responses(result)[0]))
