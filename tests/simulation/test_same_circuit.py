"""Seeded netlists, respelt and mutated: we read what ngspice reads or refuse, and run nothing."""

import random
import re
import subprocess
import warnings

import pytest

from pisa_toolbox import InputError
from pisa_toolbox.simulation.running.loading import load
from pisa_toolbox.simulation.study.job import prepared

COMMAND = "echo ran > @HERE@/marker"
HOSTILE = [
    f".control\n{COMMAND}\n.endc",
    f"  .CONTROLS\n{COMMAND}\n.endcontrol",
    f".control\npre_{COMMAND}\n.endc",
    f"*#{COMMAND}",
    f";#{COMMAND}",
    f"=#{COMMAND}",
    f".subckt unused p\nR#1;{COMMAND}\nR#{COMMAND}\n.ends",
    ".library hostile.lib tt",
    ".INCLUDES hostile.inc",
]
START_UP = [
    "",
    "set ngbehavior=hs",
    "set ngbehavior=ps",
    "set ngbehavior=lta",
    "set ngbehavior=psa",
]
HOSTILE_START_UP = [
    COMMAND,
    f"set a ; {COMMAND}",
    "set > @HERE@/marker",
    "set a=`touch @HERE@/marker`",
]


def random_cards(rng):
    nodes = ["n1", "n2", "n3", "gnd", "0"]
    cards = [
        f"V1 n1 0 {rng.choice(['5', 'dc 5', 'dc=5 ac=1', 'ac 1 dc {k}', 'ac(1m) dc 2'])}",
        ".param k=3 j={k*2}",
    ]
    for k, pair in enumerate(
        [("n1", "n2"), ("n2", "n3"), ("n3", "0"), *(rng.sample(nodes, 2) for _ in range(3))]
    ):
        value = rng.choice(
            ["1k", "4k7", "2.2K", "{j*100}", "'k*1k'", "r=330", "1meg", "1k m=2", "tc1=0 r=2k"]
        )
        cards.append(f"R{k} {pair[0]} {pair[1]} {value}")
    cards += [
        "X1 n2 n3 block p=2",
        ".subckt block a b p=1\nR1 a mid {p*1k}\nD1 mid b dm\n.ends",
        ".model dm d is=1e-12",
    ]
    return [
        *cards,
        *rng.sample(
            [".temp 80", ".options gmin=1e-6", ".option rshunt=1e5", "G1 n3 0 n2 0 1e-4"], 2
        ),
    ]


def respelt(card, rng):
    if "\n" in card or rng.random() < 0.4:
        return card
    head, _, tail = card.rpartition(" ")
    comment = rng.choice(["", " ; m=3", " $ m=3", " $m=3", " // m=3", ";x"])
    between = rng.choice(["", "* note\n", "\n", "$ note\n", "  * note\n", ".end\n"])
    return rng.choice(
        [
            f"{head}{comment}\n{between}+ {tail}",
            f"{head} \\\\\n{tail}",
            f"\t{card.upper()}{comment}",
            f"{card}\n.end",
            f"{head}\n  +{tail}",
        ]
    )


def random_files(rng):
    cards = [respelt(card, rng) for card in random_cards(rng)]
    rng.shuffle(cards)
    files = {
        "sub/inner.inc": f"*\n{cards.pop()}\n",
        "a.lib": f"*\n.lib no\nR9 n2 0 1\n.endl\n.lib yes\n{cards.pop()}\n.endl\n",
    }
    files["sub/outer.inc"] = f"*\n{cards.pop()}\n.inc 'inner.inc'\n"
    mode = rng.choice(START_UP)
    cards += [
        '.include "sub/outer.inc" ; note',
        ".lib a.lib YES"
        if "hs" in mode or not mode
        else files["a.lib"].split("yes\n")[1].removesuffix(".endl\n"),
    ]
    text = "\n".join(cards)
    for _ in range(rng.choice([0, 0, 1, 2])):  # a slip of the finger
        at = rng.randrange(len(text))
        text = (
            text[:at]
            + rng.choice(["", " ", "\n", "+", "*", ";", "$", ",", "\n+"])
            + text[at + rng.choice([0, 1]) :]
        )
    return files | {"top.cir": f"Title\n{text}\n.end\n", ".spiceinit": f"*\n{mode}\n"}


def write(files, folder):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace("@HERE@", str(folder)))


def by_ngspice(files, folder):
    title, _, rest = files["top.cir"].partition("\n")
    control = ".control\nset numdgt=12\nop\nprint all\nquit\n.endc"
    write(files | {"top.cir": f"{title}\n{control}\n{rest}"}, folder)
    try:
        done = subprocess.run(
            ["ngspice", "-b", "top.cir"], cwd=folder, capture_output=True, text=True, timeout=2
        )
    except subprocess.TimeoutExpired:  # some slips make its reader loop for ever
        return {}
    found = re.findall(r"(?m)^(?:[vV]\()?(\S+?)\)? = ([-+.\de]+)$", done.stdout)
    return {} if "Transient op" in done.stderr else {node: float(value) for node, value in found}


def by_us(files, folder):
    """The operating point, or None for a refusal; and whether there was a warning."""
    write(files, folder)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with prepared(folder / "top.cir", timeout=2) as (_, (case,)):
                circuit = load(case.circuit)
        except InputError:
            return None, True
    return {node: circuit.voltage(node) for node in circuit.nodes}, bool(caught)


@pytest.mark.usefixtures("ngspice")
def test_operating_points_agree_and_no_command_is_run(tmp_path, monkeypatch, count=60):
    monkeypatch.setenv("HOME", str(tmp_path))
    compared = 0
    for seed in range(count):
        rng = random.Random(seed)
        files = random_files(rng)
        theirs = by_ngspice(files, tmp_path / f"plain{seed}")
        ours, warned = by_us(files, tmp_path / f"ours{seed}")
        if ours and theirs and not warned:
            assert ours == pytest.approx(
                {node: theirs[node] for node in ours}, rel=1e-6, abs=1e-9
            ), seed
            compared += 1
        assert ours or not theirs or warned
        lines = files["top.cir"].split("\n")
        lines.insert(rng.randrange(1, len(lines)), rng.choice(HOSTILE))
        files |= {
            "top.cir": "\n".join(lines),
            "hostile.lib": f"*\n.lib tt\n{HOSTILE[0]}\n.endl\n",
            "hostile.inc": f"*#{COMMAND}\n{HOSTILE[0]}\n",
            ".spiceinit": files[".spiceinit"] + rng.choice(HOSTILE_START_UP) + "\n",
        }
        by_us(files, tmp_path / f"hostile{seed}")
        assert not list(tmp_path.glob("*/marker")), seed
    assert compared > count / 3
