"""The command line in a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace


def until(condition, seconds=60):
    give_up = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up
        time.sleep(0.1)
    return found


@contextmanager
def running(*words, wrapper=(), **environment):
    """`said()` is all that it has printed. That is shown if the block fails."""
    with tempfile.NamedTemporaryFile() as log:
        command = [*wrapper, sys.executable, "-m", "boundpath", *map(str, words)]
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
        try:
            yield SimpleNamespace(process=process, said=lambda: Path(log.name).read_text())
        except Exception as error:
            error.add_note(f"{words[0]} said:\n{Path(log.name).read_text()}")
            raise
        finally:
            process.terminate()
            process.wait(20)
