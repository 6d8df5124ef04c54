"""The `nlp` process among others: signals, pipes that close, and a prompt exit."""

from __future__ import annotations

import errno
import io
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from nlp_cli.core.running.interrupts import handle

INTERRUPTED = 130
_SWITCH = 0.0005  # seconds for which a halted thread may keep the interpreter from the one that reports


@contextmanager
def supervised() -> Iterator[None]:
    """For the whole life of the process. SIGTERM, as CI systems send it, acts as Ctrl-C does."""
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    handle(number for number in numbers if signal.getsignal(number) is not signal.SIG_IGN)  # as in a background job
    sys.setswitchinterval(_SWITCH)
    try:
        yield
    except (KeyboardInterrupt, SystemExit) as ending:
        code = ending.code if isinstance(ending, SystemExit) else INTERRUPTED
        stopping = sys.modules.get("nlp_cli.core.running.stopping")
        if stopping and stopping.left_behind():  # the interpreter cannot be shut down safely around a running call
            with suppress(OSError, ValueError):
                sys.stdout.flush()
                sys.stderr.flush()
            os._exit(code if isinstance(code, int) else bool(code))
        sys.exit(code)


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
