"""Local worker processes. One that hangs or dies costs only the item that it was given."""

from __future__ import annotations

import _thread
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from nlp_cli.core.errors import InputError
from nlp_cli.core.running import interrupts, stopping
from nlp_cli.workers.executor import Executor, Interrupted, Lost

_WIND_UP_SECONDS = 0.7  # in which busy workers may hand in their best points
_POLL = 0.05  # seconds; Halt cannot end a wait, and on Windows neither can Ctrl-C
_WINDOWS_WORKERS = 60  # it waits on at most 63 handles
_UNGUARDED = 86  # the exit code of a worker whose own start-up asked for workers


def _context() -> Any:
    """Forking skips the imports, which are most of a small solve; elsewhere it is not safe or not there."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return multiprocessing.get_context(chosen or ("fork" if sys.platform == "linux" else "spawn"))


class _Worker:
    def __init__(self) -> None:
        context = _context()
        (self.pipe, theirs), (alarm, self.alarm) = context.Pipe(), context.Pipe(duplex=False)
        self.process = context.Process(target=_serve, args=(theirs, alarm), daemon=True)
        self.process.start()
        theirs.close()
        alarm.close()
        self.started = False
        self.item: int | None = None
        self.function: Any = None
        self.deadline = math.inf

    def await_start(self) -> None:
        while not self.pipe.poll(_POLL):
            pass
        try:
            self.started = self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            if self.process.exitcode == _UNGUARDED:
                message = "a worker process imported your script, which then asked for workers again"
                hint = 'Put the script\'s work under `if __name__ == "__main__":`, or leave `jobs` out.'
                raise InputError(message, None, hint) from None
            message = f"a worker process could not start (exit code {self.process.exitcode})"
            raise InputError(message, None, "With `jobs` at 1 and no time limit, none is needed.") from None

    def kill(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()
        self.alarm.close()


class _WindUp:
    """In a worker. Signals are for the parent to judge; its alarm acts as Ctrl-C, while there is work to interrupt."""

    def __init__(self, alarm: Any) -> None:
        self.busy = self.asked = False
        interrupts.handle([signal.SIGINT], lambda: self.busy and self.asked)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        threading.Thread(target=self._follow_parent, args=(alarm,), daemon=True).start()

    def _follow_parent(self, alarm: Any) -> None:
        parent = multiprocessing.parent_process()
        assert parent
        if alarm in wait([parent.sentinel, alarm]):
            self.asked = True
            _thread.interrupt_main()
            wait([parent.sentinel])
        os._exit(1)

    def answer(self, function: Any, item: Any) -> Any:
        try:
            try:
                self.busy = True
                return None if self.asked else function(item)
            finally:
                self.busy = False
        except KeyboardInterrupt:
            return None
        except Exception as error:
            return Lost.from_error(error)


def _serve(pipe: Any, alarm: Any) -> None:
    wind_up, function = _WindUp(alarm), None
    with suppress(EOFError, OSError):
        pipe.send(True)
        while True:
            given, item = pipe.recv()
            function = given or function
            pipe.send((wind_up.answer(function, item), stopping.left_behind()))


class Processes(Executor):
    def __init__(self, jobs: int) -> None:
        process = multiprocessing.current_process()
        if getattr(process, "_inheriting", False):  # multiprocessing's own sign that it is importing __main__
            sys.exit(_UNGUARDED)
        if process.daemon:
            message = "worker processes cannot be started from inside a worker of a pool"
            raise InputError(message, None, "Leave `jobs` out there: the pool already works in parallel.")
        self.jobs = min(jobs, _WINDOWS_WORKERS) if sys.platform == "win32" else jobs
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
            if worker is None:
                if len(self.workers) == self.jobs:
                    break
                for _ in range(min(self.jobs - len(self.workers), len(items) - given)):  # they start side by side
                    self.workers.append(_Worker())
                continue
            if not worker.started:
                worker.await_start()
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
        ready = wait([w.pipe for w in busy], _POLL)
        for worker in busy:
            assert worker.item is not None
            if worker.pipe in ready:
                try:
                    with interrupts.uninterrupted():
                        (finished[worker.item], still_computing), worker.item = worker.pipe.recv(), None
                    if still_computing:
                        self._discard(worker)
                except KeyboardInterrupt:
                    if worker.item is not None:  # part of its answer may have been read
                        self._discard(worker)
                    raise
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
            with suppress(OSError):
                worker.alarm.send(True)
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
