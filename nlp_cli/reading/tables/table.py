"""A data file as named columns. It is parsed once, and a column is converted only when the model uses it."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.files import Files
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.tables import TableRead
from nlp_cli.reading.tables import cells
from nlp_cli.reading.tables.bare import without_header
from nlp_cli.reading.tables.body import Body, plain_numbers, read_body
from nlp_cli.reading.tables.entry import DataFile
from nlp_cli.reading.tables.header import Header
from nlp_cli.reading.tables.search import find_header
from nlp_cli.reading.tables.text import DataText, skip_advice

_NAMED = 5  # columns in one note
_WITH_POINT = ("$", "US$", "£")  # $1,250 is no sum with three decimals, unless the file has decimal commas


def read_table(entry: DataFile, files: Files, wanted: Collection[str]) -> Table:
    """`wanted` holds the names that the model may use. They tell the header from a title, and say which cells a
    row must have to be complete."""
    text = DataText(entry, files)
    header = without_header(text) if text.layout.header == 0 else find_header(text, wanted)
    names = {name.lower() for name in wanted}
    return Table(text, header, [k for k, name in enumerate(header.names) if name.lower() in names])


class Table:
    """Rows and columns count from 0. A row with a gap in a `needed` column is incomplete."""

    def __init__(self, text: DataText, header: Header, needed: Collection[int]) -> None:
        self._text, self._header, self._needed = text, header, needed
        self.header = header.names
        sample = text.sample(header.first, header.delimiter)
        self._sample = [row for _, row in sample]
        marked = ((line, k, cell) for line, row in sample for k, cell in enumerate(row) if "." in cell or "," in cell)
        figures = (text.figures([line], k, [cell])[0] for line, k, cell in marked)
        self._mark = text.layout.decimal or cells.evident_mark(figures)
        plain = plain_numbers(text, header, self._mark)
        self._numbers: dict[int, Array] = {} if plain is None else dict(enumerate(plain))
        self._units: dict[str, list[int]] = {}  # the columns of amounts that have been converted
        self.size = len(self._body.lines) if plain is None else plain.shape[1]
        if not self.size:
            rows = "no complete rows" if text.passed["as incomplete"] else "no rows"
            raise InputError(f"the data file has a header but {rows}", text.place(max(header.line, 0)))

    @property
    def read(self) -> TableRead:
        """Its notes tell of the columns that have been converted so far."""
        text, line = self._text, self._header.line
        names = tuple(filter(None, self.header)) if line >= 0 else ()
        notes = (*text.notes(), *itertools.starmap(self._unit_note, self._units.items()))
        return TableRead(text.source.name, line + 1, names, self.size, notes, text.sheet.name if text.sheet else "")

    @cached_property
    def _body(self) -> Body:
        return read_body(self._text, self._header, self._needed, self._mark)

    @cached_property
    def lines(self) -> Indices:
        """Each row's line in the file, from 1."""
        return np.array(self._body.lines, np.intp) + 1

    def is_text(self, k: int) -> bool:
        """Whether the column holds names, going by its first rows."""
        return cells.is_text([row[k] for row in self._sample if k < len(row)])

    def has_amounts(self, k: int) -> bool:
        """Whether the column holds percentages or money, going by its first rows."""
        return bool(cells.unit_of([row[k] for row in self._sample if k < len(row)]))

    def texts(self, k: int) -> list[str]:
        """The cells as they were typed."""
        self._check(k)
        return list(map(str.strip, self._body.columns[k]))

    def numbers(self, k: int) -> Array:
        self._check(k)
        if k not in self._numbers:
            column = self._text.figures(self._body.lines, k, self._body.columns[k])
            values = cells.numbers(column, self._text.layout.decimal or self._mark_of(k, column))
            if np.isnan(values).any():
                raise self._not_a_number(int(np.isnan(values).argmax()), k)
            self._numbers[k] = values
            if unit := cells.unit_of(self._body.columns[k]):
                self._units.setdefault(unit, []).append(k)
        return self._numbers[k]

    def error(self, row: int, k: int, message: str, hint: str = "") -> InputError:
        """An error that points to one cell."""
        line, cell, delimiter = self._body.lines[row], self._body.columns[k][row].strip(), self._header.delimiter
        raw = self._text.line(line)
        offset = sum(len(part) + 1 for part in raw.split(delimiter)[:k]) if delimiter != " " else 0
        place = self._text.place(line, max(raw.find(cell, offset), min(offset, len(raw))), len(cell))
        return InputError(f"row {line + 1}, column {self._name(k)}: {message}", place, hint)

    def _name(self, k: int) -> str:
        return f"'{self.header[k]}'" if self.header[k] and self._header.line >= 0 else str(k + 1)

    def _unit_note(self, unit: str, columns: list[int]) -> str:
        names = ", ".join(map(self._name, sorted(columns)[:_NAMED])) + ", ..." * (len(columns) > _NAMED)
        values = self._numbers[columns[0]]
        row = int(np.abs(values).argmax())
        kind = "percentages were read as fractions" if unit == "%" else f"amounts in {unit} were read as numbers"
        cell = self._body.columns[columns[0]][row].strip()
        return f"In column{'s' * (len(columns) > 1)} {names}, {kind}: '{cell}' is {values[row]:.15g}."

    def _check(self, k: int) -> None:
        formulas = self._text.sheet.uncalculated if self._text.sheet else ()
        for row, line in enumerate(self._body.lines) if formulas else ():
            if (line, k) in formulas:
                hint = (
                    "Recalculate the workbook in a spreadsheet program and save it, or write values in place of "
                    f"formulas. If the row is not data, add {skip_advice(line)} beside `file`."
                )
                raise self.error(row, k, "the formula has no computed value", hint)
        if self.header[k] and self.header.count(self.header[k]) > 1:
            hint = (
                f"Rename one; or add `header: none` and {skip_advice(self._header.line)}, and give `columns` by number."
            )
            raise InputError(f"two columns are named '{self.header[k]}'", self._text.place(self._header.line), hint)

    def _mark_of(self, k: int, column: Sequence[str]) -> str:
        if mark := cells.evident_mark(column):
            return mark
        usual = "," if self._header.delimiter == ";" else "."
        if (self._mark or usual) == "." and cells.unit_of(self._body.columns[k]) in _WITH_POINT:
            return "."
        mark, row = cells.doubtful(column, self._mark, usual)
        if row is not None:
            message = f"in '{self._body.columns[k][row].strip()}', the '{mark}' could mark decimals or thousands"
            raise self.error(row, k, message, "Add `decimal: comma` or `decimal: point` beside `file`.")
        return mark

    def _not_a_number(self, row: int, k: int) -> InputError:
        cell, skip = self._body.columns[k][row].strip(), skip_advice(self._body.lines[row])
        hint = f"Mend it, or add {skip} beside `file` to pass over this row."
        if cells.is_gap(cell):
            hint = f"Beside `file`, add `missing: drop` to leave out every incomplete row, or {skip} for this one."
        elif cells.is_number(cell) and cells.unit_of([cell]) != (unit := cells.unit_of(self._body.columns[k])):
            hint = f"The column begins {f'in {unit}' if unit else 'with plain numbers'}; all its cells need one unit."
            return self.error(row, k, f"'{cell}' is in another unit", hint)
        elif cells.is_number(cell):
            hint = "Other cells use the other decimal mark."
        elif self.is_text(k):
            hint = "This column holds text."
        return self.error(row, k, f"'{cell[:40]}' is not a number" if cell else "the cell is empty", hint)
