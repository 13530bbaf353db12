"""analyse_loop on seeded random loops: 10 and 20 points a decade, both signs, and with noise."""

from measure import finish, report

# isort: split
import sys
from collections import Counter

import numpy as np
from support.loops import KINDS, random_loop

from pisa_toolbox import FRM, InputError, analyse_loop

for noise, allowed in ((0, 0.01), (0.01, 1)):
    tally, errors = Counter(), [0]
    for kind in KINDS:
        for seed in range(int(sys.argv[1]) if sys.argv[1:] else 40):
            rng = np.random.default_rng([seed, *kind.encode()])
            loop, sign = random_loop(rng, kind), (-1) ** (seed // 2)
            freq = np.geomspace(10, 1e8, (71, 141)[seed % 2])
            spread = noise / np.sqrt(2) * rng.normal(size=(freq.size, 2)).view(complex)[:, 0]
            T = FRM(sign * loop(freq) * (1 + spread), freq)
            try:
                result = analyse_loop(T)
            except InputError:
                result, tally["asked"] = analyse_loop(T, -sign), tally["asked"] + 1
            truth = "unstable" if loop.unstable_count() else "stable"
            crossovers, margins = loop.crossovers()
            faults = ["sign"] * (result.critical_point != -sign)
            faults += ["open" if result.verdict == "inconclusive" else "wrong"] * (
                result.verdict != truth
            )
            if result.gain_crossovers.size != crossovers.size:
                faults.append("miscounted")
            else:
                errors.append(np.abs((result.phase_margins - margins + 180) % 360 - 180).max())
                faults += ["loose"] * int(errors[-1] > allowed)
            on_axis = loop.roots(np.imag)
            on_axis = on_axis[loop(on_axis).real < 0]
            if loop.bottom[-1] * loop.top[-1] < 0:  # the gain at 0 Hz is real and negative
                on_axis = np.r_[0, on_axis]
            invented = [
                f for f in result.phase_crossovers if not np.any(np.abs(on_axis - f) <= 0.2 * f)
            ]
            faults += ["invented"] * bool(invented) + ["omitted"] * (
                not noise and result.phase_crossovers.size < on_axis.size
            )
            tally.update([*faults, "cases"])
            if faults:
                print(f"  {kind} {seed}: {' '.join(faults)} {errors[-1]:.2g}")
    print(f"{tally['cases']} loops with {noise:.0%} noise; the sign was asked for {tally['asked']}")
    report("wrong verdicts or signs", tally["wrong"] + tally["sign"], at_most=0)
    report("inconclusive", tally["open"])
    report("wrong counts of gain crossovers", tally["miscounted"], at_most=0)
    report("loops with phase crossovers invented", tally["invented"], at_most=0)
    report("  omitted", tally["omitted"], at_most=0)
    report("worst error of a phase margin, degrees", max(errors), at_most=allowed)
    report("  95th percentile", np.quantile(errors, 0.95))
finish()
