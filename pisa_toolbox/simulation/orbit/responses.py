"""Small-signal responses about an orbit, at all frequencies from a few short runs.

Within one period, a tone of any frequency is a sum of a few Chebyshev polynomials. So each
polynomial is injected for one period, and its effect is recorded for that period and the next. All
later periods follow from the monodromy matrix. With z = exp(j w T), the response to the tone is

    y = y0 + y1 / z + C (I - M / z)^-1 x2 / z^2

where y0 and y1 are the two recorded waveforms, x2 is the state at their end, and C gives the
waveform that a state causes. This holds for an unstable orbit too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.parallel import in_threads
from pisa_toolbox.simulation.orbit.drive import piecewise_linear
from pisa_toolbox.simulation.orbit.floquet import Monodromy
from pisa_toolbox.simulation.orbit.shooting import PERTURBATION

_SPARE_POLYNOMIALS = 5  # beyond pi times the tone's cycles in a period: good to about 1e-4
_POINTS_PER_POLYNOMIAL = 10  # corners of the source that stands for one
_EDGE = 1e-5  # of a period: half the time in which a probe is switched on or off
_SIZE_TRIALS = 4


@attrs.frozen(eq=False)
class Probe:
    """A source that injects a small signal. ``cards`` add it, unless the netlist has it."""

    key: str
    cards: Sequence[str]
    size: float  # a first guess at an amplitude that is small, in its own unit


def _effect(monodromy: Monodromy, probe: Probe, phases: Array, values: Array) -> list[Array]:
    """Inject a waveform in the second of three periods. Return y0, y1 and the states after each."""
    shooter = monodromy.shooter
    inside = np.clip(phases, _EDGE, 1 - _EDGE)
    times = np.r_[0, 1 - _EDGE, 1 + inside, 2 + _EDGE, 3] / shooter.simulator.drive.f0
    command = piecewise_linear(probe.key, times, np.r_[0, 0, values, 0, 0])
    run = shooter.simulator.restart(monodromy.shot.start, 3, probe.cards, [command])
    return [*(shooter.means(run, k) for k in (1, 2)), *(shooter.state_at(run, k) for k in (2, 3))]


def _slopes(monodromy: Monodromy, probe: Probe, phases: Array, shapes: Array) -> list[Array]:
    """Return the `_effect` of each shape per unit of the probe, by central differences."""
    signed = [sign * probe.size * shape for sign in (1, -1) for shape in shapes]
    runs = in_threads(lambda values: _effect(monodromy, probe, phases, values), signed)
    stacked = (np.stack(parts, axis=-1) for parts in zip(*runs, strict=True))
    return [np.subtract(*np.split(each, 2, axis=-1)) / (2 * probe.size) for each in stacked]


def _sized(monodromy: Monodromy, probe: Probe, phases: Array, shapes: Array) -> Probe:
    """Return the probe with an amplitude that moves the circuit by about `PERTURBATION`."""
    scale = monodromy.shooter.scale[monodromy.shooter.watched, None, None]
    for _ in range(_SIZE_TRIALS):
        during, _, at_end, later = _slopes(monodromy, probe, phases, shapes[:1])
        # The mean over the period, since a shifted edge is a large change for a short time.
        changes = [np.abs(during / scale).mean(axis=1), at_end, later]
        moved = probe.size * max(np.abs(each).max(initial=0) for each in changes)
        factor = min(2 * PERTURBATION / max(moved, 1e-300), 100.0)
        probe = attrs.evolve(probe, size=probe.size * factor)
        if 0.2 < factor < 5:
            break
    return probe


def harmonic_responses(
    monodromy: Monodromy, probe: Probe, freq: Array, harmonics: Sequence[int], outputs: int
) -> Array:
    """Return V(f + k f0) per unit of the probe at f, as (harmonics, outputs, frequencies).

    The outputs are the first variables that the monodromy's shooter watches.
    """
    cycles = freq / monodromy.shooter.simulator.drive.f0
    count = math.ceil(np.pi * np.abs(cycles).max()) + _SPARE_POLYNOMIALS
    phases = np.linspace(0, 1, _POINTS_PER_POLYNOMIAL * count + 1)
    shapes = np.polynomial.chebyshev.chebvander(2 * phases - 1, count - 1).T
    during, after, _, state = _slopes(
        monodromy, _sized(monodromy, probe, phases, shapes), phases, shapes
    )
    # The tone is fitted with the broken lines that were injected, and not with the polynomials.
    fine = (np.arange(8 * phases.size) + 0.5) / (8 * phases.size)
    injected = np.column_stack([np.interp(fine, phases, shape) for shape in shapes])
    weights = np.linalg.pinv(injected) @ np.exp(2j * np.pi * np.outer(fine, cycles))

    z, matrix = np.exp(2j * np.pi * cycles), monodromy.matrix
    lasting = (monodromy.basis.T @ state @ weights).T[..., None]
    summed = np.linalg.solve(np.eye(len(matrix)) - matrix / z[:, None, None], lasting)[..., 0].T
    waveforms = (
        during[:outputs] @ weights
        + after[:outputs] @ weights / z
        + monodromy.waveforms[:outputs] @ summed / z**2
    )
    bins = waveforms.shape[1]
    centres = (np.arange(bins) + 0.5) / bins
    return np.array(
        [
            # A mean over a bin has lost the sinc of a tone's turn within the bin.
            np.mean(waveforms * np.exp(-2j * np.pi * np.outer(centres, cycles + k)), axis=1)
            / np.sinc((cycles + k) / bins)
            for k in harmonics
        ]
    )
