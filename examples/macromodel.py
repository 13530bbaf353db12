"""From measured S-parameters to a passive SPICE subcircuit.

`identify` with `passive=True` fits a noisy low-pass filter, and the model writes itself as a
subcircuit. If ngspice is installed, it simulates the subcircuit back to the data.
"""

import shutil
import subprocess
from pathlib import Path

import numpy as np
from matplotlib import pyplot

from pisa_toolbox import FRM, identify, read

# A shunt 2 pF, a series 6 nH and a shunt 2 pF, all lossy, between 50 ohm ports; with some noise.
freq = np.linspace(50e6, 8e9, 160)
s = 2j * np.pi * freq
series, shunt = 1 / (1 + s * 6e-9), 1 / (2 + 1 / (s * 2e-12))
Y = FRM([[series + shunt, -series], [-series, series + shunt]], freq, parameter="Y")
S = FRM.from_network(Y.to_network())
S.Data = S.Data + 1e-3 * np.random.default_rng(0).normal(size=(2, 2, 320)).view(complex)

model = identify(S, passive=True)  # it warns that the noise makes some samples active
passivity = model.passivity()
print(model.reason, passivity, sep="\n")
model.write_spice("filter.lib")

_, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
left.plot(freq / 1e9, 20 * np.log10(np.abs(S.Data[1, 0])), ".", label="Measured S21")
if shutil.which("ngspice"):
    # Behind 50 ohm, a source of 2 V sends a wave of 1 V, so v(out) is S21.
    bench = "V1 source 0 ac 2\nR1 source in 50\nX1 in out filter\nR2 out 0 50"
    Path("bench.cir").write_text(
        f"Bench\n.include filter.lib\n{bench}\n.ac lin 160 50meg 8g\n.end\n"
    )
    subprocess.run(
        ["ngspice", "-b", "-r", "bench.raw", "bench.cir"], check=True, capture_output=True
    )
    simulated = read("bench.raw", select="out").Data.ravel()
    print(f"ngspice differs from the data by {np.abs(simulated - S.Data[1, 0]).max():.1e} at most")
    left.plot(freq / 1e9, 20 * np.log10(np.abs(simulated)), label="The subcircuit in ngspice")
left.set(xlabel="Frequency (GHz)", ylabel="Magnitude (dB)")
left.legend()
passivity.plot(right)
pyplot.savefig("macromodel.png")
