"""The terminal's shared pieces. Users' text is only ever printed as text: no markup, and no control characters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.segment import Segment
from rich.text import Text

from nlp_cli.core.errors import printable
from nlp_cli.core.result import Status

Cell = str | Text
_GAP = "  "
_WRAPPED = 500  # rows; a longer table runs over the terminal's edge instead
_NARROWEST = 16  # characters, to which a column of words may be squeezed
_DIGITS = 8
_MOST_DIGITS = 15  # that a double always holds
_FRACTION = 3  # decimals that a long number keeps


def terminal(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def text(words: str, style: str = "") -> Text:
    return Text(printable(words), style)


def number(value: float | None, digits: int = 8) -> str:
    return "-" if value is None or math.isnan(value) else f"{value + 0.0:.{digits}g}"


def resolved(value: float, resolution: float = 0.0, digits: int = _DIGITS) -> str:
    """A value without the digits that its resolution leaves in doubt. A long one, such as a time in Unix seconds,
    gets more than `digits`, so that its units and first decimals show."""
    if not math.isfinite(value):
        return number(value)
    if abs(value) <= resolution:
        return "0"
    first = math.floor(math.log10(abs(value)))
    if digits - _FRACTION < first < _MOST_DIGITS - _FRACTION:
        digits = first + 1 + _FRACTION
    if resolution > 0:
        value = round(float(value), -math.floor(math.log10(resolution)) - 1) or value
    return number(value, digits if abs(value) > 10 * resolution else 1)


def status_text(status: Status) -> Text:
    colour = (
        "green" if status is Status.OPTIMAL else "red" if status in (Status.INVALID, Status.INFEASIBLE) else "yellow"
    )
    return Text(str(status), f"bold {colour}")


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell]], left: Sequence[int] = (0,)) -> RenderableType:
    """Columns in `left` hold words, which may wrap; the others hold numbers, which must not."""
    return _Grid(headings, list(rows), left)


class _Grid(NamedTuple):
    headings: Sequence[str]
    rows: list[Sequence[Cell]]
    left: Sequence[int]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        """Rich takes a millisecond a row to lay a table out, so it gets only the short ones that must wrap."""
        lines = [self.headings, *self.rows]
        words = [[printable(str(cell)).replace("\n", " ") for cell in line] for line in lines]
        widths = [max(map(cell_len, column)) for column in zip(*words, strict=True)]
        whole = sum(widths) + len(_GAP) * (len(widths) - 1)
        slack = sum(max(widths[k] - _NARROWEST, 0) for k in self.left if k < len(widths))
        if whole - slack <= options.max_width < whole and len(lines) <= _WRAPPED:
            yield self._wrapping()
            return
        for row, (line, cells) in enumerate(zip(lines, words, strict=True)):
            for k, (cell, word, width) in enumerate(zip(line, cells, widths, strict=True)):
                padding = " " * (width - cell_len(word))
                style = "bold" if not row else cell.style if isinstance(cell, Text) else ""
                if any(cells[k:]):
                    padded = padding + word if k not in self.left else word + padding * any(cells[k + 1 :])
                    yield Segment(_GAP * bool(k) + padded, console.get_style(style) if style else None)
            yield Segment("\n" if row else "\n" + ("-" if options.ascii_only else "─") * whole + "\n")

    def _wrapping(self) -> RenderableType:
        from rich import box
        from rich.table import Table

        made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, header_style="bold")
        for k, heading in enumerate(self.headings):
            words = k in self.left
            made.add_column(text(heading), justify="left" if words else "right", no_wrap=not words, overflow="fold")
        for row in self.rows:
            made.add_row(*(text(cell) if isinstance(cell, str) else cell for cell in row))
        return made


def section(console: Console, *parts: RenderableType) -> None:
    console.print()
    for part in parts:
        console.print(text(part) if isinstance(part, str) else part, crop=not isinstance(part, _Grid))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"
