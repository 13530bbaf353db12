"""From a simulator's file to the unstable poles.

The file is a transistor amplifier that ngspice simulated from the netlist beside it. Name a file
of your own on the command line to analyse that instead.
"""

import sys
from pathlib import Path

from matplotlib import pyplot

from pisa_toolbox import InputError, analyse, read

path = sys.argv[1] if sys.argv[1:] else Path(__file__).parent / "data" / "amplifier_unstable.raw"
try:
    result = analyse(read(path))
except InputError as error:
    sys.exit(str(error))
print(result)

result.plot()
pyplot.savefig("simulated_amplifier.png")
