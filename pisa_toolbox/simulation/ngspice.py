"""Running ngspice on a deck, in a scratch folder of its own."""

from __future__ import annotations

import contextlib
import math
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.io.formats.spice_raw import read_plots
from pisa_toolbox.simulation.deck import Deck
from pisa_toolbox.verdict.advice import FrequencySweep

TIME_LIMIT = 300.0  # seconds for one run, by default
_COMPLAINT = re.compile(
    r"error|warning|fail|abort|singular|unknown|cannot|can't|could not|unable|too small|undefined",
    re.I,
)
_PREAMBLE = ("set filetype=binary", "set appendwrite", "set width=100000", "unset units")


class SimulationError(InputError):
    """ngspice gave no usable result."""


def find_program(name: str | os.PathLike[str] | None) -> str:
    """The program that ``name`` gives, or the one on the PATH."""
    names = [os.path.expanduser(name)] if name else ["ngspice_con", "ngspice"]
    if found := next(filter(None, map(shutil.which, names)), None):
        return os.path.abspath(found)
    raise InputError(
        f"{names[-1]} was not found. Install it (Debian, Ubuntu: apt install ngspice; macOS: brew "
        "install ngspice; Windows: from ngspice.sourceforge.io), or give its path with ngspice="
    )


def ac_commands(sweeps: Sequence[FrequencySweep]) -> list[str]:
    """Run each sweep, and append it to the output. Without names, ``write`` saves every node."""
    commands = []
    for sweep in sweeps:
        grid = f"lin {max(sweep.points, 3)}"
        if sweep.spacing != "linear":
            grid = f"dec {math.ceil((sweep.points - 1) / math.log10(sweep.stop / sweep.start))}"
        commands += [
            f"ac {grid} {sweep.start:.17g} {sweep.stop:.17g}",
            "write out.raw",
            "destroy all",
        ]
    return commands


@attrs.frozen(eq=False)
class Plot:
    """One analysis. ``values`` has a row for each name."""

    names: list[str]
    values: Array

    def rows(self, names: Sequence[str]) -> Array:
        """Those of the given vectors."""
        index = {name: k for k, name in enumerate(self.names)}
        return self.values[[index[name] for name in names]]


@attrs.frozen(eq=False)
class Output:
    """What one run left."""

    plots: list[Plot]
    listing: str
    log: str


def _in_its_own_words(log: str) -> str:
    """The lines in which ngspice complains, each with the two after it."""
    lines = [" ".join(line.split()) for line in log.splitlines() if line.strip()]
    marked = [k for k, line in enumerate(lines) if _COMPLAINT.search(line)]
    errors = [k for k in marked if not lines[k].lower().startswith(("warning", "note"))] or marked
    chosen = sorted({*marked[:2], *(k + step for k in errors[:3] for step in range(3))})
    words = dict.fromkeys(lines[k][:200] for k in chosen if k < len(lines)) or lines[-3:]
    return " | ".join(words) or "nothing"


@attrs.frozen
class Ngspice:
    """The program, and the seconds that one run may take."""

    program: str
    time_limit: float
    scratch: str | None = None  # the folder under which each run gets its own

    def _execute(self, folder: Path, deck: Deck) -> str:
        environment = os.environ | {
            "NGSPICE_INPUT_DIR": str(deck.path.parent.resolve()),
            "SPICE_USERINIT_DIR": str(folder),
            "OMP_NUM_THREADS": "1",
        }
        with (folder / "log").open("wb") as log:
            try:
                process = subprocess.Popen(
                    [self.program, "-b", "deck.cir"],
                    cwd=folder,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )
            except OSError as error:
                raise InputError(f"{self.program} cannot be run: {error.strerror}") from None
            try:
                process.communicate(timeout=self.time_limit)
            except subprocess.TimeoutExpired:
                words = _in_its_own_words((folder / "log").read_text(errors="replace"))
                raise SimulationError(
                    f"ngspice passed the time limit of {self.time_limit:g} s: raise timeout=. It "
                    f"had said: {words}"
                ) from None
            finally:
                with contextlib.suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()
                process.wait()
        return (folder / "log").read_text(errors="replace")

    def run(self, deck: Deck, cards: Sequence[str], commands: Sequence[str]) -> Output:
        """Run the deck with more ``cards``. Each ``write`` among the commands must give a plot.

        ngspice exits with 0 after most errors, so only its output shows whether it succeeded.
        """
        control = [".control", *_PREAMBLE, *commands, "quit", ".endc", ".end", ""]
        with tempfile.TemporaryDirectory(prefix="pisa-", dir=self.scratch) as name:
            folder = Path(name)
            (folder / "deck.cir").write_text(
                "\n".join(["* pisa", *deck.cards, *cards, *control]), "utf-8"
            )
            (folder / ".spiceinit").write_text(
                "\n".join([*deck.settings, "set num_threads=1", ""]), "utf-8"
            )
            log = self._execute(folder, deck)
            raw, listed = folder / "out.raw", folder / "listing.txt"
            plots = []
            with contextlib.suppress(InputError, OSError):
                found = read_plots(raw, raw.read_bytes())
                plots = [
                    Plot(names, values)
                    for title, names, values in found
                    if values.size and "constants" not in title
                ]
            listing = listed.read_text(errors="replace") if listed.exists() else ""
        complete = (
            len(plots) == list(commands).count("write out.raw")
            and "simulation(s) aborted" not in log
        )
        if not complete or not all(np.isfinite(plot.values).all() for plot in plots):
            raise SimulationError(f"ngspice gave no result. It said: {_in_its_own_words(log)}")
        return Output(plots=plots, listing=listing, log=log)
