"""QDLDL's elimination of a symmetric matrix, in the order that AMD gives to its pairs and single nodes.

The qdldl package's own class imports scipy.sparse, and shows the pivots only with a copy of the whole factor. Each of
those can cost more than the elimination, so the C functions that it wraps are called where its build exports them.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.matrices.triplets import Triplets, merged
from nlp_cli.solvers.linalg.symmetric.pairs import Pairs

_FUNCTIONS = ("amd_l_order", "QDLDL_etree", "QDLDL_factor", "QDLDL_solve")  # the first is only in 64-bit builds
_AMD_INFO, _AMD_ENTRIES, _AMD_WORK = 20, 9, 12  # amd.h's AMD_INFO, AMD_LNZ and AMD_NMULTSUBS_LU


@cache
def _library() -> ctypes.CDLL | None:
    import qdldl

    try:
        library = ctypes.CDLL(qdldl.__file__)
    except OSError:
        return None
    return library if ctypes.sizeof(ctypes.c_long) == 8 and all(hasattr(library, f) for f in _FUNCTIONS) else None


def _call(name: str, order: int, *arrays: Array | None) -> int:
    function = getattr(_library(), name)
    function.restype = ctypes.c_int64
    return int(
        function(ctypes.c_int64(order), *(ctypes.c_void_p(None if a is None else a.ctypes.data) for a in arrays))
    )


class Direct:
    """Without pairs, `fill` bounds the factor's entries, and the sum of the squares of its columns' lengths."""

    def __init__(self, lower: Triplets, signs: Array) -> None:
        self.order, self.lower, self.pairs = len(signs), lower, Pairs(lower, signs)
        starts = np.append(np.flatnonzero(lower.rows == lower.columns), len(lower.rows))
        self.sequence, info = np.empty(self.order, np.int64), np.zeros(_AMD_INFO)
        if _call("amd_l_order", self.order, starts, self.pairs.leaders.take(lower.rows), self.sequence, None, info) < 0:
            raise MemoryError
        entries = info[_AMD_ENTRIES]
        self.fill: tuple[float, float] | None = (entries + self.order, info[_AMD_WORK] + 2 * entries + self.order)
        self.paired = np.append(self.pairs.constraints, self.pairs.variables)
        self.factors: tuple[Array, ...] = ()

    def _analyse(self) -> None:
        """Each paired constraint goes straight after its variable."""
        order, lower, pairs = self.order, self.lower, self.pairs
        widths, self.ranks = np.bincount(pairs.leaders, minlength=order).take(self.sequence), np.empty(order, np.int64)
        self.ranks[self.sequence] = np.cumsum(widths) - widths
        self.ranks[pairs.constraints] = self.ranks[pairs.variables] + 1
        self.sequence[self.ranks] = np.arange(order)
        self.sources, added = pairs.congruence(lower)
        rows, columns = (self.ranks.take(np.append(*ends)) for ends in zip(lower[:2], added[:2], strict=True))
        keys, self.places = merged(np.maximum(rows, columns) * order + np.minimum(rows, columns))
        columns = keys // order
        self.rows, self.multiples = keys - columns * order, added.values
        self.starts = np.append(0, np.flatnonzero(self.rows == columns) + 1)
        self.tree = np.empty(order, np.int64), np.empty(order, np.int64)  # each column's length, and its parent
        entries = _call("QDLDL_etree", order, self.starts, self.rows, np.empty(order, np.int64), *self.tree)
        if entries < 0:
            raise MemoryError
        self.factors = np.empty(order + 1, np.int64), np.empty(entries, np.int64), np.empty(entries)

    def pivots(self, values: Array) -> Array | None:
        """Factor the matrix. None if a pivot is zero."""
        if not self.factors:
            self._analyse()
        order = self.order
        pivots, self.inverses = np.empty(order), np.zeros(order)
        values = np.bincount(self.places, np.append(values, values.take(self.sources) * self.multiples))
        matrix = self.starts, self.rows, values
        space = np.empty(order, np.int64), np.empty(3 * order, np.int64), np.empty(order)
        positive = _call("QDLDL_factor", order, *matrix, *self.factors, pivots, self.inverses, *self.tree, *space)
        self.whole = positive >= 0
        return pivots if self.whole else None

    def solve(self, b: Array) -> Array:
        if not self.whole:  # the factor's indices may not have been written
            return np.full(self.order, np.nan)
        x = self.pairs.times(b.astype(float)).take(self.sequence)
        _call("QDLDL_solve", self.order, *self.factors, self.inverses, x)
        return self.pairs.transposed_times(x.take(self.ranks))


class Wrapped:
    """The same through the package's class, which takes no pairs, and does not tell the fill beforehand."""

    fill, paired = None, slice(0)

    def __init__(self, lower: Triplets) -> None:
        self.lower = lower
        self.solver: Any = None

    def pivots(self, values: Array) -> Array | None:
        import qdldl
        from scipy.sparse import csc_matrix

        matrix = csc_matrix((values, (self.lower.columns, self.lower.rows)), shape=self.lower.shape)
        try:
            if self.solver is None:
                self.solver = qdldl.Solver(matrix, upper=True)
            else:
                self.solver.update(matrix, upper=True)
        except RuntimeError:
            return None
        pivots = self.solver.factors()[1]  # `update` stops at a zero pivot without saying so
        return pivots if pivots.all() else None

    def solve(self, b: Array) -> Array:
        return self.solver.solve(b)


def elimination(lower: Triplets, signs: Array) -> Direct | Wrapped:
    """For a lower triangle by columns that holds the whole diagonal. With `signs` of 0, nothing is paired."""
    return Direct(lower, signs) if _library() else Wrapped(lower)
