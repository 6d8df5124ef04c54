"""The rows beneath a header, parsed once into columns. What is not data is passed over with a note, or refused."""

from __future__ import annotations

import itertools
import re
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.reading.tables import cells
from nlp_cli.reading.tables.header import Header, repeats, second_header
from nlp_cli.reading.tables.summaries import Summaries
from nlp_cli.reading.tables.text import SAMPLE, DataText, note, skip_advice

_FOOTNOTES = 20  # lines
_NUMERALS = b"0123456789+-.eE "
_LONG = 100_000  # bytes, which repay the import of a parser
_UNUSUAL = re.compile(r"\n(?![-+]?\.?[^\W_])")  # a line that does not begin with a word or a number


class Body(NamedTuple):
    lines: list[int]
    columns: list[Sequence[str]]


def plain_numbers(text: DataText, header: Header, mark: str) -> Array | None:
    """A column in each row, if the table is nothing but plain numbers. `mark` is the file's."""
    if mark == "," or (header.delimiter == ";" and not mark):  # 1.250 may then be 1250
        return None
    if text.layout.skip.beginning or any(span.stop > header.first for span in text.layout.skip.spans):
        return None
    parts = []
    for stretch in filter(lambda stretch: stretch.strip("\n"), text.stretches(header.first)):
        try:
            part = _numbers(stretch, header.delimiter, len(header.names))
        except ValueError:
            return None
        if part.shape[1] != len(header.names) or not np.isfinite(part).all():
            return None
        parts.append(part.T)
    if not parts:
        return None
    return np.concatenate(parts, axis=1, out=np.empty((len(header.names), sum(part.shape[1] for part in parts))))


def _numbers(stretch: str, delimiter: str, width: int) -> Array:
    """Full rows of numbers as JSON spells them go to its parser, which takes a third of the time of numpy's."""
    content, mark = stretch.encode(), delimiter.encode()
    skeleton = content.translate(None, _NUMERALS.replace(mark, b"")) + b"\n"
    if len(content) > _LONG and skeleton == (mark * (width - 1) + b"\n") * (len(skeleton) // width):
        import orjson

        with suppress(ValueError):  # .5, +1 or 007
            flat = content.replace(mark, b",").replace(b"\n", b",") + b","
            numbers = orjson.loads(b"[%b0]" % flat.replace(b"-0,", b"-0.0,"))  # an integer 0 would lose its sign
            return np.fromiter(numbers, float, len(skeleton)).reshape(-1, width)
    with warnings.catch_warnings(action="ignore"):
        return np.loadtxt(
            stretch.split("\n"), delimiter=None if delimiter == " " else delimiter, comments=None, ndmin=2
        )


def read_body(text: DataText, header: Header, needed: Collection[int], mark: str) -> Body:
    """`needed` are the columns in which a gap makes a row incomplete."""
    body = _split_at_once(text, header) or _split(text, header)
    _refuse_second_header(text, header, body)
    _refuse_summaries(text, body, mark)
    return _complete(text, body, needed) if text.layout.drop_incomplete else body


def _split_at_once(text: DataText, header: Header) -> Body | None:
    """Several times as fast, where every line is simply a full row: no quotes, comments or blank lines."""
    width, delimiter, flat = len(header.names), header.delimiter, list[str]()
    if delimiter == " " or text.layout.skip:
        return None
    for lines in text.pieces(header.first):
        piece, counts = "\n".join(lines), set(map(str.count, lines, itertools.repeat(delimiter)))
        if counts - {width - 1} or any(mark in piece for mark in ('"', "# ", "% ")) or _UNUSUAL.search("\n" + piece):
            return None
        flat += piece.replace("\n", delimiter).split(delimiter)
    return Body(list(range(header.first, header.first + len(flat) // width)), [flat[k::width] for k in range(width)])


def _split(text: DataText, header: Header) -> Body:
    width, lines, flat = len(header.names), [], []  # one list of cells: a list for each row would double the memory
    ragged: list[tuple[int, int]] = []
    for line, row in text.rows(header.first, header.delimiter, record=True):
        if len(row) != width:
            # With spaces for a delimiter, nothing shows which cell of a short row is the missing one.
            if (count := cells.filled(row)) > width or header.delimiter == " ":
                ragged.append((line, count))
            row = (row + [""] * width)[:width]
        lines.append(line)
        flat += row
    end = _footnotes(text, header, lines, flat)
    text.pass_over(lines[end:], "as text below the table")
    body = Body(lines[:end], [flat[k : end * width : width] for k in range(width)])
    ragged = [(line, count) for line, count in ragged if line <= lines[end - 1]]
    short = {line for line, count in ragged if count < width and text.layout.drop_incomplete}
    for line, count in ragged:
        if line not in short:
            raise _ragged(text, header, line, count)
    return _without(text, body, [line in short for line in body.lines]) if short else body


def _footnotes(text: DataText, header: Header, lines: list[int], flat: list[str]) -> int:
    """The number of rows above any last lines of prose, which a blank line sets off from columns of numbers."""
    width = len(header.names)
    for row in range(len(lines) - 1, max(len(lines) - _FOOTNOTES, 1) - 1, -1):
        own, above = flat[row * width : (row + 1) * width], flat[(row - 1) * width : row * width]
        if (
            any(map(cells.is_number, own))
            or cells.is_gap(own[0])
            or (cells.filled(own) > 1 and header.delimiter != " ")
        ):
            break
        if lines[row] > lines[row - 1] + 1 and any(map(cells.is_number, above)):
            is_prose = " " in text.line(lines[row]).strip() and not text.layout.keep.include(
                lines[row], text.line(lines[row])
            )
            return row if is_prose else len(lines)
    return len(lines)


def _ragged(text: DataText, header: Header, line: int, count: int) -> InputError:
    width = len(header.names)
    if header.line >= 0 and repeats(header, text.line(line)):
        return second_header(text, line)
    hint = f"If it is not data, add {skip_advice(line)} beside `file`."
    if count < width:
        hint += " `missing: drop` leaves out every incomplete row."
    elif line == header.first and count == width + 1 and header.line >= 0:
        hint += " If each row begins with its name, add `row_names: true`."
    if count > width and header.delimiter == ",":
        hint += " With decimal commas, part the columns with semicolons."
    counted = f"{count} cell{'s' * (count != 1)}, but the table has {width} column{'s' * (width != 1)}"
    return InputError(f"row {line + 1} has {counted}", text.place(line), hint)


def _refuse_second_header(text: DataText, header: Header, body: Body) -> None:
    """As when two files are joined. The header may be a comment, and its names may come in another order."""
    names = {name for name in header.names if not cells.is_number(name)} - {""}
    if header.line < 0 or not names or not body.lines:
        return
    column = body.columns[next(k for k, name in enumerate(header.names) if name)]
    suspects = [line for line in text.passed["as a comment"] if line > body.lines[0]][:SAMPLE]
    if not names.isdisjoint(column):
        suspects += itertools.islice(
            (line for line, cell in zip(body.lines, column, strict=True) if cell in names), SAMPLE
        )
    for line in sorted(suspects):
        if repeats(header, text.source.lines[line]) and not text.layout.keep.include(line, text.source.lines[line]):
            raise second_header(text, line)


def _refuse_summaries(text: DataText, body: Body, mark: str) -> None:
    texts: list[Sequence[str]] = []
    numeric: list[Sequence[str]] = []
    for k, column in enumerate(body.columns):
        if first := next((cell for cell in column[:SAMPLE] if not cells.is_gap(cell)), None):
            if cells.is_number(first):
                numeric.append(text.figures(body.lines, k, column))
            else:
                texts.append(column)

    def kept(row: int) -> bool:
        return bool(text.layout.keep) and text.layout.keep.include(body.lines[row], text.source.lines[body.lines[row]])

    if found := Summaries(texts, numeric, mark or ".").first(kept):
        row, label, is_last = found
        line = body.lines[row]
        skip = skip_advice(line, onwards=is_last and row < len(body.lines) - 1)
        hint = f"Beside `file`, add {skip} to leave it out, or `keep: {line + 1}` if it is data."
        called = f", '{label}'," if label else ""
        raise InputError(f"row {line + 1}{called} looks like a summary of the other rows", text.place(line), hint)


def _complete(text: DataText, body: Body, needed: Collection[int]) -> Body:
    gaps = np.zeros(len(body.lines), bool)
    named = gaps.copy()
    for column in (body.columns[k] for k in needed):
        found = set(filter(cells.is_gap, set(column)))
        names = set(filter(cells.may_be_name, found))
        if names and cells.are_names(column[:SAMPLE]):
            names = {name for name in names if not _is_bare(text, body, column, name)}
            named |= np.fromiter(map(names.__contains__, column), bool, len(column))
            found -= names
        if found:
            gaps |= np.fromiter(map(found.__contains__, column), bool, len(column))
    if lines := list(itertools.compress(body.lines, named & ~gaps)):
        text.remarks.append(note(lines, "kept, since NA and None are names in a column of names"))
    return _without(text, body, gaps.tolist()) if gaps.any() else body


def _is_bare(text: DataText, body: Body, column: Sequence[str], name: str) -> bool:
    """Whether it lacks the quotes that other plain words of its column have, which is how R marks a missing name."""

    def is_quoted(cell: str) -> bool:
        return f'"{cell}"' in text.line(body.lines[column.index(cell)])

    word = next((cell for cell in column if cell.isalnum() and not cells.is_gap(cell)), "")
    return bool(word) and is_quoted(word) and not is_quoted(name)


def _without(text: DataText, body: Body, dropped: list[bool]) -> Body:
    text.pass_over(itertools.compress(body.lines, dropped), "as incomplete")
    kept = [not drop for drop in dropped]
    return Body(list(itertools.compress(body.lines, kept)), [list(itertools.compress(c, kept)) for c in body.columns])
