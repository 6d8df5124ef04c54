"""A file that holds one vector or matrix, with or without labels on its rows and columns."""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array
from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.core.tables import TableRead
from nlp_cli.reading.tables import cells
from nlp_cli.reading.tables.entry import DataFile
from nlp_cli.reading.tables.header import Header, below_units, delimiter_of_numbers, with_row_names
from nlp_cli.reading.tables.table import Table
from nlp_cli.reading.tables.text import SAMPLE, DataText, Row, split

_WRITTEN_BY_PROGRAM = re.compile(r"-?\d+\.(0|\d{10,})")  # a whole number with its point, or all of a float's digits


class Matrix(NamedTuple):
    values: Array  # always of two dimensions
    row_labels: list[str] | None
    column_labels: list[str] | None
    read: TableRead


def read_matrix(entry: DataFile, files: Files) -> Matrix:
    text = DataText(entry, files)
    header = _header(text)
    width = len(header.names)
    table = Table(text, header._replace(names=[""] * width), range(width))
    labelled = text.layout.row_names
    if labelled is None:
        labelled = (header.line >= 0 and not header.names[0]) or not _begins_with_numbers(text, header)
    first = int(labelled and width > 1)
    values = np.column_stack([table.numbers(k) for k in range(first, width)])
    rows, columns = table.texts(0) if first else None, header.names[first:] if header.line >= 0 else None
    read = table.read._replace(columns=tuple(columns or ()))
    return Matrix(values, _labels(rows, (0, 1)), _labels(columns, (0,)), read)


def _labels(names: list[str] | None, starts: tuple[int, ...]) -> list[str] | None:
    """None for the bare counts that pandas and R write where there are no labels."""
    return None if not names or any(_counts_from(names, start) for start in starts) else names


def _counts_from(row: list[str], start: int) -> bool:
    return all(cell.strip() == str(k) for k, cell in enumerate(row, start))


def _begins_with_numbers(text: DataText, header: Header) -> bool:
    firsts = [row[0] for _, row in text.sample(header.first, header.delimiter)]
    return 2 * sum(cells.is_number(cell) or cells.is_gap(cell) for cell in firsts) >= len(firsts)


def _header(text: DataText) -> Header:
    """Its names are blank, and its line -1, if the columns have no labels."""
    delimiter, stated = delimiter_of_numbers(text), text.layout.header
    rows = text.rows(stated or text.first, delimiter)
    above: list[Row] = []
    for found in rows:
        if any(cells.is_number(cell) for cell in found[1]):
            break
        above.append(found)
    else:
        raise InputError("the data file has no numbers", Place(text.source.name))
    body = [found, *itertools.islice(rows, SAMPLE)]
    widths = [cells.filled(row) for _, row in body if cells.is_number(row[cells.filled(row) - 1])]
    width = max(set(widths), key=widths.count, default=cells.filled(found[1]))
    # A title may hold a number too, but it neither begins with one nor is as wide as the matrix.
    while len(body) > 1 and _is_title(body[0][1], width):
        above.append(body.pop(0))
    while above and all(map(cells.is_gap, above[-1][1])):
        body.insert(0, above.pop())  # a row of missing values
    if stated:
        labels: Row | None = stated - 1, split(text.line(stated - 1), delimiter)
    elif stated == 0:
        labels = None
    else:
        labels = _labels_above(text, above, body, width) or (body.pop(0) if _is_header(text, body) else None)
    if labels is None:
        text.pass_over_preamble(body[0][0])
        return Header([""] * cells.filled(body[0][1]), -1, delimiter, body[0][0])
    line, row = labels
    text.pass_over_preamble(line)
    header = Header([cells.title(cell) for cell in row[: cells.filled(row)]], line, delimiter, line + 1)
    return below_units(text, with_row_names(text, header) if stated else header)


def _is_title(row: list[str], width: int) -> bool:
    numbers = list(map(cells.is_number, row[: cells.filled(row)]))
    words = sum(cells.may_be_unit(cell) for cell in row)
    return not numbers[0] and (len(numbers) != width or words > 1) and words > 0


def _labels_above(text: DataText, above: list[Row], body: list[Row], width: int) -> Row | None:
    """The first of the rows of words just above the numbers that are as wide as they are, the corner aside."""
    fitting = list(itertools.takewhile(lambda found: cells.filled(found[1]) == width, reversed(above)))
    if above and not fitting and cells.filled(above[-1][1]) == width - 1 > 0:
        line, row = body[0]
        if (
            text.layout.row_names
            or text.line(line).lstrip().startswith('"') != text.line(line).rstrip().endswith('"')
            or not cells.is_number(row[0])
        ):
            return above[-1][0], ["", *above[-1][1]]
    return fitting[-1] if fitting else None


def _is_header(text: DataText, body: list[Row]) -> bool:
    """Whether a first row of numbers labels the columns: years, say, or the 0, 1, 2 that pandas writes."""
    (line, row), below = body[0], [row for _, row in body[1:]]
    row = row[: cells.filled(row)]
    if not below or len(row) < 2:
        return False
    named_rows = all(cells.may_be_unit(other[0]) for other in below)
    if not row[0].strip():
        return named_rows or bool(text.layout.row_names) or _counts_from(row[1:], 0)
    if named_rows:
        doubtful = _is_scale(row[1:]) and not all(_is_scale(other[1 : len(row)]) for other in below)
    elif not _counts_from(row, 0) or len(body) == len(row):  # a square matrix is whole as it stands
        return False
    else:
        # pandas writes each column in one way: all with a point, or none.
        pointed = [
            {not cell.strip().lstrip("-").isdecimal() for cell in column} for column in zip(*below, strict=False)
        ]
        if any(len(kinds) > 1 for kinds in pointed):
            return False
        if any(_WRITTEN_BY_PROGRAM.fullmatch(cell.strip()) for other in below for cell in other):
            return True
        doubtful = len(below) == len(row) or any(True in kinds for kinds in pointed)
        if not doubtful:
            text.remarks.append(
                f"Line {line + 1} was read as numbers. If it labels the columns, add `header: {line + 1}`."
            )
    if doubtful:
        hint = f"Beside `file`, add `header: {line + 1}` if it labels them, or `header: none` if it is data."
        raise InputError(f"row {line + 1} could be data, or the labels of the columns", text.place(line), hint)
    return False


def _is_scale(row: list[str]) -> bool:
    """Whether these are whole numbers that rise as years or hours do."""
    if len(row) < 2 or not all(cell.strip().isdecimal() for cell in row):
        return False
    steps = np.diff(np.array(row, float))
    return bool((steps == 1).all() or (len(steps) > 1 and steps[0] > 0 and (steps == steps[0]).all()))
