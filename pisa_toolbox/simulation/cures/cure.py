"""`Cure`, `Change` and `Performance`: what to type, and what the simulation of it gave."""

from __future__ import annotations

import itertools
import math

import attrs

from pisa_toolbox.base.display import engineering, in_words, spice_style
from pisa_toolbox.base.record import Record
from pisa_toolbox.response.frm import FRM

_NOTICEABLE_SHIFT = 0.01  # in volts
#: A cure that changes the circuit's own response by more than this, in dB, is marked.
TOLERATED_CHANGE = 1.0


@attrs.frozen(repr=False, kw_only=True)
class Performance(Record):
    """The figures of the response that a circuit is there for, before or after a cure.

    They are small-signal figures. Those of an unstable circuit show what it was designed to do.

    Attributes
    ----------
    frequency : float
        The frequency in Hz, in the passband, at which ``gain`` and ``noise`` are stated.
    gain : float
        The magnitude of the response: in V/V from a voltage source, and otherwise in ohms.
    bandwidth : float
        The frequency in Hz at which the gain has fallen by 3 dB, or NaN if it never does. For an
        output impedance, the frequency of its peak.
    peaking : float
        By how many dB the response rises above ``gain`` at higher frequencies.
    noise : float
        The density of the noise at the output, in V per root Hz; NaN if ngspice gives none.
    """

    frequency: float
    gain: float
    bandwidth: float = attrs.field(eq=repr)  # so that NaN equals NaN
    peaking: float
    noise: float = attrs.field(eq=repr)


@attrs.frozen(repr=False, kw_only=True)
class Change(Record):
    """One value that a cure changes, or one network that it adds.

    Attributes
    ----------
    part, value, old_value, unit, node, capacitance
        As in `Cure`.
    label : str
        The part as the designer writes it, such as ``X1.XCc.W``; or where a network goes.
    """

    part: str
    label: str
    value: float
    old_value: float | None
    unit: str
    node: str | None = None
    capacitance: float | None = None


def _in_a_phrase(changes: list[Change]) -> str:
    """Put changes that differ only in their parts into one phrase."""
    first = changes[0]

    def shown(value: float) -> str:
        return (
            f"{value:g}" if not first.unit and 0.1 <= value < 1 else spice_style(value, first.unit)
        )

    labels = in_words([each.label for each in changes])
    if first.old_value is None:
        series = (
            first.unit == "ohm"
            and first.capacitance
            and f" in series with {engineering(first.capacitance, 'F', 3)}"
        )
        return f"add {shown(first.value)}{series or ''} {labels}"
    verb = "raise" if first.value > first.old_value else "lower"
    return f"{verb} {labels} from {shown(first.old_value)} to {shown(first.value)}"


@attrs.frozen(repr=False, kw_only=True)
class Cure(Record):
    """An edit of the netlist that has been simulated, in every corner, and found stable.

    ``part``, ``value``, ``old_value``, ``unit``, ``node`` and ``capacitance`` are those of its
    first change.

    Attributes
    ----------
    part : str
        A name that ``parameters`` takes. For a network that is added, a description.
    value : float
        The new value, as the netlist has it. For an added network, its resistance or capacitance.
    damping : float
        The least damping ratio among all poles afterwards, in any corner.
    mode_damping : float
        The least among the modes that the cure affects, which is the margin that it gives.
    old_value : float or None
    unit : str
        Empty for a parameter.
    bias_shift : float
        The largest change of a node's DC voltage, in volts.
    node : str or None
        The node from which an added network goes to ground.
    capacitance : float or None
        The capacitance in series with an added resistor.
    changes : tuple of Change
        All that it changes or adds.
    diff : str
        A unified diff, for ``patch -p0`` in the netlist's folder.
    aim : float
        The damping that was aimed for.
    response_change : float
        The largest change, in dB and in any corner, of the response that the circuit is there for,
        within its own band. Above 1 dB, the cure is marked.
    before, after : Performance or None
        The gain, bandwidth, peaking and noise in the worst corner. None without a signal path.
    response_before, response_after : FRM or None
        The responses from which those figures are read.
    """

    part: str
    value: float
    damping: float
    mode_damping: float
    old_value: float | None
    unit: str
    bias_shift: float
    node: str | None = None
    capacitance: float | None = None
    # The defaults are for files of format version 2, whose cures have one change and no diff.
    changes: tuple[Change, ...] = attrs.field()
    diff: str = ""
    aim: float = 0.1
    # Files before format version 4 lack these.
    response_change: float = attrs.field(default=math.nan, eq=repr)
    before: Performance | None = None
    after: Performance | None = None
    response_before: FRM | None = attrs.field(default=None, eq=False)
    response_after: FRM | None = attrs.field(default=None, eq=False)

    @changes.default
    def _only_change(self) -> tuple[Change, ...]:
        label = self.part if self.node is None else f"from {self.node} to ground"
        shared = ("part", "value", "old_value", "unit", "node", "capacitance")
        return (Change(label=label, **{name: getattr(self, name) for name in shared}),)

    @property
    def change(self) -> str:
        """What to do, in words."""
        alike = itertools.groupby(
            self.changes, lambda each: (each.old_value, each.value, each.unit)
        )
        text = ", and ".join(_in_a_phrase(list(group)) for _, group in alike)
        return text[0].upper() + text[1:]

    @property
    def changes_response(self) -> bool:
        """Whether the cure moves the response in the circuit's own band by more than 1 dB."""
        return self.response_change > TOLERATED_CHANGE

    def __str__(self) -> str:
        remarks = f"damping {self.mode_damping:.2g}"
        if self.damping < 0.9 * self.mode_damping:
            remarks += f", and {self.damping:.2g} in another mode"
        if self.bias_shift > _NOTICEABLE_SHIFT:
            remarks += f"; a DC voltage moves by {engineering(self.bias_shift, 'V', 2)}"
        if self.changes_response:
            remarks += f"; but the circuit's own response moves by {self.response_change:.1f} dB"
        return f"{self.change} (simulated: {remarks})."
