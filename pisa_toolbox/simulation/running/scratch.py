"""A scratch folder, and programs run in it, that do not outlive this process however it ends."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import attrs

from pisa_toolbox.base.parallel import stop_if_cancelled

_CHECK_INTERVAL = 0.1  # seconds between the checks of whether a run has been cancelled
# It leads a process group of its own, and waits on a pipe that closes when this process dies.
_WATCHDOG = """trap '' HUP INT TERM; read _; kill -TERM 0
PATH=/usr/bin:/bin; rm -rf "$0" || { sleep 1; rm -rf "$0"; }; kill -KILL 0"""


@attrs.frozen
class Scratch:
    """A scratch folder. The processes in ``group`` end with it; on Windows that is None."""

    folder: Path
    group: int | None

    def run(
        self, command: Sequence[str], environment: Mapping[str, str], log: Path, time_limit: float
    ) -> None:
        """Run a program in the folder. Raise `subprocess.TimeoutExpired` after ``time_limit`` s."""
        with log.open("wb") as output:
            process = subprocess.Popen(
                command,
                cwd=self.folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                process_group=self.group,
            )
        # process.wait(timeout) sleeps between polls, which makes a short run up to half as long
        # again. Joining a thread returns as soon as the program ends.
        waiting = threading.Thread(target=process.wait, daemon=True)
        deadline = time.monotonic() + time_limit
        try:
            waiting.start()
            while waiting.is_alive():
                stop_if_cancelled()
                if (left := deadline - time.monotonic()) <= 0:
                    raise subprocess.TimeoutExpired(command, time_limit)
                waiting.join(min(left, _CHECK_INTERVAL))
        finally:
            process.kill()
            process.wait()


@contextlib.contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Scratch]:
    """A new folder. Its watchdog tidies up if this process is ended before it can."""
    with tempfile.TemporaryDirectory(prefix="pisa-", dir=parent) as name:
        if os.name != "posix":
            yield Scratch(Path(name), None)
            return
        with subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, name],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        ) as watchdog:
            try:
                yield Scratch(Path(name), watchdog.pid)
            finally:
                with contextlib.suppress(OSError):
                    os.killpg(watchdog.pid, signal.SIGKILL)
