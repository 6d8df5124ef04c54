"""One line on the terminal that shows how a long solve is going. A short one never sees it."""

from __future__ import annotations

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from nlp_cli.core.running.events import Bounds, Event, Iterate, Listener, Started

_QUIET = 1.0  # seconds before it first appears
_REDRAW = 0.1


@contextmanager
def progress_line(stream: TextIO, sign: float, quiet: float = _QUIET) -> Iterator[Listener]:
    """`sign` turns the objective into the user's. The line is wiped at the end."""
    began = time.monotonic()
    due, algorithm, width = began + quiet, "", 0

    def draw(words: str) -> None:
        nonlocal width
        words = words[: shutil.get_terminal_size().columns - 1]  # a line that wraps could not be wiped
        stream.write(f"\r{words:{width}}\r")
        stream.flush()
        width = len(words)

    def listen(event: Event) -> None:
        nonlocal due, algorithm
        if isinstance(event, Started):
            algorithm = event.algorithm
        elif isinstance(event, Iterate) and (now := time.monotonic()) >= due:
            due = now + _REDRAW
            state = "seeking feasibility" if event.objective is None else f"objective {sign * event.objective:.8g}"
            place = f"{now - began:.0f} s, {algorithm} iteration {event.iteration}"
            draw(f"{place}: {state}, violation {event.violation:.1e}")
        elif isinstance(event, Bounds) and (now := time.monotonic()) >= due:
            due = now + _REDRAW
            best = "no point yet" if event.best is None else f"best {event.best:.8g}"
            bound = "no bound yet" if event.bound is None else f"bound {event.bound:.8g}"
            gap = "" if event.gap is None else f", gap {100 * event.gap:.3g}%"
            draw(f"{now - began:.0f} s, node {event.nodes:,}: {best}, {bound}{gap}")

    try:
        yield listen
    finally:
        if width:
            draw("")
