"""Judging a saved fit: against ours as far as rounding allows, and always against its own data."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array, as_numbers, as_vector
from pisa_toolbox.base.errors import InputError, PisaWarning
from pisa_toolbox.fitting.companions import ss2pr
from pisa_toolbox.matlab.struct import Struct
from pisa_toolbox.validation.comparison import (
    AGREES,
    DIFFERS,
    NOT_CHECKED,
    Comparison,
    difference,
    judge_field,
)
from pisa_toolbox.validation.projection_run import pole_difference

LEAST_TOLERANCE = 1e-6  # however well conditioned the run is
_LOOSEST = 1e-2  # a tolerance beyond which agreeing would mean nothing
_ROUNDING, _RERUNS = 1e-15, 4  # the relative change of the samples in a rerun, and their number
_MARGIN = 300  # over the reruns' changes: another solver's rounding is not that of the samples
_WORSE = 3.0  # times our largest error against the data: what a saved fit may have

Outputs = dict[str, Any]
#: Makes the run again, with its samples first passed through a function.
Rerun = Callable[[Callable[[Array], Array]], Outputs]


def differences(theirs: Outputs, ours: Outputs, top: float) -> dict[str, float]:
    """For each field, relative to each pole, to the largest sample or to its own largest entry."""
    size = np.abs(ours["data"]).max()
    scales = {"fit": size, "rmserr": size, "A": None, "B": None, "C": None, "D": size}
    scales |= {"E": size / top, "R": None}
    gaps = {"poles": pole_difference(as_vector(theirs["poles"], "poles", complex), ours["poles"])}
    for name in (each for each in scales if each in ours):
        saved = np.squeeze(as_numbers(theirs[name], name, complex))
        gaps[name] = difference(saved, np.squeeze(ours[name]), scales[name])
    return gaps


def _last_digit_changed(seed: int) -> Callable[[Array], Array]:
    rng = np.random.default_rng(seed)
    return lambda f: f * (1 + _ROUNDING * rng.normal(size=(*f.shape, 2)).view(complex)[..., 0])


def _against_ours(name: str, gap: float, allowed: float, given: float | None) -> Struct:
    field = f"SER.{name}" if name.isupper() else name
    row = judge_field(field, given or min(allowed, _LOOSEST), (AGREES, gap))
    if (
        row.status == DIFFERS
        and not given
        and allowed > _LOOSEST
        and (gap <= allowed or allowed > 1)
    ):
        row.status, row.note = NOT_CHECKED, "rounding moves it as far"
    return row


@attrs.frozen(eq=False)
class _Saved:
    """The saved outputs, in the shapes of ours."""

    run: Outputs
    ours: Outputs
    s: Array

    def _field(self, name: str) -> Array:
        return as_numbers(self.run[name], name, complex).reshape(np.shape(self.ours[name]))

    def error(self, fit: Array, weight: Any = 1) -> float:
        """The root-mean-square distance from the samples that were fitted."""
        misfit = self.ours["fitted"](fit - self.ours["data"])
        return float(np.sqrt(np.mean(np.abs(misfit * weight) ** 2)))

    def model_gaps(self) -> tuple[float, float]:
        """How far the fit is from what SER gives, beyond rounding; and the poles from A's."""
        R, poles = ss2pr(self._field("A"), self._field("B"), self._field("C"))
        gap = pole_difference(self._field("poles"), poles)
        fit = self._field("fit").reshape(*R.shape[:2], -1)
        D, E = (self._field(name).reshape(*R.shape[:2], 1) for name in "DE")
        fractions, worst = 1 / (self.s - poles[:, None]), 0.0
        for residues in (R, *([self._field("R")] if "R" in self.ours else [])):
            rounding = _MARGIN * _ROUNDING * (np.abs(residues) @ np.abs(fractions) + np.abs(D))
            worst = max(
                worst, (np.abs(residues @ fractions + D + self.s * E - fit) - rounding).max()
            )
        return worst / np.abs(self.ours["data"]).max(), gap

    def rows(self, reruns: list[Outputs], tolerance: float) -> list[Struct]:
        """Those that need no second solver, and so hold however ill-conditioned the run is."""
        size, weight = np.abs(self.ours["data"]).max(), self.ours["weight"]
        scale = self.error(0 * self.ours["fit"], weight)
        poorest = max(self.error(each["fit"], weight) for each in reruns) / scale
        # However poor ours is, the saved fit must be nearer to it than to no fit at all.
        allowed = min(_WORSE * poorest, (1 + poorest) / 2) + tolerance
        gaps = dict.fromkeys(
            ("fit against the data", "rmserr against fit", "SER against fit", "SER against poles"),
            np.inf,
        )
        try:
            fit = self._field("fit")
            gaps["fit against the data"] = self.error(fit, weight) / scale
            gaps["rmserr against fit"] = abs(self._field("rmserr").item() - self.error(fit)) / size
            gaps["SER against fit"], gaps["SER against poles"] = self.model_gaps()
        except (InputError, ValueError):  # a field of another shape, or no model at all
            pass
        limits = (allowed, tolerance, tolerance, tolerance)
        return [
            judge_field(name, limit, (AGREES, float(np.nan_to_num(gap, nan=np.inf, posinf=np.inf))))
            for (name, gap), limit in zip(gaps.items(), limits, strict=True)
        ]


def compare_outputs(
    kind: str, run: Outputs, s: Array, rerun: Rerun, tolerance: float | None, note: str = ""
) -> Comparison:
    """Without a ``tolerance``, each field's follows from how far rounding moves it.

    Beside its outputs, ``rerun`` gives the ``data``, the ``weight``, and a function that picks the
    ``fitted`` responses from data.
    """
    top, ours = float(np.abs(s).max()), rerun(lambda f: f)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PisaWarning)  # the first run has given them
        reruns = [rerun(_last_digit_changed(seed)) for seed in range(_RERUNS)]
    changes = [differences(each, ours, top) for each in reruns]
    rows = [
        _against_ours(
            name, gap, max(LEAST_TOLERANCE, _MARGIN * max(c[name] for c in changes)), tolerance
        )
        for name, gap in differences(run, ours, top).items()
    ]
    rows[0].note = "; ".join(filter(None, [note, rows[0].note]))
    if ours["fit"].any():  # with skip_res there is no fit
        rows += _Saved(run, ours, s).rows([ours, *reruns], tolerance or LEAST_TOLERANCE)
    fit, curves = as_numbers(run["fit"], "fit", complex), ours["fitted"](ours["fit"])
    whole = fit.size == ours["fit"].size
    drawn = (
        ours["fitted"](fit.reshape(ours["fit"].shape)) if whole else np.full(curves.shape, np.nan)
    )
    return Comparison(
        kind=kind,
        rows=tuple(rows),
        freq=s.imag / (2 * np.pi),
        saved=Struct(fit=drawn, poles=as_vector(run["poles"], "poles", complex)),
        ours=Struct(fit=curves, poles=ours["poles"]),
    )
