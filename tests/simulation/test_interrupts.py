import os
import threading

import pytest

from pisa_toolbox.base.parallel import in_threads
from pisa_toolbox.simulation.running.scratch import scratch_folder


@pytest.mark.skipif(os.name != "posix", reason="the program that stalls is a shell")
def test_an_interrupt_ends_the_programs_of_nested_threads(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    running = threading.Event()

    def stall(name):
        with scratch_folder(tmp_path) as scratch:
            running.set()
            command = ["/bin/sh", "-c", f"sleep 20; touch ../{name}"]
            scratch.run(command, os.environ, scratch.folder / "log", 60)

    def interrupt():
        running.wait()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        in_threads(lambda task: task(), [interrupt, lambda: in_threads(stall, ["a", "b"])])
    assert not list(tmp_path.iterdir())
