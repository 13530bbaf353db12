"""Touchstone 1 and 2.

Scikit-rf's parser gets a checked, canonical copy of the data, always labelled S. It therefore
neither converts Y or Z, nor guesses at option order, ports or noise rows.
"""

from __future__ import annotations

import io
import itertools
import math
import re

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io import numbers
from pisa_toolbox.io.source import Source, fault
from pisa_toolbox.io.traces import Trace

Rows = list[tuple[int, str]]
_OPTION_LINE = re.compile(r"#(?:\s*(?:[kmgt]?hz|[syzgh]|ri|ma|db|r(?:\s*[-+.,\de]+)+)\b)+\s*", re.I)
_EXTENSION = re.compile(r"\.[syz](\d+)p", re.I)
_NOISE_COLUMNS = 5


@attrs.define
class Options:
    """The ``#`` line, which MDIF borrows."""

    hertz: float = 1e9
    parameter: str = "S"
    form: str = "MA"
    ohms: list[float] = attrs.field(factory=lambda: [50.0])

    @classmethod
    def parse(cls, line: int, text: str) -> Options:
        """The options in any order and any case."""
        options = cls()
        if match := re.search(r"\bR\s*((?:[-+.\d][-+.,\dE]*\s*)+)", text.upper()):
            options.ohms = list(numbers.reals([(line, match[1].replace(",", "."))]))
            text = text[: match.start()] + text[match.end() :]
        for word in re.sub(r"[#()]|\bAC\b", " ", text.upper()).split():
            if word in numbers.FORMS:
                options.form = word
            elif word in ("S", "Y", "Z"):
                options.parameter = word
            elif word.endswith("HZ") and (scale := numbers.unit_scale(word)):
                options.hertz = scale
            else:
                raise fault(
                    line,
                    f"the option {word[:20]!r} is not supported: export S, Y or Z as RI, MA or DB",
                )
        if min(options.ohms) <= 0:
            raise fault(line, "the reference resistance must be positive")
        return options

    def denormalised(self, values: Array, row: int, column: int) -> Array:
        """Version 1 stores Y and Z relative to the reference."""
        ohms = math.sqrt(self.ohms[row % len(self.ohms)] * self.ohms[column % len(self.ohms)])
        return values * {"S": 1, "Z": ohms, "Y": 1 / ohms}[self.parameter]


def recognises(source: Source) -> bool:
    """An option line or a version keyword; failing those, bare numbers under a Touchstone name."""
    start = [text for _, text in itertools.islice(source.numbered("!"), 30)]
    if any(_OPTION_LINE.fullmatch(text) or text.lower().startswith("[version]") for text in start):
        return True
    bare = bool(start) and all(re.fullmatch(r"#|[-+.\de\s]+", text, re.I) for text in start)
    named = bool(_EXTENSION.fullmatch(source.path.suffix))
    return (bare and (named or start[0] == "#")) or (named and bool(start) and start[0][0] == "#")


def _sections(source: Source) -> tuple[Options, dict[str, tuple[int, str]], Rows]:
    """The option line, the keywords with their lines and values, and the network's rows."""
    options, section = None, ""
    keywords: dict[str, tuple[int, str]] = {}
    rows: Rows = []
    for line, text in source.numbered("!"):
        if text.startswith("#"):
            if options is None and (text == "#" or not rows):
                options = Options.parse(line, text)
            elif _OPTION_LINE.fullmatch(text) and Options.parse(line, text) != options:
                raise fault(line, "a second option line disagrees with the first")
        elif match := re.match(r"\[([^\]]*)\](.*)", text):
            section = " ".join(match[1].lower().split())
            keywords[section] = (line, match[2].strip())
        elif section in ("reference", "mixed-mode order") and "network data" not in keywords:
            keywords[section] = (keywords[section][0], f"{keywords[section][1]} {text}")
        elif section == "end":
            raise fault(line, "there is data after [End]")
        elif section not in ("noise data", "begin information"):
            is_title = options is None and not rows and numbers.quantity(text.split()[0]) is None
            if not is_title:
                rows.append((line, text.replace(";", " ")))
    if not rows:
        raise fault(len(source.lines), "the file ends before any network data")
    cells = ((line, cell) for line, text in rows for cell in text.split())
    if (source.decimal or numbers.decimal_mark(cells)) == ",":
        rows = [(line, text.replace(",", ".")) for line, text in rows]
    return options or Options(), keywords, [(line, text.replace(",", " ")) for line, text in rows]


def _ports(source: Source, rows: Rows, widths: list[int]) -> int:
    """From the first record: one odd line, with the frequency, and the even lines after it."""
    total = widths[0] + sum(itertools.takewhile(lambda width: width % 2 == 0, widths[1:]))
    ports = math.isqrt(total // 2)
    if ports and total == 1 + 2 * ports**2:
        return ports
    if (match := _EXTENSION.fullmatch(source.path.suffix)) and int(match[1]):
        return int(match[1])
    last = rows[int(np.searchsorted(np.cumsum(widths), total))][0]
    raise fault(
        rows[0][0],
        f"the {total} numbers up to line {last} are not a frequency and a square matrix: "
        "the file is cut short or damaged",
    )


def _without_noise(rows: Rows, widths: list[int]) -> Rows:
    """Version 1 marks a two-port's noise rows only by their width and a restart in frequency."""
    noise = len(list(itertools.takewhile(_NOISE_COLUMNS.__eq__, reversed(widths))))
    if not 0 < noise < len(rows):
        return rows
    first, last, restart = (numbers.reals([rows[k]])[0] for k in (0, -noise - 1, -noise))
    numbers.reals(rows[-noise:])
    return rows[:-noise] if noise > 1 or first <= last >= restart else rows


def _records(rows: Rows, size: int) -> Array:
    """One row for each frequency, after checking that each ends where a line does."""
    held = start = 0
    for line, text in rows:
        width = len(text.split())
        if held and held + width > size:
            break
        start, held = start if held else line, held + width
        if held > size:
            break
        held %= size
    values = numbers.reals(rows)
    if held:
        raise fault(
            start,
            f"this frequency has {held} numbers, not {size}: the file is cut short or damaged",
        )
    return values.reshape(-1, size)


def _field_solver_ports(source: Source, shape: tuple[int, int]) -> Array | None:
    """The port impedances that HFSS gives in comments, as (frequencies, ports)."""
    found, inside = [], False
    for line, text in source.numbered():
        start = re.match(r"!\s*port impedance", text, re.I)
        rest = text[start.end() if start else 1 :]
        inside = bool(
            text[0] == "!" and (start or inside) and re.fullmatch(r"[-+.\de\s]+", rest, re.I)
        )
        if inside:
            found.append((line, rest))
    values = numbers.reals(found)
    return values.view(complex).reshape(shape) if values.size == 2 * math.prod(shape) else None


def _matrices(records: Array, ports: int, form: str, layout: str, order: str) -> Array:
    from skrf.io import Touchstone

    header = (
        f"[Version] 2.0\n# Hz S {form} R 50\n[Number of Ports] {ports}\n"
        f"[Two-Port Data Order] {order}\n[Matrix Format] {layout}\n[Network Data]\n"
    )
    text = io.StringIO(header + "\n".join(" ".join(map(repr, row)) for row in records.tolist()))
    text.name = "canonical.ts"
    with np.errstate(over="ignore", invalid="ignore"):
        return Touchstone(text).s


def read(source: Source) -> list[Trace]:
    """The matrix as stored, in SI units."""
    options, keywords, rows = _sections(source)
    widths = [len(text.split()) for _, text in rows]
    version_1 = keywords.get("version", (0, "1"))[1].startswith("1")
    if "number of ports" in keywords:
        line, text = keywords["number of ports"]
        if not (ports := numbers.count(text, line, "[Number of Ports]")):
            raise fault(line, "[Number of Ports] must be at least 1")
    else:
        ports = _ports(source, rows, widths)
    line, layout = keywords.get("matrix format", (0, "full"))
    if (layout := layout.lower()) not in ("full", "lower", "upper"):
        raise fault(line, f"[Matrix Format] must be Full, Lower or Upper, not {layout!r}")
    line, order = keywords.get("two-port data order", (0, "21_12"))
    if order not in ("21_12", "12_21"):
        raise fault(line, f"[Two-Port Data Order] must be 12_21 or 21_12, not {order!r}")
    if ports == 2 and "noise data" not in keywords:
        rows = _without_noise(rows, widths)
    records = _records(rows, 1 + (2 * ports**2 if layout == "full" else ports * (ports + 1)))
    source.require_whole_last_number()
    if "number of frequencies" in keywords:
        line, text = keywords["number of frequencies"]
        promised = numbers.count(text, line, "[Number of Frequencies]")
        numbers.require_count(len(records), promised, rows[-1][0], "the frequency axis")
    ohms = (
        numbers.reals([keywords["reference"]])
        if "reference" in keywords
        else np.array(options.ohms)
    )
    if ohms.size not in (1, ports):
        raise InputError(f"there are {ohms.size} reference impedances for {ports} ports")
    shape = (len(records), ports)
    reference = _field_solver_ports(source, shape)
    reference = np.broadcast_to(ohms, shape) if reference is None else reference
    matrices = _matrices(
        records, ports, options.form, layout, order if layout == "full" else "12_21"
    )

    modes = keywords.get("mixed-mode order", (0, ""))[1].upper().split()
    labels = modes if len(modes) == ports else [str(k + 1) for k in range(ports)]
    factors = [{"D": 2, "C": 0.5}.get(label[0], 1) for label in labels]
    freq = records[:, 0] * options.hertz
    return [
        Trace(
            f"{options.parameter}[{labels[i]},{labels[j]}]",
            freq,
            options.denormalised(matrices[:, i, j], i, j) if version_1 else matrices[:, i, j],
            reference=reference[:, i] * factors[i],
            entry=(options.parameter, i, j),
        )
        for i, j in np.ndindex(ports, ports)
    ]
