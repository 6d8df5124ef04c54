"""A table's header, and what lies between it and the numbers: units, and the names of rows."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from nlp_cli.core.errors import InputError
from nlp_cli.reading.tables import cells
from nlp_cli.reading.tables.text import COMMENT, ONE_COLUMN, DataText, Row, skip_advice, split

UNIT_ROWS = 3  # such as units, symbols and types
_LEAD_IN = re.compile(r"\s*[^\W\d][\w ]*[:=]\s+")  # "Data:" in NIST's files, or "Columns:"
_LOOSE_NAME = re.compile(r'"([^"]*)"|([^\s,;]+(?: [(\[][^)\]]*[)\]])?)')  # with its unit, as in: t (s)
_OVER_TEXT = re.compile(r"(?i)[(\[].*|units?|.*(yy|hh).*")  # what a row of units may hold in a column of text


class Header(NamedTuple):
    names: list[str]  # '' for a column without one
    line: int  # from 0; -1 if there is no header
    delimiter: str
    first: int  # the line at which the rows begin


def spellings(line: str, delimiter: str) -> Iterator[list[str]]:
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


def repeats(header: Header, line: str) -> bool:
    """Whether this line gives the header's names again."""
    names = sorted(name.lower() for name in header.names if name)
    rows = (split(line, header.delimiter), *spellings(line, header.delimiter))
    return any(sorted(filter(None, (cells.title(cell).lower() for cell in row))) == names for row in rows)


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
    above = list(itertools.takewhile(lambda row: not any(map(cells.is_number, row[1])), rows[:UNIT_ROWS]))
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
