"""The `pisa` command: run one job on each file, and write what was asked for."""

from __future__ import annotations

import contextlib
import errno
import io
import logging
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import TextIO

from pisa_toolbox.base.display import printable
from pisa_toolbox.base.errors import InputError, PisaWarning
from pisa_toolbox.base.parallel import ENDING_SIGNALS
from pisa_toolbox.base.spelling import options_as_flags
from pisa_toolbox.cli import demo
from pisa_toolbox.cli.arguments import parse
from pisa_toolbox.cli.commands import BAD, COMMANDS, FAILURE, GOOD, UNDECIDED
from pisa_toolbox.io.source import locate
from pisa_toolbox.io.writing import writable, write_whole
from pisa_toolbox.report.figures import whole_figure
from pisa_toolbox.report.json_lines import json_line
from pisa_toolbox.report.page import section, write_page
from pisa_toolbox.report.views import View
from pisa_toolbox.simulation.text.deck import files_read

_SEVERITY = (GOOD, UNDECIDED, BAD, FAILURE)
_IMAGES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps")


def _write(text: str, stream: TextIO) -> None:
    """If the reader has gone, as ``head`` does, the work goes on and keeps its exit status."""
    try:
        print(text, end="", file=stream, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EIO):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _complain(message: str) -> None:
    _write(f"pisa: {printable(message)}\n", sys.stderr)


def _explain(problem: BaseException, file: str = "") -> str:
    """One line that names the file."""
    message = str(problem).removeprefix(f"{file}: ")
    if not isinstance(problem, InputError | PisaWarning):
        message = f"unexpected {type(problem).__name__}: {message}"
    return f"{file}: {message}" if file else message


@contextlib.contextmanager
def _logging_to_stderr(verbose: bool) -> Iterator[None]:
    """If ``verbose``, print the package's log for as long as this context lasts."""
    logger, handler = logging.getLogger("pisa_toolbox"), logging.StreamHandler(sys.stderr)
    level = logger.level
    if verbose:
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _plot_paths(options: Namespace, count: int) -> list[Path]:
    if options.plot is None:
        return []
    if (path := Path(options.plot)).suffix.lower() not in _IMAGES:
        raise InputError(f"--plot {path}: the name must end in one of {', '.join(_IMAGES)}")
    return [path] if count == 1 else [path.with_stem(f"{path.stem}-{k + 1}") for k in range(count)]


def _check_outputs(paths: list[Path], files: Sequence[str]) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input."""
    taken = [locate(file).resolve() for file in files]
    for path in paths:
        target = writable(path)
        if any(
            target == other or (target.exists() and other.exists() and target.samefile(other))
            for other in taken
        ):
            raise InputError(f"{path}: this output would overwrite an input or another output")
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder for this output does not exist")
        taken.append(target)


def _inputs(files: Sequence[str], options: Namespace) -> list[str]:
    """Every file that will be read, a netlist's includes too."""
    inputs = [*files, *filter(None, (getattr(options, name, None) for name in ("tian", "phase")))]
    writes = options.command == "netlist" and (options.plot or options.report or options.diff)
    for file in files if writes else []:
        with contextlib.suppress(InputError):  # it is reported when the file's turn comes
            inputs += map(str, files_read(file))
    return inputs


def _run_one(file: str, heading: str, options: Namespace) -> tuple[View, int, list[str]]:
    early: list[View] = []

    def announce(view: View, headline: str) -> None:
        """A netlist's verdict is printed before the search for cures, which may be interrupted."""
        early.append(view)
        if not options.json:
            _write(f"{heading}{str(view.verdict).upper()}: {printable(headline)}\n", sys.stdout)

    options.announce = announce
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", PisaWarning)
        try:
            view, status = COMMANDS[options.command](file, options)
        except KeyboardInterrupt:
            if early and options.json:
                _write(json_line(options.command, file, early[0], []) + "\n", sys.stdout)
            raise
        except Exception as error:  # whatever it is, the other files go on
            view, status = View("error", _explain(error, file)), FAILURE
    notes = (_explain(PisaWarning(warning.message), file) for warning in caught)
    return view, status, list(dict.fromkeys(notes))


def _run(options: Namespace) -> int:
    files = getattr(options, "files", [demo.TITLE])
    plots = _plot_paths(options, len(files))
    patch = getattr(options, "diff", None)
    if patch and len(files) > 1:
        raise InputError("--diff takes one netlist")
    _check_outputs(
        plots + [Path(p) for p in (options.report, patch) if p is not None], _inputs(files, options)
    )
    statuses, sections = [], []
    for index, file in enumerate(files):
        heading = f"\n{printable(file)}\n" if index else f"{printable(file)}\n"
        view, status, notes = _run_one(file, heading, options)
        for note in notes:
            _complain(f"warning: {note}")
        if view.verdict == "error":
            _complain(view.reason)
        if options.json:
            _write(json_line(options.command, file, view, notes) + "\n", sys.stdout)
        elif view.verdict != "error":
            _write(f"{heading if view.later_lines is None else ''}{view}\n", sys.stdout)
        try:
            if patch and view.patch:
                write_whole(patch, view.patch.encode("utf-8", "surrogateescape"))
            elif patch:
                _complain(f"there is no cure, so {patch} was not written")
            if plots and view.captions:
                write_whole(plots[index], whole_figure(view, plots[index].suffix[1:].lower()))
            if options.report is not None:
                sections.append(section(file, view, notes))
        except Exception as error:
            _complain(_explain(error))
            sections.append(section(file, View("error", _explain(error))))
            status = FAILURE
        statuses.append(status)
    if options.report is not None:
        write_page(options.report, sections)
    return max(statuses, key=_SEVERITY.index)


def main(arguments: Sequence[str] | None = None) -> int:
    """Return the exit status. A failure of any kind gives 2, as 1 would mean unstable."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None:  # as a program: a request to end tidies up as Ctrl-C does
        for number in ENDING_SIGNALS:
            if signal.getsignal(number) == signal.SIG_DFL:  # nohup has set it otherwise
                signal.signal(number, signal.default_int_handler)
    try:
        options = parse(sys.argv[1:] if arguments is None else arguments)
        if options.command != "matlab-function":
            with options_as_flags(), _logging_to_stderr(options.verbose):
                return _run(options)
        _write(
            (resources.files("pisa_toolbox.validation") / "pisa_save_run.m").read_text(), sys.stdout
        )
        return GOOD
    except KeyboardInterrupt:
        _complain("interrupted")
    except Exception as error:
        _complain(_explain(error))
    return FAILURE
