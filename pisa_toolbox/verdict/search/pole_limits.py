"""The limits that decide whether an unstable pole counts. `confirmation.py` applies them in order.

A pole's *relative error* is its error bound divided by its real part. Below 1, it is known on which
side of the imaginary axis the pole lies. Errors of models and of calibrations imitate poles that
are broad and faint, so the broader and the fainter a pole is, the smaller its error must be.
"""

from __future__ import annotations

import enum

import attrs


class PoleKind(enum.Enum):
    """The kinds of pole that have their own limits. A pole is of the first kind that fits it."""

    RINGING = "ringing"  # its Q is above RINGING_Q
    NARROW = "narrow"  # it spans too few samples for the projection to check it
    DAMPED = "damped"  # its frequency is larger than its growth rate
    RUNAWAY = "runaway"  # it is real, or grows much faster than it oscillates


@attrs.frozen
class ErrorLimits:
    """The relative error that one kind of pole must stay below, for each decision."""

    no_refit: float  # to be accepted as the local model has it
    worth_refit: float  # to be located well enough for a refit to know where to look
    any_size: float  # to count however faint it is
    if_large: float  # to count, if its share is large
    if_faint: float  # to count, if its share is not large but exceeds the unexplained level


ERROR_LIMITS = {
    # Noise and distortion do not fix a resonance to 1e-3 of its width, nor any pole to 1e-7.
    #                             no_refit, worth_refit, any_size, if_large, if_faint
    PoleKind.RINGING: ErrorLimits(1e-3, 1.0, 1e-3, 1.0, 0.5),
    PoleKind.NARROW: ErrorLimits(1e-7, 1.0, 0.0, 1.0, 0.5),
    PoleKind.DAMPED: ErrorLimits(1e-7, 0.2, 0.0, 0.2, 0.2),
    PoleKind.RUNAWAY: ErrorLimits(1e-7, 0.2, 0.0, 0.2, 1e-3),
}

# Relative errors that hold for every kind of pole.

#: Below this, no refit is needed if the projection shows the pole with the same residues.
ERROR_IF_PROJECTION_AGREES = 0.04
#: Below this, a pole beyond the ends of the sweep is more than the fit's extrapolation.
ERROR_OUTSIDE_BAND = 0.04
#: Below this, one refit confirms a pole. Otherwise a second, narrower refit must agree.
ERROR_FOR_SINGLE_REFIT = 0.04
#: Below this, a pole with a large share counts, whatever else is wrong with the data.
ERROR_IF_LARGE_IN_FIT = 0.04
#: Below this, a pole is exact, which the mirror image that distortion makes never is.
ERROR_OF_EXACT_POLE = 1e-7
#: Below this, a stable pole can be the origin of a mirror image. Distortion loosens it too.
ERROR_OF_MIRRORED_POLE = 2.0
#: Below this, a ringing pole stays undecided even though the projection's filter hides it.
ERROR_IF_HIDDEN_BY_FILTER = 0.2

# Ratios of sizes. The *unexplained level* is the largest share of the response that looks
# unstable in the projection and that no confirmed pole accounts for.

#: A pole is refitted only if its share exceeds the unexplained level by this factor.
REFIT_OVER_UNEXPLAINED = 5.0
#: A faint pole counts only if it exceeds that level by this factor. The first pole that a fit
#: spends on a kink or on a ripple leaves more than a tenth of it unexplained.
COUNT_OVER_UNEXPLAINED = 10.0
#: A broad pole that does not count is still reported as undecided from this factor on.
UNDECIDED_OVER_UNEXPLAINED = 5.0
#: A faint pole that the projection proposes must reduce what is left by this factor.
PROPOSAL_REDUCTION = 5.0
#: A stable pole must be larger by this factor for an unstable one to be taken as its mirror image.
ORIGIN_OVER_MIRROR_IMAGE = 5.0
#: The projection's filter hides a pole if it shows it smaller than the fit does by this factor.
HIDDEN_BY_FILTER = 5.0
#: A pole is marginal if its damping ratio, in size, is below this times the unexplained level.
#: Line models with loss but without its phase have moved a damping by up to 0.4 times that level.
MARGINAL_DAMPING = 0.75
#: A pole is narrow if its half-width is below one step, or below this fraction of all samples. The
#: ripple of an instrument is broader.
NARROW_FRACTION = 1e-3
