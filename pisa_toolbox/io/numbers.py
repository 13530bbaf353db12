"""Numbers, units and complex values as the text formats write them."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.io.source import line_error

_UNSIGNED = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_NUMBER = rf"[+-]?{_UNSIGNED}"
_PREFIXES = {"a": 1e-18, "f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "\u00b5": 1e-6}
_PREFIXES |= {"\u03bc": 1e-6, "m": 1e-3, "k": 1e3, "meg": 1e6, "g": 1e9, "t": 1e12, "": 1.0}
_UNIT = re.compile(rf"({'|'.join(_PREFIXES)})(hz|ohms?|\u03c9|v|a|s|f|h|w|)", re.I)
_QUANTITY = re.compile(rf"({_NUMBER})\s*([^\W\d]*)", re.I)
# The degree sign as each code page leaves it.
_DEGREES = r"(?:deg(?:rees?)?|[^\x00-\x7f]{1,3}|\?)"
_POLAR = re.compile(
    rf"\(?\s*({_NUMBER})\s*(db)?\s*([/,;<\u2220])\s*({_NUMBER})\s*({_DEGREES}|rad)?\s*\)?", re.I
)
_RECTANGULAR = re.compile(
    rf"\(?\s*(?:({_NUMBER})\s*(?=[+-]))?([+-]?)\s*"
    rf"(?:[ij]\s*\*?\s*({_NUMBER})|({_NUMBER})\s*\*?\s*[ij])\s*\)?",
    re.I,
)
_COMMA_NUMBER = re.compile(
    r"[+-]?(?:\d{1,3}(?:\.\d{3})+|\d*),\d+(?:e[+-]?\d+)?(?:\s*[a-z]+)?", re.I
)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
_HIGHEST_GIGAHERTZ = 500  # the top of nearly all network analysers' bands
FORMS = ("RI", "MA", "DB")


def unit_scale(unit: str, spice: bool = False) -> float | None:
    """The factor to SI of a unit such as ``MHz`` or ``k``; None if it is no unit.

    SPICE reads M as milli. Nobody means millihertz unless they write exactly ``mHz``.
    """
    if unit.lower() in ("rad/s", "rad/sec"):
        return 1 / (2 * np.pi)
    if not (match := _UNIT.fullmatch(unit)):
        return None
    prefix, base = match[1], match[2].lower()
    if not base and not spice and prefix in ("A", "F"):
        return 1.0
    if prefix.lower() == "m" and not spice:
        return (
            1e6
            if (unit != "mHz" if base == "hz" else prefix == "M" and base not in ("v", "a", "s"))
            else 1e-3
        )
    return _PREFIXES[prefix.lower()]


def quantity(text: str, spice: bool = False) -> float | None:
    """A number with an optional unit, in SI; None if the text is not one."""
    match = _QUANTITY.fullmatch(text.strip())
    scale = unit_scale(match[2], spice) if match else None
    return None if match is None or scale is None else float(match[1]) * scale


def parameter_value(text: str, spice: bool = False) -> float | str:
    """The value of a swept parameter: a number if it is one, otherwise the text."""
    text = text.strip().strip("\"'")
    value = quantity(
        re.sub(r"(?<=\d)\s*[^\x00-\x7f]{1,2}C$", "", text), spice
    )  # LTspice's degrees Celsius
    return text if value is None else value


def assignments(text: str, spice: bool = False) -> dict[str, Any]:
    """The ``name=value`` pairs in a text."""
    pairs = re.findall(r"([^\s=,;()]+)\s*=\s*([^\s=,;()]+)", text)
    return {name: parameter_value(value, spice) for name, value in pairs}


def count(text: str, line: int, what: str) -> int:
    """A count in a header."""
    if not re.fullmatch(r"[0-9]{1,18}", text.strip()):
        raise line_error(line, f"{what} must be a whole number, not {text.strip()[:40]!r}")
    return int(text)


def decimal_mark(cells: Iterable[tuple[int, str]]) -> str:
    """Whether numbered cells use a decimal point or a decimal comma."""
    unsure = None
    for line, cell in cells:
        if "," in cell and _COMMA_NUMBER.fullmatch(cell):
            if not _GROUPED["."].fullmatch(cell):
                return ","
            unsure = unsure or (line, cell)
        elif (
            "." in cell and not _GROUPED[","].fullmatch(cell) and parse_cell(cell, ".") is not None
        ):
            return "."
    if unsure:
        raise line_error(
            unsure[0],
            f"{unsure[1]!r} may hold a decimal comma or a thousands separator: "
            f"set {spelt('decimal', ',')} or {spelt('decimal', '.')}",
        )
    return "."


def to_complex(first: Any, second: Any, form: str) -> Array:
    """Complex values from two real ones in one of `FORMS`, angles being in degrees."""
    with np.errstate(over="ignore", invalid="ignore"):  # infinities are refused by each analysis
        if form == "RI":
            return first + 1j * second
        magnitude = np.power(10.0, first / 20) if form == "DB" else first
        return magnitude * np.exp(1j * np.radians(second))


def parse_cell(text: str, decimal: str = ".") -> tuple[float, float, str] | None:
    """Two numbers and what they are; None if the text holds no value.

    The kinds are `FORMS`, "real", "unit" for a real number that carried its own unit, and
    "pair" or "(pair)" for two numbers with nothing to say what they mean.
    """
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^\d{decimal}+-]", "", text)
    elif decimal == ",":
        if "." in text:
            return None
        text = re.sub(r"(?<=\d),(?=\d)|^,", ".", text)
    text = (
        text.replace(",", ".")
        if decimal == "," and text.count(",") == 1 and "." not in text
        else text
    )
    if match := _QUANTITY.fullmatch(text):
        if (scale := unit_scale(match[2])) is not None:
            return float(match[1]) * scale, 0.0, "unit" if match[2] else "real"
        if match[2].lower() in ("db", "deg"):
            return float(match[1]), 0.0, "real"
    if match := _POLAR.fullmatch(text):
        first, decibel, joint, second, angle = match.groups()
        degrees = np.degrees(float(second)) if (angle or "").lower() == "rad" else float(second)
        pair = "(pair)" if text.startswith("(") else "pair"
        return (
            float(first),
            degrees,
            "DB" if decibel else "MA" if angle or joint not in ",;" else pair,
        )
    if match := _RECTANGULAR.fullmatch(text):
        imaginary = float(match[3] or match[4])
        return float(match[1] or 0), -imaginary if match[2] == "-" else imaginary, "RI"
    if match := re.fullmatch(rf"({_NUMBER})\s*[\u00b0\u00ba]", text, re.I):
        return float(match[1]), 0.0, "real"
    return None


def checked_pairs(first: Array, second: Array, form: str, line: int) -> Array:
    """As `to_complex`, for a form that a header states. Negative magnitudes show it to be wrong."""
    if form == "MA" and np.any(first < 0):
        raise line_error(
            line,
            f"the data from here on is declared as magnitudes and angles, but has the magnitude "
            f"{np.nanmin(first):g}: correct the header to real and imaginary parts, or to dB",
        )
    return to_complex(first, second, form)


def reals(rows: Iterable[tuple[int, str]], widths: array[int] | None = None) -> Array:
    """All the numbers on numbered lines, split at blanks and commas, as one flat array.

    The count on each line is appended to ``widths``.
    """
    values = array("d")
    for line, text in rows:
        tokens = text.replace(",", " ").split()
        try:
            if "_" in text:  # Python would read 1_0 as ten
                raise ValueError
            values.extend(map(float, tokens))
        except ValueError:
            bad = next(token for token in tokens if not re.fullmatch(_NUMBER, token, re.I))
            raise line_error(line, f"{bad[:40]!r} is not a number") from None
        if widths is not None:
            widths.append(len(tokens))
    return np.asarray(values)


def require_count(found: int, promised: int, line: int, what: str) -> None:
    """Refuse data that is not as long as its header says."""
    if found != promised:
        state = "the file is cut short or damaged" if found < promised else "the header is wrong"
        raise line_error(line, f"{what} has {found} values where {promised} are promised: {state}")


def frequency_scale(stated: float | None, option: str | None) -> float:
    """The factor to Hz: the file's own if it states one, otherwise the option's."""
    scale = None if option is None else unit_scale(option)
    if option is not None and (scale is None or not re.search("hz|rad", option, re.I)):
        raise InputError(f"frequency_unit must be Hz, kHz, MHz, GHz, THz or rad/s, not {option!r}")
    return stated or scale or 1.0


def warn_of_gigahertz(file: object, freq: Array) -> None:
    """Warn if a frequency column that states no unit looks like a microwave sweep in GHz."""
    if freq.size >= 10 and 0 < (top := np.abs(freq).max()) <= _HIGHEST_GIGAHERTZ:
        warn(
            f"{file}: the frequencies state no unit and end at {top:g}, so they were read in Hz; "
            f"if they are in GHz, set {spelt('frequency_unit', 'GHz')}"
        )


def warn_of_missing_steps(file: object, found: int, promised: int) -> None:
    """Warn if a file holds fewer steps than it says that its sweep has."""
    if found < promised:
        warn(f"{file}: it holds only {found} of the sweep's {promised} steps; it may be cut short")
