"""Writes the two files in this folder. Neither comes from ADS or from an instrument."""

from pathlib import Path

import numpy as np
from scipy.io import savemat

from pisa_toolbox import FRM, read

here = Path(__file__).parent

# The simulated amplifier of the examples, laid out as ADS's MatlabOutput writes an AC block.
Z = read(here.parents[1] / "examples" / "data" / "amplifier_unstable.raw")
none, nodes = np.array([], object), np.array(["in", "Vemitter", "Vout"], object)
point = {"sweep": none, "independent": Z.Freq, "dependents": Z.Data[:, 0]}
block = {"name": "AC1.AC", "type": "AC", "sweeps": none, "independent": "freq"}
design = {"name": "Amplifier", "dataBlocks": block | {"dependents": nodes, "data": point}}
savemat(here / "Amplifier.mat", {"Amplifier": design}, do_compression=True)

# A series resonator between two cables, with the noise of a network analyser.
freq = np.linspace(1e9, 4e9, 301)
s = 2j * np.pi * freq
series = 5 + s * 40e-9 + 1 / (s * 0.11e-12)
through = 100 / (100 + series)
S = np.array([[1 - through, through], [through, 1 - through]]) * np.exp(-s * 0.4e-9)
noise = np.random.default_rng(0).normal(size=(2, *S.shape)) * 3e-4
network = FRM(S + noise[0] + 1j * noise[1], freq, parameter="S").to_network()
network.comments = " Computed by make_data.py, with added noise."
digits = {"format_spec_A": "{:.6f}", "format_spec_B": "{:.6f}"}
network.write_touchstone(here / "Resonator", skrf_comment=False, **digits)
