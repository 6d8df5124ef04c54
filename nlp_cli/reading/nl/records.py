"""The body of an .nl file as records: a letter or none, then some numbers. In a text file each line is one."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.matrices.arrays import Array, Indices, Mask
from nlp_cli.reading.nl.header import DAMAGED
from nlp_cli.reading.nl.opcodes import among


class Records(NamedTuple):
    letters: Array  # ASCII codes, and 0 for none
    widths: Indices  # how many numbers each has
    first: Indices  # where they begin in `numbers`
    numbers: Array
    suffixes: list[str]  # the names of the S segments
    place: Callable[[int], Place]

    def are(self, letters: str) -> Mask:
        return among(self.letters, letters.encode())

    def refuse(self, records: Indices, wrong: Mask, message: str) -> None:
        if wrong.any():
            raise InputError(message, self.place(int(records[wrong.argmax()])), DAMAGED)

    def column(self, records: Indices, position: int) -> Array:
        self.refuse(records, self.widths[records] <= position, "a number is missing here")
        return self.numbers[self.first[records] + position]

    def indices(self, records: Indices, position: int, stop: int, what: str) -> Indices:
        """A column of whole numbers from 0 to below `stop`."""
        values = self.column(records, position)
        self.refuse(records, (values < 0) | (values >= stop) | (values != np.floor(values)), f"there is no such {what}")
        return values.astype(np.intp)


def imported_function(name: str, place: Place) -> InputError:
    hint = "nlp differentiates formulas, and cannot see inside compiled code. Write the function out in the model."
    return InputError(f"the imported function '{name[:100]}' is not supported", place, hint)


def runs(first: Indices, counts: Indices) -> Indices:
    """first[0], first[0] + 1, ... for counts[0] entries, then the same from first[1], and so on."""
    ends = np.cumsum(counts)
    return np.repeat(first - ends + counts, counts) + np.arange(ends[-1] if len(ends) else 0)
