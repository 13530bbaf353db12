"""``--min-damping`` and ``--min-phase-margin``: a stable circuit that still fails a regression."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np

from pisa_toolbox.response.modes import least_damping
from pisa_toolbox.verdict.criteria import STABLE


def thin_margins(result: Any, options: Namespace) -> list[str]:
    """A line for each margin that a stable result, or a stable step of a sweep, falls short of.

    A phase margin counts by its size: a stable loop is as near the critical point at -5 degrees.
    """
    steps = getattr(result, "analyses", [result])
    stable = [step for step in steps if step is not None and step.verdict == STABLE]
    lines = []
    if (wanted := getattr(options, "min_damping", None)) is not None:
        least = min((least_damping(step.stable_poles) for step in stable), default=np.inf)
        if least < wanted:
            lines.append(f"The damping of {least:.3g} is below the {wanted:g} asked for.")
    if (wanted := getattr(options, "min_phase_margin", None)) is not None:
        margins = [margin for step in stable for margin in step.phase_margins]
        margins += [each.phase_margin for step in stable for each in getattr(step, "corners", ())]
        least = min((float(abs(m)) for m in margins if np.isfinite(m)), default=np.inf)
        if least < wanted:
            lines.append(
                f"The phase margin of {least:.1f} degrees is below the {wanted:g} asked for."
            )
    return lines
