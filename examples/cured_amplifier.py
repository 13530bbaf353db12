"""From a netlist to a cure, confirmed in the time domain.

This needs ngspice. A small kick starts the amplifier as it is, and dies away after the cure.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib import pyplot

from pisa_toolbox import analyse_netlist

DATA = Path(__file__).resolve().parent / "data"


def kick(part=None, value=None):
    """The times, and the base's voltage about its bias, by a run of ngspice of our own."""
    deck = f"""Kick
.include "{DATA / "amplifier.inc"}"
Rstopper lead base 1
Ikick 0 base pwl(0 0 0.1n 20u 0.2n 0)
.control
{f"alter {part} = {value}" if part else ""}
tran 5p 10n
wrdata base.txt v(base)
quit
.endc
.end
"""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["ngspice", "-b"], input=deck, text=True, cwd=folder, capture_output=True)
        time, volts = np.loadtxt(Path(folder, "base.txt")).T
    return time, volts - volts[0]


cure = analyse_netlist(DATA / "amplifier_unstable.cir").cures[0]
print(cure)

before, after = kick(), kick(cure.part, cure.value)
_, panels = pyplot.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
for panel, (time, volts), title in zip(
    panels, (before, after), ("As it is", cure.change), strict=True
):
    panel.plot(1e9 * time, 1e3 * volts)
    panel.set(title=title, xlabel="Time (ns)", ylabel="Base voltage about its bias (mV)")
pyplot.savefig("cured_amplifier.png")
