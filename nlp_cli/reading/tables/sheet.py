"""What a workbook knows of its cells, and their text does not show."""

from __future__ import annotations

import re
from typing import NamedTuple

FLOAT = re.compile(r"(-?[0-9]+)\.([0-9]+)(?:e([-+][0-9]+))?")  # as Python writes one


class Sheet(NamedTuple):
    """A cell's place is its line and column, from 0."""

    name: str
    texts: set[tuple[int, int]]  # cells of text that read as FLOAT does
    uncalculated: set[tuple[int, int]]  # formulas with no computed value

    def unmarked(self, line: int, k: int, cell: str) -> str:
        """A typed 1.234 as 1234e-3, which no decimal mark changes and which is no evidence for either."""
        if (line, k) in self.texts or not (match := FLOAT.fullmatch(cell)):
            return cell
        return f"{match[1]}{match[2]}e{int(match[3] or 0) - len(match[2])}"
