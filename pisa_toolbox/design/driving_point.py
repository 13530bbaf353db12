"""Signs that a response is not the one at the probed node.

A resistor's effect follows only from the driving-point response. No file says which that is, and
no test can prove it, but a transfer response often gives itself away.
"""

from __future__ import annotations

import numpy as np

from pisa_toolbox.response.frm import FRM

_MOSTLY = 0.95  # of the samples
_IN_PHASE = np.radians(30)
_LAG = np.radians(200)  # a driving point stays within 90 degrees, or 180 where it is active


def doubt_of_driving_point(Z: FRM, row: int) -> str | None:
    """Why response ``row`` of one probe's responses looks like a transfer; None if it does not."""
    own, name = Z.rows[row], Z.names[row]
    if not own[1:].all():
        return None
    kind = name.lower()[:2] == "i("
    for other, label in zip(Z.rows, Z.names, strict=True):
        if label == name or (label.lower()[:2] == "i(") != kind or np.ptp(np.abs(other)) == 0:
            continue
        ratio = other[1:] / own[1:]
        leads = (np.abs(ratio) > 1) & (np.abs(np.angle(ratio)) < _IN_PHASE)
        if leads.mean() > _MOSTLY and leads[-1]:
            return f"{name} only follows {label}, which is in phase with it and larger throughout"
        if own[1].real < 0 < other[1].real and own[-1].imag > 0 > other[-1].imag:
            return f"{name} is inverted at both ends of the band, unlike {label}"
    if np.unwrap(np.angle(own[1:]))[-1] < -_LAG:
        return f"the phase of {name} falls by more than a driving point's can"
    return None
