"""One sheet of an .xlsx workbook as tab-separated text, so that it is read as any other table is."""

from __future__ import annotations

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from nlp_cli.core.errors import InputError, Place, suggestion
from nlp_cli.core.running import limits
from nlp_cli.reading.source import decode
from nlp_cli.reading.tables.entry import DataFile
from nlp_cli.reading.tables.sheet import FLOAT, Sheet

_UNCALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")
_LINE_BYTES = 64  # what a line, or the place of a cell, takes in memory however little it holds
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")


def read_sheet(content: bytes, entry: DataFile) -> tuple[str, Sheet, tuple[str, ...]]:
    """The text, the sheet, and a note if other sheets were left. A formula gives its saved value."""
    place = Place(entry.path)
    try:
        _check_archive(content, place)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
            book = _library(place).load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _chosen(book, entry)
            known = Sheet(sheet.title, set(), set())
            text = _text(sheet, known, _formulas(content, sheet.title, place), place)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # from zipfile, zlib, the XML parser or openpyxl
        raise InputError(
            f"this workbook cannot be read: {error}", place, "Save it again as .xlsx, or as CSV."
        ) from None
    others = [] if entry.layout.sheet else [other.title for other in book.worksheets if other is not sheet]
    notes = (f"Other sheets were not read: {', '.join(others[:10])}. `sheet` chooses one.",) if others else ()
    return decode(text.encode(), entry.path), known, notes


def _check_archive(content: bytes, place: Place) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise InputError("this is a zipped file, but not an .xlsx workbook", place, "Unzip it, or save it as CSV.")
    if sum(member.file_size for member in members) > limits.DATA_BYTES:
        raise _too_large(place)


def _too_large(place: Place) -> InputError:
    return InputError(f"unpacked, this workbook is larger than the limit of {limits.DATA_BYTES // 10**6:,} MB", place)


def _library(place: Place) -> Any:
    try:
        import openpyxl
    except ImportError:
        hint = (
            'Install the extra (pip install ".[excel]" in nlp\'s folder, or pip install openpyxl), or save it as CSV.'
        )
        raise InputError("reading a workbook needs openpyxl, which is not installed", place, hint) from None
    return openpyxl


def _chosen(book: Any, entry: DataFile) -> Any:
    sheets, wanted = book.worksheets, entry.layout.sheet
    if not wanted:
        return next((sheet for sheet in sheets if sheet.sheet_state == "visible"), sheets[0])
    by_name = {str(k): sheet for k, sheet in enumerate(sheets, 1)}
    by_name |= {sheet.title.strip().casefold(): sheet for sheet in sheets}  # as Excel compares them
    if wanted.casefold() not in by_name:
        names = [sheet.title for sheet in sheets]
        hint = suggestion(wanted, names, f"Its sheets are {', '.join(names[:20])}.")
        raise entry.snippet.error(f"'{entry.snippet.text}' has no sheet '{wanted}'", hint)
    return by_name[wanted.casefold()]


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut rows off
    return enumerate(sheet.iter_rows())


def _formulas(content: bytes, title: str, place: Place) -> set[tuple[int, int]]:
    """The cells that formulas fill, if the workbook says that it was saved without calculating them.

    That is read from the XML, since openpyxl reports fullCalcOnLoad for a workbook that does not set it.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:

        def holds(pattern: re.Pattern[bytes], prefix: str) -> bool:
            return any(pattern.search(archive.read(name)) for name in archive.namelist() if name.startswith(prefix))

        if not (holds(_UNCALCULATED, "xl/workbook") and holds(_FORMULA, "xl/worksheets/")):
            return set()
    library = _library(place)
    found: set[tuple[int, int]] = set()
    for line, row in _rows(library.load_workbook(io.BytesIO(content), read_only=True)[title]):
        if line * _LINE_BYTES > limits.DATA_BYTES:
            raise _too_large(place)
        for k, cell in enumerate(row):
            if cell.data_type == "f":  # an array formula stands in the first cell of its range only
                left, top, right, bottom = library.utils.range_boundaries(getattr(cell.value, "ref", "A1"))
                if (len(found) + (bottom - top + 1) * (right - left + 1)) * _LINE_BYTES > limits.DATA_BYTES:
                    raise _too_large(place)
                found.update(itertools.product(range(line, line + bottom - top + 1), range(k, k + right - left + 1)))
    return found


def _text(sheet: Any, known: Sheet, formulas: set[tuple[int, int]], place: Place) -> str:
    """For want of a formula's value, XlsxWriter saves 0 and openpyxl nothing. But a program may supply the values, so
    a 0 is believed in a column where other formulas have one."""
    lines, size, zeros, supplied = [], 0, [], set()
    for line, row in _rows(sheet):
        texts = list(map(_cell, row))
        for k, cell in enumerate(row):
            if (line, k) in formulas:
                if cell.value in (None, 0, datetime.time()):  # the last is 0 shown as a date
                    known.uncalculated.add((line, k))
                    zeros += [(line, k)] * (cell.value == 0)
                    texts[k] = "0"  # so that the row is neither blank nor incomplete
                else:
                    supplied.add(k)
            if isinstance(cell.value, str) and FLOAT.fullmatch(cell.value.lstrip()):
                known.texts.add((line, k))
        lines.append("\t".join(texts))
        size += len(lines[-1]) + _LINE_BYTES
        if size > limits.DATA_BYTES:
            raise _too_large(place)
    known.uncalculated.difference_update(cell for cell in zeros if cell[1] in supplied)
    return "\n".join(lines)


def _cell(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, int) and not cell.number_format.strip("0"):  # a code, shown as 007
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    text = " ".join(str(value).replace("\t", "\n").splitlines())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
