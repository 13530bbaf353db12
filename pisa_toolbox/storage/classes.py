"""The classes that a saved file may hold. Nothing else is ever built from one."""

from __future__ import annotations

from typing import Any

import attrs

from pisa_toolbox.design.orbit import OrbitAnalysis
from pisa_toolbox.design.stabilisation import Stabilisation
from pisa_toolbox.design.sweep_result import SweepAnalysis
from pisa_toolbox.design.two_port import TwoPortAnalysis
from pisa_toolbox.identification.bands import BandedModel
from pisa_toolbox.identification.model import RationalModel
from pisa_toolbox.identification.orders import OrderScan
from pisa_toolbox.identification.selection import PoleSelection
from pisa_toolbox.projection.estimate import Estimate
from pisa_toolbox.projection.filters import EllipticFilter, FIRFilter
from pisa_toolbox.projection.hankel import HankelComponents
from pisa_toolbox.projection.project import Projection
from pisa_toolbox.response.frm import FRM
from pisa_toolbox.response.sweep import Sweep
from pisa_toolbox.validation.comparison import Comparison
from pisa_toolbox.verdict.analysis import Analysis
from pisa_toolbox.verdict.parts import Split

# The names and fields of these classes, private fields too, are part of the file format.
_CLASSES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(FRM, Sweep, FIRFilter, EllipticFilter, Projection, Estimate, HankelComponents),
        *(PoleSelection, RationalModel, BandedModel, OrderScan, Comparison),
        *(Analysis, Split, OrbitAnalysis, SweepAnalysis, Stabilisation, TwoPortAnalysis),
    )
}


def fields_of(value: Any) -> dict[str, Any] | None:
    """The arguments that make ``value`` again; None if it is of no class that can be saved."""
    if _CLASSES.get(type(value).__name__) is not type(value):
        return None
    if isinstance(value, FRM):
        limits = attrs.asdict(value.Normalisation)
        return vars(value) | {"Normalisation": type(value.Normalisation).__name__} | limits
    if not attrs.has(type(value)):
        return dict(vars(value))
    return {field.alias: getattr(value, field.name) for field in attrs.fields(type(value))}


def rebuilt(name: str, fields: dict[str, Any]) -> Any:
    """The inverse of `fields_of`."""
    return _CLASSES[name](**fields)
