"""The circuit of `pisa demo`: an emitter follower that oscillates in its base lead."""

from __future__ import annotations

import numpy as np

from pisa_toolbox.response.frm import FRM

TITLE = "Demo: an emitter follower with a 10 nH base lead and a 3 pF load"
_SOURCE, _LEAD = 50.0, 10e-9
_GM, _R_PI, _C_PI, _C_MU = 0.3, 400.0, 13e-12, 0.1e-12
_R_LOAD, _C_LOAD = 220.0, 3e-12


def follower() -> FRM:
    """The voltages at base and emitter for one ampere into the base, by nodal analysis."""
    freq = np.linspace(0, 6e9, 601)
    s = 2j * np.pi * freq
    junction = 1 / _R_PI + s * _C_PI
    admittance = [
        [1 / (_SOURCE + s * _LEAD) + s * _C_MU + junction, -junction],
        [-junction - _GM, junction + _GM + 1 / _R_LOAD + s * _C_LOAD],
    ]
    voltages = np.linalg.inv(np.moveaxis(np.array(admittance), -1, 0))[:, :, 0]
    return FRM(voltages.T, freq, names=["v(base)", "v(emitter)"])
