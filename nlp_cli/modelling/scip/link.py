"""Our end of SCIP's process.

SCIP writes to the terminal even when told not to, cannot always be interrupted, and can crash. In a process of its own
it is silenced, ended at once and outlived, and it works beside our own search. One that has finished its job is kept
for the next, since starting takes longer than most small jobs. It ends when its input closes.
"""

from __future__ import annotations

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.modelling.scip.job import Job, Report

_idle: list[Link] = []
if hasattr(os, "register_at_fork"):  # a forked worker must not talk to its parent's
    os.register_at_fork(after_in_child=_idle.clear)


class Link:
    def __init__(self) -> None:
        self.busy = False
        self._reports: SimpleQueue[Report] = SimpleQueue()
        self._messages: SimpleQueue[bytes] = SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "nlp_cli.modelling.scip.server"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": _search_path(), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for us to act on
        )
        for work in (self._read, self._write):
            threading.Thread(target=work, daemon=True).start()

    @classmethod
    def opened(cls) -> Link:
        with suppress(IndexError):
            while (link := _idle.pop())._process.poll() is not None:
                link._end()
            return link
        return cls()

    def submit(self, job: Job) -> None:
        self.busy = True
        self._messages.put(pickle.dumps(job))

    def offer(self, x: Array) -> None:
        """A feasible point, for the job that is running."""
        self._messages.put(pickle.dumps(x))

    def reports(self, seconds: float) -> list[Report]:
        """All that have come, after waiting this long for the first."""
        found: list[Report] = []
        with suppress(Empty):
            while self.busy:
                found.append(self._reports.get(timeout=0 if found else seconds))
                self.busy = not found[-1].ending
        return found

    def close(self, reusable: bool) -> None:
        if self.busy or _idle or not reusable:
            self._end()
        else:
            _idle.append(self)

    def _end(self) -> None:
        self._process.kill()
        self._process.wait()
        self._messages.put(b"")

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._reports.put(pickle.load(stream))
        self._process.kill()
        self._reports.put(Report(ending="failed", reason=f"its process ended with code {self._process.wait()}"))

    def _write(self) -> None:
        """On a thread, since a full pipe would block the run."""
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as stream:
            while message := self._messages.get():
                stream.write(message)
                stream.flush()


def _search_path() -> str:
    """Ours, with this very copy of the package first."""
    package = sys.modules[__name__.partition(".")[0]].__path__[0]
    paths = [path for path in sys.path if path]
    return os.pathsep.join(paths if os.path.dirname(package) in paths else [os.path.dirname(package), *paths])


@atexit.register
def _end_idle() -> None:
    while _idle:
        _idle.pop()._end()
