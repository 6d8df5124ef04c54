"""A file that holds one vector or matrix, with or without labels on its rows and columns."""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

import numpy as np

from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.tables import TableRead
from nlp_cli.reading.tables import cells
from nlp_cli.reading.tables.bare import delimiter_of_numbers
from nlp_cli.reading.tables.entry import DataFile
from nlp_cli.reading.tables.header import Header, below_units, with_row_names
from nlp_cli.reading.tables.table import Table
from nlp_cli.reading.tables.text import SAMPLE, DataText, Row, split

_WORD = re.compile(r"[^\W\d]{3}")
_GRID = 3  # equal steps from 0, which show that the first column is an axis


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
        labelled = labelled or (table.has_amounts(0) and not table.has_amounts(width - 1))  # 5%, 10% as scenarios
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
    firsts = [row[0] for _, row in text.sample(header.first, header.delimiter) if not cells.is_gap(row[0])]
    return 2 * sum(map(cells.is_number, firsts)) >= len(firsts)


def _header(text: DataText) -> Header:
    """Its names are blank, and its line -1, if the columns have no labels."""
    delimiter, stated = delimiter_of_numbers(text), text.layout.header
    text.expect_rows(stated or text.first, delimiter)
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
    while len(body) > 1 and _is_title(body[0][1], width):
        above.append(body.pop(0))
    while above and _is_faulty(above[-1][1], width):
        body.insert(0, above.pop())
    if stated:
        labels: Row | None = stated - 1, split(text.line(stated - 1), delimiter)
    elif stated == 0:
        labels = None
    else:
        labels = _labels_above(text, above, body[0], width) or (body.pop(0) if _is_header(text, body) else None)
    if labels is None:
        text.pass_over_preamble(body[0][0])
        return Header([""] * cells.filled(body[0][1]), -1, delimiter, body[0][0])
    line, row = labels
    text.pass_over_preamble(line)
    header = Header([cells.title(cell) for cell in row[: cells.filled(row)]], line, delimiter, line + 1)
    return below_units(text, with_row_names(text, header) if stated else header)


def _is_title(row: list[str], width: int) -> bool:
    """A title may hold numbers too, but it has words, and is not shaped like a row with a label or one bad cell."""
    words = sum(map(cells.may_be_unit, row))
    if cells.filled(row) == width:
        return words > 1 and not cells.is_number(row[0])
    return cells.may_be_unit(row[0]) or any(_WORD.search(cell) and not cells.is_gap(cell) for cell in row)


def _labels_above(text: DataText, above: list[Row], first: Row, width: int) -> Row | None:
    """The first of the rows of words just above the numbers that are as wide as they are, the corner aside."""
    if above and text.line(above[-1][0]).rstrip().endswith(("=", ":")):  # G =, as MATLAB prints it
        return None
    if fitting := list(itertools.takewhile(lambda found: cells.filled(found[1]) == width, reversed(above))):
        return fitting[-1]
    written = text.line(first[0]).strip()
    named = text.layout.row_names or (written[0] == '"' != written[-1]) or not cells.is_number(first[1][0])
    return (above[-1][0], ["", *above[-1][1]]) if above and named and cells.filled(above[-1][1]) == width - 1 else None


def _is_faulty(row: list[str], width: int) -> bool:
    """Whether a row without one good number was still meant as numbers: NA, inf, or a vector's mistyped first."""
    dates = sum(bool(re.search(r"\d", cell)) for cell in row) > 1
    return len(row) >= width and not dates and not any(map(cells.may_be_unit, row))


def _is_header(text: DataText, body: list[Row]) -> bool:
    """Whether a first row of numbers labels the columns: years, say, or the 0, 1, 2 that pandas writes."""
    (line, row), below = body[0], [row for _, row in body[1:]]
    row = row[: cells.filled(row)]
    if not below or not row:
        return False
    firsts = [other[0] for other in below if not cells.may_be_name(other[0])]
    named_rows = len(row) > 1 and bool(firsts) and all(map(cells.may_be_unit, firsts))
    if not row[0].strip():
        return named_rows or bool(text.layout.row_names) or _counts_from(row[1:], 0)
    if cells.is_amount(row[-1]) and not cells.unit_of(
        [other[len(row) - 1] for other in below if other[len(row) - 1 :]]
    ):
        return True  # 5%, 95% as quantiles
    verdict: bool | None = False
    if named_rows and _is_scale(row[1:]) and not all(_is_scale(other[1 : len(row)]) for other in below):
        verdict = None
    elif not named_rows and _counts_from(row, 0) and (verdict := _is_from_pandas(len(row), below)) is False:
        remark = f"Line {line + 1} was read as numbers. If it labels the columns, add `header: {line + 1}`."
        text.remarks += [remark] * (len(row) > 1)
    if verdict is None:
        hint = f"Beside `file`, add `header: {line + 1}` if it labels them, or `header: none` if it is data."
        raise InputError(f"row {line + 1} could be data, or the labels of the columns", text.place(line), hint)
    return verdict


def _is_from_pandas(width: int, below: list[list[str]]) -> bool | None:
    """Whether 0, 1, ... above these rows is a header; None if it may be."""
    columns = [[cell.strip() for cell in column] for column in zip(*below, strict=False)][:width]
    pointed = [{not cell.lstrip("-").isdecimal() for cell in column} for column in columns]
    firsts = cells.numbers(["0", *columns[0]], ".")
    is_grid = len(firsts) > _GRID and np.allclose(np.diff(firsts), firsts[1], rtol=1e-3, atol=0)
    if is_grid or any(len(kinds) > 1 for kinds in pointed):  # pandas writes all of a column in one way
        return False
    if any(cell.endswith(".0") for column in columns for cell in column):  # and it would have written 0.0 and 1.0
        return True if width > 1 else None
    if len(below) == width - 1:  # square as it stands
        return None if width > 2 and all(True in kinds for kinds in pointed) else False
    return None if width > 1 and (len(below) == width or any(True in kinds for kinds in pointed)) else False


def _is_scale(row: list[str]) -> bool:
    """Whether these are whole numbers that rise as years or hours do."""
    if len(row) < 2 or not all(cell.strip().isdecimal() for cell in row):
        return False
    steps = np.diff(np.array(row, float))
    return bool((steps == 1).all() or (len(steps) > 1 and steps[0] > 0 and (steps == steps[0]).all()))
