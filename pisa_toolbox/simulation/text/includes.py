"""Following ``.include`` and ``.lib``, and telling the designer's files from others'."""

from __future__ import annotations

import filecmp
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import attrs

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io.source import open_bytes
from pisa_toolbox.simulation.text.cards import Card, File, code_lines, split_cards
from pisa_toolbox.simulation.text.settings import Settings

_ARGUMENT = re.compile(r""""([^"]*)"|'([^']*)'|([^\s;]+)""")
_MODEL_SUFFIXES = (".lib", ".mod", ".mdl", ".model", ".sub", ".301")
_VENDORS_NOTICE = re.compile(
    r"copyright|\(c\)|\u00a9|licen[cs]e|macro.?model|rights reserved", re.I
)
_CATALOGUE = 8  # .model cards: more than a designer writes for one circuit


@attrs.frozen(eq=False)
class Entry:
    """A card in the circuit."""

    card: Card
    foreign: bool  # it is a kit's or a vendor's
    include: int  # which include of the netlist itself brought it in; 0 for none


def _arguments(card: Card) -> list[str]:
    line = re.split(r"\s\$\s|\s//", card.block.partition("\n")[0])[0].partition(";")[0]
    return ["".join(groups) for groups in _ARGUMENT.findall(line)][1:]


def _command_text(card: Card) -> str:
    """Return a command of a control block. There, ``$x`` is a variable and no comment."""
    lines = [re.split(r";|//|\$\s", line)[0].strip() for _, line in code_lines(card.block)]
    return " ".join(" ".join(line.removeprefix("+") for line in lines).split())


def nesting(cards: list[Card]) -> Iterator[tuple[Card, int]]:
    """Each card, and how many subcircuits it is in. ``.subckt`` and ``.ends`` count as inside."""
    depth = 0
    for card in cards:
        depth += card.keyword in (".subckt", ".macro")
        yield card, depth
        depth = max(depth - (card.keyword in (".ends", ".eom")), 0)


def _only_defines(cards: list[Card]) -> bool:
    return not any(card.kind != "." and not depth for card, depth in nesting(cards))


def _is_catalogue(cards: list[Card]) -> bool:
    return sum(card.keyword == ".model" for card in cards) >= _CATALOGUE and _only_defines(cards)


def _is_vendors(file: File, cards: list[Card]) -> bool:
    """Whether a file's own cards are a model that needs nothing else, with a vendor's marks."""
    defined = {card.defined_name for card in cards if card.keyword == ".subckt"}
    called = {card.words[-1].text.lower() for card in cards if card.kind == "x"}
    if not (defined and called <= defined and _only_defines(cards)):
        return False
    has_models = any(card.keyword == ".model" and depth for card, depth in nesting(cards))
    noticed = _VENDORS_NOTICE.search(file.plain[:3000])
    return bool(file.path.suffix.lower() in _MODEL_SUFFIXES or has_models or noticed)


@attrs.define
class Reader:
    """Reads each file once, for any number of corners."""

    netlist: File
    settings: Settings
    named: Path  # the netlist as the user named it, which may be a link
    files: dict[Path, File] = attrs.field(factory=dict)
    commands: list[str] = attrs.field(factory=list)  # of control blocks, which are never run
    sections_in_use: list[str] = attrs.field(factory=list)
    _cards: dict[Path, list[Card]] = attrs.field(factory=dict)

    def _parse(self, file: File, start: int = 0) -> list[Card]:
        cards, in_control = [], False
        found = split_cards(file, start, "ps" in self.settings.behaviour)
        if re.search(r"(?m)^[ \t]*\+\s*\S", file.plain[start : found[0].offset if found else None]):
            self.settings.left_out.append(f"a '+' line before the first card of {file.path.name}")
        for card in found:
            if in_control or card.keyword.startswith(".control"):
                in_control = not card.keyword.startswith(".endc")
                self.commands.append(_command_text(card))
            else:
                cards.append(card)
        return cards

    def _find(self, name: str, beside: Path) -> Path:
        """Find an included file in ngspice's order, and last of all beside the netlist."""
        given = Path(os.path.expandvars(name.replace("\\", "/"))).expanduser()
        folders = (Path.cwd(), *self.settings.search_path, beside.parent, self.named.parent)
        found = [(folder / given).resolve() for folder in folders if (folder / given).is_file()]
        if not found:  # from version 43, ngspice also looks beside the files included before
            earlier = (path.parent / given for path in self.files)
            found = [path.resolve() for path in earlier if path.is_file()][:1]
        if not found:
            raise InputError(f"{beside.name} includes {name!r}, which was not found")
        for other in found[1:]:
            if other != found[0] and not filecmp.cmp(other, found[0], shallow=False):
                self.settings.left_out.append(f"{other}, as ngspice finds {found[0]} first")
        return found[0]

    def _cards_of(self, path: Path) -> list[Card]:
        if path not in self._cards:
            try:
                self.files[path] = File.of(path, path.read_bytes())
            except OSError as error:
                raise InputError(f"{path} cannot be read: {error.strerror}") from None
            self._cards[path] = self._parse(self.files[path])
        return self._cards[path]

    def _section(self, path: Path, name: str, seen: set[Path]) -> list[Card] | None:
        """Return the cards of a ``.lib`` section, which may be in a file that this one includes."""
        cards = self._cards_of(path)
        for k, card in enumerate(cards):
            if card.keyword.startswith(".lib") and [*map(str.lower, _arguments(card))] == [name]:
                ends = (j for j in range(k, len(cards)) if cards[j].keyword.startswith(".endl"))
                return cards[k + 1 : next(ends, len(cards))]
        for card in self._outside_sections(cards):
            if card.keyword.startswith(".inc") and _arguments(card):
                inner = self._find(_arguments(card)[0], path)
                if inner not in seen and (found := self._section(inner, name, {*seen, path})):
                    return found
        return None

    @staticmethod
    def _outside_sections(cards: list[Card]) -> Iterator[Card]:
        """Yield the cards that are in no section. ``.lib slow`` starts one if ``.endl`` follows."""
        ends = [k for k, card in enumerate(cards) if card.keyword.startswith(".endl")]
        inside = False
        for k, card in enumerate(cards):
            if ends and k < ends[-1] and card.keyword.startswith(".lib"):
                inside |= bool(re.fullmatch(r"[\w+-]+", " ".join(_arguments(card))))
            if not inside:
                yield card
            inside &= not card.keyword.startswith(".endl")

    def _included(
        self, card: Card, sections: Mapping[str, str], within: tuple[tuple[Path, str], ...]
    ) -> list[tuple[Card, bool]]:
        if not (arguments := _arguments(card)):
            raise InputError(f"{card.path.name} has an {card.name} without a file")
        path, by_lib = self._find(arguments[0], card.path), card.keyword.startswith(".lib")
        section = arguments[1].lower() if by_lib and len(arguments) > 1 else ""
        if section and not any(outer for _, outer in within):
            self.sections_in_use.append(section)
            section = sections.get(section, section)
        if (path, section) in within:
            raise InputError(f"{path.name} includes itself")
        cards = self._section(path, section, set()) if section else self._cards_of(path)
        if cards is None:
            raise InputError(f"{path} has no section {section!r}")
        inner = []
        for each in self._outside_sections(cards):
            if each.keyword.startswith((".inc", ".lib")):
                inner += self._included(each, sections, (*within, (path, section)))
            else:
                inner.append((each, False))
        if any(outer for _, outer in within):
            return inner
        # A kit's index includes its models, and a designer's list of includes lies by the netlist.
        is_index = path.parent != self.netlist.path.parent and not any(
            each.keyword == ".subckt" for each in cards
        )
        counted = [each for each, _ in inner] if is_index else cards
        if section or _is_catalogue(counted) or _is_vendors(self.files[path], cards):
            return [(each, True) for each, _ in inner]
        return inner

    def entries(self, sections: Mapping[str, str]) -> list[Entry]:
        """All cards in their order. ``sections`` puts other sections in place of those in use."""
        path = self.netlist.path
        if path not in self._cards:
            title = self.netlist.plain.partition("\n")[0]
            self.files[path] = self.netlist
            self._cards[path] = self._parse(self.netlist, self._start_of_cards(title))
        entries, count = [], 0
        for card in self._outside_sections(self._cards[path]):
            if card.keyword.startswith((".inc", ".lib")):
                count += 1
                inner = self._included(card, sections, ((path, ""),))
                entries += [Entry(each, foreign, count) for each, foreign in inner]
            else:
                entries.append(Entry(card, False, 0))
        return entries

    def _start_of_cards(self, title: str) -> int:
        """The first line is the title, unless it includes a file."""
        if re.match(r"\s*\.(inc|lib)", title, re.I):
            return 0
        if re.match(r"\s*(\.(?!title)\w|[rlcvi]\w* +\w+ +\w+ +[-+.]?\d\w*\s*$)", title, re.I):
            self.settings.left_out.append(f"the first line, {title.strip()!r:.60}, as the title")
        return len(title)


def open_netlist(path: str | os.PathLike[str]) -> File:
    """Read the netlist's top file, and refuse one that is binary."""
    located, content = open_bytes(path)
    if "\0" in (file := File.of(located.resolve(), content)).text.rstrip("\0"):
        raise InputError("this is a binary file, and no netlist")
    return file
