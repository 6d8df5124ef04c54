"""One sheet of an .xlsx workbook as tab-separated text, so that it is read as any other table is."""

from __future__ import annotations

import datetime
import io
import warnings
import zipfile
from typing import Any

from nlp_cli.core import limits
from nlp_cli.core.errors import InputError, Place, suggestion
from nlp_cli.reading.source import decode
from nlp_cli.reading.tables.entry import DataFile


def read_sheet(content: bytes, entry: DataFile) -> tuple[str, str, tuple[str, ...]]:
    """The text, the sheet's name, and a note if other sheets were left. A formula gives its saved value."""
    place = Place(entry.path)
    try:
        _check_archive(content, place)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
            book = _library(place).load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _chosen(book, entry)
            text = _text(sheet, place)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # from zipfile, zlib, the XML parser or openpyxl
        raise InputError(
            f"this workbook cannot be read: {error}", place, "Save it again as .xlsx, or as CSV."
        ) from None
    others = [] if entry.layout.sheet else [other.title for other in book.worksheets if other is not sheet]
    notes = (f"Other sheets were not read: {', '.join(others[:10])}. `sheet` chooses one.",) if others else ()
    return decode(text.encode(), entry.path), sheet.title, notes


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


def _text(sheet: Any, place: Place) -> str:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut rows off
    lines, size = [], 0
    for row in sheet.iter_rows():
        lines.append("\t".join(map(_cell, row)))
        size += len(lines[-1]) + 64  # with what a line takes in memory, though it be empty
        if size > limits.DATA_BYTES:
            raise _too_large(place)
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
