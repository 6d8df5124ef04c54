"""The terminal's shared pieces. Users' text is only ever printed as text: no markup, and no control characters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.segment import Segment
from rich.text import Text

from nlp_cli.core.errors import printable
from nlp_cli.core.results.result import Result, Status

Cell = str | Text
_GAP = "  "
_NARROWEST = 16  # characters, to which a column of words may be squeezed
DIGITS = 8
MOST_DIGITS = 15  # that a double always holds
_FRACTION = 3  # decimals that a long number keeps


def terminal(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def text(words: str, style: str = "") -> Text:
    return Text(printable(words), style)


def number(value: float | None, digits: int = 8) -> str:
    return "-" if value is None or math.isnan(value) else f"{value + 0.0:.{digits}g}"


def resolved(value: float, resolution: float = 0.0, digits: int = DIGITS) -> str:
    """A value without the digits that its resolution leaves in doubt. A long one, such as a time in Unix seconds,
    gets more than `digits`, so that its units and first decimals show."""
    if not math.isfinite(value):
        return number(value)
    if abs(value) <= resolution or not value:  # only an exact 0 is printed as one
        return number(value, 1)
    first = math.floor(math.log10(abs(value)))
    if digits - _FRACTION < first < MOST_DIGITS:
        digits = max(digits, min(first + 1 + _FRACTION, MOST_DIGITS))
    if resolution > 0:
        value = round(float(value), -math.floor(math.log10(resolution)) - 1) or value
    return number(value, digits if abs(value) > 10 * resolution else 1)


def objective_text(result: Result, digits: int = DIGITS) -> str:
    """For a table of results, in which the value at a point that is no optimum would be taken for one."""
    optimum = result.total if result.success and not result.without_objective else None
    return "-" if optimum is None else resolved(optimum, result.objective_resolution, digits)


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
        """Rich's own tables take a millisecond a row, and cut numbers short. One too wide here runs over the edge."""
        lines = [self.headings, *self.rows]
        words = [[printable(str(cell)).replace("\n", " ") for cell in line] for line in lines]
        widths = self._fitted([max(map(cell_len, column)) for column in zip(*words, strict=True)], options.max_width)
        for row, (line, cells) in enumerate(zip(lines, words, strict=True)):
            names = ("bold" if not row else cell.style if isinstance(cell, Text) else "" for cell in line)
            styles = [console.get_style(name) if name else None for name in names]
            wrapped = (_wrapped(console, word, width) for word, width in zip(cells, widths, strict=True))
            for parts in zip_longest(*wrapped, fillvalue=""):
                last = max((k for k, part in enumerate(parts) if part), default=-1)
                for k, part in enumerate(parts[: last + 1]):
                    padding = " " * (widths[k] - cell_len(part))
                    padded = part + padding * (k < last) if k in self.left else padding + part
                    yield Segment(_GAP * bool(k and widths[k]) + padded, styles[k])
                yield Segment("\n")
            if not row:
                yield Segment(("-" if options.ascii_only else "─") * _whole(widths) + "\n")

    def _fitted(self, widths: list[int], room: int) -> list[int]:
        """The widest columns of words give way, if that is enough."""
        for most in range(room, _NARROWEST - 1, -1):
            squeezed = [min(width, most) if k in self.left else width for k, width in enumerate(widths)]
            if _whole(squeezed) <= room:
                return squeezed
        return widths


def _whole(widths: list[int]) -> int:
    return sum(width + len(_GAP) for width in widths if width) - len(_GAP)


def _wrapped(console: Console, words: str, width: int) -> list[str]:
    if cell_len(words) <= width:
        return [words]
    return [line.plain.rstrip() for line in Text(words).wrap(console, width, overflow="fold")]


def section(console: Console, *parts: RenderableType) -> None:
    console.print()
    for part in parts:
        console.print(text(part) if isinstance(part, str) else part, crop=not isinstance(part, _Grid))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"
