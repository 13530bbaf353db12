"""From an FRM to the samples that say something about its poles."""

from __future__ import annotations

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.fitting.window import Window
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.samples import informative, is_two_sided_real
from pisa_toolbox.verdict.criteria import SKETCH_SAMPLES
from pisa_toolbox.verdict.model.instrument import before_interpolation, notch_level, smoothed_noise

_FADED = 1e-3  # relative to their peaks, no response counts as smaller than this times another
_ACCURACY = 1e-9  # of the local models: closer fits cost time, and only follow rounding


@attrs.frozen(eq=False)
class Screened:
    """The samples that the verdict uses.

    ``window`` holds the responses whose indices are in ``kept``, moved up in frequency by ``shift``
    Hz.
    """

    window: Window
    kept: Array
    shift: float
    freq: Array  # of the window's samples, in Hz
    filled: Array  # at each sample, the factor by which the largest envelope's notch was filled
    interpolated: bool  # the samples are those of a coarser table, from which the data was made

    @property
    def real(self) -> bool:
        """Whether the system is real, so that each complex pole has its conjugate."""
        return not self.shift

    def to_plane(self, poles: Array | complex) -> Array:
        """Convert poles from the window's units to rad/s."""
        return np.asarray(poles) * self.window.unit - 2j * np.pi * self.shift

    def to_hertz(self, x: Array | float) -> Array:
        """Convert frequencies from the window's units to Hz."""
        return np.asarray(x) * self.window.unit / (2 * np.pi) - self.shift


def screen(Z: FRM) -> Screened | None:
    """Prepare samples for the verdict. Return None if all are zero, constant or rounding noise.

    Data at negative frequencies that does not mirror the positive ones is a complex baseband
    response. It is moved far enough up for a real system to have it there.
    """
    freq, rows, shift = Z.Freq, Z.rows, 0.0
    if freq[0] < 0 and is_two_sided_real(Z):
        freq, rows = np.abs(freq[len(Z) // 2 :]), rows[:, len(Z) // 2 :]
    elif freq[0] < 0:
        shift = 2 * (freq[-1] - freq[0]) - freq[0]
    if not (kept := informative(rows)).size:
        return None
    given = freq.size
    freq, rows = before_interpolation(freq, rows[kept])
    window = Window.of(freq, rows, _ACCURACY, shift)
    envelope = unfilled = np.maximum(window.envelope, _FADED * window.envelope.max(axis=0))
    if len(window) > SKETCH_SAMPLES:  # fewer samples do not tell the noise from the response
        envelope = np.maximum(envelope, notch_level(window))
        window = attrs.evolve(window, rounding=window.rounding + smoothed_noise(window))
    now, before = ((each * window.scale).max(axis=0) for each in (envelope, unfilled))
    return Screened(
        attrs.evolve(window, envelope=envelope), kept, shift, freq, now / before, freq.size < given
    )
