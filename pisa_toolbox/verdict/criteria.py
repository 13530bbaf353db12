"""What the verdict promises, and what it takes as proof. Each step reads its limits here.

A *share* is a size relative to the response at the same frequency.
"""

STABLE, UNSTABLE, INCONCLUSIVE = "stable", "unstable", "inconclusive"

#: A doubt or a prediction error below this share does not block "stable". It is half of the 25 %
#: that "stable" promises to see; at a node that takes part, an oscillation has a far larger share.
TOLERATED = 0.125
#: That promised share. A larger term is no fault of a model or of a calibration.
LARGE = 2 * TOLERATED
#: The share that a simulator's own rounding can reach. Nothing below it is looked at.
NEGLIGIBLE = 1e-7
#: The half-width, over its frequency, of the resonance for which `sensitivity` is stated.
REFERENCE_WIDTH = 0.01
#: The Q of the resonance for which `broad_sensitivity` is stated.
BROAD_Q = 2
#: The Q above which a pole *rings*. The faults of data are mostly broader.
RINGING_Q = 5
#: The factor by which one error or size is clearly larger than another.
STANDS_OUT = 5.0
#: By this factor a faint pole must exceed the unstable-looking part that nothing explains. The
#: first pole that a fit spends on a kink or a ripple leaves more than a tenth of it.
OVER_FAULTS = 10.0
#: Limits on a pole's error bound over its real part. Under 1, its side of the axis is known. Noise
#: and blemishes do not fix a resonance to within `PINNED`, nor any pole to within `NEGLIGIBLE`.
TIGHT, CLOSE, PINNED = 1 / STANDS_OUT, 1 / STANDS_OUT**2, 1e-3
#: The half-widths on each side of a resonance within which it shows.
FLANK = 3
#: The most poles in one local model. Beyond it, two models are quicker.
ORDER = 60
#: The samples that such a model is fitted to: four times what fixes a pole and its residue.
SKETCH = 4 * ORDER
