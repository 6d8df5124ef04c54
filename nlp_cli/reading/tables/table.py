"""CSV files as people save them. A column is converted only when the model uses it."""

from __future__ import annotations

import csv
import itertools
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from nlp_cli.core import limits
from nlp_cli.core.arrays import Array
from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.reading.model import DataFile
from nlp_cli.reading.source import Source, decode
from nlp_cli.reading.tables import cells

_DELIMITERS = "\t;,| "  # in order of precedence: a file with semicolons may also have decimal commas
_ONE_COLUMN = "\x1f"  # a delimiter that splits nothing
_SAMPLE = 200  # lines looked at for the header and the dialect


def title(cell: str) -> str:
    """A header cell without its padding, or the # that numpy writes before a header."""
    return " ".join(cell.lstrip("# ").split())


class Table:
    """`wanted` holds the names that the model may use, which tell the header from a title; None means no header."""

    def __init__(self, entry: DataFile, files: Files, wanted: Collection[str] | None) -> None:
        text = decode(files.read(entry.path, limits.DATA_BYTES, entry.snippet.place()), entry.path)
        self.entry, self.source = entry, Source(entry.path, text)
        self.header: list[str] = []
        self.first = 0  # the line after the header
        delimiters = _DELIMITERS + _ONE_COLUMN
        if len(self.source.lines[0]) >= 5 and self.source.lines[0].lower().startswith("sep="):  # Excel's hint
            self.first, delimiters = 1, self.source.lines[0][4].replace('"', ",")
        samples = {delimiter: self._sample(delimiter) for delimiter in delimiters}
        if not any(samples.values()):
            list(self._rows(","))  # a broken quote explains itself
            raise InputError("the data file is empty", Place(entry.path))
        if wanted is None:
            self._find_delimiter(samples)
        else:
            self._find_header(samples, {name.lower() for name in wanted})
        self._numbers = self._all_numeric()

    def _rows(self, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        """Each row that is not blank, with the number of its last line (from 0)."""
        lines = (line + "\n" for line in itertools.islice(self.source.lines, self.first, None))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        start = self.first
        try:
            for row in reader:
                end = self.first + reader.line_num
                if end - start > 1 and _swallows_rows(self.source.lines[start:end], delimiter):
                    raise csv.Error("a quote is never closed")
                if "".join(row).strip() or self.source.lines[start] == '""':  # how pandas writes one missing cell
                    yield end - 1, row
                start = end
        except csv.Error as error:
            raise InputError(
                f"this row cannot be read: {error}", self.source.place(start, 0), "Check its quotes."
            ) from None

    def _sample(self, delimiter: str) -> list[tuple[int, list[str]]]:
        rows: list[tuple[int, list[str]]] = []
        with suppress(InputError):  # it is raised again if this delimiter is chosen
            rows.extend(itertools.islice(self._rows(delimiter), _SAMPLE))
        return rows

    def _sampled_cells(self) -> Iterator[str]:
        return (cell for _, row in self._sample(self.delimiter) for cell in row)

    def _find_delimiter(self, samples: dict[str, list[tuple[int, list[str]]]]) -> None:
        def splits(delimiter: str) -> bool:
            return any(len(row) > 1 and cells.is_number(row[0]) for _, row in samples[delimiter])

        self.delimiter = _ONE_COLUMN if self.entry.decimal == "," else ","
        self.delimiter = next((d for d in samples if splits(d) and d != self.entry.decimal), self.delimiter)
        rows = [row for _, row in samples.get(self.delimiter, [])]
        self.width = _filled(rows[0]) if rows else 1

    def _find_header(self, samples: dict[str, list[tuple[int, list[str]]]], wanted: set[str]) -> None:
        """The row that names the most wanted columns; among equals, one as wide as the numbers just below it."""
        candidates = []
        for rank, (delimiter, rows) in enumerate(samples.items()):
            for (line, row), (_, below) in zip(rows, [*rows[1:], (0, [])], strict=False):
                named = len({title(cell).lower() for cell in row} & wanted)
                if named or not any(map(cells.is_number, row)):
                    numbers = sum(map(cells.is_number, below))
                    fits = bool(numbers) and _filled(below) <= len(row)
                    # Spaces part the words of any title, so they count as delimiters only above numbers.
                    if delimiter != " " or (fits and numbers > 1):
                        candidates.append(((named, fits, len(row) > 1, -line, -rank), delimiter, line, row))
        if not candidates:
            hint = "Add a first row of names, or read it as a parameter: `G: {file: ...}`."
            raise InputError("the data file has no header row", self.source.place(self.first, 0), hint)
        _, self.delimiter, line, row = max(candidates)
        self.header, self.first, self.width = [title(cell) for cell in row], line + 1, len(row)

    def _all_numeric(self) -> Array | None:
        """The whole table by numpy's fast reader, if it is nothing but plain numbers."""
        if self.entry.decimal == "," or self.delimiter in " \x1f":
            return None
        if self.delimiter == ";" and cells.evident_mark(self._sampled_cells()) != ".":  # 1.250 may then be 1250
            return None
        try:
            with warnings.catch_warnings(action="ignore"):
                table = np.loadtxt(self.source.lines[self.first :], delimiter=self.delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return table if table.size and table.shape[1] == self.width and np.isfinite(table).all() else None

    def matrix(self) -> Array:
        """All of a file with no header; a single row or column is a vector."""
        table = self._numbers
        if table is None:
            if not (found := list(self._checked_rows())):
                raise InputError("the data file has no numbers", Place(self.entry.path))
            lines, rows = zip(*found, strict=True)
            table = np.array([self._converted(k, lines, [row[k] for row in rows]) for k in range(self.width)]).T
        return table.ravel() if 1 in table.shape else table

    def column(self, k: int) -> Array:
        if self.header.count(self.header[k]) > 1:
            place = self.source.place(self.first - 1, 0)
            raise InputError(f"two columns are named '{self.header[k]}'", place, "Rename one of them.")
        if self._numbers is not None:
            return np.ascontiguousarray(self._numbers[:, k])
        lines, texts = [], []
        for line, row in self._checked_rows():
            lines.append(line)
            texts.append(row[k])
        if not lines:
            raise InputError("the data file has a header but no rows", self.source.place(self.first - 1, 0))
        return self._converted(k, lines, texts)

    def _checked_rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, row in self._rows(self.delimiter):
            # With spaces for a delimiter, nothing shows which cell of a short row is the missing one.
            if (len(row) > self.width and _filled(row) > self.width) or (
                self.delimiter == " " and _filled(row) < self.width
            ):
                hint = "With decimal commas, part the columns with semicolons." if self.delimiter == "," else ""
                message = f"row {line + 1} has {_filled(row)} cells, but the table has {self.width} columns"
                raise InputError(message, self.source.place(line, 0), hint)
            yield line, row + [""] * (self.width - len(row))

    def _converted(self, k: int, lines: Collection[int], texts: list[str]) -> Array:
        mark = self.entry.decimal or cells.evident_mark(texts) or self._inferred_mark(k, lines, texts)
        values = [cells.number(text, mark) for text in texts]
        for line, text, value in zip(lines, texts, values, strict=True):
            if value is None and not text.strip():
                raise self._fault(line, k, text, "the cell is empty", "Fill it in, or remove the row.")
            if value is None:
                hint = (
                    "Other cells use the other decimal mark."
                    if cells.is_number(text)
                    else "Mend it, or remove the row."
                )
                raise self._fault(line, k, text, f"'{text.strip()[:40]}' is not a number", hint)
        return np.array(values)

    def _inferred_mark(self, k: int, lines: Collection[int], texts: list[str]) -> str:
        """For a column that does not show its mark: the other columns' mark, unless that leaves a doubt."""
        doubtful = next(
            ((line, text) for line, text in zip(lines, texts, strict=True) if cells.is_ambiguous(text)), None
        )
        if doubtful is None:
            return "."
        written = "," if "," in doubtful[1] else "."
        usual = "," if self.delimiter == ";" else "."
        if written == (cells.evident_mark(self._sampled_cells()) or usual):
            return written
        message = f"in '{doubtful[1].strip()}', the '{written}' could mark decimals or thousands"
        raise self._fault(
            doubtful[0], k, doubtful[1], message, "Add `decimal: comma` or `decimal: point` beside `file`."
        )

    def _fault(self, line: int, k: int, text: str, message: str, hint: str) -> InputError:
        raw = self.source.lines[line]
        offset = sum(len(part) + 1 for part in raw.split(self.delimiter)[:k]) if self.delimiter != " " else 0
        column = max(raw.find(text.strip(), offset), min(offset, len(raw)))
        name = f"'{self.header[k]}'" if self.header else k + 1
        place = self.source.place(line, column, len(text.strip()))
        return InputError(f"row {line + 1}, column {name}: {message}", place, hint)


def _swallows_rows(lines: list[str], delimiter: str) -> bool:
    """Whether a quoted cell that runs over these lines comes from stray quotes, such as ditto marks."""
    unbalanced = sum(line.count('"') for line in lines) % 2
    counts = [line.count(delimiter) for line in lines]
    return bool(unbalanced) or (min(counts) == max(counts) > 0 and cells.is_number(lines[-1].split(delimiter)[0]))


def _filled(row: list[str]) -> int:
    """The number of cells, less any empty ones at the end."""
    return max((k + 1 for k, cell in enumerate(row) if cell.strip()), default=0)
