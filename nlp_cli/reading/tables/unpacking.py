"""A data file's bytes into text, whether it is plain, compressed or a workbook."""

from __future__ import annotations

import importlib
import io
from typing import NamedTuple

from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.core.running import limits
from nlp_cli.reading.source import decode
from nlp_cli.reading.tables.entry import DataFile
from nlp_cli.reading.tables.sheet import Sheet

_COMPRESSORS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "lzma"} | {b"BZh%d1AY" % level: "bz2" for level in range(1, 10)}
_ZIP = b"PK\x03\x04"
_PIECE = 1 << 24  # bytes


class Unpacked(NamedTuple):
    text: str
    sheet: Sheet | None = None  # a workbook's sheet becomes tab-separated text, with a line for each row
    notes: tuple[str, ...] = ()


def unpack(entry: DataFile, files: Files) -> Unpacked:
    content = files.read(entry.path, limits.DATA_BYTES, entry.snippet.place())
    if module := next((name for mark, name in _COMPRESSORS.items() if content.startswith(mark)), None):
        content = _decompressed(content, module, entry.path)
    if content.startswith(_ZIP):
        from nlp_cli.reading.tables.workbook import read_sheet

        return Unpacked(*read_sheet(content, entry))
    if entry.layout.sheet:
        raise entry.snippet.error(f"'{entry.snippet.text}' is not a workbook, so it has no sheets", "Remove `sheet`.")
    notes: list[str] = []
    return Unpacked(decode(content, entry.path, entry.layout.encoding, notes), None, tuple(notes))


def _decompressed(content: bytes, module: str, path: str) -> bytes:
    """It is measured before it is kept, since a small file can unpack to any size."""
    try:
        with importlib.import_module(module).open(io.BytesIO(content)) as stream:
            kept, size = [], 0
            while size <= limits.DATA_BYTES and (piece := stream.read(_PIECE)):
                size += len(piece)
                if size <= limits.DATA_BYTES // 10:
                    kept.append(piece)
            if size <= limits.DATA_BYTES // 10:
                return b"".join(kept)
            if size <= limits.DATA_BYTES:
                stream.seek(0)
                return stream.read(size)
    except MemoryError:
        raise
    except Exception as error:  # each decompressor has errors of its own
        raise InputError(f"this compressed file is damaged or cut short: {error}", Place(path)) from None
    raise InputError(f"unpacked, this file is larger than the limit of {limits.DATA_BYTES // 10**6:,} MB", Place(path))
