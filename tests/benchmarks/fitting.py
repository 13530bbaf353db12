"""vectfit3's pole relocation beside scikit-rf's, and its memory."""

import measure  # isort: skip

import numpy as np
from skrf.vectorFitting import VectorFitting

from pisa_toolbox import vectfit3

OPTIONS = {"skip_res": 1, "spy2": 0}


def problem(responses, samples, order, noise):
    rng = np.random.default_rng(0)
    s = 1j * np.linspace(0.005, 1, samples)
    true = np.sort(rng.uniform(0.02, 0.98, order // 2)) * (
        1j - rng.uniform(0.005, 0.05, order // 2)
    )
    residues = true.real * (rng.normal(size=(responses, true.size, 2)) @ [1, 1j])
    f = residues @ (1 / (s - true[:, None])) + residues.conj() @ (1 / (s - true.conj()[:, None]))
    f += 0.1 + noise * (rng.normal(size=(*f.shape, 2)) @ [1, 1j])
    return f, s, np.linspace(0.01, 1, order // 2) * (1j - 0.01)


def ours(f, s, upper):
    start = np.column_stack([upper, upper.conj()]).ravel()
    return vectfit3(f, s, start, np.ones(s.size), OPTIONS)[1]


def theirs(f, s, upper):
    freq = s.imag / (2 * np.pi)
    return VectorFitting._pole_relocation(upper, freq, f, np.ones(len(f)), True, False)[0]


for size, target in (((1, 1000, 20), 2), ((6, 2000, 40), 3), ((16, 5000, 80), 3)):
    for label, noise in (("noisy", 1e-3), ("clean", 0)):
        case = problem(*size, noise)
        mine, peer = measure.seconds(lambda c=case: ours(*c), lambda c=case: theirs(*c), repeats=7)
        measure.report(
            f"speed-up on {size}, {label} ({mine * 1e3:.1f} ms)", peer / mine, at_least=target
        )

peaks = {}
for size in ((16, 20000, 80), (64, 5000, 80), (64, 20000, 80)):
    case = problem(*size, 1e-3)
    peaks[size] = measure.peak_megabytes(lambda c=case: ours(*c))
    measure.report(f"peak MB on {size}", peaks[size])
few_responses, few_samples, large = peaks.values()
measure.report("memory for 4 times the responses", large / few_responses, at_most=4.4)
measure.report("memory for 4 times the samples", large / few_samples, at_most=4.4)
measure.finish()
