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
    """What the verdict covers."""
    rows = [
        ("Band", " to ".join(map(engineering, result.band))),
        ("Noise level", f"{result.noise_level:.1e} of the response"),
    ]
    if result.sharpest_q >= 1:
        rows.append(("Sharpest instability seen everywhere", f"a Q of {result.sharpest_q:,.0f}"))
    if result.broad_sensitivity <= 1:
        rows.append(
            (
                "Smallest broad one, in half of the band",
                f"{percent(result.broad_sensitivity)} of the response",
            )
        )
    return Table("Limits of the answer", (), rows)


def _shown_stable(result: Facts) -> Array:
    """Which stable poles say something of the margin: a real one only if nothing rings."""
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
    """The poles and the limits."""
    return [*pole_tables(result), limits_table(result)]


def telling_responses(result: Facts) -> Array:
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
    scores = scores * (np.ptp(sizes, axis=1) > 1e-9 * sizes.max(axis=1))  # not those of sources
    return np.argsort(-scores, kind="stable")[: np.clip(np.count_nonzero(scores), 1, _DRAWN)]


def set_verdict_title(result: Facts, axes: Any) -> None:
    """In the verdict's colour."""
    axes.set_title(f"Verdict: {result.verdict}", color=VERDICT_STYLES[result.verdict][0])


def draw_responses(result: Facts, axes: Any) -> None:
    """The responses that matter, with the oscillations, the band and the bad samples marked."""
    if result.projection is not None:
        Z, chosen = result.projection.filtered, telling_responses(result)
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
    """The unstable and the least damped poles, each pair once."""
    shown = _shown_stable(result)
    poles = np.r_[result.poles, result.stable_poles[shown]]
    errors, once = np.r_[result.pole_errors, result.stable_pole_errors[shown]], listed_once(poles)
    return plot_pole_map(poles[once], axes, errors=errors[once])


def draw_projection(result: Facts, axes: Any) -> None:
    """The split of the response that matters most."""
    if result.projection is not None:
        result.projection.plot(axes, response=int(telling_responses(result)[0]))
