"""Stability analysis of circuits from their frequency responses.

The names in ``__all__`` are the public interface. The modules that hold them are private.
"""

from pisa_toolbox.base.interrupt import quiet_if_command as _quiet_if_command

with _quiet_if_command():
    from pisa_toolbox.base.errors import InputError, PisaWarning
    from pisa_toolbox.base.version import __version__
    from pisa_toolbox.design.harmonics import sine_cosine_basis
    from pisa_toolbox.design.loading import loaded
    from pisa_toolbox.design.orbit import OrbitAnalysis, analyse_orbit
    from pisa_toolbox.design.stabilisation import Stabilisation, stabilise
    from pisa_toolbox.design.sweep_result import SweepAnalysis
    from pisa_toolbox.design.sweeping import analyse_sweep
    from pisa_toolbox.design.two_port import TwoPortAnalysis, analyse_two_port
    from pisa_toolbox.fitting.companions import ss2pr, tri2full
    from pisa_toolbox.fitting.driver import VFdriver
    from pisa_toolbox.fitting.vectfit import vectfit3
    from pisa_toolbox.identification.bands import BandedModel, identify_bands
    from pisa_toolbox.identification.identify import identify
    from pisa_toolbox.identification.model import RationalModel
    from pisa_toolbox.identification.orders import OrderScan, scan_orders
    from pisa_toolbox.identification.selection import PoleSelection
    from pisa_toolbox.io.formats.ads import ADSimportSimData
    from pisa_toolbox.io.reading import read, read_sweep
    from pisa_toolbox.loops.analysis import analyse_loop
    from pisa_toolbox.loops.result import LoopAnalysis
    from pisa_toolbox.loops.tian import tian_loop_gain
    from pisa_toolbox.macromodels.driver import RPdriver
    from pisa_toolbox.macromodels.passivity import Passivity
    from pisa_toolbox.macromodels.spice import write_spice
    from pisa_toolbox.matlab.struct import Struct
    from pisa_toolbox.projection.estimate import Estimate, PisaEstimate
    from pisa_toolbox.projection.filters import EllipticFilter, FIRFilter
    from pisa_toolbox.projection.hankel import PHC, HankelComponents
    from pisa_toolbox.projection.interpolation import (
        Interpolation,
        LinearInterpolation,
        RationalInterpolation,
    )
    from pisa_toolbox.projection.project import PisaProject, Projection
    from pisa_toolbox.report.page import write_report
    from pisa_toolbox.response.frm import FRM
    from pisa_toolbox.response.normalisation import BandpassNormalisation, LowpassNormalisation
    from pisa_toolbox.response.sweep import Sweep
    from pisa_toolbox.simulation.adaptive import AdaptiveAnalysis, analyse_adaptive
    from pisa_toolbox.simulation.cures.cure import Change, Cure, Performance
    from pisa_toolbox.simulation.netlist import (
        analyse_netlist,
        analyse_netlist_loop,
        analyse_netlist_orbit,
        sweep_netlist,
    )
    from pisa_toolbox.simulation.orbit.result import NetlistOrbitAnalysis
    from pisa_toolbox.simulation.result import NetlistAnalysis
    from pisa_toolbox.simulation.study.corners import Corner
    from pisa_toolbox.storage.mat import load_mat, save_mat
    from pisa_toolbox.validation.comparison import Comparison
    from pisa_toolbox.validation.runs import compare
    from pisa_toolbox.verdict.analysis import analyse
    from pisa_toolbox.verdict.answer.advice import FrequencySweep
    from pisa_toolbox.verdict.answer.parts import Split
    from pisa_toolbox.verdict.answer.result import Analysis

__all__ = [
    "FRM",
    "PHC",
    "ADSimportSimData",
    "AdaptiveAnalysis",
    "Analysis",
    "BandedModel",
    "BandpassNormalisation",
    "Change",
    "Comparison",
    "Corner",
    "Cure",
    "EllipticFilter",
    "Estimate",
    "FIRFilter",
    "FrequencySweep",
    "HankelComponents",
    "InputError",
    "Interpolation",
    "LinearInterpolation",
    "LoopAnalysis",
    "LowpassNormalisation",
    "NetlistAnalysis",
    "NetlistOrbitAnalysis",
    "OrbitAnalysis",
    "OrderScan",
    "Passivity",
    "Performance",
    "PisaEstimate",
    "PisaProject",
    "PisaWarning",
    "PoleSelection",
    "Projection",
    "RPdriver",
    "RationalInterpolation",
    "RationalModel",
    "Split",
    "Stabilisation",
    "Struct",
    "Sweep",
    "SweepAnalysis",
    "TwoPortAnalysis",
    "VFdriver",
    "__version__",
    "analyse",
    "analyse_adaptive",
    "analyse_loop",
    "analyse_netlist",
    "analyse_netlist_loop",
    "analyse_netlist_orbit",
    "analyse_orbit",
    "analyse_sweep",
    "analyse_two_port",
    "compare",
    "identify",
    "identify_bands",
    "load_mat",
    "loaded",
    "read",
    "read_sweep",
    "save_mat",
    "scan_orders",
    "sine_cosine_basis",
    "ss2pr",
    "stabilise",
    "sweep_netlist",
    "tian_loop_gain",
    "tri2full",
    "vectfit3",
    "write_report",
    "write_spice",
]
