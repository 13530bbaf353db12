"""The verdict on a sky130 bench with six op amps, and on small netlists, beside older releases.

Give the kit's ``sky130.lib.spice``, and then a checkout of each older release.
"""

from measure import finish, report

# isort: split
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from support.circuits import DATA, ROOT

BENCH = """* An instrumentation amplifier, a two-pole filter and two buffers
.lib {kit} tt
.subckt opamp vdd inp inn out
Ibias vdd bias 10u
XM1 d1 inn tail 0 sky130_fd_pr__nfet_01v8 L=0.5 W=20 nf=4
XM2 d2 inp tail 0 sky130_fd_pr__nfet_01v8 L=0.5 W=20 nf=4
XM3 d1 d1 vdd vdd sky130_fd_pr__pfet_01v8 L=1 W=12 nf=4
XM4 d2 d1 vdd vdd sky130_fd_pr__pfet_01v8 L=1 W=12 nf=4
XM5 tail bias 0 0 sky130_fd_pr__nfet_01v8 L=1 W=10 nf=2
XM6 out d2 vdd vdd sky130_fd_pr__pfet_01v8 L=1 W=72 nf=12
XM7 out bias 0 0 sky130_fd_pr__nfet_01v8 L=1 W=30 nf=6
XM8 bias bias 0 0 sky130_fd_pr__nfet_01v8 L=1 W=5 nf=1
XCc z out sky130_fd_pr__cap_mim_m3_1 W=30 L=30 MF=1
XRz d2 z 0 sky130_fd_pr__res_high_po_0p69 L=3
.ends
Vdd vdd 0 PWL(0 0 10u 1.8)
Vcm cm 0 1.0
Vin p cm dc 0 ac 1 SIN(0 1m 1k)
X0 vdd cm ref ref opamp
X1 vdd p g1 o1 opamp
X2 vdd cm g2 o2 opamp
Rgain g1 g2 50k
R1 o1 g1 100k
R2 o2 g2 100k
R3 o1 dp 100k
R4 dp ref 100k
R5 o2 dn 100k
R6 dn o3 100k
X3 vdd dp dn o3 opamp
R7 o3 f1 200k
R8 f1 f2 200k
C1 f1 o4 20p
C2 f2 0 10p
X4 vdd f2 o4 o4 opamp
X5 vdd o4 out out opamp
Cload out 0 2p
.tran 1u 2m
.end
"""
ROUNDS = 5
TIMED = """
import sys, time, pisa_toolbox
times = []
for _ in range(int(sys.argv[2])):
    start = time.perf_counter()
    pisa_toolbox.analyse_netlist(sys.argv[1], {})
    times.append(time.perf_counter() - start)
print(min(times))
"""


def seconds(checkout, path, repeats, option):
    command = [sys.executable, "-W", "ignore", "-c", TIMED.format(option), path, str(repeats)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return float(subprocess.check_output(command, cwd=checkout, env=environment))


def compare(title, path, older, repeats, option, at_most):
    """Time the releases in turn, several times over, as a machine's speed drifts."""
    times = np.array(
        [[seconds(each, path, repeats, option) for each in (ROOT, *older)] for _ in range(ROUNDS)]
    )
    report(f"{title}: seconds", np.median(times[:, 0]))
    for checkout, ratios in zip(older, times[:, 0] / times[:, 1:].T, strict=True):
        name = f"{Path(checkout).name} ({ratios.min():.2f} to {ratios.max():.2f})"
        report(f"  over {name}: median", np.median(ratios), at_most=at_most)


with tempfile.TemporaryDirectory() as folder:
    bench = Path(folder, "bench.cir")
    bench.write_text(BENCH.format(kit=Path(sys.argv[1]).resolve()))
    compare("six op amps, with the place", bench, sys.argv[2:], 1, "cures=False", 1)
for name in ("amplifier_unstable.cir", "buffer.cir"):
    compare(f"{name}, the verdict alone", DATA / name, sys.argv[-1:], 15, "explain=False", 1.25)
finish()
