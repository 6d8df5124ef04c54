"""Local worker processes. One that hangs or dies costs only the item that it was given."""

from __future__ import annotations

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import wait
from typing import Any

from nlp_cli.workers.executor import Executor, Interrupted, Lost

_WIND_UP = getattr(signal, "SIGUSR1", signal.SIGTERM)
_WIND_UP_SECONDS = 2.0


class _Worker:
    def __init__(self) -> None:
        # Forking skips the imports, which are most of a small solve; elsewhere it is not safe or not there.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()
        self.item: int | None = None
        self.function: Any = None
        self.deadline = math.inf

    def kill(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=_follow_parent, daemon=True).start()
    function = None
    while True:
        try:
            given, item = pipe.recv()
        except EOFError:
            return
        function = given or function
        pipe.send(_answer(function, item))


def _answer(function: Any, item: Any) -> Any:
    """The parent's signal to wind up acts as Ctrl-C, but only while there is work to interrupt."""
    try:
        try:
            signal.signal(_WIND_UP, signal.default_int_handler)
            return function(item)
        finally:
            signal.signal(_WIND_UP, signal.SIG_IGN)
    except KeyboardInterrupt:
        return None
    except Exception as error:
        return Lost.from_error(error)


def _follow_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    wait([parent.sentinel])
    os._exit(1)


class Processes(Executor):
    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self.workers: list[_Worker] = []

    def map(self, function: Callable[[Any], Any], items: Sequence[Any], timeout: float = math.inf) -> Iterator[Any]:
        finished: dict[int, Any] = {}
        given = delivered = 0
        try:
            while delivered < len(items):
                given = self._hand_out(function, items, given, timeout)
                if delivered in finished:
                    delivered += 1
                    yield finished.pop(delivered - 1)
                else:
                    self._collect(finished, timeout)
        except KeyboardInterrupt:
            running = [w.item for w in self.workers if w.item is not None]
            self._wind_up(finished)
            raise Interrupted(finished, running) from None
        finally:
            for worker in [w for w in self.workers if w.item is not None]:
                self._discard(worker)

    def _hand_out(self, function: Callable[[Any], Any], items: Sequence[Any], given: int, timeout: float) -> int:
        while given < len(items):
            worker = next((w for w in self.workers if w.item is None), None)
            if worker is None and len(self.workers) == self.jobs:
                break
            if worker is None:
                self.workers.append(worker := _Worker())
            try:
                worker.pipe.send((None if worker.function is function else function, items[given]))
            except OSError:  # it died while idle
                self._discard(worker)
                continue
            worker.item, worker.function, worker.deadline = given, function, time.monotonic() + timeout
            given += 1
        return given

    def _collect(self, finished: dict[int, Any], timeout: float) -> None:
        busy = [worker for worker in self.workers if worker.item is not None]
        ready = wait([w.pipe for w in busy], min(max(min(w.deadline for w in busy) - time.monotonic(), 0), 3600))
        for worker in busy:
            assert worker.item is not None
            if worker.pipe in ready:
                try:
                    finished[worker.item], worker.item = worker.pipe.recv(), None
                except (EOFError, OSError):
                    self._discard(worker)
                    finished[worker.item] = Lost(f"its worker process died (exit code {worker.process.exitcode})")  # type: ignore[index]
            elif time.monotonic() > worker.deadline:
                self._discard(worker)
                finished[worker.item] = Lost.after(timeout)

    def _wind_up(self, finished: dict[int, Any]) -> None:
        """Give busy workers a moment to hand in their best points."""
        answers: dict[int, Any] = {}
        for worker in (w for w in self.workers if w.item is not None):
            os.kill(worker.process.pid, _WIND_UP)
            worker.deadline = time.monotonic() + _WIND_UP_SECONDS
        while any(worker.item is not None for worker in self.workers):
            self._collect(answers, _WIND_UP_SECONDS)
        finished |= {item: answer for item, answer in answers.items() if not isinstance(answer, Lost)}

    def _discard(self, worker: _Worker) -> None:
        worker.kill()
        self.workers.remove(worker)

    def close(self) -> None:
        for worker in list(self.workers):
            self._discard(worker)
