"""The options that PISA's 2017 pre-release of FRM had, in today's terms."""

from __future__ import annotations

from typing import Any

from pisa_toolbox.base.errors import InputError


def pre_release_options(name: str, value: Any) -> tuple[str, Any] | None:
    """The option to use in place of one that was given; None if it changes nothing."""
    key = name.lower().replace("_", "")
    if len(key) > len("norm") and "normtype".startswith(key):
        return "Normalisation", value
    if len(key) > 1 and "domain".startswith(key):
        if str(value).lower() == "plane":
            return None
        raise InputError(
            "an FRM always lives on the frequency axis, so 'Domain' can only be 'PLANE'. For "
            "samples at angles theta, write: Z = FRM(data); Z.Theta = theta"
        )
    if len(key) > 1 and "transformfunction".startswith(key):
        raise InputError(
            "'Transform_function' is not offered, as the map to the disc is fixed. To transform "
            "the values, write: FRM(transform(data), 'Freq', freq)"
        )
    return name, value
