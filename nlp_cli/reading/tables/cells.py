"""The cells of a CSV column into numbers, whichever decimal mark they were written with."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from nlp_cli.reading.tokens import plain_signs


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eEdD][-+]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '’"),
    ",": str.maketrans(",dD", ".ee", ". '’"),
}


def number(cell: str, mark: str) -> float | None:
    """The cell's value with this decimal mark, or None if it is not a finite number."""
    text = plain_signs(cell.strip())
    if not _PATTERNS[mark].fullmatch(text):
        return None
    value = float(text.translate(_TO_PYTHON[mark]))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return any(number(cell, mark) is not None for mark in _PATTERNS)


def is_ambiguous(cell: str) -> bool:
    """Whether it is like 1,234: a different number under each mark."""
    return len({number(cell, mark) for mark in _PATTERNS} - {None}) == 2


def evident_mark(cells: Iterable[str]) -> str:
    """The decimal mark shown by the first cell that reads only one way, or '' if none does."""
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark in _PATTERNS if number(cell, mark) is not None]
            if len(fitting) == 1:
                return fitting[0]
    return ""
