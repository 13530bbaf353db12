"""The classes that a saved file may hold. Nothing else is ever built from one."""

from __future__ import annotations

from typing import Any

import attrs

from pisa_toolbox.base.record import RECORDS
from pisa_toolbox.projection.filters import EllipticFilter, FIRFilter
from pisa_toolbox.response.frm import FRM


def _saved_classes() -> dict[str, Any]:
    """Their names and fields, private fields too, are part of the file format."""
    return RECORDS | {kind.__name__: kind for kind in (FRM, FIRFilter, EllipticFilter)}


def fields_of(value: Any) -> dict[str, Any] | None:
    """The arguments that make ``value`` again; None if it is of no class that can be saved."""
    if _saved_classes().get(type(value).__name__) is not type(value):
        return None
    if isinstance(value, FRM):
        limits = attrs.asdict(value.Normalisation)
        return vars(value) | {"Normalisation": type(value.Normalisation).__name__} | limits
    if not attrs.has(type(value)):
        return dict(vars(value))
    return {field.alias: getattr(value, field.name) for field in attrs.fields(type(value))}


def rebuilt(name: str, fields: dict[str, Any]) -> Any:
    """The inverse of `fields_of`."""
    return _saved_classes()[name](**fields)
