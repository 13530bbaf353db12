"""Stability under drive: three circuits against a kicked transient, the Bode plot, and scaling."""

from measure import finish, report

# isort: split
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from support.circuits import DATA

from pisa_toolbox import analyse_netlist_loop, analyse_netlist_orbit

BOOST = (DATA / "boost.cir").read_text()
RECTIFIER = """A resonant rectifier with a slow diode and a varistor
.param volts=1
Vac in 0 SIN(0 {volts} 9k)
R1 in a 10
L1 a b 10m
C1 b 0 10n
Bsat b 0 I=1m*v(b)*v(b)*v(b)/100
D1 b out slow
.model slow D(IS=1n CJO=60n VJ=0.7 M=0.5 TT=20u)
Rload out 0 3
.end
"""
INVERTER = """A voltage-mode inverting converter with a MOSFET and an integrator
.param gm=2u
Vin vin 0 12
Vramp ramp 0 PULSE(0 1 0 9.9u 50n 10n 10u)
Bgate gate 0 V=6-6*tanh(300*(v(comp)-v(ramp)))
M1 sw gate vin vin power
.model power PMOS(VTO=-2 KP=1)
L1 sw x 100u
Rdcr x 0 0.2
D1 out sw fast
.model fast D(IS=1u CJO=50p)
Cout out 0 22u
Rload out 0 10
Berror 0 comp I={gm}*(v(out)+8)
Cint comp 0 100n
.ic v(comp)=0.42 v(out)=-8
.tran 20n 1m uic
.end
"""
ACCURATE = ".options method=gear reltol=1e-4\n"
#: The netlist, its parameter with two values, the node to kick and to watch, and the periods to
#: run.
CASES = [
    (BOOST, "slope", (0.3, 0.05), "comp", 800),
    (RECTIFIER, "volts", (0.3, 1.2), "b", 400),
    (INVERTER, "gm", (5e-6, 40e-6), "out", 1200),
]


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def transient(folder, text, node, step, stop):
    """The times and one voltage of a plain run of ngspice, from the netlist's own start."""
    uic = " uic" if " uic" in text else ""
    control = f".control\ntran {step} {stop} 0 {step}{uic}\nwrdata out.txt v({node})\n.endc\n"
    (folder / "plain.cir").write_text(
        re.sub(r"(?m)^\.(tran.*|end)\n", "", text) + control + ".end\n"
    )
    subprocess.run(["ngspice", "-b", "plain.cir"], cwd=folder, capture_output=True)
    return np.loadtxt(folder / "out.txt").T


with tempfile.TemporaryDirectory() as name:
    folder, times, agreeing = Path(name), [], 0
    path = folder / "circuit.cir"
    for text, parameter, values, node, periods in CASES:
        for value in values:
            path.write_text(
                case := re.sub(rf"\.param {parameter}=\S+", f".param {parameter}={value}", text)
            )
            result, took = timed(analyse_netlist_orbit, path)
            period = 1 / result.f0
            kick = f"Ikick 0 {node} PULSE(0 100u {periods * period / 2} 1n 1n {period} 1)\n"
            t, volts = transient(
                folder, case + kick + ACCURATE, node, period / 1000, periods * period
            )
            late = np.interp(period * np.arange(0.9 * periods, periods), t, volts)
            spread = np.ptp(late) / np.abs(volts[t > t[-1] / 2]).max()
            agreeing += result.verdict == ("unstable" if spread > 5e-3 else "stable")
            times.append(took)
            print(f"  {parameter}={value}: {result.reason.splitlines()[0]:.90} Spread {spread:.1e}")
    report("verdicts that a kicked transient confirms, of 6", agreeing, at_least=6)
    report("seconds for one: median", np.median(times), at_most=10)
    report("  worst", max(times), at_most=60)

    path.write_text(stable := BOOST.replace("slope=0.05", "slope=0.3"))
    loop, ours = timed(analyse_netlist_loop, path, "Vprobe", drive=True)
    theirs = 0
    for tone in np.geomspace(200, 190e3, 40):  # 1 ms to settle, and then three cycles
        injected = stable.replace("out top 0", f"out top SIN(0 10m {tone})")
        theirs += timed(transient, folder, injected, "out", 10e-9, 1e-3 + 3 / tone)[1]
    report("a converter's Bode plot: seconds", ours)
    report("  times as fast as 40 transients with one tone each", theirs / ours, at_least=10)

    sizes = []
    for count in (20, 200):
        ladder = "".join(
            f"Rl{k} n{k} n{k + 1} {1e5 / count}\nCl{k} n{k + 1} 0 {1e-9 / count}\n"
            for k in range(count)
        )
        path.write_text(
            (DATA / "rl_diode.cir").read_text().replace(".tran", f"Rl anode n0 10k\n{ladder}.tran")
        )
        sizes.append(timed(analyse_netlist_orbit, path))
    assert sizes[0][0].verdict == sizes[1][0].verdict != "inconclusive"
    report("time for ten times the nodes", sizes[1][1] / sizes[0][1], at_most=10)
finish()
