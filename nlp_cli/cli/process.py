"""The `nlp` process among others: signals, pipes that close, and a prompt exit."""

from __future__ import annotations

import atexit
import errno
import io
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from nlp_cli.cli.invocation import BAD_INPUT, INTERRUPTED
from nlp_cli.core.running.interrupts import handle

_SWITCH = 0.0005  # seconds for which a halted thread may keep the interpreter from the one that reports
# For glibc's mallopt: M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX. By default it hands the memory of each long
# temporary array back to the system, and faulting it in again takes a tenth of a large solve.
_ALLOCATOR = {-1: 64 << 20, -3: 32 << 20, -8: 1}


@contextmanager
def supervised() -> Iterator[None]:
    """For the whole life of the process. SIGTERM, as CI systems send it, acts as Ctrl-C does."""
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    handle(number for number in numbers if signal.getsignal(number) is not signal.SIG_IGN)  # as in a background job
    sys.setswitchinterval(_SWITCH)
    if sys.platform == "linux":
        with suppress(ImportError, OSError, AttributeError):
            import ctypes

            for setting in _ALLOCATOR.items():
                ctypes.CDLL(None).mallopt(*setting)
    ended: list[Any] = []
    atexit.register(lambda: _leave(*ended) if ended else None)  # it runs last, and spares taking every module apart
    try:
        yield
    except (KeyboardInterrupt, SystemExit) as ending:
        code = ending.code if isinstance(ending, SystemExit) else INTERRUPTED
        ended.append(code)
        stopping = sys.modules.get("nlp_cli.core.running.stopping")
        if stopping and stopping.left_behind():  # the interpreter cannot be shut down safely around a running call
            _leave(code)
        sys.exit(code)


def _leave(code: object) -> None:
    for stream in (sys.stdout, sys.stderr):
        try:
            if stream and not stream.closed:
                stream.flush()
        except OSError:
            code = code or BAD_INPUT  # output was lost
    os._exit(code if isinstance(code, int) else bool(code))


class _Unheard(io.FileIO):
    """A stream that goes on taking output when nobody reads it any more."""

    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is how Windows says it
                raise
            return len(content)


def outlive_the_reader() -> None:
    """From now on `| head` does not end the run, because it has files to write."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream and stream is getattr(sys, f"__{name}__") and not stream.isatty():
            raw = _Unheard(stream.fileno(), "w", closefd=False)
            setattr(
                sys, name, io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, "replace", line_buffering=True)
            )
