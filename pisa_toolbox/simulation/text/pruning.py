"""Leaving out the subcircuits, models and parameters of a kit that nothing refers to.

A kit defines thousands, and ngspice takes a minute to read them. Any word of a card counts as a
reference, so too much may stay, but never too little.
"""

from __future__ import annotations

import re
from collections import defaultdict

from pisa_toolbox.simulation.text.cards import Card, names_in
from pisa_toolbox.simulation.text.includes import Entry, nesting

_USED_BY_NGSPICE = {"vcc", "scale"}  # parameters that it looks up itself


def _defined_names(card: Card) -> list[str]:
    if card.defines_parameters:
        functions = re.findall(r"(\w+)\s*\([\w\s,]*\)\s*=", card.code)  # as in .param f(x)='-x'
        return [name.lower() for name in (*card.assignments, *functions)]
    if card.keyword == ".model":  # the bins of a model are called name.0, name.1 and so on
        return [card.defined_name, card.defined_name.rpartition(".")[0]]
    return [card.defined_name] if card.keyword in (".subckt", ".macro", ".func") else []


def in_use(entries: list[Entry], other_cards: str) -> list[Entry]:
    """Return the entries without the included definitions that nothing needs.

    ``other_cards`` is the text of the options and the analyses, which may use parameters too.
    """
    groups: list[list[Entry]] = []  # a whole subcircuit, or one card outside any
    cards = nesting([entry.card for entry in entries])
    for entry, (card, depth) in zip(entries, cards, strict=True):
        if not depth or (depth == 1 and card.keyword in (".subckt", ".macro")):
            groups.append([])
        groups[-1].append(entry)
    needed = _USED_BY_NGSPICE | names_in(other_cards)
    defining, waiting = defaultdict(list), []
    for k, group in enumerate(groups):
        first = group[0]
        can_be_set = first.card.defines_parameters and not first.foreign
        names = _defined_names(first.card) if first.include and not can_be_set else []
        for name in names:
            defining[name].append(k)
        if not names or needed.intersection(names):
            waiting.append(k)
    kept = set(waiting)
    while waiting:
        text = "\n".join(entry.card.block for entry in groups[waiting.pop()])
        for name in names_in(text) & defining.keys():
            new = set(defining.pop(name)) - kept
            kept |= new
            waiting += new
    return [entry for k in sorted(kept) for entry in groups[k]]
