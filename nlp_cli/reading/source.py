"""Bytes into text, and pieces of text that remember where they came from."""

from __future__ import annotations

import codecs
import re
import unicodedata
from functools import cached_property
from typing import NamedTuple

from nlp_cli.core.errors import InputError, Place

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_TIDY = (
    dict.fromkeys([0xA0, 0x202F, 0x205F, 0x3000, *range(0x2000, 0x200B)], " ")
    | dict.fromkeys([0x85, 0x2028, 0x2029], "\n")
    | dict.fromkeys([0xAD, 0x2060, 0xFEFF, *range(0x200B, 0x2010)], "")
    | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # the full-width forms of ASCII
)
_SIGNATURES = {b"PK\x03\x04": "a zipped file, such as .xlsx or .docx", b"\xd0\xcf\x11\xe0": "an Office file"}
_SIGNATURES |= dict.fromkeys((b"\x1f\x8b\x08\0", b"\x1f\x8b\x08\x08", b"\xfd7zX"), "a compressed file")


def decode(content: bytes, name: str, stated: str = "", notes: list[str] | None = None) -> str:
    """The text of a file however it was saved, with plain spaces and plain line ends. `notes` is told of a guess."""
    if kind := _SIGNATURES.get(content[:4]):
        raise InputError(f"this is {kind}, not text", Place(name), "Save it as plain text or CSV.")
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), stated or None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"the file is damaged at byte {error.start}: it is not valid {encoding}", Place(name)
            ) from None
        text = _guessed(content, [] if notes is None else notes)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a\0")  # DOS's end-of-file mark, and padding
    if text.lstrip().startswith("```"):  # pasted from Markdown with its fence; line numbers are kept
        text = re.sub(r"(?m)^```\w* *$", "", text)
    if "\0" in text:
        raise InputError("this is a binary file, not text", Place(name), "Save it as plain text.")
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_TIDY))


def _guessed(content: bytes, notes: list[str]) -> str:
    text = content.decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * damaged:  # more of it is UTF-8 than is not
        notes.append("The text is UTF-8, but some bytes in it are damaged.")
        return text
    notes.append("The text is not UTF-8, so it was read as Windows-1252. If names look wrong, add `encoding`.")
    return content.decode("cp1252", "replace")


class Source:
    """The lines of one file."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.text = name, text

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def place(self, line: int, column: int, width: int = 1) -> Place:
        """The place of a line and column that count from 0."""
        line = min(line, len(self.lines) - 1)
        return Place(self.name, line + 1, column + 1, self.lines[line], width)


class Snippet(NamedTuple):
    """A value's text, and the line and column (from 0) where it starts in its file."""

    text: str
    source: Source
    line: int = 0
    column: int = 0
    inline: bool = False  # unquoted inside YAML's [...] or {...}, where a comma ends it

    @classmethod
    def alone(cls, text: str, origin: str) -> Snippet:
        """Text that comes from no file, such as the value of a flag."""
        return cls(text, Source(origin, text))

    def place(self, start: int = 0, end: int | None = None) -> Place:
        """Where text[start:end] stands. YAML folds lines and drops quotes, so the visible characters are matched."""
        width = max((len(self.text) if end is None else end) - start, 1)
        lines, line, column = self.source.lines, self.line, self.column
        wanted = re.sub(r"\s", "", self.text[: start + 1])
        last = (line, column - 1)
        for character in wanted:
            while line < len(lines) and (found := lines[line].find(character, column)) < 0:
                line, column = line + 1, 0
            if line == len(lines):
                return self.source.place(self.line, self.column)
            last, column = (line, found), found + 1
        past_end = not self.text[start : start + 1].strip()
        line, column = last[0], last[1] + past_end
        return self.source.place(line, column, min(width, len(lines[min(line, len(lines) - 1)]) - column))

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self.place(), hint)
