"""analyse_netlist on a real process kit, in loads of that kit in plain ngspice.

Give the netlist: a buffer whose kit is read by ``.lib ... tt``, with a source Vdd and a load CL.
"""

from measure import finish, report

# isort: split
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pisa_toolbox import analyse_netlist

CORNERS = {"tt": ["tt", "ss", "ff"], "temp": [-40, 27, 125], "Vdd": [1.62, 1.98]}


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


path = Path(sys.argv[1]).resolve()
_, verdict = timed(analyse_netlist, path, explain=False)
result, whole = timed(analyse_netlist, path)
peaks = (
    resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
)
megabytes = sum(peaks) / 1e3
cornered, corners = timed(analyse_netlist, path, corners=CORNERS, n_jobs=2)
with tempfile.NamedTemporaryFile("w", suffix=".cir") as plain:
    text = re.sub(r"(?ms)^\.control.*?^\.endc\n|^\.end\s*\Z", "", path.read_text())
    plain.write(f"{text}.control\nop\nquit\n.endc\n.end\n")
    plain.flush()
    _, load = timed(
        subprocess.run, ["ngspice", "-b", plain.name], cwd=path.parent, capture_output=True
    )

print(result.cures[0], cornered.corner, cornered.cures[0], sep="\n")
report("one load in plain ngspice, seconds", load)
report("the verdict, in loads", verdict / load, at_most=0.2)
report("with the place and the cures", whole / load, at_most=1)
report("  peak memory with ngspice's, MB", megabytes, at_most=500)
report("18 corners with a cure that holds in all, on two cores", corners / load, at_most=10)
report("  its least damping", cornered.cures[0].mode_damping, at_least=0.3)
finish()
