"""The transistor-level circuits in designs/, simulated with ngspice as designers sweep them."""

from __future__ import annotations

import json
import re
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from support.known_answers.cases import Case
from support.known_answers.practice import digits

FOLDER = Path(__file__).resolve().parent / "designs"


@dataclass
class Design:
    """One circuit at one value of its parameter."""

    name: str
    circuit: str
    text: str  # the netlist, without its ".end"
    unstable: np.ndarray  # rad/s, imaginary part >= 0
    facts: dict[str, Any]  # the circuit's entry in truth.json
    value: float


def designs(folder: Path = FOLDER) -> Iterator[Design]:
    for circuit, facts in json.loads((folder / "truth.json").read_text()).items():
        text = (folder / f"{circuit}.cir").read_text().removesuffix(".end\n")
        for each in facts["values"]:
            value, poles = each["value"], np.array([complex(*p) for p in each["unstable"]], complex)
            changed = re.sub(r"(\.param \w+=)\S+", rf"\g<1>{value:.9g}", text, count=1)
            yield Design(f"{circuit}={value:g}", circuit, changed, poles, facts, value)


def simulate(text: str, sweep: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The frequencies, every trace that ngspice saves, and their names."""
    with tempfile.TemporaryDirectory() as folder:
        deck, raw = Path(folder, "deck.cir"), Path(folder, "out.raw")
        deck.write_text(f"{text}.control\nac {sweep}\nwrite out.raw\nquit\n.endc\n.end\n")
        subprocess.run(["ngspice", "-b", deck], cwd=folder, capture_output=True, timeout=60)
        header, _, body = raw.read_bytes().partition(b"Binary:\n")
    names = re.findall(r"(?m)^\t\d+\t(\S+)", header.decode())
    table = np.frombuffer(body, complex).reshape(-1, len(names)).T
    return table[0].real.copy(), table[1:].copy(), names[1:]


def cases(folder: Path = FOLDER) -> Iterator[Case]:
    """Coarse sweeps come in all four forms: every trace or the probed one, exact or six digits."""
    for number, design in enumerate(designs(folder)):
        facts = design.facts
        probed = f"{design.text}Iprobe 0 {facts['probe']} dc 0 ac 1\n"
        coarse = [f"dec 10 1 {facts['top']}", f"dec 20 1 {facts['top']}"]
        coarse += [f"lin 201 {facts['linear']}", f"lin 201 {facts['band']}"]
        fine = [f"dec 50 1 {facts['top']}", f"lin 1001 {facts['linear']}"]
        fine += ["lin 1001 1k 20G"] * (design.circuit == "pa_bias")
        for sweep in coarse + fine:
            freq, data, names = simulate(probed, sweep)
            for form in range(4) if sweep in coarse else [number % 4]:
                rows = data[[names.index(f"v({facts['probe']})")]] if form % 2 else data
                x, rows = (digits(freq, 6), digits(rows, 6)) if form // 2 else (freq, rows)
                if np.unique(x).size < x.size or design.circuit == "pierce":
                    x = freq  # nobody would print a crystal's frequencies so short
                kind = f"{('all traces', 'probe')[form % 2]}, {('exact', '6 digits')[form // 2]}"
                name = f"{design.name}, ac {sweep}, {kind}"
                yield Case(name, design.circuit, x, rows[:, None], design.unstable)
