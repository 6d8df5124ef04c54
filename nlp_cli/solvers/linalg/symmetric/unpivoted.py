"""QDLDL's elimination of an upper triangle by columns, in the order that AMD gives.

The qdldl package's own class imports scipy.sparse, and shows the pivots only with a copy of the whole factor. Each of
those can cost more than the elimination, so the C functions that it wraps are called where its build exports them.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices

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
    """`fill` is AMD's bound on the factor's entries, and on the sum of the squares of its columns' lengths."""

    def __init__(self, starts: Indices, rows: Indices) -> None:
        self.order = len(starts) - 1
        self.starts, self.rows = (np.ascontiguousarray(a, np.int64) for a in (starts, rows))
        self.sequence, info = np.empty(self.order, np.int64), np.zeros(_AMD_INFO)
        if _call("amd_l_order", self.order, self.starts, self.rows, self.sequence, None, info) < 0:
            raise MemoryError
        entries = info[_AMD_ENTRIES]
        self.fill: tuple[float, float] | None = (entries + self.order, info[_AMD_WORK] + 2 * entries + self.order)
        self.factors: tuple[Array, ...] = ()

    def _analyse(self) -> None:
        order = self.order
        self.ranks = np.empty(order, np.int64)
        self.ranks[self.sequence] = np.arange(order)
        rows, columns = self.ranks[self.rows], np.repeat(self.ranks, np.diff(self.starts))
        rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
        self.sources = np.argsort(columns, kind="stable")
        self.starts, self.rows = np.append(0, np.cumsum(np.bincount(columns, minlength=order))), rows[self.sources]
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
        matrix = self.starts, self.rows, values.take(self.sources)
        space = np.empty(order, np.int64), np.empty(3 * order, np.int64), np.empty(order)
        positive = _call("QDLDL_factor", order, *matrix, *self.factors, pivots, self.inverses, *self.tree, *space)
        self.whole = positive >= 0
        return pivots if self.whole else None

    def solve(self, b: Array) -> Array:
        if not self.whole:  # the factor's indices may not have been written
            return np.full(self.order, np.nan)
        x = np.asarray(b, float)[self.sequence]
        _call("QDLDL_solve", self.order, *self.factors, self.inverses, x)
        return x[self.ranks]


class Wrapped:
    """The same through the package's class, which does not tell the fill beforehand."""

    fill = None

    def __init__(self, starts: Indices, rows: Indices) -> None:
        self.starts, self.rows = starts, rows
        self.solver: Any = None

    def pivots(self, values: Array) -> Array | None:
        import qdldl
        from scipy.sparse import csc_matrix

        matrix = csc_matrix((values, self.rows, self.starts), shape=(len(self.starts) - 1,) * 2)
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


def elimination(starts: Indices, rows: Indices) -> Direct | Wrapped:
    """For a pattern that holds the whole diagonal."""
    return Direct(starts, rows) if _library() else Wrapped(starts, rows)
