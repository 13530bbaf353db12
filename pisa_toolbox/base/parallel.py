"""Running the steps of a sweep through joblib, with a progress bar."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any

from pisa_toolbox.base.arrays import as_count
from pisa_toolbox.base.errors import InputError

_MOST_THREADS = 4
#: In a thread of `in_threads`: the event that cancels its pool, and those of the pools around it.
_CANCEL_EVENTS: ContextVar[tuple[threading.Event, ...]] = ContextVar("cancel_events", default=())
ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Processes started here ignore Ctrl-C. The caller stops them, so none prints a traceback."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


class _Terminated(BaseException):
    """A signal that would have ended the process at once."""


@contextlib.contextmanager
def _stopping_workers_first() -> Iterator[None]:
    """A hang-up or a termination unwinds the stack, so that joblib ends its workers, then acts."""

    def unwind(number: int, _frame: object) -> None:
        raise _Terminated(number)

    in_main = threading.current_thread() is threading.main_thread()
    fatal = [
        each for each in ENDING_SIGNALS if in_main and signal.getsignal(each) == signal.SIG_DFL
    ]
    received = None
    try:
        for number in fatal:
            signal.signal(number, unwind)
        yield
    except _Terminated as ending:
        received = ending.args[0]
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received)


@_stopping_workers_first()
def run_steps(
    step: Callable[..., Any],
    arguments: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool | None,
) -> list[Any]:
    """Return ``step(*each)`` for each of ``arguments``, in order, on ``n_jobs`` processes."""
    from joblib import Parallel, delayed
    from tqdm import tqdm

    if n_jobs is not None and not (n_jobs := as_count(n_jobs, "n_jobs", minimum=-1)):
        raise InputError("n_jobs must be a number of processes, or -1 for all cores, not 0")
    tasks = [delayed(step)(*each) for each in arguments]
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # the multiprocessing backend gives its results only at the end
        return list(Parallel(n_jobs)(tasks))
    with _ignoring_interrupts():
        running = parallel(tasks)
    hidden = None if progress is None else not progress
    with contextlib.closing(running):
        return list(tqdm(running, total=len(tasks), unit="step", leave=False, disable=hidden))


def in_threads(function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]:
    """Return ``function`` of each argument, for work that mostly waits for another program.

    After an error or an interrupt, each running thread ends at its next `stop_if_cancelled`.
    """
    if len(arguments) == 1:
        return [function(arguments[0])]
    cancelled = threading.Event()
    events = (*_CANCEL_EVENTS.get(), cancelled)
    count = min(os.cpu_count() or 1, _MOST_THREADS)
    pool = ThreadPoolExecutor(count, initializer=_CANCEL_EVENTS.set, initargs=(events,))
    try:
        return list(pool.map(function, arguments))
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def stop_if_cancelled() -> None:
    """End the work of a thread of `in_threads` whose result is no longer wanted."""
    if any(event.is_set() for event in _CANCEL_EVENTS.get()):
        raise CancelledError
