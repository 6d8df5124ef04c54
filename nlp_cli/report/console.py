"""The terminal's shared pieces. Users' text is only ever printed as text: no markup, and no control characters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nlp_cli.core.errors import printable
from nlp_cli.core.result import Status

Cell = str | Text


def terminal(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def text(words: str, style: str = "") -> Text:
    return Text(printable(words), style)


def number(value: float | None, digits: int = 8) -> str:
    return "-" if value is None or math.isnan(value) else f"{value + 0.0:.{digits}g}"


def status_text(status: Status) -> Text:
    colour = (
        "green" if status is Status.OPTIMAL else "red" if status in (Status.INVALID, Status.INFEASIBLE) else "yellow"
    )
    return Text(str(status), f"bold {colour}")


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell]], left: Sequence[int] = (0,)) -> Table:
    """Columns in `left` hold words, which may wrap; the others hold numbers, which must not."""
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, header_style="bold")
    for k, heading in enumerate(headings):
        made.add_column(text(heading), justify="left" if k in left else "right", no_wrap=k not in left, overflow="fold")
    for row in rows:
        made.add_row(*(text(cell) if isinstance(cell, str) else cell for cell in row))
    return made


def section(console: Console, *parts: Table | Text | str) -> None:
    console.print()
    for part in parts:
        console.print(text(part) if isinstance(part, str) else part)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"
