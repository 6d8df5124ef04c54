"""What was read from a data file, as every report states it."""

from __future__ import annotations

from typing import NamedTuple


class TableRead(NamedTuple):
    """Lines count from 1. `header_line` is 0 for a bare matrix, and `notes` tell of the lines passed over."""

    file: str
    header_line: int
    columns: tuple[str, ...]
    rows: int
    notes: tuple[str, ...] = ()
    sheet: str = ""

    def __str__(self) -> str:
        name = f"{self.file}, sheet {self.sheet}" if self.sheet else self.file
        header = f"header on line {self.header_line}" if self.header_line else "no header"
        return f"{name}: {self.rows:,} row{'s' * (self.rows != 1)}, {header}"
