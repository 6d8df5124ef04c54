"""Names, such as `Leeds`, as numbers, so that filters, joins and subscripts are array work on either kind of key.

Each name gets a code from a stretch of huge floats. Lowering keeps codes out of arithmetic, so none reaches the graph.
All spellings of one date share a code, so that they match wherever names do.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from nlp_cli.core.errors import COMPARED_NAMES, suggestion
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.families import Key
from nlp_cli.reading.dates import ORDER_ADVICE, Date, evident_order, may_be_date, needs_order, read_date

_FIRST, _STEP = 2.0**1000, 2.0**960  # every code is exact, and 2**40 of them lie below 2 * _FIRST
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
_NUMBER = re.compile(r"[-+]?((0|[1-9][0-9]{0,14})(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_SHOWN = 6  # keys that a message lists
_DOUBTS = {  # kinds of date that one model should not mix
    ("unzoned", "zoned"): "'{}' has no time zone, so it is taken as UTC beside '{}'. Otherwise add its zone.",
    ("unordered", "ordered"): "'{}' could be more than one date, so it matches none such as '{}'. " + ORDER_ADVICE,
}


def is_name(keys: Any) -> Any:
    return (keys >= _FIRST) & (keys < 2 * _FIRST)


def ordinals(keys: Any) -> Any:
    """Each name's number among the model's names, from 0; and -1 for a key that is no name."""
    return np.where(is_name(keys), keys / _STEP - _FIRST / _STEP, -1).astype(np.intp)


class Symbols:
    """The names of one model. Text that spells an integer plainly is that number, so `7` is one key everywhere."""

    def __init__(self, warnings: list[str]) -> None:
        self.names: list[str] = []
        self.codes: dict[str, float] = {}
        self.listed: set[str] = set()  # those that data or a declaration gave, rather than only a formula
        self.sought: set[float] = set()  # those that a filter looks for
        self.dates: dict[float, Date] = {}
        self._date_codes: dict[tuple[str, int], float] = {}
        self._tabled: set[float] = set()  # dates that a table has spelt
        self._examples: dict[str, str] = {}  # of each kind of date in _DOUBTS
        self._warnings = warnings

    def __bool__(self) -> bool:
        return bool(self.names)

    def code(self, text: str, order: str = "") -> float:
        """`order` is that of day and month, if it is known."""
        if may_be_date(text) and (date := read_date(text, order)):
            return self._date_code(text, date)
        if text not in self.codes:
            if _INTEGER.fullmatch(text):
                return float(text)
            self.codes[text] = self._new(text)
        return self.codes[text]

    def _new(self, text: str) -> float:
        self.names.append(text)
        return _FIRST + _STEP * (len(self.names) - 1)

    def _date_code(self, text: str, date: Date) -> float:
        code, meaning = self.codes.get(text), date[:2]
        if code is None or self.dates.get(code, date)[:2] != meaning:  # two tables may read 04/03/2025 differently
            code = self._date_codes.get(meaning) or self._new(text)
        self.codes.setdefault(text, code)
        self._date_codes.setdefault(meaning, code)
        self.dates[code] = date
        self._meet("ordered", text)
        if date.offset != 0:
            self._meet("zoned" if date.offset else "unzoned", text)
        return code

    def column(self, texts: Sequence[str], order: str | None = None) -> Array:
        """The keys that these texts spell: numbers if all of them are, and otherwise as typed.

        A table gives its `order` of day and month, or ''. The first table that has a date decides how it is shown.
        """
        distinct = dict.fromkeys(texts, 0.0)
        likely = list(filter(may_be_date, distinct))
        known, numeric = order or evident_order(likely), all(map(_NUMBER.fullmatch, distinct))
        distinct = {text: float(text) if numeric else self.code(text, known) for text in distinct}
        for text in () if numeric else likely:
            if (code := distinct[text]) not in self.dates:
                if needs_order(text):
                    self._meet("unordered", text)
            elif order is not None and code not in self._tabled:
                self._tabled.add(code)
                self.names[int((code - _FIRST) / _STEP)] = text
        self.listed.update(distinct)
        return np.fromiter(map(distinct.__getitem__, texts), float, len(texts))

    def _meet(self, kind: str, text: str) -> None:
        if kind not in self._examples:
            self._examples[kind] = text
            for pair, doubt in _DOUBTS.items():
                if kind in pair and all(other in self._examples for other in pair):
                    self._warnings.append(doubt.format(*map(self._examples.get, pair)))

    def is_listed(self, text: str) -> bool:
        """Whether data or a declaration has this name, or this date in any spelling."""
        return text in self.listed or self.text([self.code(text)]) in self.listed

    def key(self, code: float) -> Key:
        if _FIRST <= code < 2 * _FIRST:
            return self.names[int((code - _FIRST) / _STEP)]
        return int(code) if code % 1 == 0 and abs(code) < 1e15 else float(code)

    def text(self, codes: Iterable[float]) -> str:
        """One member's subscripts, as in its label."""
        return ",".join(str(self.key(code)) for code in codes)

    def texts(self, codes: Array) -> list[str]:
        """As many as are searched for a near spelling."""
        return [str(self.key(code)) for code in codes[:COMPARED_NAMES].tolist()]

    def listing(self, codes: Array) -> str:
        shown = self.texts(codes[:_SHOWN])
        return ", ".join(shown) + (f", ... ({len(codes):,} in all)" if len(codes) > _SHOWN else "")

    def nearest(self, code: float, among: Array, otherwise: str = "") -> str:
        """A hint that offers a near spelling of a name."""
        known = self.texts(among[among != code])
        return suggestion(self.text([code]), known, otherwise) if is_name(code) else otherwise

    def alphabetical(self, keys: Any) -> Any:
        """Other codes for the same keys, which compare as the names do."""
        ranks = np.argsort(sorted(range(len(self.names)), key=self.names.__getitem__))
        return np.where(is_name(keys), _FIRST + _STEP * ranks[ordinals(keys)], keys)[()]
