"""The command line's grammar."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.version import __version__
from pisa_toolbox.io.numbers import quantity
from pisa_toolbox.simulation.adaptive import BUDGET
from pisa_toolbox.simulation.running.ngspice import TIME_LIMIT
from pisa_toolbox.simulation.text.cards import spice_number

_EXIT = "exit status: 0 stable, 1 unstable, 2 bad input or any other failure, 3 inconclusive"
READING = ("select", "form", "frequency_unit", "angle_unit", "decimal", "encoding", "phase")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _quantity(text: str) -> float:
    if (value := quantity(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 2.4GHz, 10pF or 1e9")
    return value


def _harmonics(text: str) -> list[int]:
    if match := re.fullmatch(r"(-?\d{1,3}):(-?\d{1,3})", text):
        return list(range(int(match[1]), int(match[2]) + 1))
    if not re.fullmatch(r"-?\d{1,3}(,-?\d{1,3})*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a range, -2:2, nor a list, 0,1,-1")
    return [int(k) for k in text.split(",")]


def _node(text: str) -> int | str:
    return int(text) if re.fullmatch("[0-9]+", text) else text


def _setting(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name or not value:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, as in cc=1p")
    return name, value


def _corner(text: str) -> tuple[str, list[float | str]]:
    """Plain numbers become numbers. A section's name, or a value such as 10m, stays as typed."""
    name, values = _setting(text)
    if not all(listed := [each.strip() for each in values.split(",")]):
        raise argparse.ArgumentTypeError(f"{text!r} is not like tt=tt,ss,ff or temp=-40,125")
    return name, [
        float(each) if re.fullmatch(r"[-+]?\d+(\.\d*)?", each) else each for each in listed
    ]


def _swept(text: str) -> tuple[str, list[float]]:
    name, values = _setting(text)
    ends = re.fullmatch(r"([^:]+):([^:]+):([1-9]\d{0,3})(:log)?", values)
    numbers = [spice_number(each) for each in (ends.groups()[:2] if ends else values.split(","))]
    given = [number for number in numbers if number is not None]
    if len(given) < len(numbers) or (ends and ends[4] and given[0] * given[1] <= 0):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not like cc=1p:5p:9, cc=1p:1n:13:log or cc=1p,2p"
        )
    if not ends:
        return name, given
    spread: Any = np.geomspace if ends[4] else np.linspace
    return name, spread(*given, int(ends[3])).tolist()


def _add_verdict_options(add: Any, loops: bool = False) -> None:
    add(
        "--jobs",
        type=int,
        metavar="N",
        help="processes for a sweep or for corners; -1 for all cores",
    )
    add("--band", type=_quantity, nargs=2, metavar=("LOW", "HIGH"), help="judge only this, in Hz")
    add(
        "--min-damping",
        type=float,
        metavar="RATIO",
        help="exit with 1 if a pole has less; cures aim for it",
    )
    if loops:
        add(
            "--min-phase-margin",
            type=float,
            metavar="DEGREES",
            help="exit with 1 if a loop has less",
        )


def _add_netlist(commands: Any) -> None:
    add = _add_command(
        commands, "netlist", "simulate an ngspice netlist: the verdict, the place and a cure"
    )
    _add_verdict_options(add, loops=True)
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a .param, a part, a source, temp, or an instance's parameter; repeatable",
    )
    add(
        "--sweep",
        type=_swept,
        action="append",
        default=[],
        metavar="NAME=FROM:TO:COUNT[:log]",
        help="or a list, NAME=1p,2p; once or twice",
    )
    add(
        "--loop",
        metavar="SOURCE",
        help="give the margins of the loop through this zero-volt source",
    )
    add(
        "--drive",
        action="store_true",
        help="judge the periodic steady state of a driven or switching circuit",
    )
    add(
        "--f0",
        type=_quantity,
        metavar="HZ",
        help="with --drive: the frequency at which the drive repeats; by default the sources'",
    )
    add(
        "--corner",
        type=_corner,
        action="append",
        default=[],
        metavar="NAME=A,B,...",
        help="a .lib section in use, or a name that --set takes; repeat it to combine them",
    )
    add(
        "--fixed",
        action="append",
        default=[],
        metavar="NAMES",
        help="parts that no cure may change, with wildcards; repeatable",
    )
    add(
        "--vary",
        action="append",
        default=[],
        metavar="NAMES",
        help="parts that a cure may change, although they look fixed; repeatable",
    )
    add(
        "--signal",
        nargs=2,
        metavar=("SOURCE", "NODE"),
        help="the path on which a cure's price is measured; a node twice for its impedance",
    )
    add("--diff", metavar="FILE", help="write the first cure as a patch, for patch -p0")
    add("--verdict-only", action="store_true", help="stop before the place and the cures")
    add(
        "--no-cures",
        action="store_true",
        help="do not look for cures, which takes most of the time",
    )
    add(
        "--budget",
        type=int,
        default=BUDGET,
        metavar="N",
        help="the most frequencies for one verdict",
    )
    add("--ngspice", metavar="PROGRAM", help="if it is not on the PATH")
    add(
        "--timeout",
        type=float,
        default=TIME_LIMIT,
        metavar="SECONDS",
        help="for one run of ngspice",
    )


def _add_loop(commands: Any) -> None:
    add = _add_command(
        commands, "loop", "give the closed loop's verdict and the margins, from a loop gain"
    )
    _add_verdict_options(add, loops=True)
    add(
        "--critical-point",
        type=int,
        choices=(-1, 1),
        help="inferred by default, where that is safe",
    )
    add("--closed-loop", action="store_true", help="the file holds T / (1 + T), and not T")
    add(
        "--tian",
        metavar="FILE",
        help="the run with Ii = 1; the first file is then the run with Vi = 1",
    )
    add("--voltage", metavar="NAME", help="with --tian: the trace of the probe's node")
    add("--current", metavar="NAME", help="with --tian: the trace of the current in Vi")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading").add_argument
    add("--select", action="append", metavar="NAME", help="a trace, matrix or analysis; repeatable")
    add("--form", metavar="RI|MA|DB", help="what unnamed pairs of columns mean")
    add(
        "--frequency-unit",
        metavar="UNIT",
        help="Hz, kHz, MHz, GHz, THz or rad/s, if none is stated",
    )
    add("--angle-unit", metavar="deg|rad", help="for a phase that states none")
    add("--decimal", metavar="MARK", help="the decimal mark, if the numbers do not show it")
    add("--phase", metavar="FILE", help="the phases, where FILE has only the gains")
    add(
        "--conjugated", choices=("no", "yes"), help="vouch for exp(+jwt), or convert from exp(-jwt)"
    )
    add("--encoding", help="for text that is neither Unicode nor Western European")


def _add_command(commands: Any, name: str, purpose: str, status: str = _EXIT) -> Any:
    parser = commands.add_parser(
        name, help=purpose, description=purpose, epilog=status, allow_abbrev=False
    )
    if name != "demo":
        parser.add_argument("files", nargs="+", metavar="FILE")
    if name not in ("demo", "compare", "netlist"):
        _add_reading(parser)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object for each file, on a line")
    add("--report", metavar="OUT.html", help="write one self-contained page")
    add("--plot", metavar="OUT.png", help="save a figure; with several files, OUT-1.png and so on")
    add(
        "--verbose",
        action="store_true",
        help="say why each candidate pole was kept or dropped, and which runs of ngspice were made",
    )
    return parser.add_argument


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pisa",
        description="Stability analysis of circuits, from a netlist or from frequency responses.",
        epilog=_EXIT,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pisa-toolbox {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    plain = "exit status: 0, or 2 for a failure"

    _add_command(commands, "demo", "analyse a built-in circuit that oscillates", plain)
    _add_netlist(commands)
    for name, purpose in (
        ("analyse", "give the verdict and the unstable poles"),
        ("sweep", "give each step's verdict, the root locus, the boundaries and the yield"),
    ):
        _add_verdict_options(_add_command(commands, name, purpose))
    _add_loop(commands)

    add = _add_command(commands, "orbit", "analyse a periodic steady state")
    add("--f0", type=_quantity, required=True, metavar="HZ", help="the drive frequency")
    add(
        "--harmonics",
        type=_harmonics,
        required=True,
        metavar="K",
        help="each trace's harmonic, in order: -2:2 or 0,1,-1",
    )

    status = "exit status: 0 cure found or stable, 1 no cure, 2 failure, 3 inconclusive"
    add = _add_command(commands, "stabilise", "find the resistors that cure an oscillation", status)
    add("--node", type=_node, help="the driving-point response, by name or index from 0")
    add("--connection", metavar="shunt|series", help="shunt for impedances, series for admittances")
    add("--capacitance", type=_quantity, metavar="F", help="in series with the shunt resistor")

    status = "exit status: 0 if stable and mu > 1, 1 if not, 2 for a failure, 3 if inconclusive"
    _add_command(commands, "two-port", "give K, mu and the stability circles", status)

    add = _add_command(commands, "project", "run PisaProject and PisaEstimate", plain)
    add(
        "--normalisation",
        metavar="lowpass|bandpass",
        help="by default lowpass if the data starts near DC",
    )
    add("--interpolation", default="linear", metavar="linear|rational")
    add("--integration", default="FFT", metavar="FFT|quadrature")
    add("--coefficients", type=_quantity, metavar="N", help="numberOfCoefficients")
    add("--filter", default="FIR", metavar="FIR|elliptic")
    add("--order", type=int, metavar="N", help="the number of unstable poles; found by default")

    add = _add_command(commands, "identify", "fit poles and zeros", plain)
    add("--order", type=int, metavar="N", help="the number of poles; found by default")
    add("--band", type=_quantity, nargs=2, metavar=("LOW", "HIGH"), help="in Hz")
    add("--weights", metavar="auto|none|inverse|inverse-sqrt")
    add("--stable", action="store_true", help="keep every pole stable, for use as a model")
    add("--passive", action="store_true", help="make a model of S, Y or Z passive as well")
    add("--parameter", choices=("S", "Y", "Z"), help="what the matrix is, if the file does not say")
    add("--spice", metavar="OUT", help="write the model as a subcircuit with that file's name")
    add("--max-order", type=int, metavar="N", help="where the automatic order gives up")
    add("--phase-tolerance", type=float, metavar="DEGREES", help="identify band by band")

    _add_command(commands, "info", "list what a file holds", plain)
    status = "exit status: 0 if it agrees, 1 if it differs, 2 for a failure, 3 if not all checked"
    add = _add_command(commands, "compare", "repeat a run that was saved in MATLAB", status)
    add("--tolerance", type=float, help="relative; by default 1e-3; for a fit, from its rounding")
    commands.add_parser("matlab-function", help="print pisa_save_run.m, which saves such a run")
    return parser


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Raises `InputError` for wrong usage."""
    joined: list[str] = []
    for word in words:  # argparse would take -2:2 for an option
        if joined[-1:] == ["--harmonics"]:
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return _parser().parse_args(joined)
