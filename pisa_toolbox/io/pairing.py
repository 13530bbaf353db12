"""Joining real traces, such as a magnitude and a phase, into complex ones."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io.headings import Half, describe
from pisa_toolbox.io.numbers import to_complex
from pisa_toolbox.io.source import Source, fault
from pisa_toolbox.io.traces import Trace
from pisa_toolbox.response.algebra import same_axis

# In order of preference, where a file gives one quantity in several forms.
_PARTNERS = {"real": "imaginary", "magnitude": "angle", "dB": "angle", "dB10": "angle"}
_FULL_TURN = 6.3  # angles that all stay below this could be radians


def refusal(trace: Trace, cause: str) -> InputError:
    """An error at the line of a trace's header, where it has one."""
    return InputError(cause) if trace.line is None else fault(trace.line, cause)


def are_partners(first: Half, second: Half) -> bool:
    """Whether two headings are the halves of one quantity."""
    roles = {(first.role, second.role), (second.role, first.role)}
    return first.key == second.key and not roles.isdisjoint(_PARTNERS.items())


def _degrees(trace: Trace, half: Half, source: Source) -> Array:
    unit = half.angle_unit or source.angle_unit
    if unit is None and 0 < np.abs(trace.values).max() < _FULL_TURN:
        raise refusal(
            trace,
            f"the phase {trace.name!r} may be in degrees or in radians: "
            "set angle_unit='deg' or angle_unit='rad'",
        )
    return np.degrees(trace.values) if unit == "rad" else trace.values


def _join(first: Trace, second: Trace, source: Source) -> Trace:
    one, other = describe(first.name), describe(second.name)
    if not same_axis(first.freq, second.freq):
        raise refusal(
            second,
            f"{second.name!r} has other frequencies than {first.name!r} "
            f"({second.freq.size} and {first.freq.size}): the file is cut short or mixes analyses",
        )
    in_decibels = one.role != "magnitude" or source.form == "DB"
    if one.role == "real":
        values = to_complex(first.values * one.scale, second.values * other.scale, "RI")
    elif in_decibels or not np.any(first.values < 0):
        level = first.values * (2 if one.role == "dB10" else 1)
        angle = _degrees(second, other, source)
        values = one.scale * to_complex(level, angle, "DB" if in_decibels else "MA")
    else:
        raise refusal(
            first, f"the magnitude {first.name!r} is negative: if it is in dB, set form='DB'"
        )
    name = one.name or other.name or "H"
    return Trace(name, first.freq, values, first.parameters, first.analysis, first.line)


def pair_up(traces: Sequence[Trace], source: Source) -> list[Trace]:
    """The same traces in the same order, with each two halves replaced by their whole."""
    steps: dict[object, dict[str, dict[str, list[int]]]] = defaultdict(dict)
    for index, trace in enumerate(traces):
        if np.isrealobj(trace.values) and (half := describe(trace.name)).role:
            quantities = steps[tuple(trace.parameters.items())]
            quantities.setdefault(half.key, defaultdict(list))[half.role].append(index)
    result: list[Trace | None] = list(traces)
    for quantities in steps.values():
        if (
            len(quantities) == 2
            and "" in quantities
            and all(len(q) == 1 for q in quantities.values())
        ):
            one, other = quantities.values()  # as in "|Z|" beside plain "Phase"
            quantities = {"": defaultdict(list, {**one, **other})}
        for roles in quantities.values():
            role = next(
                (r for r, partner in _PARTNERS.items() if roles[r] and roles[partner]), None
            )
            if role is None:
                continue
            firsts, seconds = roles[role], roles[_PARTNERS[role]]
            spare = {*firsts[len(seconds) :], *seconds[len(firsts) :]}
            for index in {index for group in roles.values() for index in group} - spare:
                result[index] = None
            for first, second in zip(firsts, seconds, strict=False):
                result[first] = _join(traces[first], traces[second], source)
    return [trace for trace in result if trace is not None]
