"""One small result of every public kind."""

import functools

import numpy as np

import pisa_toolbox as pisa
from support.circuits import Tanks

AWKWARD = "<b>$x_\u03a9$ & </script>"


@functools.cache
def every_result():
    freq = np.linspace(0.1e9, 10e9, 120)
    Z = pisa.FRM(Tanks(2, 0, coupling=0.3e-12).matrix(freq), parameter="Z", reference=[50, 75])
    Z.names = [AWKWARD, "b", "_c", "d" + AWKWARD]
    steps = [Tanks(1, 0, conductance).matrix(freq) for conductance in (-3e-3, 2e-3, 6e-3)]
    sweep = pisa.Sweep(steps, {AWKWARD: [-3, 2, 6], "corner": ["ff"] * 3})
    smooth = pisa.FRM(1 / (1j * freq / 1e9 - 1 - 5j), freq)
    PROJ = pisa.PisaProject(smooth, numberOfCoefficients=512)
    model = pisa.identify(Z)
    return {
        "Z": Z,
        "sweep": sweep,
        "PROJ": PROJ,
        "elliptic": pisa.PisaProject(smooth, Filter="Elliptic", numberOfCoefficients=64),
        "estimate": pisa.PisaEstimate(PROJ, hankelSize=20),
        "components": pisa.PHC(0.5 ** np.arange(20)),
        "model": model,
        "selection": model.resonant(),
        "bands": pisa.identify_bands(Z),
        "scan": pisa.scan_orders(Z, [2, 4]),
        "analysis": pisa.analyse(Z),
        "orbit": pisa.analyse_orbit({0: Z}, 30e9),
        "swept": pisa.analyse_sweep(sweep),
        "cure": pisa.stabilise(Z),
        "ports": pisa.analyse_two_port(Z),
        "loop": pisa.analyse_loop(pisa.FRM(20 / (1 + 1j * freq / 1e9) ** 3, freq), -1),
        "adaptive": pisa.analyse_adaptive(Tanks(1, 0).matrix, (0.1e9, 10e9)),
    }
