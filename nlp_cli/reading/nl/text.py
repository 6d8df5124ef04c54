"""The body of a text .nl file into records, with no loop over its lines."""

from __future__ import annotations

import re

import numpy as np

from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.reading.nl.header import DAMAGED
from nlp_cli.reading.nl.records import Records, imported_function

_CHUNK = 1 << 20  # bytes converted at a time: their words, as Python objects, take many times the room
_COMMENT = re.compile(rb"#[^\n]*")
_SUFFIX = re.compile(rb"(S\d+[ \t]+\d+[ \t]+)([^\n]*)")
_FUNCTION = re.compile(rb"F\d+[ \t]+\d+[ \t]+-?\d+[ \t]+(\S+)")
_SPACE, _NEWLINE = ord(" "), ord("\n")


def text_records(content: bytes, start: int, path: str) -> Records:
    skipped = content.count(b"\n", 0, start)
    body = _COMMENT.sub(b"", content[start:]) + b"\n"

    def line_place(line: int) -> Place:
        ends = np.flatnonzero(np.frombuffer(body, np.uint8) == _NEWLINE)
        first = ends[line - 1] + 1 if line else 0
        text = body[first : first + 200].partition(b"\n")[0]
        return Place(path, skipped + line + 1, 0, text.decode("ascii", "replace"))

    if function := _FUNCTION.search(body):
        raise imported_function(function[1].decode(errors="replace"), line_place(body.count(b"\n", 0, function.end())))
    suffixes = [name.strip().decode(errors="replace") for _, name in _SUFFIX.findall(body)]
    plain = _SUFFIX.sub(rb"\1", body) if suffixes else body
    parts = [(np.zeros(0, np.uint8), np.zeros(0, np.intp), np.zeros(0))]
    first = 0
    while first < len(plain):
        end = plain.find(b"\n", first + _CHUNK) + 1 or len(plain)
        letters, widths, words = _split(plain[first:end])
        numbers = _numbers(words)
        if (unread := np.isnan(numbers)).any():
            word = int(unread.argmax())
            line = plain.count(b"\n", 0, first) + int(np.searchsorted(np.cumsum(widths), word, "right"))
            raise InputError(
                f"'{words[word][:40].decode(errors='replace')}' is not a number", line_place(line), DAMAGED
            )
        parts.append((letters, widths, numbers))
        first = end
    letters, widths, numbers = (np.concatenate(column) for column in zip(*parts, strict=True))
    lines = np.flatnonzero((letters > 0) | (widths > 0))
    widths = widths[lines]
    return Records(
        letters[lines], widths, np.cumsum(widths) - widths, numbers, suffixes, lambda k: line_place(int(lines[k]))
    )


def _split(text: bytes) -> tuple[Array, Indices, list[bytes]]:
    """Each line's leading letter and its count of words besides that, and those words."""
    codes = np.frombuffer(text, np.uint8).copy()
    ends = np.flatnonzero(codes == _NEWLINE)
    starts, after = _words(codes, ends)
    before = np.append(0, after[:-1])
    lines = np.flatnonzero(after > before)
    leading = starts[before[lines]]
    lettered = codes[leading] >= ord("A")
    letters = np.zeros(len(ends), np.uint8)
    letters[lines[lettered]] = codes[leading[lettered]]
    codes[leading[lettered]] = _SPACE
    return letters, np.diff(_words(codes, ends)[1], prepend=0), codes.tobytes().split()


def _words(codes: Array, ends: Indices) -> tuple[Indices, Indices]:
    """Where the words begin, and how many there are up to the end of each line."""
    visible = (codes != _SPACE) & ((codes < ord("\t")) | (codes > ord("\r")))
    visible[1:] &= ~visible[:-1]
    starts = np.flatnonzero(visible)
    return starts, np.searchsorted(starts, ends)


def _numbers(words: list[bytes]) -> Array:
    """NaN for a word that is no number."""
    try:
        return np.fromiter(map(float, words), float, len(words))
    except ValueError:
        return np.array([_number(word) for word in words])


def _number(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan
