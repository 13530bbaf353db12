"""A designer's netlist as one list of cards, without whatever would run or excite anything."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

import attrs

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io.numbers import quantity
from pisa_toolbox.io.source import decode, naming, open_bytes

_NOT_RUN = re.compile(
    r"\.(ac|dc|op|tran|noise|pz|tf|sens|disto|sp|pss|four|fourier"
    r"|print|plot|probe|save|meas|measure|width|step|title|end)"
)
_SETTINGS = ("set", "unset", "option", "options", "osdi", "pre_osdi", "codemodel")  # of .spiceinit
_PLAIN = re.compile(r"[\w.]+", re.ASCII)  # names that are safe in a command
_WORD = r"""(?:"([^"]*)"|'([^']*)'|(\S+))"""
_SOURCE_WORDS = "dc|sin|sine|pulse|pwl|exp|sffm|am|distof[12]|portnum|z0|trnoise|trrandom"
_VALUE = rf"(?:\{{[^}}]*\}}|'[^']*'|(?!(?:{_SOURCE_WORDS})\b)[^\s=]+(?![^\s]|\s*=))"
_AC = re.compile(rf"(?<![^\s)])ac(?:mag|phase)?(?![^\s=,])(?:\s*=?\s*{_VALUE}){{0,2}}", re.I)
_ASSIGNMENT = re.compile(r"(?<![\w(,])([a-z_]\w*)\s*=\s*(\{[^}]*\}|'[^']*'|[^\s,]+)", re.I)


def is_plain(name: str) -> bool:
    """Whether ngspice's command language reads the name as nothing but a name."""
    return bool(_PLAIN.fullmatch(name))


def spice_number(text: str) -> float | None:
    """As SPICE reads it: ``10pF``, ``1Meg``, ``2.2uH``; letters after the prefix are ignored."""
    match = re.fullmatch(
        r"([-+]?[\d.]+(?:e[-+]?\d+)?(?:meg|[tgkmunpf\u00b5])?)[a-z]*", text.strip("{}' "), re.I
    )
    return quantity(match[1], spice=True) if match and not text.lower().endswith("mil") else None


def _cards(text: str) -> Iterator[str]:
    """Whole cards, without comments and control blocks. ngspice would run a ``*#`` comment."""
    card, in_control, continued = "", False, False
    for raw in text.splitlines():
        line = re.sub(r"(?:;|(?:^|\s)\$(?:\s|$)|(?:^|\s)//).*", "", raw).strip()
        word = line.lower().split()[0] if line else ""
        if in_control or word.startswith(".control"):
            in_control = not word.startswith(".endc")
        elif line and line[0] not in "*#":
            if not continued and line[0] != "+":
                yield from [card] * bool(card)
                card = ""
            continued = line.endswith("\\\\")
            card = f"{card} {line.removeprefix('+').removesuffix(2 * chr(92))}".strip()
    yield from [card] * bool(card)


def _section(cards: list[str], name: str, file: Path) -> list[str]:
    words = [card.lower().split() for card in cards]
    if [".lib", name.lower()] not in words:
        raise InputError(f"{file} has no section {name!r}")
    start = words.index([".lib", name.lower()]) + 1
    ends = (k for k in range(start, len(cards)) if words[k][0] == ".endl")
    return cards[start : next(ends, len(cards))]


@attrs.define
class _Reader:
    folders: list[Path]  # where an include is looked for, after the folder of the file that has it
    files: dict[Path, list[str]] = attrs.field(factory=dict)

    def _find(self, name: str, beside: Path) -> Path:
        given = Path(os.path.expandvars(name.replace("\\", "/"))).expanduser()
        for folder in (beside.parent, *self.folders):
            if (folder / given).is_file():
                return (folder / given).resolve()
        raise InputError(f"{beside.name} includes {name!r}, which was not found")

    def expand(
        self, cards: list[str], file: Path, within: tuple[tuple[Path, str], ...] = ()
    ) -> Iterator[tuple[str, bool]]:
        """Each card, and whether it comes from a library's section."""
        in_definition = False
        for card in cards:
            match = re.fullmatch(rf"\.(inc\w*|lib)\s+{_WORD}(?:\s+(\S+))?.*", card, re.I)
            name = match and (match[2] or match[3] or match[4])
            is_library = match is not None and match[1].lower() == "lib"
            # ".lib slow" starts a section that is only defined here; ".lib file" includes a file.
            bare = match and is_library and not match[5] and re.fullmatch(r"\w+", str(name))
            if in_definition or (bare and any(c.lower().startswith(".endl") for c in cards)):
                in_definition = not card.lower().startswith(".endl")
            elif match and name:
                path, section = self._find(name, file), (match[5] or "") * is_library
                if (path, section.lower()) in within:
                    raise InputError(f"{path.name} includes itself")
                if path not in self.files:
                    self.files[path] = list(_cards(decode(path.read_bytes())))
                inner = (
                    _section(self.files[path], section.strip("'\""), path)
                    if section
                    else self.files[path]
                )
                yield from self.expand(inner, path, (*within, (path, section.lower())))
            else:
                yield card, any(section for _, section in within)


def _start_up_settings(netlist: Path) -> tuple[list[str], list[Path]]:
    """The settings in the nearest ``.spiceinit``, and its search path. Its commands are not run."""
    folders = (
        netlist.parent,
        Path.cwd(),
        Path(os.environ.get("SPICE_USERINIT_DIR", "~")).expanduser(),
    )
    found = [
        folder / name
        for folder in folders
        for name in (".spiceinit", "spice.rc")
        if (folder / name).is_file()
    ]
    lines, search = [], []
    for line in decode(found[0].read_bytes()).splitlines() if found else []:
        word, *rest = line.split() or [""]
        if word.lower() not in _SETTINGS or "`" in line:
            continue
        if paths := re.match(r"\s*set\s+sourcepath\s*=\s*\((.*)\)", line):
            search += [
                found[0].parent / os.path.expandvars(each.strip('"')) for each in paths[1].split()
            ]
        elif word.lower() in ("osdi", "pre_osdi", "codemodel") and rest:
            library = found[0].parent / os.path.expanduser(
                os.path.expandvars(" ".join(rest).strip("\"'"))
            )
            lines.append(f"{word.lower().removeprefix('pre_')} '{library.resolve()}'")
        else:
            lines.append(line)
    return lines, search


@attrs.frozen
class Deck:
    """What ngspice is given. The user's files are only read."""

    path: Path
    files: tuple[Path, ...]  # the netlist and all that it includes
    cards: tuple[str, ...]
    settings: tuple[str, ...]  # the lines of a .spiceinit
    parameters: dict[str, str]  # the designer's own .param values, as written
    spellings: dict[str, str]  # the user's name of each top-level or renamed element

    def node_name(self, name: str) -> str:
        """A name of ngspice's, with the user's own names for the subcircuits that were renamed."""
        parts = name.split(".")
        return ".".join(self.spellings.get(p, p).lower() if "pisa_" in p else p for p in parts)

    def spelling(self, name: str) -> str:
        """An element, as ngspice names it, in the user's own terms."""
        return self.spellings.get(name) or self.node_name(name)


def _remove_ac_value(card: str) -> str:
    """A source without its AC value."""
    *start, rest = [*card.split(None, 3), ""][:4]
    return " ".join([*start, _AC.sub("", rest).strip() or "0"])


def read_deck(path: str | os.PathLike[str]) -> Deck:
    """Read a netlist with its includes. Elements with awkward names get plain ones."""
    with naming(path):
        file, content = open_bytes(path)
        if "\0" in (text := decode(content)):
            raise InputError("this is a binary file, and no netlist")
        settings, search = _start_up_settings(file)
        reader = _Reader([file.parent, Path.cwd(), *search])
        own = list(_cards(text.partition("\n")[2]))  # the first line is the title
        ends = [k for k, card in enumerate(own) if card.lower() == ".end"]
        expanded = list(reader.expand(own[: ends[0] if ends else None], file))
    cards, spellings, depth = [], {}, 0
    parameters: dict[str, str] = {}
    aliases: dict[str, str] = {}
    for card, in_library in expanded:
        name, *rest = card.split()
        word = name.lower()
        depth += (word == ".subckt") - (word == ".ends")
        if _NOT_RUN.fullmatch(word):
            continue
        if word == ".param" and not depth and not in_library:
            parameters |= dict(_ASSIGNMENT.findall(card))
        if word[0] in "rlcxmqjzn" and not is_plain(word):
            alias = aliases.setdefault(word, f"{word[0]}pisa_{len(aliases)}")
            spellings[alias], card = name, " ".join([alias, *rest])
        elif word[0] != "." and not depth:
            spellings[word] = name
        cards.append(_remove_ac_value(card) if word[0] in "vi" else card)
    coupled = [
        " ".join(aliases.get(w.lower(), w) for w in c.split()) if c[0] in "kK" else c for c in cards
    ]
    return Deck(
        path=file,
        files=(file, *reader.files),
        cards=tuple(coupled),
        settings=tuple(settings),
        parameters=parameters,
        spellings=spellings,
    )
