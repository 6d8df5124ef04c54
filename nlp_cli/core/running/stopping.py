"""Work that ends when told, whatever it is doing.

Python cannot break into a call to C, so long work runs on a thread of its own while its caller only waits. At the time
limit or Ctrl-C the caller asks the thread to stop, then raises Halt inside it, and goes on without it if it is still
in C. The thread ends when that call returns. Only a call that keeps the interpreter's lock can delay the caller.
"""

from __future__ import annotations

import contextvars
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from nlp_cli.core.results.result import Status

T = TypeVar("T")

_POLL = 0.05  # seconds; on Windows, Ctrl-C does not end a wait
_ASKING = 0.1  # seconds in which the work may notice the clock by itself
_UNWINDING = 0.15  # seconds more for it to tidy up, before it is left behind
_LOADING = 0.5  # seconds that loading gets under any limit, so that a small problem still has a point to show


class Halt(BaseException):
    """Ends a run from outside its solver. Like KeyboardInterrupt, it passes through `except Exception`."""

    def __init__(self, status: Status = Status.TIME_LIMIT) -> None:
        super().__init__(status)
        self.status = status


class Clock:
    """When a run must end, and why."""

    def __init__(self, seconds: float | None = None) -> None:
        self.began = time.monotonic()
        self.deadline = math.inf if seconds is None else self.began + seconds
        self.status = Status.TIME_LIMIT

    def interrupt(self) -> None:
        self.status, self.deadline = Status.INTERRUPTED, -math.inf

    def check(self) -> None:
        if time.monotonic() > self.deadline:
            raise Halt(self.status)


def stoppable(work: Callable[[], T], clock: Clock) -> T:
    """What `work` returns or raises; or Halt soon after the deadline, and KeyboardInterrupt soon after Ctrl-C."""
    observed = sys.getprofile() is not None and clock.deadline == math.inf  # a profiler sees only its own thread
    if observed or ((outer := _supervised()) and outer.clock is clock):
        return work()
    thread = _Supervised(work, clock)
    try:
        thread.start()
        if not thread.serve():
            thread.halt()
    except BaseException:
        clock.interrupt()
        if thread.ident is not None and not thread.serve(time.monotonic() + _ASKING):
            thread.halt()
        raise
    finally:
        thread.release()
    if thread.outcome is None or (thread.halted and isinstance(thread.outcome[1], Halt)):
        raise Halt(clock.status)
    value, error = thread.outcome
    if error:
        raise error
    return value


def by_caller(function: Callable[[T], object], argument: T) -> None:
    """Call a function on the thread that asked for the work, where callbacks expect to be."""
    if thread := _supervised():
        thread.request(function, argument)
    else:
        function(argument)


def load_in_time(load: Callable[[], T], seconds: float | None) -> T:
    """As `stoppable`, for loading a problem."""
    return stoppable(load, Clock(None if seconds is None else max(seconds, _LOADING)))


def limit_loading(seconds: float | None) -> None:
    """Give the loading that this thread does a time limit, unless it has one. A file's own is known only part way."""
    thread = _supervised()
    if thread and seconds is not None and thread.clock.deadline == math.inf:
        thread.clock.deadline = thread.clock.began + max(seconds, _LOADING)


def _supervised() -> _Supervised | None:
    """This thread, if a caller is waiting for it. In a forked worker none is."""
    thread = threading.current_thread()
    return thread if isinstance(thread, _Supervised) and thread.process == os.getpid() else None


def left_behind() -> bool:
    """Whether work that was halted is still inside its call to C."""
    return any(isinstance(thread, _Supervised) and thread.halted for thread in threading.enumerate())


def exclusively(change: Callable[[], T]) -> T:
    """Change something that solves share, such as the expression graph: one thread at a time, and never halted."""
    with _shared["lock"]:
        return change()


_shared = {"lock": threading.RLock()}
if hasattr(os, "register_at_fork"):  # the thread that holds it does not exist in the child
    os.register_at_fork(after_in_child=lambda: _shared.update(lock=threading.RLock()))


class _Supervised(threading.Thread):
    def __init__(self, work: Callable[[], Any], clock: Clock) -> None:
        from queue import SimpleQueue

        super().__init__(name="nlp", daemon=True)
        self.work, self.clock, self.context = work, clock, contextvars.copy_context()  # which holds np.errstate
        self.outcome: tuple[Any, BaseException | None] | None = None
        self.halted = self.released = False
        self.process = os.getpid()
        self._requests: SimpleQueue[Any] = SimpleQueue()
        self._replies: SimpleQueue[BaseException | None] = SimpleQueue()

    def run(self) -> None:
        try:
            try:
                self.outcome = self.context.run(self.work), None
            except BaseException as error:
                self.outcome = None, error
            self._requests.put(None)
        except Halt:
            pass  # it came just as the work ended

    def request(self, function: Callable[[Any], object], argument: Any) -> None:
        self._requests.put((function, argument))
        if error := Halt(self.clock.status) if self.released else self._replies.get():
            raise error

    def serve(self, until: float | None = None) -> bool:
        """Answer the thread's requests until this time, or until just after its deadline. True if it has ended."""
        from queue import Empty

        while self.outcome is None and time.monotonic() < (until or self.clock.deadline + _ASKING):
            try:
                call = self._requests.get(timeout=_POLL)
            except Empty:
                continue
            if call:
                self._replies.put(_error_of(*call))
        return self.outcome is not None

    def halt(self) -> None:
        self.halted = True
        threading.Thread(target=self._raise_inside, daemon=True).start()
        self.serve(time.monotonic() + _UNWINDING)

    def release(self) -> None:
        """No more requests will be answered."""
        self.released = True
        self._replies.put(Halt(self.clock.status))

    def _raise_inside(self) -> None:
        import ctypes

        while self.outcome is None and self.is_alive():
            if self._may_be_halted():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self.ident or 0), ctypes.py_object(Halt))
                return
            time.sleep(_POLL / 5)

    def _may_be_halted(self) -> bool:
        """Not while it imports a module or changes what is shared: either would stay half done."""
        frame = sys._current_frames().get(self.ident or 0)
        while frame and frame.f_code is not exclusively.__code__ and "importlib._" not in frame.f_code.co_filename:
            frame = frame.f_back
        return frame is None and self.outcome is None


def _error_of(function: Callable[[Any], object], argument: Any) -> BaseException | None:
    try:
        by_caller(function, argument)
    except BaseException as error:
        return error
    return None
