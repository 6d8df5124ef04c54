"""The keys beside `file` that say how a data file is laid out, for when the file alone cannot tell."""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from nlp_cli.reading.dates import DAY_FIRST, MONTH_FIRST
from nlp_cli.reading.yaml_tree import Item

_SPAN = re.compile(r"([0-9]{1,12})(?: *(\.\.|-) *([0-9]{0,12}))?")
_WORDS: dict[str, dict[str, Any]] = {
    "decimal": {"point": ".", "comma": ",", ".": ".", ",": ","},
    "dates": {DAY_FIRST: DAY_FIRST, MONTH_FIRST: MONTH_FIRST},
    "missing": {"error": False, "drop": True},
    "row_names": {"true": True, "false": False, "yes": True, "no": False},
}
_SCALAR = {"type": ["string", "integer"]}
_LINES = {"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]}
LAYOUT_SCHEMA: dict[str, dict[str, Any]] = {
    "sheet": {"description": "The sheet of a workbook, by name or number.", "type": ["string", "number"]},
    "header": {
        "description": "The line of the column names, from 1; or none.",
        "type": ["string", "integer", "boolean"],
    },
    "skip": {"description": "Lines to pass over: 5, 6..8, 9.., or the text that they begin with.", **_LINES},
    "keep": {"description": "Lines that are data, though they look like comments or totals.", **_LINES},
    "missing": {"description": "error, or drop: what becomes of a row that lacks a value.", "type": "string"},
    "decimal": {"description": "The decimal mark: point or comma.", "type": "string"},
    "dates": {"description": "How to read 04/03/2025: day-first or month-first.", "type": "string"},
    "encoding": {"description": "The encoding of text that is not UTF-8, such as cp1251 or gbk.", "type": "string"},
    "row_names": {"description": "Whether each row begins with its name.", "type": ["boolean", "string"]},
}
LAYOUT_KEYS = tuple(LAYOUT_SCHEMA)


class Lines(NamedTuple):
    """Some lines of a file: by their numbers (from 0), or by the text of their first cell."""

    spans: tuple[range, ...] = ()
    beginning: re.Pattern[str] | None = None

    def __bool__(self) -> bool:
        return bool(self.spans or self.beginning)

    def include(self, number: int, line: str) -> bool:
        return any(number in span for span in self.spans) or bool(self.beginning and self.beginning.match(line))


class Layout(NamedTuple):
    """Whatever is None or empty is found from the file."""

    sheet: str = ""
    header: int | None = None  # from 1; 0 if there is none
    skip: Lines = Lines()
    keep: Lines = Lines()
    drop_incomplete: bool = False
    decimal: str = ""  # "." or ","
    row_names: bool | None = None
    encoding: str = ""
    dates: str = ""  # the order of day and month


def read_layout(fields: Mapping[str, Item]) -> Layout:
    words = {key: _word(fields[key], key) for key in _WORDS if key in fields}
    return Layout(
        fields["sheet"].text("sheet").text.strip() if "sheet" in fields else "",
        _header(fields["header"]) if "header" in fields else None,
        _lines(fields["skip"], "skip") if "skip" in fields else Lines(),
        _lines(fields["keep"], "keep") if "keep" in fields else Lines(),
        words.get("missing", False),
        words.get("decimal", ""),
        words.get("row_names"),
        _encoding(fields["encoding"]) if "encoding" in fields else "",
        words.get("dates", ""),
    )


def _word(item: Item, key: str) -> Any:
    given = item.text(key)
    if (word := given.text.strip().lower()) not in _WORDS[key]:
        raise given.error(f"{key} must be {' or '.join(list(_WORDS[key])[:2])}")
    return _WORDS[key][word]


def _encoding(item: Item) -> str:
    given = item.text("encoding")
    try:
        b"text".decode(given.text.strip(), "ignore")
    except (LookupError, ValueError):
        raise given.error(f"unknown encoding '{given.text}'", "Use Python's names, such as cp1251 or gbk.") from None
    return given.text.strip()


def _header(item: Item) -> int:
    given = item.text("header")
    word = given.text.strip().lower()
    if word in ("none", "no", "false"):
        return 0
    if not re.fullmatch("[1-9][0-9]{0,11}", word):
        raise given.error("header must be a line's number, or none", "The first line is 1.")
    return int(word)


def _lines(item: Item, key: str) -> Lines:
    spans, labels = [], []
    for given in (part.text(key) for part in item.listed()):
        if match := _SPAN.fullmatch(given.text.strip()):
            first, last = int(match[1]), int(match[3] or sys.maxsize) if match[2] else int(match[1])
            if not 1 <= first <= last:
                raise given.error(f"'{given.text}' holds no line", "The first line is 1, and a range runs upwards.")
            spans.append(range(first - 1, last))
        else:
            labels.append(re.escape(given.text.strip()))
    return Lines(tuple(spans), re.compile(rf'[\s",;|]*(?:{"|".join(labels)})(?!\w)') if labels else None)
