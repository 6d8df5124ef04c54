"""A sparse matrix as plain arrays. It needs no scipy, whose import takes longer than many a solve."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Mask, Matrix, is_dense


class Triplets(NamedTuple):
    """Entry k has `values[k]` at (`rows[k]`, `columns[k]`). Nobody may write to the arrays."""

    rows: Indices
    columns: Indices
    values: Array
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: Matrix) -> Triplets:
        """Each place once, row by row."""
        if is_dense(matrix):
            rows, columns = np.nonzero(matrix)
            return cls(rows, columns, matrix[rows, columns], matrix.shape)
        listed = matrix.tocsr().tocoo()
        return cls(listed.row.astype(np.intp), listed.col.astype(np.intp), listed.data, matrix.shape)

    @classmethod
    def joined(cls, parts: Sequence[Sequence[Any]], shape: tuple[int, int]) -> Triplets:
        """The sum of several lists of entries, each (rows, columns, values). A place may then come more than once."""
        parts = [part for part in parts if len(part[2])] or [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
        rows, columns, values = (
            parts[0][:3] if len(parts) == 1 else map(np.concatenate, islice(zip(*parts, strict=False), 3))
        )
        return cls(rows, columns, values, shape)

    def dense(self) -> Array:
        height, width = self.shape
        return summed(self.rows * width + self.columns, self.values, height * width).reshape(self.shape)

    def where(self, kept: Mask) -> Triplets:
        if kept.all():
            return self
        places = np.flatnonzero(kept)
        return Triplets(self.rows.take(places), self.columns.take(places), self.values.take(places), self.shape)

    def holding(self, values: Array) -> Triplets:
        return Triplets(self.rows, self.columns, values, self.shape)

    def absolute(self) -> Triplets:
        return self.holding(np.abs(self.values))

    def merged(self) -> Triplets:
        """With each place once."""
        keys, places = merged(self.rows * self.shape[1] + self.columns)
        return Triplets(*np.divmod(keys, self.shape[1]), summed(places, self.values, len(keys)), self.shape)

    def lower_triangle(self) -> Triplets:
        return self.where(self.rows >= self.columns)

    def same_pattern(self, other: Triplets) -> bool:
        return all(a is b or np.array_equal(a, b) for a, b in zip(self[:2], other[:2], strict=True))

    def times(self, x: Array) -> Array:
        return summed(self.rows, self.values * x.take(self.columns), self.shape[0])

    def transposed_times(self, y: Array) -> Array:
        return summed(self.columns, self.values * y.take(self.rows), self.shape[1])

    def row_maxima(self) -> Array:
        """The largest size of an entry in each row."""
        maxima = np.zeros(self.shape[0])
        np.maximum.at(maxima, self.rows, np.abs(self.values))
        return maxima


def summed(places: Indices, values: Array, size: int) -> Array:
    """The total of the values at each of `size` places."""
    return np.bincount(places, values, size) if len(places) else np.zeros(size)


def merged(keys: Indices) -> tuple[Indices, Indices]:
    """The distinct keys in order, and where each key is among them. Unlike np.unique it gains from ordered runs."""
    order = np.argsort(keys, kind="stable")
    ordered, new, places = keys.take(order), np.ones(len(keys), bool), np.empty(len(keys), np.intp)
    np.not_equal(ordered[1:], ordered[:-1], out=new[1:])
    places[order] = new.astype(np.intp).cumsum() - 1
    return ordered.compress(new), places
