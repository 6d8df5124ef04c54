"""The lines of a data file into rows of cells, with a record of every line that is passed over."""

from __future__ import annotations

import csv
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.reading.source import Source
from nlp_cli.reading.tables import cells
from nlp_cli.reading.tables.entry import DataFile
from nlp_cli.reading.tables.unpacking import unpack

Row: TypeAlias = tuple[int, list[str]]  # its first line, from 0, and its cells

ONE_COLUMN = "\x1f"  # a delimiter that splits nothing
SAMPLE = 200  # rows looked at for the dialect, and for the kind of each column
_DELIMITERS = "\t;,| "  # in order of precedence: a file with semicolons may also have decimal commas
PREAMBLE = 20_000  # lines searched for a header; `header` names a later one
_PIECE = 1 << 20  # characters split into lines at a time
_NOT_AN_ERROR = "(?!" + "|".join(map(re.escape, cells.SPREADSHEET_ERRORS)) + ")"
COMMENT = re.compile(rf"\s*{_NOT_AN_ERROR}(?:#+|%+|//+)", re.IGNORECASE)
_RULE = re.compile(r"(?=.*[-=_─━]{2}|\s*_)[-=_─━+|│┼:*~,;\s]+")
_REMARKABLE = frozenset(" \t#%/-=_─━+|│┼:*~")  # what a comment or a rule can begin with
_REMARK = re.compile(r"(?<=\d)\s+(?:# |% +[^\s;,|\"])[^\t;,|\"]*$")  # after the last number of a row
_LISTED = 8  # runs of lines in one note


class _NamedRows(NamedTuple):
    """The shape of rows that begin with a name."""

    delimiter: str
    width: int
    has_numbers: bool

    def include(self, line: str, mark: re.Match[str]) -> bool:
        """Whether a line that begins with a comment's mark is such a row: "#8 screw,2" or "% fat,3.5"."""
        row = split(line, self.delimiter)
        if not (cells.filled(row) <= self.width <= len(row) and (name := row[0].strip()[len(mark[0].strip()) :])):
            return False
        return any(map(cells.is_number, row[1:])) if self.has_numbers else not name.startswith(" ")


class DataText:
    def __init__(self, entry: DataFile, files: Files) -> None:
        unpacked = unpack(entry, files)
        self.source, self.layout, self.sheet = Source(entry.path, unpacked.text), entry.layout, unpacked.sheet
        self.remarks = list(unpacked.notes)
        self.passed: dict[str, set[int]] = defaultdict(set)  # lines, by the reason for passing over them
        self._named_rows: _NamedRows | None = None
        self._like_comments: set[int] = set()  # lines that were read as rows
        self.first, self.delimiters = 0, "\t" if self.sheet else _DELIMITERS + ONE_COLUMN
        if hint := re.match(r"(?i)sep=(.)", unpacked.text):  # Excel's
            self.first, self.delimiters = 1, hint[1].replace('"', ",")
        self._end = len(unpacked.text)
        while self._end and unpacked.text[self._end - 1] == "\n":
            self._end -= 1
        self._opening = unpacked.text[: self._end_of_line(_PIECE)]
        self.head = self._opening.split("\n")
        if not re.search(r"[^\s,;]", unpacked.text):
            raise InputError("the data file is empty", Place(entry.path))

    def pieces(self, first: int) -> Iterator[list[str]]:
        """The lines from this one on, some thousands at a time."""
        text, start, lines = self.source.text, len(self._opening) + 1, self.head
        while True:
            if first < len(lines):
                yield lines[first:] if first else lines
            if start >= self._end:
                return
            first, end = max(first - len(lines), 0), self._end_of_line(start + _PIECE)
            lines, start = text[start:end].split("\n"), end + 1

    def stretches(self, first: int) -> Iterator[str]:
        """The same, not yet split."""
        start = sum(len(line) + 1 for line in itertools.islice(self.lines(0), first))
        while start < self._end:
            yield self.source.text[start : (end := self._end_of_line(start + _PIECE))]
            start = end + 1

    def _end_of_line(self, position: int) -> int:
        end = self.source.text.find("\n", position, self._end)
        return self._end if end < 0 else end

    def lines(self, first: int) -> Iterator[str]:
        return itertools.chain.from_iterable(self.pieces(first))

    def top(self) -> Iterator[tuple[int, str]]:
        """The lines among which a table may begin, with their numbers."""
        return zip(range(self.first, PREAMBLE), self.lines(self.first), strict=False)

    def line(self, number: int) -> str:
        return self.head[number] if number < len(self.head) else next(self.lines(number), "")

    def place(self, number: int, column: int = 0, width: int = 1) -> Place:
        return Place(self.source.name, number + 1, column + 1, self.line(number), width)

    def expect_rows(self, first: int, delimiter: str, width: int = 0) -> None:
        """From now on, take a whole row for data though its name begins as a comment does.

        Where the other rows begin with numbers or dates, such a line has been commented out.
        """
        rows = [row for _, row in self.sample(first, delimiter)]
        numeric = [row for row in rows if any(map(cells.is_number, row))]
        firsts = [row[0] for row in numeric or rows if not cells.is_gap(row[0])]
        if not firsts or cells.are_names(firsts):
            width = max([width, *map(cells.filled, numeric or rows)])  # R gives row names no header cell
            self._named_rows = _NamedRows(delimiter, width, bool(numeric))

    def reason_to_pass(self, number: int, line: str) -> str:
        """Why this line is not a row; '' if it is one."""
        if self.layout.skip and self.layout.skip.include(number, line):
            return "as `skip` asks"
        if line[:1] not in _REMARKABLE or (self.layout.keep and self.layout.keep.include(number, line)):
            return ""
        if mark := COMMENT.match(line):
            if not (self._named_rows and self._named_rows.include(line, mark)):
                return "as a comment"
            self._like_comments.add(number)
        return "as a ruled line" if _RULE.fullmatch(line) else ""

    def rows(self, first: int, delimiter: str, record: bool = False) -> Iterator[Row]:
        """Each row from this line on that is not blank. With `record`, the lines passed over are remembered."""
        held: list[str] = []  # the lines of the row being read
        start, choosy = first, bool(self.layout.skip)

        def feed() -> Iterator[str]:
            nonlocal start
            for number, line in enumerate(self.lines(first), first):
                if held:
                    held.append(line)
                    yield "\n" + line
                elif (choosy or line[:1] in _REMARKABLE) and (reason := self.reason_to_pass(number, line)):
                    if record and line.strip():
                        self.passed[reason].add(number)
                else:
                    start = number
                    held.append(line)
                    line = _REMARK.sub("", line) if "# " in line or "% " in line else line
                    yield line.replace("\t", " ").strip() if delimiter == " " else line
            if held:
                raise csv.Error("a quote is never closed")

        try:
            for row in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True):
                if len(held) > 1 and _swallows_rows(held, delimiter):
                    raise csv.Error("a quote is never closed")
                if "".join(row).strip() or held[0] == '""':  # how pandas writes one missing cell
                    yield start, row
                held.clear()
        except csv.Error as error:
            hint = f"Check its quotes, or pass over it with {skip_advice(start)}."
            raise InputError(f"this row cannot be read: {error}", self.place(start), hint) from None

    def sample(self, first: int, delimiter: str, count: int = SAMPLE) -> list[Row]:
        rows: list[Row] = []
        with suppress(InputError):  # it is raised again if this delimiter is chosen
            rows.extend(itertools.islice(self.rows(first, delimiter), count))
        return rows

    def figures(self, lines: Sequence[int], k: int, column: Sequence[str]) -> Sequence[str]:
        """A column's cells, to be read as numbers."""
        if self.sheet:
            column = [self.sheet.unmarked(line, k, cell) for line, cell in zip(lines, column, strict=True)]
        return cells.without_unit(column)

    def pass_over(self, lines: Iterable[int], reason: str) -> None:
        self.passed[reason].update(lines)

    def pass_over_preamble(self, end: int) -> None:
        written = [
            k for k, line in zip(range(self.first, end), self.lines(self.first), strict=False) if line.strip("\t ,;")
        ]
        self.pass_over(range(written[0], written[-1] + 1) if written else (), "as text above the table")

    def notes(self) -> tuple[str, ...]:
        groups = sorted((sorted(lines), reason) for reason, lines in self.passed.items() if lines)
        notes = [note(lines, f"passed over {reason}") for lines, reason in groups]
        if lines := sorted(self._like_comments.difference(*self.passed.values())):
            notes.append(note(lines, "read as a row, not as a comment") + " `skip` leaves a line out.")
        return (*self.remarks, *notes)


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line on its own."""
    try:
        line = line.replace("\t", " ").strip() if delimiter == " " else line
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def skip_advice(line: int, onwards: bool = False) -> str:
    return f"`skip: {line + 1}{'..' * onwards}`"


def _swallows_rows(lines: list[str], delimiter: str) -> bool:
    """Whether a quoted cell that runs over these lines comes from stray quotes, such as ditto marks."""
    unbalanced = sum(line.count('"') for line in lines) % 2
    counts = [line.count(delimiter) for line in lines]
    return bool(unbalanced) or (min(counts) == max(counts) > 0 and cells.is_number(lines[-1].split(delimiter)[0]))


def note(lines: list[int], fate: str) -> str:
    if len(lines) == 1:
        return f"Line {lines[0] + 1} was {fate}."
    runs = [[line + 1 for _, line in run] for _, run in itertools.groupby(enumerate(lines), lambda p: p[1] - p[0])]
    named = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_LISTED]]
    if len(runs) > _LISTED:
        named.append(f"{sum(map(len, runs[_LISTED:])):,} more")
    listing = " and ".join(filter(None, (", ".join(named[:-1]), named[-1])))
    return f"Lines {listing} were {'each ' * (' as a ' in fate)}{fate}."
