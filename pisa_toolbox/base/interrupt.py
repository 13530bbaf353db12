"""Ctrl-C while the command is still importing its libraries."""

import contextlib
import os
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def quiet_if_command() -> Iterator[None]:
    """End the ``pisa`` command without a traceback. Other programs get the interrupt."""
    try:
        yield
    except BaseException as error:
        # Extension modules turn an interrupt into an ImportError.
        causes = (error, error.__cause__, error.__context__)
        interrupted = any(isinstance(cause, KeyboardInterrupt) for cause in causes)
        program = os.path.splitext(os.path.basename(sys.argv[0]))[0]
        as_module = program in ("-m", "__main__") and "pisa_toolbox" in sys.orig_argv
        if not interrupted or not (program == "pisa" or as_module):
            raise
        print("pisa: interrupted", file=sys.stderr)
        raise SystemExit(2) from None
