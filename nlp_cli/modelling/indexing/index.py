"""The keys of a family's members, and the way from keys to members. Sparse keys cost only their number."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.graph import Value
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.families import Labels
from nlp_cli.core.running import limits
from nlp_cli.modelling.indexing.symbols import Symbols, is_name, ordinals
from nlp_cli.reading.syntax import Expr


class Axis:
    """The distinct keys of one subscript: `size` whole numbers from `low`, or else those `listed`."""

    def __init__(self, size: int, low: int = 1, listed: Array | None = None) -> None:
        self.size, self.low, self.listed = size, low, listed

    @classmethod
    def of(cls, column: Array) -> tuple[Axis, Indices]:
        """With each entry's place on it. Numbers rise, and names keep the order in which they appear."""
        if not len(column):
            return cls(0), np.zeros(0, np.intp)
        low, high = column.min(), column.max()
        if high - low < len(column) and max(-low, high) <= 2**53 and low % 1 == 0:
            places = (column - low).astype(np.intp)
            if (places + low == column).all():
                if (met := np.bincount(places) > 0).all():
                    return cls(len(met), int(low)), places
                return cls(int(met.sum()), 1, np.flatnonzero(met) + low), (np.cumsum(met) - 1)[places]
        if is_name(low) and is_name(high):  # a table of all names stands in for sorting
            numbers, entries = ordinals(column), np.arange(len(column))
            first = np.full(numbers.max() + 1, len(column))
            np.minimum.at(first, numbers, entries)
            listed = column[first[numbers] == entries]
            return (axis := cls(len(listed), 1, listed)), axis.find(column)
        distinct, first, places = np.unique(column, return_index=True, return_inverse=True)
        if is_name(high):
            order = np.argsort(first)
            distinct, places = distinct[order], np.argsort(order)[places]
        return cls(len(distinct), 1, distinct), places

    @property
    def keys(self) -> Array:
        return np.arange(self.low, self.low + self.size, dtype=float) if self.listed is None else self.listed

    @cached_property
    def has_names(self) -> bool:
        return self.listed is not None and bool(is_name(self.listed).any())

    @cached_property
    def _sorted(self) -> tuple[Array, Indices]:
        order = np.argsort(self.keys)
        return self.keys[order], order

    @cached_property
    def only_names(self) -> bool:
        return self.listed is not None and bool(is_name(self.listed).all())

    @cached_property
    def _by_ordinal(self) -> Indices:
        """The last entry is -1, for whatever is not a name or lies beyond the others."""
        numbers = ordinals(self.keys)
        places = np.full(numbers.max() + 2, -1)
        places[numbers] = np.arange(self.size)
        return places

    def find(self, keys: Any) -> Any:
        """The places of these keys, and -1 where there is none."""
        if self.listed is None:
            inside = (keys >= self.low) & (keys < self.low + self.size) & (keys == np.rint(keys))
            return np.where(inside, keys - self.low, -1).astype(np.intp)
        if self.only_names:
            return self._by_ordinal[np.minimum(ordinals(keys), len(self._by_ordinal) - 1)]
        return _search(*self._sorted, keys)


class Index:
    """`places` has each member's place on each axis; it is None if the members fill the axes' product in order.

    A `keyed` index lines up with others by its keys. One that only counts its members lines up by position.
    """

    origin = ""  # for messages: " in routes.csv"
    advice = ""  # for messages: how it could have other keys

    def __init__(self, axes: Sequence[Axis], places: list[Indices] | None = None, keyed: bool = False) -> None:
        self.axes, self.places = tuple(axes), places
        self.keyed = keyed or any(axis.has_names for axis in axes)
        self.shape, self.rank = tuple(axis.size for axis in axes), len(axes)
        self.size = math.prod(self.shape) if places is None else len(places[0])

    @staticmethod
    def counting(*shape: int) -> Index:
        """That of a list or a matrix, which counts from 1."""
        return Index([Axis(size) for size in shape])

    @staticmethod
    def of(columns: Sequence[Array], keyed: bool = False) -> Index:
        """From the members' keys, axis by axis."""
        axes, places = zip(*map(Axis.of, columns), strict=True)
        shape, count = [axis.size for axis in axes], len(columns[0])
        filled = math.prod(shape) == count and (not count or (np.diff(np.ravel_multi_index(places, shape)) == 1).all())
        return Index(axes, None if filled else list(places), keyed)

    @property
    def is_full(self) -> bool:
        return self.size == math.prod(self.shape)

    def by_name(self, rank: int | None = None) -> Index:
        """The same members under the keys that line them up with others. Only a table's rows have a choice."""
        return self

    def for_subscripts(self, keys: list[Any]) -> Index:
        """The same members under the kind of keys that these are."""
        return self

    def along(self, axis: int) -> Indices:
        """Each member's place on one axis."""
        if self.places is not None:
            return self.places[axis]
        before, after = math.prod(self.shape[:axis]), math.prod(self.shape[axis + 1 :])
        return np.tile(np.repeat(np.arange(self.shape[axis]), after), before)

    def columns(self) -> list[Array]:
        return [axis.keys[self.along(k)] for k, axis in enumerate(self.axes)]

    def axis(self, k: int) -> Index:
        return Index([self.axes[k]], None, self.keyed and self.axes[k].listed is not None)

    @cached_property
    def _stages(self) -> tuple[list[Array], Indices]:
        """Axis by axis, the distinct beginnings of the keys (which cannot overflow); and each key's first member."""
        stages, code = [], np.zeros(self.size, np.intp)
        for k, size in enumerate(self.shape):
            distinct, first, code = np.unique(code * size + self.along(k), return_index=True, return_inverse=True)
            stages.append(distinct)
        return stages, first

    def locate(self, keys: Sequence[Any]) -> Any:
        """The members with these keys, and -1 where there is none."""
        found, inside = 0, True
        for k, (axis, key) in enumerate(zip(self.axes, keys, strict=True)):
            place = axis.find(key)
            found, inside = found * axis.size + place, inside & (place >= 0)
            if self.places is not None:
                stages, first = self._stages
                found = _search(stages[k], first if k == self.rank - 1 else np.arange(len(stages[k])), found)
                inside = inside & (found >= 0)
        return np.where(inside, found, -1)[()]

    def repeated(self) -> tuple[int, int] | None:
        """The first two members with the same key."""
        if self.places is None or len(self._stages[1]) == self.size:
            return None
        first = self.locate(self.columns())
        second = int(np.argmax(first != np.arange(self.size)))
        return int(first[second]), second

    def distinct(self) -> Index:
        """Without the members whose keys have occurred before."""
        if self.repeated() is None:
            return self
        return Index.of([column[np.sort(self._stages[1])] for column in self.columns()], self.keyed)

    def label(self, member: int, symbols: Symbols) -> str:
        places = np.unravel_index(member, self.shape) if self.places is None else [p[member] for p in self.places]
        return symbols.text(axis.keys[place] for axis, place in zip(self.axes, places, strict=True))

    def extent(self, symbols: Symbols) -> str:
        return ", ".join(
            f"{axis.low}..{axis.low + axis.size - 1}" if axis.listed is None else f"[{symbols.listing(axis.listed)}]"
            for axis in self.axes
        )

    def subscripts(self, symbols: Symbols) -> tuple[Indices, Labels]:
        """As a Family has them. Numbers with gaps become labels too, if they are keys or are very far apart."""
        span = math.prod(a.size if a.listed is None else float(np.ptp(a.listed)) + 1 for a in self.axes)
        spaced = self.keyed or span > 2 * limits.GENERATOR_TERMS
        sparse = spaced and not self.is_full and not any(axis.has_names for axis in self.axes)
        columns, labels = [], []
        for k, axis in enumerate(self.axes):
            labelled = sparse or (spaced and axis.listed is not None)
            columns.append(self.along(k) if labelled else axis.keys.astype(np.intp)[self.along(k)])
            labels.append(tuple(map(symbols.key, axis.keys.tolist())) if labelled else None)
        return np.column_stack(columns), tuple(labels) if any(names is not None for names in labels) else ()


class Members(NamedTuple):
    """A whole array or family. `values` has an entry for each member, or is None for a set of pairs.

    One that differs from term to term of a generator has a block of values for each, and `blocks` says whose is which.
    """

    values: Value
    index: Index  # type: ignore[assignment]
    blocks: Indices | None = None
    domain: Index | None = None  # what a `for` runs over, where that is neither its keys nor its values

    @classmethod
    def of_table(cls, table: Array) -> Members:
        return cls(table.ravel(), Index.counting(*table.shape))

    @classmethod
    def of_set(cls, index: Index) -> Members:
        return cls(index.columns()[0] if index.rank == 1 else None, index)


def check_count(where: Expr, count: float, most: int = limits.GENERATOR_TERMS) -> None:
    if count > most:
        hint = "Narrow the range; a filter of the form `a[e] == i` or `(i, j) in pairs` is not expanded in full."
        shown = f"{count:,.0f}" if count < 1e15 else f"{count:.3g}"
        raise where.error(f"this makes {shown} terms; the limit is {most:,}", hint)


def runs(counts: Indices) -> tuple[Indices, Indices]:
    """For runs of these lengths: the run that each entry is in, and its place in that run."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


def matches(sought: Sequence[Array], among: Sequence[Array], where: Expr, most: int) -> tuple[Indices, Indices]:
    """Every pair of a sought row and another with the same keys, in order. It is a join, found by sorting."""
    index = Index.of(among)
    if index.rank == 1:
        left, right = index.axes[0].find(sought[0]), index.along(0)
    else:
        left, right = index.locate(sought), index.locate(among)
    counts = np.bincount(right, minlength=index.size + 1)  # the last is 0, for a key that is not found
    order, first = np.argsort(right, kind="stable"), (np.cumsum(counts) - counts)[left]
    check_count(where, counts[left].sum(), most)
    rows, offsets = runs(counts[left])
    return rows, order[first[rows] + offsets]


def _search(keys: Array, results: Indices, sought: Any) -> Any:
    """The result that goes with each sought key among sorted ones, or -1."""
    at = np.minimum(np.searchsorted(keys, sought), len(keys) - 1)
    return np.where(keys[at] == sought, results[at], -1)
