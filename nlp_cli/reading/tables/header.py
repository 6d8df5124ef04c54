"""Finding a table in its file: the header, the delimiter, and where the rows begin."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

from nlp_cli.core.errors import InputError
from nlp_cli.reading.tables import cells
from nlp_cli.reading.tables.text import COMMENT, ONE_COLUMN, SAMPLE, DataText, Row, skip_advice, split

_PREAMBLE = 20_000  # lines searched for a header; `header` names a later one
_UNIT_ROWS = 3  # such as units, symbols and types
_ABOVE_UNITS, _ABOVE_NUMBERS = 1, 2  # how well a header fits what is below it
_WORD = re.compile(r"\w+")
_LEAD_IN = re.compile(r"\s*[^\W\d][\w ]*[:=]\s+")  # "Data:" in NIST's files, or "Columns:"
_LOOSE_NAME = re.compile(r'"([^"]*)"|([^\s,;]+(?: [(\[][^)\]]*[)\]])?)')  # with its unit, as in: t (s)
_OVER_TEXT = re.compile(r"(?i)[(\[].*|units?|.*(yy|hh).*")  # what a row of units may hold in a column of text


class Header(NamedTuple):
    names: list[str]  # '' for a column without one
    line: int  # from 0; -1 if there is no header
    delimiter: str
    first: int  # the line at which the rows begin


def find_header(text: DataText, wanted: Collection[str]) -> Header:
    """The line that names the most wanted columns; among equals, the first that is as wide as the numbers below it."""
    names = {name.lower() for name in wanted}
    ranked = list(_readings(text, _stated_line(text), names)) if text.layout.header else _naming_lines(text, names)
    if text.layout.header is None and not any(rank[0] for rank, _ in ranked):
        unnamed = (k for k, line in _head(text) if line.strip() and not text.reason_to_pass(k, line))
        ranked += [found for line in itertools.islice(unnamed, SAMPLE) for found in _readings(text, line, names)]
    if not ranked:
        hint = (
            "Add `header: none` and `columns: {t: 1, y: 2}` beside `file`, or read it as a parameter: `G: {file: ...}`."
        )
        raise InputError("the data file has no header row", text.place(text.first), hint)
    rank, header = max(ranked, key=lambda found: found[0])
    if text.layout.header is None:
        _refuse_rows_above(text, header, [other for (named, *_), other in ranked if named == rank[0] > 0])
    text.pass_over_preamble(header.line)
    below = (line for line in text.lines(header.first) if line.strip())
    text.has_comments = not all(map(COMMENT.match, below))  # rows named #1, #2, ...
    return below_units(text, with_row_names(text, header))


def _head(text: DataText) -> Iterator[tuple[int, str]]:
    return zip(range(text.first, _PREAMBLE), text.lines(text.first), strict=False)


def _naming_lines(text: DataText, names: set[str]) -> list[tuple[tuple[int, ...], Header]]:
    """The readings of each line that holds wanted names, unless it could not beat an earlier one."""
    words = Counter(found[0] for name in names if (found := _WORD.findall(name)))  # each name's first
    ranked: list[tuple[tuple[int, ...], Header]] = []
    needed, tried = 1, 0
    for k, line in _head(text):
        if sum(map(words.__getitem__, words.keys() & _WORD.findall(line.lower()))) >= needed:
            if text.layout.skip.include(k, line):
                continue
            for rank, header in _readings(text, k, names):
                ranked.append((rank, header))
                needed = max(needed, rank[0] + (rank[1] == _ABOVE_NUMBERS and rank[2]))
            tried += 1
            if needed > len(names) or tried == SAMPLE:
                break
    return ranked


def _stated_line(text: DataText) -> int:
    line = (text.layout.header or 1) - 1
    if not text.line(line).strip():
        raise InputError(f"`header` is {line + 1}, but that line is empty or past the end", text.place(line))
    return line


def _readings(text: DataText, line: int, wanted: set[str]) -> Iterator[tuple[tuple[int, ...], Header]]:
    """Each way to take this line as the header, with its rank."""

    def count_wanted(row: list[str]) -> int:
        return len({cells.title(cell).lower() for cell in row} & wanted)

    for precedence, delimiter in enumerate(text.delimiters):
        row, first = _cells(text, line, delimiter)
        below = text.sample(first, delimiter, _UNIT_ROWS + 1)
        numeric = next((cells_ for _, cells_ in below if any(map(cells.is_number, cells_))), [])
        nearest = numeric or (below[0][1] if below else [])
        widths = len(nearest), cells.filled(nearest)
        as_wide = [names for names in (row, *_spellings(text.line(line), delimiter)) if len(names) in widths]
        row = max(as_wide, key=count_wanted, default=row)
        named = count_wanted(row)
        if not named and text.layout.header is None and any(map(cells.is_number, row)):
            continue
        # R and pandas leave the column of row names without a name.
        room = len(row) + (delimiter in "\t " and len(row) > 1) - cells.filled(numeric)
        fits = 0 if not numeric or room < 0 else _ABOVE_NUMBERS if numeric is below[0][1] else _ABOVE_UNITS
        # Spaces part the words of any title, so they are delimiters only above numbers, or between wanted names.
        spaced = sum(map(cells.is_number, numeric)) > 1 or (named and len(nearest) == len(row) > 1)
        if delimiter != " " or (spaced and (fits or not numeric)):
            rank = named, fits, len(row) > 1, -line, len(row) >= widths[1] > 1, -precedence
            yield rank, Header(list(map(cells.title, row)), line, delimiter, first)


def _cells(text: DataText, line: int, delimiter: str) -> tuple[list[str], int]:
    """A line's cells and the line after them; a quoted name may run over several."""
    lines = [text.line(line)]
    while sum(part.count('"') for part in lines) % 2 and len(lines) <= _UNIT_ROWS:
        lines.append(text.line(line + len(lines)))
    row = split("\n".join(lines), delimiter)
    spanned = 1 + sum(cell.count("\n") for cell in row)
    return (row, line + spanned) if spanned <= _UNIT_ROWS and row else (split(lines[0], delimiter), line + 1)


def _spellings(line: str, delimiter: str) -> Iterator[list[str]]:
    """The names in a header that is written as a comment or after a label, or whose names hold spaces."""
    mark = COMMENT.match(line)
    bare = line[mark.end() :].strip() if mark else line
    lead_in = _LEAD_IN.match(bare)
    for names in (bare, bare[lead_in.end() :]) if lead_in else (bare,):
        yield split(names, delimiter)
        if delimiter == " ":
            yield re.split(r"\s*\t\s*|\s{2,}", names.strip())
        if delimiter == " " or (mark and delimiter != ONE_COLUMN):  # np.savetxt does not match the two delimiters
            yield [quoted or plain for quoted, plain in _LOOSE_NAME.findall(names)]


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


def second_header(text: DataText, line: int) -> InputError:
    hint = (
        f"Beside `file`, add {skip_advice(line)} to join the two blocks, {skip_advice(line, onwards=True)} to use "
        f"the first, or `header: {line + 1}` to use the second."
    )
    return InputError(f"row {line + 1} is a second header", text.place(line), hint)


def with_row_names(text: DataText, header: Header) -> Header:
    """The header with a blank first name, if each row begins with a name that has no column, as R writes them."""
    rows, width = text.sample(header.first, header.delimiter), len(header.names)
    if text.layout.row_names is False or not rows or any(len(row) != width + 1 for _, row in rows):
        return header
    firsts = [row[0].strip() for _, row in rows]
    quoted = all(text.line(line).lstrip().startswith('"') for line, _ in rows)
    quoted = quoted and not all(text.line(line).count('"') >= 2 * cells.filled(row) for line, row in rows)
    if not any(row[-1].strip() for _, row in rows):  # a last column without values, or a delimiter at each line's end
        evident = quoted and all(map(str.isdecimal, firsts))
    elif header.delimiter == ",":  # where the extra cell may come from a decimal comma
        evident = quoted
    else:
        counted = any(firsts == list(map(str, range(start, start + len(rows)))) for start in (0, 1))
        evident = quoted or counted or not any(map(cells.is_number, firsts))
    if not (text.layout.row_names or (evident and len(set(firsts)) == len(firsts))):
        return header
    text.remarks.append("Each row has one more cell than the header, so its first was taken as the row's name.")
    return header._replace(names=["", *header.names])


def below_units(text: DataText, header: Header) -> Header:
    """The header with its rows beginning after any units, and after comments and rules."""
    rows = text.sample(header.first, header.delimiter)
    above = list(itertools.takewhile(lambda row: not any(map(cells.is_number, row[1])), rows[:_UNIT_ROWS]))
    body = [row for _, row in rows[len(above) :]]
    numeric = (
        [any(cells.is_number(row[k]) for row in body if k < len(row)) for k in range(len(header.names))]
        if above
        else []
    )
    units = [line for line, _ in itertools.takewhile(lambda row: _is_units(text, row, numeric), above)]
    text.pass_over(units, "as a row of units")
    if len(rows) == len(units):
        return header
    first = rows[len(units)][0]
    for line in range(header.first, first):
        if text.line(line).strip() and (reason := text.reason_to_pass(line, text.line(line))):
            text.pass_over([line], reason)
    return header._replace(first=first)


def _is_units(text: DataText, found: Row, numeric: list[bool]) -> bool:
    line, row = found
    units = [cell for cell, over in zip(row, numeric, strict=False) if over and not cells.is_gap(cell)]
    others = [cell.strip() for cell, over in zip(row, numeric, strict=False) if not over and not cells.is_gap(cell)]
    # "Oats,free" is a row with a bad cell, so one word beside a name does not make units.
    plausible = len(units) > 1 or all(map(_OVER_TEXT.fullmatch, others))
    kept = text.layout.keep.include(line, text.line(line))
    return bool(units) and all(map(cells.may_be_unit, units)) and plausible and not kept


def repeats(header: Header, line: str) -> bool:
    """Whether this line gives the header's names again."""
    names = sorted(name.lower() for name in header.names if name)
    rows = (split(line, header.delimiter), *_spellings(line, header.delimiter))
    return any(sorted(filter(None, (cells.title(cell).lower() for cell in row))) == names for row in rows)


def delimiter_of_numbers(text: DataText) -> str:
    """For a file that no names describe: the delimiter that gives the most rows of numbers."""

    def is_row(row: list[str]) -> bool:
        labelled = len(row) > 1 and cells.may_be_unit(row[0]) and cells.is_number(row[1])
        return labelled or cells.is_number(row[0])

    first = next((k for k, line in _head(text) if re.match(r"\W*\d", line) and not COMMENT.match(line)), text.first)
    first = max(first - SAMPLE // 2, text.first)  # the sample must reach past a long preamble
    lone = sum(len(row) == 1 and cells.is_number(row[0]) for _, row in text.sample(first, ",")) * (
        len(text.delimiters) > 1
    )
    counts = {
        delimiter: sum(len(row) > 1 and is_row(row) for _, row in text.sample(first, delimiter))
        for delimiter in text.delimiters
        if delimiter != text.layout.decimal
    }
    best = max(counts, key=counts.__getitem__, default=ONE_COLUMN)
    if len(text.delimiters) == 1 or counts[best] >= max(lone, 1):
        return best
    return ONE_COLUMN if text.layout.decimal == "," else ","


def without_header(text: DataText) -> Header:
    """Columns named 1, 2, ..., as wide as the first row."""
    delimiter = delimiter_of_numbers(text)
    line, row = next(text.rows(text.first, delimiter, record=True), (text.first, [""]))
    return Header([str(k + 1) for k in range(max(cells.filled(row), 1))], -1, delimiter, line)
