"""Accuracy on two circuits with exact answers: Chua's, and a pumped tank."""

from measure import finish, report

# isort: split

import numpy as np
from support.circuits import mismatch
from support.known_answers import chua, pumped

from pisa_toolbox import FRM, PisaEstimate, PisaProject, analyse, analyse_orbit

Z = FRM(chua.impedance(chua.frequencies()), chua.frequencies(), Normalisation="Lowpass")
poles = PisaEstimate(PisaProject(Z, Interpolation="Rational", Integration="Quadrature")).poles
report("Chua, PisaEstimate, worst pole error", mismatch(poles, chua.POLES), at_most=5.5e-6)
report("Chua, analyse, worst pole error", mismatch(analyse(Z).poles, chua.POLES), at_most=1e-8)

freq, errors = np.linspace(1e6, 5e9, 1500), []
for depth in (0.05, 0.08, 0.082, 0.083, 0.085, 0.2):
    htfs = {k: FRM(row, freq) for k, row in pumped.transfer_functions(freq, depth).items()}
    result, exact = analyse_orbit(htfs, pumped.F0), pumped.floquet_exponents(depth)[0]
    assert result.verdict == ("unstable" if exact.real > 0 else "stable")
    assert result.kinds == ("period doubling",) * int(exact.real > 0)
    found = np.r_[result.exponents, result.stable_exponents][:1]
    errors.append(mismatch(found, [complex(exact.real, abs(exact.imag))]))
report("pumped tank, worst error of the leading exponent", max(errors), at_most=1e-8)

finish()
