"""Joining real traces, such as a magnitude and a phase, into complex ones."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.io.angles import settle_angle_unit
from pisa_toolbox.io.headings import (
    ANGLE,
    DECIBEL,
    DECIBEL_10,
    IMAGINARY,
    MAGNITUDE,
    REAL,
    Half,
    describe,
)
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.traces import Trace, matrix_entry
from pisa_toolbox.response.algebra import same_axis

# In order of preference, where a file gives one quantity in several forms.
_PARTNERS = {REAL: IMAGINARY, MAGNITUDE: ANGLE, DECIBEL: ANGLE, DECIBEL_10: ANGLE}
_AGREEMENT = 0.03  # relative: two forms of one quantity, each printed with three digits
_RUN = 5  # samples
_ARITHMETIC = re.compile(r"^[\d.]+$|^[\d.]+\s*[-+/]|\*|\s[-+]\s|margin|error|delay", re.I)


def trace_error(trace: Trace, cause: str) -> InputError:
    """An error at the line of a trace's header, where it has one."""
    return InputError(cause) if trace.line is None else line_error(trace.line, cause)


def are_partners(first: Half, second: Half) -> bool:
    """Whether two headings are the halves of one quantity."""
    roles = {(first.role, second.role), (second.role, first.role)}
    return first.key == second.key and not roles.isdisjoint(_PARTNERS.items())


@attrs.frozen(eq=False)
class _Column:
    index: int  # among the file's traces
    trace: Trace
    half: Half

    @property
    def values(self) -> Array:
        """The values of the quantity itself, with any minus sign in the heading undone."""
        return self.half.sign * self.trace.values

    def magnitude(self, source: Source) -> Array:
        if self.half.role == MAGNITUDE and source.form != "DB":
            return self.values * self.half.scale
        with np.errstate(over="ignore"):
            return self.half.scale * 10 ** (
                self.values / (10 if self.half.role == DECIBEL_10 else 20)
            )


_Quantity = dict[str, _Column]  # by role


def _leading_role(quantity: _Quantity, form: str | None = None) -> str | None:
    whole = [role for role, partner in _PARTNERS.items() if {role, partner} <= quantity.keys()]
    chosen = [role for role in whole if (role == REAL) == (form == "RI")] if form else []
    return next(iter(chosen or whole), None)


def _group(columns: list[_Column]) -> list[_Quantity]:
    """By name and trace number; what is left, by name; and then a nameless half with the rest."""
    keys = (lambda half: (half.key, half.number), lambda half: half.key)
    whole: list[_Quantity] = []
    for key in keys:
        groups: dict[object, list[_Quantity]] = defaultdict(list)
        for column in columns:
            role, alike = str(column.half.role), groups[key(column.half)]
            if not (free := [each for each in alike if role not in each]):
                alike.append({})
            (free or alike[-1:])[0][role] = column
        quantities = [each for alike in groups.values() for each in alike]
        whole += filter(_leading_role, quantities)
        columns = [c for each in quantities if not _leading_role(each) for c in each.values()]
        columns.sort(key=lambda column: column.index)
    rest = {str(column.half.role): column for column in columns}
    names = {column.half.key: column.half.name for column in columns}
    one_nameless = len(rest) == len(columns) and "" in names and len(names) == 2  # |Z|, Phase
    if one_nameless and _leading_role(rest) and not _ARITHMETIC.search("".join(names.values())):
        whole.append(rest)
    return whole


def _spice_currents(columns: list[_Column]) -> Iterator[_Column]:
    """``im(v1)`` is the magnitude of a current, and no imaginary part, beside ``ip(v1)``."""
    names = {column.trace.name.lower() for column in columns}
    for column in columns:
        name = column.trace.name.lower()
        if name.startswith("im(") and f"ip{name[2:]}" in names:
            half = Half(role=MAGNITUDE, name=f"i({column.half.name})")
            column = attrs.evolve(column, half=half)
        yield column


def _agree(first: Array, second: Array, size: Array) -> bool:
    with np.errstate(invalid="ignore"):
        apart = np.abs(first - second) > _AGREEMENT * (size + 0.01 * np.nanmax(size, initial=0))
    return bool(apart.mean() < 0.1)


def _unit_phasor(angle: _Column, unit: str) -> Array:
    with np.errstate(invalid="ignore"):
        return np.exp(1j * (angle.values if unit == "rad" else np.radians(angle.values)))


def _check_other_forms(quantity: _Quantity, values: Array, source: Source) -> None:
    """Refuse a magnitude or a phase that contradicts the real and imaginary parts."""
    size = np.abs(values)
    for role, column in quantity.items():
        if role == ANGLE:
            stated = column.half.angle_unit or source.angle_unit
            units = [stated] if stated else ["deg", "rad"]
            agrees = any(_agree(size * _unit_phasor(column, unit), values, size) for unit in units)
        elif role in (MAGNITUDE, DECIBEL):
            level = column.magnitude(source)
            # A level in dB may be of power, or relative to any reference, such as 1 mW.
            with np.errstate(all="ignore"):
                offset = np.nanmedian(size / level) if role == DECIBEL and level.any() else 1
                agrees = _agree(level * offset, size, size) or _agree(level**2, size, size)
        else:
            continue
        if not agrees:
            raise trace_error(
                column.trace,
                f"{column.trace.label!r} contradicts {quantity[REAL].trace.label!r} and "
                f"{quantity[IMAGINARY].trace.label!r}; one may have the wrong sign or unit: set "
                f"{spelt('form', 'RI')} to use those two, or {spelt('form', 'MA')} to use the "
                "magnitude and the phase",
            )


def _polar(level: _Column, angle: _Column, source: Source) -> Array:
    magnitude = level.magnitude(source)
    # "Gain" and "Mag" often head decibels. One negative value may be a fault, but a run is not.
    says_linear = re.search(r"lin|abs|mod|ohm|\||\u03a9", level.trace.name, re.I) or source.form
    if np.sum(magnitude < 0) >= _RUN and not says_linear:
        warn(f"{source.path}: {level.trace.label!r} has negative values, and was read as dB")
        magnitude = level.magnitude(attrs.evolve(source, form="DB"))
    if np.any(magnitude < 0):
        cause = (
            f"the magnitude {level.trace.label!r} is negative: if it is in dB, "
            f"set {spelt('form', 'DB')}"
        )
        raise trace_error(level.trace, cause)
    unit = angle.half.angle_unit or source.angle_unit
    if not (unit := unit or settle_angle_unit(angle.values, magnitude, level.trace.freq)):
        raise trace_error(
            angle.trace,
            f"the phase {angle.trace.label!r} may be in degrees or in radians: "
            f"set {spelt('angle_unit', 'deg')} or {spelt('angle_unit', 'rad')}",
        )
    with np.errstate(invalid="ignore"):
        return magnitude * _unit_phasor(angle, unit)


def _join(quantity: _Quantity, source: Source) -> Trace:
    role = str(_leading_role(quantity, source.form))
    first, second = quantity[role], quantity[_PARTNERS[role]]
    for other in quantity.values():
        if not same_axis(first.trace.freq, other.trace.freq):
            raise trace_error(
                other.trace,
                f"{other.trace.label!r} has other frequencies than {first.trace.label!r} "
                f"({other.trace.freq.size} and {first.trace.freq.size}): the file is cut short or "
                "mixes analyses",
            )
    if role == REAL:
        with np.errstate(invalid="ignore"):
            values = first.values * first.half.scale + 1j * second.values * second.half.scale
        if source.form is None:
            _check_other_forms(quantity, values, source)
    else:
        values = _polar(first, second, source)
    name = first.half.name or second.half.name or "H"
    # In vm(s11), and anywhere in SPICE's AC analysis, s11 is a node and no S-parameter.
    node = re.match(r"v\w+\(", first.trace.name, re.I) or "AC Analysis" in first.trace.analysis
    return attrs.evolve(
        first.trace, name=name, values=values, entry=None if node else matrix_entry(name)
    )


def _repeats(quantity: _Quantity, responses: list[Trace], source: Source) -> bool:
    """Whether it only restates one of the file's complex traces, as ``db(v(out))`` does."""
    role = str(_leading_role(quantity))
    first, second = quantity[role], quantity[_PARTNERS[role]]
    if first.values.shape != second.values.shape:
        return False
    with np.errstate(invalid="ignore"):
        readings = [first.values + 1j * second.values]
        if role != REAL:
            readings = [
                first.magnitude(source) * _unit_phasor(second, unit) for unit in ("deg", "rad")
            ]
        return any(
            np.allclose(values, each.values, rtol=1e-4, atol=0)
            for each in responses
            if each.values.shape == first.values.shape
            for values in readings
        )


def as_halves(gains: list[Trace], phases: list[Trace], source: Source) -> list[Trace]:
    """The traces of two files, in order, under headings that make them the halves of responses."""
    if len(gains) != len(phases) or any(np.iscomplexobj(each.values) for each in gains + phases):
        raise InputError(
            f"with {spelt('phase')}, both files need the same number of real traces, and they have "
            f"{len(gains)} and {len(phases)}"
        )
    halves = []
    for gain, phase in zip(gains, phases, strict=True):
        level, angle = describe(gain.name), describe(phase.name)
        if level.role in (ANGLE, REAL, IMAGINARY) or angle.role not in (ANGLE, None):
            raise InputError(f"{gain.name!r} and {phase.name!r} are not a gain and its phase")
        role = level.role or {"MA": MAGNITUDE, "DB": DECIBEL}.get(source.form or "")
        if role is None:
            raise trace_error(
                gain,
                f"{gain.name!r} may be in dB or not: set {spelt('form', 'DB')} or "
                f"{spelt('form', 'MA')}",
            )
        name, unit = level.name or "H", f" [{angle.angle_unit}]" if angle.angle_unit else ""
        halves.append(
            attrs.evolve(
                gain,
                name=f"{role}({name})",
                values=level.sign * gain.values,
                entry=None,
                written=gain.label,
            )
        )
        halves.append(
            attrs.evolve(
                gain,
                name=f"phase({name}){unit}",
                freq=phase.freq,
                values=angle.sign * phase.values,
                written=phase.label,
                entry=None,
            )
        )
        if level.scale != 1 and role == MAGNITUDE:
            halves[-2] = attrs.evolve(halves[-2], values=level.scale * halves[-2].values)
    return halves


def _is_same(first: Trace, second: Trace) -> bool:
    return first.name == second.name and np.array_equal(first.values, second.values)


def pair_up(traces: Sequence[Trace], source: Source) -> list[Trace]:
    """The same traces in the same order, with the halves of each quantity replaced by it."""
    halves: dict[tuple[Any, ...], list[_Column]] = defaultdict(list)
    responses: dict[object, list[Trace]] = defaultdict(list)
    for index, trace in enumerate(traces):
        step = tuple(trace.parameters.items())
        if np.iscomplexobj(trace.values):
            responses[step].append(trace)
        elif (half := describe(trace.name)).role:
            halves[step].append(_Column(index, trace, half))
    result: list[Trace | None] = list(traces)
    for step, columns in halves.items():
        headers: dict[object, int] = defaultdict(int)
        made: list[tuple[frozenset[str], Trace]] = []
        quantities = _group(list(_spice_currents(columns)))
        for quantity in sorted(quantities, key=lambda each: min(c.index for c in each.values())):
            if _repeats(quantity, responses[step], source):
                continue
            joined = _join(quantity, source)
            places = sorted(column.index for column in quantity.values())
            for index in places:
                result[index] = None
            # An instrument that shows the magnitude and the phase as two traces exports one twice.
            forms = frozenset(quantity)
            if any(other != forms and _is_same(joined, each) for other, each in made):
                continue
            made.append((forms, joined))
            # Under one header, a name that comes again is another response, and no sweep step.
            headers[joined.name, joined.line] += 1
            if joined.line is not None and (count := headers[joined.name, joined.line]) > 1:
                joined = attrs.evolve(joined, name=f"{joined.name} #{count}", entry=None)
            result[places[0]] = joined
    return [trace for trace in result if trace is not None]
