"""Signals into one KeyboardInterrupt, at a moment when no result can be lost by it. Only our own processes ask for
this: a program that imports the library keeps its handlers."""

from __future__ import annotations

import _thread
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_WINDING_UP = 2.0  # seconds in which a further signal is only an echo: `timeout` sends two at once
_RETRY = 0.01  # seconds


class _Handler:
    def __init__(self, wanted: Callable[[], bool] = lambda: True) -> None:
        self.wanted, self.last, self.holding, self.pending = wanted, -math.inf, False, False
        self.number = signal.SIGINT

    def __call__(self, number: Any, _: object) -> None:
        now, first = time.monotonic(), self.last == -math.inf
        if self.wanted() and now - self.last > _WINDING_UP:
            self.number, self.last, self.pending = number, now, self.holding and first
            if not self.pending:
                raise KeyboardInterrupt

    def on_unraisable(self, event: Any) -> None:
        """Python drops an exception that is raised inside a finalizer, so the signal is delivered again."""
        if event.exc_type is KeyboardInterrupt:
            self.last = -math.inf
            threading.Timer(_RETRY, _thread.interrupt_main, [self.number]).start()
        else:
            sys.__unraisablehook__(event)


_handler = _Handler()


def handle(numbers: Iterable[int], wanted: Callable[[], bool] = lambda: True) -> None:
    """From now on these signals interrupt the process, whenever `wanted()` holds."""
    global _handler
    _handler = _Handler(wanted)
    sys.unraisablehook = _handler.on_unraisable
    for number in numbers:
        signal.signal(number, _handler)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put a signal off until the block ends. A second one, a little later, is obeyed at once."""
    handler = _handler if threading.current_thread() is threading.main_thread() else _Handler()
    outer, handler.holding = handler.holding, True
    try:
        yield
    finally:
        handler.holding = outer
    if handler.pending and not outer:
        handler.pending = False
        raise KeyboardInterrupt
