"""The fields of an `Analysis`, which is all that its tables and pictures need."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.verdict.answer import parts
from pisa_toolbox.verdict.answer.advice import FrequencySweep


@attrs.frozen(repr=False, eq=False)
class Facts:
    """The data of a verdict. The docstring of `Analysis` describes each field."""

    verdict: str
    reason: str
    poles: Array
    pole_errors: Array
    residues: Array
    critical_nodes: Array
    stable_poles: Array
    stable_pole_errors: Array
    band: tuple[float, float]
    noise_level: float
    sensitivity: float
    next_frequencies: Array
    projection: parts.Split | None
    singular_values: Array
    threshold: float
    names: Array
    # The defaults are for files of format version 1, which lack these fields.
    next_sweeps: tuple[FrequencySweep, ...] = attrs.field(default=(), kw_only=True)
    sound_bands: Array = attrs.field(factory=lambda: np.zeros((0, 2)), kw_only=True)
    set_aside: Array = attrs.field(factory=lambda: np.zeros(0), kw_only=True)
    freq: Array = attrs.field(factory=lambda: np.zeros(0), kw_only=True)
    noise_levels: Array = attrs.field(factory=lambda: np.zeros(0), kw_only=True)
    sensitivities: Array = attrs.field(factory=lambda: np.zeros(0), kw_only=True)
    # Files before format version 3 lack these.
    sharpest_q: float = attrs.field(default=np.nan, kw_only=True)
    broad_sensitivity: float = attrs.field(default=np.nan, kw_only=True)
