"""Finding a table's header and delimiter, by the names that the model uses."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple, TypeAlias

from nlp_cli.core.errors import InputError
from nlp_cli.reading.tables import cells
from nlp_cli.reading.tables.header import UNIT_ROWS, Header, below_units, second_header, spellings, with_row_names
from nlp_cli.reading.tables.text import COMMENT, PREAMBLE, SAMPLE, DataText, split

_LETTERS = re.compile(r"(?<![\d.])[^\W\d_]")  # other than an exponent's
_WORD = re.compile(r"\w+")


class _Rank(NamedTuple):
    """The evidence that a line is the header, weightiest first."""

    named: int  # wanted columns
    above_numbers: bool  # with at most units between, and room for them all
    as_wide: bool  # exactly
    delimited: bool  # as the rows are
    adjacent: bool  # with not even a comment between
    several: bool
    earliness: int
    precedence: int  # of the delimiter

    @property
    def is_perfect(self) -> bool:
        return all(self[1:6])


_Candidate: TypeAlias = tuple[_Rank, Header]


def find_header(text: DataText, wanted: Collection[str]) -> Header:
    names = {name.lower() for name in wanted}
    ranked = list(_readings(text, _stated_line(text), names)) if text.layout.header else _naming_lines(text, names)
    if text.layout.header is None and not any(rank.named for rank, _ in ranked):
        unnamed = (k for k, line in text.top() if _LETTERS.search(line) and not text.layout.skip.include(k, line))
        for line in itertools.islice(unnamed, SAMPLE):
            ranked += (found := list(_readings(text, line, names)))
            if any(rank.is_perfect for rank, _ in found):
                break
    if not ranked:
        hint = "Add `header: none` and `columns: {t: 1, y: 2}` beside `file`, or read it as `G: {file: ...}`."
        raise InputError("the data file has no header row", text.place(text.first), hint)
    best, header = max(ranked, key=lambda found: found[0])
    if text.layout.header is None:
        _refuse_rows_above(text, header, [other for rank, other in ranked if rank.named == best.named > 0])
        _refuse_a_tie(text, header, [other for rank, other in ranked if rank[:4] == best[:4] and best.as_wide], names)
    text.pass_over_preamble(header.line)
    text.expect_rows(header.first, header.delimiter, len(header.names))
    return below_units(text, with_row_names(text, header))


def _refuse_a_tie(text: DataText, header: Header, rivals: list[Header], wanted: set[str]) -> None:
    """Words above a comment may be a title above the header, or the header above a remark."""

    def places(found: Header) -> list[tuple[int, str]]:
        return [(k, name.lower()) for k, name in enumerate(found.names) if name.lower() in wanted]

    for other in rivals if COMMENT.match(text.line(header.line)) else ():
        is_names = all(map(str.isidentifier, split(text.line(other.line), other.delimiter)))
        if is_names and other.line < header.line and places(other) != places(header):
            hint = f"Add `header: {other.line + 1}` or `header: {header.line + 1}` beside `file`."
            raise InputError("two lines could be the header", text.place(other.line), hint)


def _naming_lines(text: DataText, names: set[str]) -> list[_Candidate]:
    """The readings of each line that holds wanted names, unless it could not beat an earlier one."""
    words = Counter(found[0] for name in names if (found := _WORD.findall(name)))  # each name's first
    ranked: list[_Candidate] = []
    needed, most, tried = 1, len(names), 0
    for k, line in text.top():
        if sum(map(words.__getitem__, words.keys() & _WORD.findall(line.lower()))) >= needed:
            if text.layout.skip.include(k, line):
                continue
            for rank, header in _readings(text, k, names):
                ranked.append((rank, header))
                needed = max(needed, rank.named + rank.is_perfect)
            tried += 1
            if tried == 1 and needed <= len(names):  # usually the names that are wanted stand nowhere below
                below = "\n".join(itertools.islice(text.lines(k + 1), PREAMBLE - k - 1)).lower()
                most = sum(count for word, count in words.items() if word in below)
            if needed > most or tried == SAMPLE:
                break
    return ranked


def _stated_line(text: DataText) -> int:
    line = (text.layout.header or 1) - 1
    if not text.line(line).strip():
        raise InputError(f"`header` is {line + 1}, but that line is empty or past the end", text.place(line))
    return line


def _readings(text: DataText, line: int, wanted: set[str]) -> Iterator[_Candidate]:
    """Each way to take this line as the header."""

    def count_wanted(row: list[str]) -> int:
        return len({cells.title(cell).lower() for cell in row} & wanted)

    for precedence, delimiter in enumerate(text.delimiters):
        plain, first = _cells(text, line, delimiter)
        below = text.sample(first, delimiter, UNIT_ROWS + 1)
        # A header may hold numbers too, such as years, but it is not shaped like the rows.
        upper, lower = ([cell.rstrip(",;") for cell in row] for _, row in (below + [(0, [])] * 2)[:2])
        rival = count_wanted(upper) and lower and _shape(upper) != _shape(lower)
        at, numeric = next((found for found in below if any(map(cells.is_number, found[1]))), (first, []))
        nearest = numeric or (below[0][1] if below else [])
        widths = range(cells.filled(nearest), len(nearest) + 1)
        fitting = [names for names in (plain, *spellings(text.line(line), delimiter)) if len(names) in widths]
        row = max(fitting, key=count_wanted, default=plain)
        named = count_wanted(row)
        if not named and text.layout.header is None and any(map(cells.is_number, row)):
            continue
        room = len(row) + (delimiter in "\t " and len(row) > 1)  # R and pandas give row names no cell
        above_numbers = bool(numeric) and room >= widths.start
        # Spaces part the words of any title, so they are delimiters only above numbers, or between wanted names.
        spaced = sum(map(cells.is_number, numeric)) > 1 or (named and len(nearest) == len(row) > 1)
        if delimiter != " " or (spaced and (above_numbers or not numeric)):
            full = [other for _, other in below if any(_shape(other)) or not numeric]
            as_wide = any(cells.filled(other) <= len(row) <= len(other) for other in full)
            delimited = len(row) == 1 or len(plain) > 1
            adjacent = not rival and not any(
                re.search(r"[^\W_]", text.line(k)) for k in range(first, min(at, first + SAMPLE))
            )
            rank = _Rank(named, above_numbers, as_wide, delimited, adjacent, len(row) > 1, -line, -precedence)
            yield rank, Header(list(map(cells.title, row)), line, delimiter, first)


def _cells(text: DataText, line: int, delimiter: str) -> tuple[list[str], int]:
    """A line's cells and the line after them; a quoted name may run over several."""
    lines = [text.line(line)]
    while sum(part.count('"') for part in lines) % 2 and len(lines) <= UNIT_ROWS:
        lines.append(text.line(line + len(lines)))
    row = split("\n".join(lines), delimiter)
    spanned = 1 + sum(cell.count("\n") for cell in row)
    return (row, line + spanned) if spanned <= UNIT_ROWS and row else (split(lines[0], delimiter), line + 1)


def _refuse_rows_above(text: DataText, header: Header, rivals: list[Header]) -> None:
    """Rows like the table's own are no preamble: below a header that is as good, or from the top of the file."""
    if header.line <= text.first:
        return
    earlier = min((other.first for other in rivals if other.line < header.line), default=None)
    rows = text.sample(text.first if earlier is None else earlier, header.delimiter)
    shapes = {_shape(row) for _, row in text.sample(header.first, header.delimiter)}
    alike = [any(_shape(row)) and _shape(row) in shapes for line, row in rows if line < header.line]
    if earlier is not None and any(alike):
        raise second_header(text, header.line)
    if len(alike) > 1 and all(alike):
        hint = f"If they are not data, add `header: {header.line + 1}` beside `file`."
        raise InputError(f"the header is on line {header.line + 1}, with rows above it", text.place(header.line), hint)


def _shape(row: list[str]) -> tuple[bool, ...]:
    return tuple(map(cells.is_number, row[: cells.filled(row)]))
