"""A stable function whose local fits are unstable.

This is equation 12, from appendix A of the projection paper. All its poles are at -5 rad/s, yet
good fits of a narrow band have unstable poles. That is why `analyse` does not trust a fit alone.
"""

import numpy as np
from matplotlib import pyplot

from pisa_toolbox import FRM, analyse, scan_orders

NUMERATOR = [228.5, 153.7, 875.2, 550.2, 1364.9, 789.9, 1118.6, 584.2, 520.9, 239.2, 140.7]
NUMERATOR += [54.7, 21.4, 5.9, 1]


def sampled(top):
    s = 1j * np.linspace(0, top, 2000)
    return FRM(-9.9281e10 * np.polyval(NUMERATOR, s) / (s + 5) ** 15, s.imag / (2 * np.pi))


scan, result = scan_orders(sampled(0.6), range(2, 12)), analyse(sampled(200))
print(scan, result, sep="\n")

scan.plot()
pyplot.savefig("misleading_fit.png")
