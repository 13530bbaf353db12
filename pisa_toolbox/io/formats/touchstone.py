"""Touchstone 1 and 2. The data comes back as stored: Y and Z are never converted."""

from __future__ import annotations

import itertools
import math
import re
from array import array

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError, warn
from pisa_toolbox.io import numbers
from pisa_toolbox.io.formats.option_line import OPTION_LINE, Options
from pisa_toolbox.io.source import Source, line_error
from pisa_toolbox.io.traces import Trace

_EXTENSION = re.compile(r"\.[syz](\d+)p", re.I)
_TWO_PORT_COLUMNS = 9
_NOISE_COLUMNS = 5  # frequency, NFmin, the optimal reflection's two parts, Rn


def recognises(source: Source) -> bool:
    """An option line or a version keyword; failing those, bare numbers under a Touchstone name."""
    start = [text for _, text in itertools.islice(source.numbered("!"), 30)]
    if any(OPTION_LINE.fullmatch(text) or text.lower().startswith("[version]") for text in start):
        return True
    bare = bool(start) and all(re.fullmatch(r"#|[-+.\de\s]+", text, re.I) for text in start)
    named = bool(_EXTENSION.fullmatch(source.path.suffix))
    return (bare and (named or start[0] == "#")) or (named and bool(start) and start[0][0] == "#")


@attrs.frozen(eq=False)
class _Rows:
    """The network data: all its numbers, and each row's line and count of them."""

    values: Array
    lines: Array
    widths: Array

    @classmethod
    def parse(cls, source: Source, lines: array[int]) -> _Rows:
        def text(line: int) -> str:
            return source.lines[line - 1].partition("!")[0].replace(";", " ")

        cells = ((line, cell) for line in lines for cell in text(line).split())
        comma = "." if (source.decimal or numbers.decimal_mark(cells)) == "," else " "
        widths = array("I")
        values = numbers.reals(((line, text(line).replace(",", comma)) for line in lines), widths)
        return cls(values, np.asarray(lines), np.asarray(widths))

    def records(self, size: int) -> Array:
        """One row for each frequency, after checking that each ends where a line does."""
        ends = np.cumsum(self.widths, dtype=np.int64)
        wanted = np.arange(size, ends[-1] + size, size)
        ragged = np.flatnonzero(
            ends[np.searchsorted(ends, wanted).clip(max=ends.size - 1)] != wanted
        )
        if ragged.size:
            before = size * int(ragged[0])
            first = np.searchsorted(ends, before, "right")
            last = max(np.searchsorted(ends, before + size, "right") - 1, first)
            raise line_error(
                self.lines[first],
                f"this frequency has {ends[last] - before} numbers, not {size}: "
                "the file is cut short or damaged",
            )
        return self.values.reshape(-1, size)


def _sections(source: Source) -> tuple[Options, dict[str, tuple[int, str]], array[int]]:
    """The option line, the keywords with their lines and values, and the lines of data."""
    options, section = None, ""
    keywords: dict[str, tuple[int, str]] = {}
    rows = array("I")
    for line, text in source.numbered("!"):
        if text.startswith("#"):
            if options is None and (text == "#" or not rows):
                options = Options.parse(line, text)
            elif OPTION_LINE.fullmatch(text) and Options.parse(line, text) != options:
                if rows:  # two files joined, or options that come too late
                    raise line_error(line, "a second option line disagrees with the first")
                warn(
                    f"{source.path}: line {line}: ignored a second option line, as the format says"
                )
        elif text.startswith("[") and (match := re.match(r"\[([^\]]*)\](.*)", text)):
            section = " ".join(match[1].lower().split())
            keywords[section] = (line, match[2].strip())
        elif section in ("reference", "mixed-mode order") and "network data" not in keywords:
            keywords[section] = (keywords[section][0], f"{keywords[section][1]} {text}")
        elif section == "end":
            raise line_error(line, "there is data after [End]")
        elif section not in ("noise data", "begin information"):
            is_title = options is None and not rows and numbers.quantity(text.split()[0]) is None
            if not is_title and text.strip(",; \t"):
                rows.append(line)
    if not rows:
        raise line_error(len(source.lines), "the file ends before any network data")
    return options or Options(), keywords, rows


def _without_noise(source: Source, lines: array[int]) -> array[int]:
    """Version 1 marks a two-port's noise rows only by their width and a falling frequency.

    They are not used, so a fault in them must not cost the network data.
    """

    def cells(k: int) -> list[str]:
        return re.split(r"[\s;]+|,\s+", source.lines[lines[k] - 1].partition("!")[0].strip(" \t;,"))

    def frequency(k: int) -> float:
        value = numbers.quantity(cells(k)[0].replace(",", "."))
        return math.nan if value is None else value

    def width(k: int) -> int:
        return len(cells(k)) if len(cells(k)) > 1 else len(cells(k)[0].split(","))

    end = len(lines)
    while end and width(end - 1) != _TWO_PORT_COLUMNS:
        end -= 1
    if (
        not end
        or end == len(lines)
        or width(0) != _TWO_PORT_COLUMNS
        or (end > 1 and width(1) != width(0))
    ):
        return lines
    widths = [width(k) for k in range(end, len(lines))]
    restarts = any(frequency(k) <= frequency(end - 1) for k in range(end, len(lines)))
    if not ((restarts and frequency(0) <= frequency(end - 1)) or widths.count(_NOISE_COLUMNS) > 1):
        return lines
    for k, count in enumerate(widths, end):
        if count != _NOISE_COLUMNS or any(
            numbers.quantity(c.replace(",", ".")) is None for c in cells(k) if len(cells(k)) > 1
        ):
            warn(f"{source.path}: line {lines[k]}: ignored the noise data, which is malformed here")
            break
    return lines[:end]


def _ports(source: Source, rows: _Rows) -> int:
    """From the first record: one odd line, with the frequency, and the even lines after it."""
    count = 1 + int(np.argmax(np.r_[rows.widths[1:] % 2, 1]))
    total = int(rows.widths[:count].sum())
    ports = math.isqrt(total // 2)
    if ports and total == 1 + 2 * ports**2:
        return ports
    if (match := _EXTENSION.fullmatch(source.path.suffix)) and int(match[1]):
        return int(match[1])
    raise line_error(
        rows.lines[0],
        f"the {total} numbers up to line {rows.lines[count - 1]} are not a frequency and a square "
        "matrix: the file is cut short or damaged",
    )


def _solver_ports(source: Source, shape: tuple[int, int]) -> tuple[Array, str] | None:
    """The port impedances that field solvers give in comments, and the waves that go with them.

    The impedances are (frequencies, ports). Of a terminal export's matrix, the diagonal counts.
    """
    found, inside, waves = array("I"), False, "traveling"
    heading = re.compile(r"!\s*(port impedance)?([-+.\de\s]+)", re.I)
    for line, text in source.numbered():
        match = heading.fullmatch(text)
        if inside := bool(match and (match[1] or inside)):
            found.append(line)
        elif text[0] == "!" and (
            stated := re.search(r"uses the (power|pseudo|traveling) def", text)
        ):
            waves = stated[1]
    if not found:
        return None
    values = numbers.reals(
        (k, re.sub("(?i)!|port impedance", " ", source.lines[k - 1])) for k in found
    )
    if values.size == 2 * math.prod(shape):
        return values.view(complex).reshape(shape), waves
    if values.size == 2 * math.prod(shape) * shape[1]:
        return np.diagonal(values.view(complex).reshape(*shape, -1), axis1=1, axis2=2), waves
    warn(f"{source.path}: line {found[0]}: ignored port impedances that do not match the data")
    return None


def _mode_references(labels: list[str], ohms: Array, line: int) -> list[Array]:
    """Twice its ports' impedance for a differential mode, and half for a common one."""
    references = []
    for label in labels:
        match = re.fullmatch(r"([DCS]?)(\d+)(?:,\d+)?", label)
        if not match or not 1 <= int(match[2]) <= len(labels):
            raise line_error(line, f"{label!r} in [Mixed-Mode Order] names no mode of these ports")
        references.append(ohms[:, int(match[2]) - 1] * {"D": 2, "C": 0.5}.get(match[1], 1))
    return references


def _columns(ports: int, layout: str, order: str) -> Array:
    """For each entry of the matrix, its place in a record."""
    if layout == "full":
        places = np.arange(ports**2).reshape(ports, ports)
        return places.T if ports == 2 and order == "21_12" else places
    places = np.zeros((ports, ports), int)
    half = (np.tril_indices if layout == "lower" else np.triu_indices)(ports)
    places[half] = places.T[half] = np.arange(half[0].size)
    return places


def _setting(keywords: dict[str, tuple[int, str]], name: str, choices: tuple[str, ...]) -> str:
    """A keyword's value; the first of ``choices`` if it is not there."""
    line, value = keywords.get(name.lower(), (0, choices[0]))
    if value.lower() not in choices:
        raise line_error(line, f"[{name}] must be {' or '.join(choices)}, not {value!r}")
    return value.lower()


def read(source: Source) -> list[Trace]:
    """The matrix as stored, in SI units."""
    options, keywords, lines = _sections(source)
    rows = _Rows.parse(source, lines if "noise data" in keywords else _without_noise(source, lines))
    version_1 = keywords.get("version", (0, "1"))[1].startswith("1")
    if "number of ports" in keywords:
        line, text = keywords["number of ports"]
        if not (ports := numbers.count(text, line, "[Number of Ports]")):
            raise line_error(line, "[Number of Ports] must be at least 1")
    else:
        ports = _ports(source, rows)
    layout = _setting(keywords, "Matrix Format", ("full", "lower", "upper"))
    order = _setting(keywords, "Two-Port Data Order", ("21_12", "12_21"))
    size = 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1))
    records = rows.records(min(size, 2**62))
    source.require_whole_last_number()
    if "number of frequencies" in keywords:
        line, text = keywords["number of frequencies"]
        promised = numbers.count(text, line, "[Number of Frequencies]")
        numbers.require_count(len(records), promised, rows.lines[-1], "the frequency axis")
    stated = numbers.reals([keywords["reference"]]) if "reference" in keywords else options.ohms
    if len(stated) not in (1, ports):
        raise InputError(f"there are {len(stated)} reference impedances for {ports} ports")
    ohms, waves = _solver_ports(source, (len(records), ports)) or (
        np.broadcast_to(stated, (1, ports)),
        None,
    )
    line, modes = keywords.get("mixed-mode order", (0, ""))
    labels = modes.upper().split() or [str(k + 1) for k in range(ports)]
    numbers.require_count(len(labels), ports, line, "[Mixed-Mode Order]")
    references = _mode_references(labels, ohms, line)
    values = options.to_complex(records[:, 1::2].T, records[:, 2::2].T, rows.lines[0])
    freq = records[:, 0] * options.hertz
    return [
        Trace(
            f"{options.parameter}[{labels[i]},{labels[j]}]",
            freq,
            options.denormalised(values[place], i, j) if version_1 else values[place],
            reference=references[i],
            entry=(options.parameter, i, j),
            wave_definition=waves,
        )
        for (i, j), place in np.ndenumerate(_columns(ports, layout, order))
    ]
