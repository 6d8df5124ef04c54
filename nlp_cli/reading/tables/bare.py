"""Tables without a header, whose delimiter only their numbers can show."""

from __future__ import annotations

import re

from nlp_cli.reading.tables import cells
from nlp_cli.reading.tables.header import Header
from nlp_cli.reading.tables.text import COMMENT, ONE_COLUMN, SAMPLE, DataText


def delimiter_of_numbers(text: DataText) -> str:
    """For a file that no names describe: the delimiter that gives the most rows of numbers."""

    def is_row(row: list[str]) -> bool:
        labelled = len(row) > 1 and cells.may_be_unit(row[0]) and cells.is_number(row[1])
        return labelled or cells.is_number(row[0])

    first = next((k for k, line in text.top() if re.match(r"\W*\d", line) and not COMMENT.match(line)), text.first)
    first = max(first - SAMPLE // 2, text.first)  # the sample must reach past a long preamble
    if len(text.delimiters) == 1:
        return text.delimiters
    lone = sum(len(row) == 1 and cells.is_number(row[0]) for _, row in text.sample(first, ","))
    counts = {
        delimiter: sum(len(row) > 1 and is_row(row) for _, row in text.sample(first, delimiter))
        for delimiter in text.delimiters
        if delimiter != text.layout.decimal
    }
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] >= max(lone, 1) else ONE_COLUMN if text.layout.decimal == "," else ","


def without_header(text: DataText) -> Header:
    """Columns named 1, 2, ..., as wide as the first row."""
    delimiter = delimiter_of_numbers(text)
    text.expect_rows(text.first, delimiter)
    line, row = next(text.rows(text.first, delimiter, record=True), (text.first, [""]))
    return Header([str(k + 1) for k in range(max(cells.filled(row), 1))], -1, delimiter, line)
