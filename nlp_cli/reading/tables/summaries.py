"""Rows that sum up the others, such as a spreadsheet's Total, Mean or SD, and that must not be taken for data.

A label alone proves little, since Max is a name and SD a state. So the arithmetic is checked too.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.reading.tables import cells

_SUM = r"(grand |sub[- ]?|column )?(totals?|totale|totaal|sum|summe|somme|suma|soma|gesamt|insgesamt|σ|合計|合计|итого)"
_MEAN = r"(overall |grand )?(means?|avg|mittelwert|moyenne|promedio)"
_AVERAGE = r"averages?|media|overall|all"
_SPREAD = r"(std|st|standard)[. _]*(dev(iation)?|err(or)?)(\.[sp])?|std|variance"
Statistic: TypeAlias = Callable[[Array], Any]
_ALSO_NAMES: dict[str, tuple[Statistic, ...]] = {
    _AVERAGE: (np.mean,),
    r"s\.?d": (np.std, lambda values: np.std(values, ddof=1)),
    r"s\.?e\.?m?": (lambda values: np.std(values, ddof=1) / np.sqrt(len(values)),),
    r"var": (np.var, lambda values: np.var(values, ddof=1)),
    r"median": (np.median,),
    r"min(imum)?": (np.min,),
    r"max(imum)?": (np.max,),
    r"range": (np.ptp,),
    r"count|n": (len,),
}
_ENDING = r"(\W*| *[(\[:].*)"
_SUMS = re.compile(rf"(?i)\W*({_SUM}\b.*|.*\b{_SUM}\W*|all|overall)")
_MEANS = re.compile(rf"(?i)\W*({_MEAN}|{_AVERAGE}){_ENDING}")
_PLAINLY_SUMMARY = re.compile(rf"(?i)\W*({_SUM}|{_MEAN}|{_SPREAD}){_ENDING}")
_LABEL = re.compile(rf"(?i)\W*({_SUM}\b.*|.*\b{_SUM}\W*|({_MEAN}|{_SPREAD}|{'|'.join(_ALSO_NAMES)}){_ENDING})")
_TOTAL = ("tota", "sum", "somm", "gesamt")  # these find the few rows of a long table that need a closer look
_LAST_ROWS = 12  # the longest block of statistics beneath a table
_MOST_COLUMNS = 20  # of numbers that are checked
_MOST_SUBTOTALS = 200
_SPREADSHEET_ROUNDING = 1e-9  # a CSV export keeps about ten digits


def _mentions_total(text: str) -> bool:
    return any(map(text.lower().__contains__, _TOTAL))


class Summaries:
    """`texts` and `numeric` are the table's columns of each kind, as cells."""

    def __init__(self, texts: list[Sequence[str]], numeric: list[Sequence[str]], mark: str) -> None:
        self.texts, self.numeric, self.mark = texts, numeric[:_MOST_COLUMNS], mark
        self.size = len(numeric[0]) if numeric else 0

    def first(self, kept: Callable[[int], bool]) -> tuple[int, str, bool] | None:
        """The first summary row: its position, its label, and whether only summaries follow it."""
        if self.size < 2:
            return None
        end = self.size
        while end > max(1, self.size - _LAST_ROWS) and self._label(end - 1) and not kept(end - 1):
            end -= 1
        if not kept(0) and self._heads(end):
            return 0, self._label(0), False
        for row in self._totals(end):
            if not kept(row):
                return row, self._label(row), False
        for row in range(end, self.size):
            if self._is_statistic(row):
                return row, self._label(row), True
        last = self.size - 1
        is_total = not kept(last) and self._is_unlabelled_total(last, last - 1, slice(self._data_rows(last)))
        return (last, "", True) if is_total else None

    def _heads(self, end: int) -> bool:
        """Whether the first row is the sum or the mean of those after it."""
        label, rest = self._label(0), slice(1, end)
        if _SUMS.fullmatch(label) and self._all_agree(0, rest, np.sum):
            return True
        if _MEANS.fullmatch(label) and self._all_agree(0, rest, np.mean):
            return True
        return self._is_unlabelled_total(0, 1, rest)

    def _label(self, row: int) -> str:
        texts = (column[row].strip() for column in (*self.texts, *self.numeric[:1]))
        return next((text for text in texts if len(text) < 80 and _LABEL.fullmatch(text)), "")

    @cached_property
    def values(self) -> Array:
        return np.column_stack([cells.numbers(column, self.mark) for column in self.numeric])

    def _totals(self, end: int) -> list[int]:
        """Totals above the last rows: of the rows since the last, of all before, or (at the top) of all after."""
        columns = [column for column in self.texts if _mentions_total("\n".join(column))]
        rows = sorted({k for column in columns for k in range(end) if _mentions_total(column[k])})[:_MOST_SUBTOTALS]
        rows = [row for row in rows if _SUMS.fullmatch(self._label(row))]
        found = []
        for before, row, after in zip([-1, *rows], rows, [*rows[1:], end], strict=False):
            blocks = (slice(before + 1, row), slice(row + 1, after), slice(row + 1, end))
            if any(self._agreeing(row, block, np.sum).any() for block in blocks):
                found.append(row)
        return found

    def _is_statistic(self, row: int) -> bool:
        label = self._label(row)
        if _SUMS.fullmatch(label) and self._agreeing(row, slice(row), np.sum).any():
            return True
        if any(column[row].strip() == label and column.count(column[row]) > 1 for column in self.texts):
            return False  # a category, such as the rating "average"
        # A table that begins with such a label is a table of statistics.
        if _PLAINLY_SUMMARY.fullmatch(label) and self._data_rows(row) > 1 and not self._label(0):
            # A total that is out of date still exceeds its terms, as a firm of that name need not.
            largest = np.nan_to_num(self.values[:row], nan=-np.inf).max(axis=0)
            return not _SUMS.fullmatch(label) or not (self.values[row] < largest).any()
        named = (found for name, found in _ALSO_NAMES.items() if re.fullmatch(rf"(?i)\W*({name}){_ENDING}", label))
        above = slice(self._data_rows(row))
        return any(self._all_agree(row, above, statistic) for statistic in next(named, (np.mean,)))

    def _is_unlabelled_total(self, row: int, neighbour: int, others: slice) -> bool:
        leading = (*self.texts[:1], *self.numeric[:1])
        unnamed = any(column[neighbour].strip() and not column[row].strip() for column in leading)
        # Under a label that is not known here, it takes more to rule out chance.
        enough = unnamed or (self.size > 4 and len(self.numeric) > 1 and bool(self.texts))
        return enough and self._all_agree(row, others, np.sum)

    def _all_agree(self, row: int, block: slice, statistic: Statistic) -> bool:
        present = ~np.isnan(self.values[row])
        return bool(present.any() and self._agreeing(row, block, statistic)[present].all())

    def _data_rows(self, row: int) -> int:
        """How many rows stand above the labelled ones that end with this."""
        return next((k for k in range(row, max(row - _LAST_ROWS, 1), -1) if not self._label(k - 1)), row)

    def _agreeing(self, row: int, block: slice, statistic: Statistic) -> Array:
        """For each column, whether the row's cell is this statistic of the block, to the digits that it shows."""
        agreeing = np.zeros(len(self.numeric), bool)
        for k, column in enumerate(self.numeric):
            terms, stated = self.values[block, k], self.values[row, k]
            terms = terms[~np.isnan(terms)]
            rounding = 0.5 * cells.last_place(column[row], self.mark) + _SPREADSHEET_ROUNDING * abs(stated)
            agreeing[k] = len(terms) > 1 and terms.any() and abs(statistic(terms) - stated) <= rounding
        return agreeing
