"""identify(stable=True) beside scikit-rf's auto_fit, at its order, on a folder of .sNp files."""

from measure import finish, report

# isort: split
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from skrf.vectorFitting import VectorFitting

from pisa_toolbox import identify, read

warnings.simplefilter("ignore")
ratios, times = [], np.zeros(2)
for path in sorted(Path(sys.argv[1]).iterdir()):
    S = read(path)
    if S.parameter != "S" or not 100 <= len(S) <= 2100:
        continue
    start = time.process_time()
    theirs = VectorFitting(S.to_network())
    theirs.auto_fit()
    middle = time.process_time()
    order = int(theirs.get_model_order(theirs.poles))
    ours = identify(S, order, stable=True)
    took = np.diff([start, middle, time.process_time()])
    fitted = [theirs.get_model_response(i, j, S.Freq) for i, j in np.ndindex(S.shape[:2])]
    error = np.sqrt(np.mean(np.abs(np.reshape(fitted, S.shape) - S.Data) ** 2))
    ratios.append(ours.rms_error / error)
    times += took
    print(
        f"{path.name:26} order {order:3}: rms error {ours.rms_error:.2e}, {ratios[-1]:.2f} of "
        f"theirs; {took[1]:.1f} s for {took[0]:.1f} s"
    )
report(f"rms error over scikit-rf's on {len(ratios)} files, median", np.median(ratios), at_most=1)
report("  worst", max(ratios), at_most=1.5)
report("seconds in all: scikit-rf", times[0])
report("  identify", times[1])
finish()
