"""The body of a binary .nl file into records. Nothing separates its fields, so each tells how long the next is."""

from __future__ import annotations

import struct
from array import array

import numpy as np

from nlp_cli.core.errors import InputError, Place
from nlp_cli.reading.nl import opcodes
from nlp_cli.reading.nl.header import DAMAGED, Header
from nlp_cli.reading.nl.records import Records, imported_function

# The fields after each letter, in the notation of `struct`.
_FIELDS = {"n": "d", "s": "h", "V": "iii", "F": "iii", "r": "", "b": ""}
_FIELDS |= dict.fromkeys("lvoCLxdkK", "i") | dict.fromkeys("OJGS", "ii")
_LIMITS = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d", "5": "ii"}
_REAL_SUFFIX = 4


def binary_records(content: bytes, header: Header, path: str) -> Records:
    stream = _Stream(content, header)

    def place(offset: int) -> Place:
        return Place(f"{path}, byte {offset}")

    try:
        while stream.at < len(content):
            if (name := stream.read_next()) is not None:
                raise imported_function(name, Place(path))
    except (struct.error, IndexError):
        raise InputError("the file ends in the middle of an entry", Place(path), DAMAGED) from None
    except KeyError:
        raise InputError("this is no part of an .nl file", place(stream.at), DAMAGED) from None
    widths, numbers, offsets = np.array(stream.widths, np.intp), np.array(stream.numbers), stream.offsets
    first = np.cumsum(widths) - widths
    records = Records(np.array(stream.letters), widths, first, numbers, stream.suffixes, lambda k: place(offsets[k]))
    records.refuse(np.repeat(np.arange(len(widths)), widths), np.isnan(numbers), "this is not a number")
    return records


class _Stream:
    def __init__(self, content: bytes, header: Header) -> None:
        self.content, self.header, self.at = content, header, header.size
        order = ">" if header.big_endian else "<"
        self.layouts = {fields: struct.Struct(order + fields) for fields in (*_FIELDS.values(), "id", "dd")}
        self.letters, self.widths, self.offsets, self.numbers = array("B"), array("B"), array("q"), array("d")
        self.suffixes: list[str] = []

    def read_next(self) -> str | None:
        """A lettered record and the plain ones that it announces. For an imported function, its name."""
        letter = chr(self.content[self.at])
        values = self._record(ord(letter), _FIELDS[letter], 1)
        if letter == "o":
            if opcodes.ARITIES.get(values[0]) == opcodes.LISTED:
                self._record(0, "i")
            elif values[0] not in opcodes.ARITIES:  # its length is unknown; the parser will name it
                self.at = len(self.content)
        elif letter in "JGVxd":
            self._table("id", values[letter in "JGV"])
        elif letter in "kK":
            self._table("i", values[0])
        elif letter in "rb":
            for _ in range(self.header.rows if letter == "r" else self.header.variables):
                kind = chr(self.content[self.at])
                fields = _LIMITS[kind]
                self.numbers.append(int(kind))
                self._record(0, fields, 1)
                self.widths[-1] += 1
        elif letter == "S":
            self.suffixes.append(self._name())
            self._table("id" if values[0] & _REAL_SUFFIX else "ii", values[1])
        return self._name() if letter == "F" else None

    def _record(self, letter: int, fields: str, skipped: int = 0) -> tuple[int, ...]:
        layout = self.layouts[fields]
        values = layout.unpack_from(self.content, self.at + skipped)
        self.letters.append(letter)
        self.widths.append(len(values))
        self.offsets.append(self.at)
        self.numbers.extend(values)
        self.at += skipped + layout.size
        return values

    def _table(self, fields: str, count: int) -> None:
        for _ in range(count):
            self._record(0, fields)

    def _name(self) -> str:
        first = self.at + 4
        self.at = first + max(self.layouts["i"].unpack_from(self.content, self.at)[0], 0)
        return self.content[first : self.at].decode(errors="replace")
