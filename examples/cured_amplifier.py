"""From a netlist to a cure, confirmed in the time domain.

This needs ngspice and patch. A small kick starts the amplifier, and dies away after the cure.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib import pyplot

from pisa_toolbox import analyse_netlist

DATA = Path(__file__).resolve().parent / "data"


def kick(netlist):
    """The times, and the base's voltage about its bias, by a run of ngspice of our own."""
    circuit = netlist.read_text().partition(".control")[0]
    deck = f"""{circuit}Ikick 0 base pwl(0 0 0.1n 20u 0.2n 0)
.control
tran 5p 10n
wrdata base.txt v(base)
quit
.endc
.end
"""
    subprocess.run(
        ["ngspice", "-b"], input=deck, text=True, cwd=netlist.parent, capture_output=True
    )
    time, volts = np.loadtxt(netlist.with_name("base.txt")).T
    return time, volts - volts[0]


with tempfile.TemporaryDirectory() as folder:
    shutil.copytree(DATA, folder, dirs_exist_ok=True)
    netlist = Path(folder, "amplifier_unstable.cir")
    corners = {"Cpad": ["2p", "5p"], "temp": [-40, 125]}
    cure = analyse_netlist(netlist, corners=corners, min_damping=0.1).cures[0]
    print(cure)
    before = kick(netlist)
    subprocess.run(["patch", "-s", "-p0"], input=cure.diff, text=True, cwd=folder, check=True)
    after = kick(netlist)

_, panels = pyplot.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
for panel, (time, volts), title in zip(
    panels, (before, after), ("As it is", cure.change), strict=True
):
    panel.plot(1e9 * time, 1e3 * volts)
    panel.set(title=title, xlabel="Time (ns)", ylabel="Base voltage about its bias (mV)")
pyplot.savefig("cured_amplifier.png")
