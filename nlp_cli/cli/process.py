"""The `nlp` process among others: signals, pipes that close, and a prompt exit."""

from __future__ import annotations

import errno
import io
import math
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

INTERRUPTED = 130
_WINDING_UP = 2.0  # seconds in which a further signal is only an echo: `timeout` sends two at once
_SWITCH = 0.0005  # seconds for which a halted thread may keep the interpreter from the one that reports


class _Interrupts:
    """Turns a signal into one KeyboardInterrupt, at a moment when no result can be lost by it."""

    def __init__(self) -> None:
        self.last, self.holding, self.pending = -math.inf, False, False

    def __call__(self, *_: object) -> None:
        now, first = time.monotonic(), self.last == -math.inf
        if now - self.last < _WINDING_UP:
            return
        self.last, self.pending = now, self.holding and first
        if not self.pending:
            raise KeyboardInterrupt


_interrupts = _Interrupts()


@contextmanager
def supervised() -> Iterator[None]:
    """For the whole life of the process. SIGTERM, as CI systems send it, acts as Ctrl-C does."""
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) is not signal.SIG_IGN:  # as it is in a shell's background job
            signal.signal(number, _interrupts)
    sys.setswitchinterval(_SWITCH)
    try:
        yield
    except (KeyboardInterrupt, SystemExit) as ending:
        code = ending.code if isinstance(ending, SystemExit) else INTERRUPTED
        stopping = sys.modules.get("nlp_cli.core.stopping")
        if stopping and stopping.left_behind():  # the interpreter cannot be shut down safely around a running call
            with suppress(OSError, ValueError):
                sys.stdout.flush()
                sys.stderr.flush()
            os._exit(code if isinstance(code, int) else bool(code))
        sys.exit(code)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put a signal off until the block ends. A second one, a little later, is obeyed at once."""
    outer, _interrupts.holding = _interrupts.holding, True
    try:
        yield
    finally:
        _interrupts.holding = outer
    if _interrupts.pending and not outer:
        _interrupts.pending = False
        raise KeyboardInterrupt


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
