"""What ngspice is given: the designer's own lines, as far as they are recognised as harmless."""

from __future__ import annotations

import functools
import itertools
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import attrs

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io.source import locate, naming
from pisa_toolbox.simulation.text.cards import Card, File, code_lines
from pisa_toolbox.simulation.text.edits import Edits, edited, unified_diff
from pisa_toolbox.simulation.text.includes import Entry, Reader, nesting, open_netlist
from pisa_toolbox.simulation.text.pruning import in_use
from pisa_toolbox.simulation.text.scopes import Scope, build_scopes
from pisa_toolbox.simulation.text.settings import Settings, start_up_settings

_DESCRIBES_CIRCUIT = re.compile(
    r"[a-z].*|\.(subckt|macro|ends|eom|model|para\w*|func|global|ic|nodeset|temp"
    r"|if|elseif|else|endif)"
)
_ANALYSIS_OR_OUTPUT = re.compile(
    r"\.(ac|dc|op|tran|noise|pz|tf|sens|disto|sp|pss|four|fourier|print|plot|probe|save|meas"
    r"|measure|width|csparam|backanno|wave|net|endl|endc|protect|unprotect|prot|unprot)"
)
_RUNS_A_PROGRAM = re.compile(r"\b(d_process|d_cosim|rootfile)\b", re.I)


@attrs.frozen(eq=False, slots=False)
class Deck:
    """The cards of the circuit, and what else the netlist says. The user's files are only read."""

    path: Path
    entries: list[Entry]
    options: list[str]  # cards
    settings: Settings
    files: dict[Path, File]  # those that have a card in it
    analysis_cards: list[str]  # its own analyses and outputs, without the full stop
    commands: list[str]  # of its control blocks

    @classmethod
    def empty(cls) -> Deck:
        """For a run of our own cards alone."""
        return cls(Path("empty.cir"), [], [], Settings(), {}, [], [])

    @functools.cached_property
    def top(self) -> Scope:
        """The top level."""
        return build_scopes(self.entries)

    @property
    def analyses(self) -> list[str]:
        """Its own analyses and outputs, whether cards or commands, in lower case."""
        return [each.lower() for each in (*self.analysis_cards, *self.commands)]

    @functools.cached_property
    def nested_entries(self) -> list[tuple[Entry, int]]:
        """Each entry, with the number of subcircuits that it is in."""
        depths = (depth for _, depth in nesting([entry.card for entry in self.entries]))
        return list(zip(self.entries, depths, strict=True))

    @functools.cached_property
    def _unedited(self) -> list[str]:
        return [_as_simulated(entry.card, entry.card.block) for entry in self.entries]

    def as_files(self, edits: Edits, cards: Sequence[str]) -> dict[str, str]:
        """The files for ngspice: the first is to follow a title. ``cards`` come last.

        Includes stay includes, as a compatibility mode may apply to them alone.
        """
        texts, paths = list(self._unedited), {span.path for span in edits}
        for k, entry in enumerate(self.entries):
            card = entry.card
            if card.path not in paths:
                continue
            if own := {span: new for span, new in edits.items() if card.contains(span)}:
                texts[k] = _as_simulated(card, edited(card.block, card.path, own, card.offset))
        main, files = [], {}
        pairs = zip(self.entries, texts, strict=True)
        for include, run in itertools.groupby(pairs, key=lambda pair: pair[0].include):
            text = "\n".join(text for _, text in run)
            if include:
                files[name := f"include_{include}.inc"] = f"*\n{text}\n"
            main.append(f".include {name}" if include else text)
        seed = f".options seed={self.settings.seed}"
        return {"deck.cir": "\n".join([*main, *self.options, seed, *cards, ".end\n"])} | files

    def diff(self, edits: Edits) -> str:
        """The patch that makes the edits, in the netlist's folder."""
        return unified_diff(self.files, self.path.parent, edits)


def _as_simulated(card: Card, block: str) -> str:
    lines = [line.strip() for _, line in code_lines(block)]
    if card.kind in "vi":  # the last AC value counts, however the others are spelt
        # A cure may have added cards after the source's own continuation lines.
        end = next((k for k, line in enumerate(lines) if k and line[0] != "+"), len(lines))
        lines.insert(end, "+ ac 0 0")
    return "\n".join(lines)


def _could_matter(card: Card) -> bool:
    """Whether a card that is left out is more than a comment, or than stray punctuation."""
    lines = [line for _, line in code_lines(card.block)]
    if len(lines) > 1:  # it takes its continuation lines with it
        return True
    return card.kind != ";" and bool(re.search(r"\w", card.code))


@attrs.frozen(eq=False)
class Netlist:
    """A designer's netlist, from which a deck is made for each choice of a kit's sections."""

    reader: Reader

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Netlist:
        """Read the top file and the start-up settings."""
        # For a netlist that is a link, the link's folder counts: ngspice and patch are run there.
        file, named = open_netlist(path), locate(path).parent.resolve() / locate(path).name
        return cls(Reader(file, start_up_settings(named), named))

    def deck(self, sections: Mapping[str, str] | None = None) -> Deck:
        """``sections`` puts other ``.lib`` sections in place of those in use."""
        reader, settings = self.reader, self.reader.settings
        entries, options, analyses = [], [], []
        for entry in reader.entries(sections or {}):
            card = entry.card
            if card.keyword.startswith(".opt"):
                for name, value in settings.sift(card.code[len(card.keyword) :], card.path):
                    options.append(f".options {name}={value}" if value else f".options {name}")
            elif _DESCRIBES_CIRCUIT.fullmatch(card.keyword):
                entries.append(entry)
            elif _ANALYSIS_OR_OUTPUT.fullmatch(card.keyword):
                analyses.append(" ".join(card.code[1:].split()))
            elif _could_matter(card):
                line = " ".join(card.block.split())
                settings.left_out.append(f"the card {line!r:.60} in {card.path.name}")
        entries = in_use(entries, "\n".join([*options, *analyses]))
        for entry in entries:
            if entry.card.keyword == ".model" and (
                found := _RUNS_A_PROGRAM.search(entry.card.block)
            ):
                raise InputError(
                    f"the model {entry.card.defined_name} uses {found[0]}, which would run a "
                    "program or write a file: leave it out"
                )
        return Deck(
            path=reader.named,
            entries=entries,
            options=options,
            settings=settings,
            files={each.card.path: reader.files[each.card.path] for each in entries},
            analysis_cards=analyses,
            commands=list(reader.commands),
        )


def files_read(path: str | os.PathLike[str]) -> list[Path]:
    """The netlist and all that it includes."""
    with naming(path):
        (netlist := Netlist.open(path)).reader.entries({})
    return list(netlist.reader.files)
