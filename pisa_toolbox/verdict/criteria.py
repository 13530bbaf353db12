"""What the verdict promises, and the sizes that several of its steps share.

A *share* is the size of a term relative to the response at the same frequency. The limits that
decide whether a pole counts are in `search/pole_limits.py`.
"""

STABLE, UNSTABLE, INCONCLUSIVE = "stable", "unstable", "inconclusive"

#: "Stable" promises that no unstable term of this share was overlooked. At a node that takes part
#: in an oscillation, the share is far larger. Errors of models and of calibrations are smaller.
LARGE_SHARE = 0.25
#: An undecided pole or a prediction error below this share does not block "stable". It is half of
#: the promised share, because a fit may absorb part of a term that it does not resolve.
TOLERATED_SHARE = LARGE_SHARE / 2
#: A simulator's own rounding can reach this share, so nothing smaller is examined.
NEGLIGIBLE_SHARE = 1e-7
#: `sensitivity` is stated for a resonance whose half-width is this fraction of its frequency.
REFERENCE_WIDTH = 0.01
#: `broad_sensitivity` is stated for a resonance with this Q.
BROAD_Q = 2
#: A pole with a higher Q is said to *ring*. Errors in data mostly imitate poles of lower Q.
RINGING_Q = 5
#: A resonance shapes the response over this many half-widths on each side of its frequency.
FLANK_WIDTHS = 3
#: The most poles in one local model. Beyond this, two smaller models are quicker to fit.
MAX_LOCAL_ORDER = 60
#: The samples on which a local model's poles are sought: four for each pole that it may have.
SKETCH_SAMPLES = 4 * MAX_LOCAL_ORDER
