"""The data files of one model, each parsed once however often the model is lowered."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from nlp_cli.core.files import Files
from nlp_cli.reading.tables.entry import DataFile

if TYPE_CHECKING:
    from nlp_cli.reading.tables.matrix import Matrix
    from nlp_cli.reading.tables.table import Table


class Shelf:
    def __init__(self, files: Files) -> None:
        self.files = files
        self._read: dict[int, Any] = {}  # by the entry's id; the model outlives its shelf's use

    def table(self, entry: DataFile, wanted: Collection[str]) -> Table:
        from nlp_cli.reading.tables.table import read_table

        if id(entry) not in self._read:
            self._read[id(entry)] = read_table(entry, self.files, wanted)
        return self._read[id(entry)]

    def matrix(self, entry: DataFile) -> Matrix:
        from nlp_cli.reading.tables.matrix import read_matrix

        if id(entry) not in self._read:
            self._read[id(entry)] = read_matrix(entry, self.files)
        return self._read[id(entry)]
