"""Running ngspice on a deck, in a scratch folder of its own."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import re
import shutil
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from pisa_toolbox.base.arrays import Array
from pisa_toolbox.base.display import in_words
from pisa_toolbox.base.errors import InputError
from pisa_toolbox.base.spelling import spelt
from pisa_toolbox.io.formats.spice_raw import read_plots
from pisa_toolbox.simulation.running.scratch import Scratch, scratch_folder
from pisa_toolbox.simulation.text.deck import Deck
from pisa_toolbox.simulation.text.edits import Edits
from pisa_toolbox.verdict.answer.advice import FrequencySweep

_logger = logging.getLogger(__name__)
_LOGGED = 6  # commands or edits in one line of the log
TIME_LIMIT = 300.0  # seconds for one run, by default
_COMPLAINT = re.compile(
    r"error|warning|fail|abort|singular|unknown|cannot|can't|could not|unable|too small|undefined",
    re.I,
)
_ROUTINE = re.compile(
    r"Trying gmin|Supplies reduced|Circuit:|Doing analysis|Using \w+ |No\. of Data|binary raw"
    r'|ngspice-\d+ done|Note: (No compat|Compat|No "\.plot|Starting|One successful)'
)
OPERATING_POINT = ("op", "write out.raw", "destroy all")
_PREAMBLE = (
    "set filetype=binary",
    "set appendwrite",
    "set width=100000",
    "unset units",
    # Version 46 otherwise asks for the free memory at every time step, which takes longer than
    # the step itself. Version 39 has no such check.
    "set no_mem_check",
)


class SimulationError(InputError):
    """ngspice gave no usable result."""


def is_plain(name: str) -> bool:
    """Whether ngspice's command language reads the name as nothing but a name."""
    return bool(re.fullmatch(r"[\w.]+", name, re.ASCII))


def find_program(name: str | os.PathLike[str] | None) -> str:
    """The program that ``name`` gives, or the one on the PATH."""
    names = [os.path.expanduser(name)] if name else ["ngspice_con", "ngspice"]
    if found := next(filter(None, map(shutil.which, names)), None):
        return os.path.abspath(found)
    raise InputError(
        f"{names[-1]} was not found. Install it (Debian, Ubuntu: apt install ngspice; macOS: brew "
        f"install ngspice; Windows: from ngspice.sourceforge.io), or give its path with "
        f"{spelt('ngspice')}"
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
        """Return the values of the named vectors, one row for each."""
        index = {name: k for k, name in enumerate(self.names)}
        return self.values[[index[name] for name in names]]

    def first_point(self) -> dict[str, float]:
        """The values of an operating point."""
        return dict(zip(self.names, self.values[:, 0].real.tolist(), strict=True))


@attrs.frozen(eq=False)
class Output:
    """What one run produced. ngspice exits with 0 after most errors, so only this shows success."""

    plots: list[Plot]
    printed: str  # what the commands sent to printed.txt
    log: str
    complete: bool  # each ``write`` gave a plot of finite numbers

    @property
    def by_transient(self) -> bool:
        """Whether ngspice gave up on an operating point, and took the end of a transient."""
        return "transient op started" in self.log.lower()

    @property
    def complaints(self) -> str:
        """The lines in which ngspice complains, with those around each error."""
        return _in_its_own_words(self.log)


def _in_its_own_words(log: str) -> str:
    """Return ngspice's complaints. Not all have a keyword, so it is the routine that is left
    out.
    """
    lines = [" ".join(line.split()) for line in log.splitlines() if line.strip()]
    lines = list(dict.fromkeys(line[:200] for line in lines if not _ROUTINE.match(line)))
    errors = [k for k, line in enumerate(lines) if _COMPLAINT.search(line)]
    grave = [k for k in errors if not lines[k].lower().startswith(("warning", "note"))] or errors
    chosen = {0, *errors[:2], *(k + step for k in grave[:3] for step in range(-1, 3))}
    return " | ".join(line for k, line in enumerate(lines) if k in chosen) or "nothing"


def _log_run(edits: Edits, cards: Sequence[str], commands: Sequence[str], seconds: float) -> None:
    if not _logger.isEnabledFor(logging.DEBUG):
        return
    shown = [each for each in commands if each not in ("write out.raw", "destroy all")]
    changes = [f"{span.text!r} to {text!r}" for span, text in edits.items()]
    _logger.debug(
        "ngspice ran for %.2f s, with %d added cards and %s: %s",
        seconds,
        len(cards),
        f"the edits {in_words(changes, _LOGGED)}" if changes else "no edit",
        in_words(shown, _LOGGED),
    )


@attrs.frozen
class Ngspice:
    """The program, and the seconds that one run may take."""

    program: str
    time_limit: float
    scratch: Path | None = None  # the folder under which each run gets its own

    def _execute(self, scratch: Scratch, data_folder: Path) -> str:
        log_file = scratch.folder / "log"
        environment = os.environ | {
            "NGSPICE_INPUT_DIR": str(data_folder),
            "SPICE_USERINIT_DIR": str(scratch.folder),
            "OMP_NUM_THREADS": "1",
            "OMP_THREAD_LIMIT": "1",  # with more, BSIM4 stalls on a busy machine
        }
        try:
            scratch.run([self.program, "-b", "deck.cir"], environment, log_file, self.time_limit)
        except subprocess.TimeoutExpired:
            raise SimulationError(
                f"ngspice passed the time limit of {self.time_limit:g} s: raise "
                f"{spelt('timeout')}. It had "
                f"said: {_in_its_own_words(log_file.read_text(errors='replace'))}"
            ) from None
        except OSError as error:
            raise InputError(f"{self.program} cannot be run: {error.strerror}") from None
        return log_file.read_text(errors="replace")

    def run(
        self, deck: Deck, edits: Edits, cards: Sequence[str], commands: Sequence[str]
    ) -> Output:
        """Run commands on the edited deck, with more ``cards``."""
        files = deck.as_files(edits, cards)
        # ngspice runs a line that starts with '*#', which it can itself make of a card that it
        # comments out. Our commands come first and end in quit, so it never gets to one.
        control = ["* pisa", ".control", *_PREAMBLE, *commands, "quit", ".endc"]
        files["deck.cir"] = "\n".join([*control, files["deck.cir"]])
        files[".spiceinit"] = "\n".join(["*", *deck.settings.lines, "set num_threads=1", ""])
        with scratch_folder(self.scratch) as scratch:
            for name, text in files.items():
                (scratch.folder / name).write_text(text, "utf-8")
            started = time.perf_counter()
            log = self._execute(scratch, deck.path.parent)
            _log_run(edits, cards, commands, time.perf_counter() - started)
            raw, printed_file = scratch.folder / "out.raw", scratch.folder / "printed.txt"
            plots = []
            with contextlib.suppress(InputError, OSError):
                plots = [
                    Plot(names, values)
                    for title, names, values in read_plots(raw, raw.read_bytes())
                    if values.size and "constants" not in title
                ]
            printed = printed_file.read_text("utf-8", "replace") if printed_file.exists() else ""
        complete = (
            len(plots) == list(commands).count("write out.raw")
            and "simulation(s) aborted" not in log
            and all(np.isfinite(plot.values).all() for plot in plots)
        )
        return Output(plots=plots, printed=printed, log=log, complete=complete)
