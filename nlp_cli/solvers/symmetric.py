"""Factoring a symmetric matrix that may be indefinite: its inertia, and solutions of its equations.

Three libraries share the work. qdldl does not pivot, and is ten times quicker than those that do, so it goes first
where the signs of the pivots can be foreseen. feral pivots, and needs no scipy. LAPACK takes large, full matrices.
"""

from __future__ import annotations

import threading
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from nlp_cli.core import memory
from nlp_cli.core.arrays import EPSILON, Array, Indices, Matrix, finite, is_dense, largest
from nlp_cli.core.triplets import merged

_LAPACK_ORDERS = (400, 4_000)  # a smaller matrix does not repay the import; a larger would hold up Ctrl-C
_FULL = 0.2  # the share of a triangle above which sparse elimination saves nothing
_SMALL_ORDER = 500  # below this, no sparse factorization takes long enough to be worth a choice
_IMPORT_WORK = 100_000  # pivoting on so many rows in all costs as much as importing scipy.sparse, which qdldl needs
_EXPECTED_USES = 25  # factorizations in a solve
_BLOCKED_WORK = 2_500  # operations for each row, from which feral's dense blocks beat qdldl's single columns
_DISSECTED_WORK = 50_000  # the same, from which nested dissection repays the search for it
_MATCHED_ORDER = 20_000  # above this, feral must not pair small pivots by a matching: that can take quadratic time
_DENSE_NODE = 10  # times the root of the order: AMD leaves a node with so many neighbours to the end
_SEEDS, _RADIUS = 7, 5  # of the balls in `_is_chain`
_DOUBLED = 2.5  # doubling the radius multiplies a ball by 2 in one dimension, and by nearly 4 in two
_BYTES_PER_ENTRY = 24  # of a factor, with its indices and working space
_STATIC_SHIFTS = (1e-14, 1e-9)  # keep unpivoted elimination off zero pivots; refinement takes their effect out again
_CHAIN = 0.01  # within those it is this over the order squared, to stay well below the least eigenvalue of a chain
_FIRM_SHIFT = 1e-7  # one under which that elimination is surely stable
_NULLITY = 300  # pivoting would put off so many null directions to one dense block at the end, and gain nothing
_PROBES = 6
_REFINEMENTS = 8
_REFINED = 1e-13  # the relative residual at which refinement stops
_CONTRACTION = 0.5  # it also stops once a step leaves more than this share of the residual


class Inertia(NamedTuple):
    """How many eigenvalues have each sign. Zero means zero to within rounding."""

    positive: int
    negative: int
    zero: int


class _Engine(Protocol):
    def factor(self, values: Array) -> Inertia | None: ...

    def solve(self, b: Array) -> Array: ...


class Factor:
    """The factors of a matrix whose pattern is fixed, and whose values `refactor` gives.

    `rows` and `columns` name each off-diagonal pair once, in either triangle; repeated places are added up.
    `signs`, for a matrix scaled to entries near 1, has the sign that each pivot should take. It allows elimination
    without pivoting, which may be unstable: the caller watches `error`, and calls `stabilize` if that is too large.
    Matrices that are given one problem's `facts` are taken to fill in alike, so only the first is analysed.
    """

    def __init__(
        self,
        order: int,
        rows: Indices,
        columns: Indices,
        signs: Array | None = None,
        facts: dict[str, Any] | None = None,
    ) -> None:
        import feral

        self.order, self.inertia = order, Inertia(0, 0, order)
        self.error = 0.0  # the last solution's residual, over its right side
        diagonal = np.arange(order, dtype=np.int64) * (order + 1)
        keys = np.minimum(rows, columns).astype(np.int64) * order + np.maximum(rows, columns)
        keys, places = merged(np.concatenate([keys, diagonal]))
        self._places, self._values = places[: len(rows)], np.zeros(len(keys))
        columns, rows = np.divmod(keys, order or 1)
        starts = np.append(places[len(self._places) :], len(keys))
        self._matrix = feral.CscMatrix(order, starts, rows, self._values)  # the lower triangle, by columns
        self._signs, self._pattern, self._uses = signs, (starts, rows), 0
        self._quick: _Engine | None = None
        if _LAPACK_ORDERS[0] <= order <= _LAPACK_ORDERS[1] and len(keys) > _FULL * order * order / 2:
            memory.require(_BYTES_PER_ENTRY * order * order)
            self._stable, self._signs = cast(_Engine, _Lapack(order, keys)), None
        else:
            ordering, facts = "amd", {} if facts is None else facts
            if signs is not None and order >= _SMALL_ORDER:
                ordering = facts[__name__] = facts.get(__name__) or _ordering(self._matrix, starts, rows, signs)
            self._stable = _Feral(self._matrix, ordering)
            self._signs = signs if ordering == "amd" and order >= _SMALL_ORDER else None
        self._engine = self._stable

    @property
    def pivoted(self) -> bool:
        return self._engine is self._stable

    def refactor(self, values: Array, pivot: bool = False) -> bool:
        """Factor the matrix that has these values at the pattern's places. False if that fails."""
        if not finite(values):
            return False
        self._values = np.bincount(self._places, values, len(self._values)).astype(float, copy=False)
        self._matrix.set_values(self._values)
        self._uses += 1
        if self._signs is not None and max(self._uses, _EXPECTED_USES) * self.order >= _IMPORT_WORK and not pivot:
            self._quick = self._quick or _Qdldl(*self._pattern, self._signs)
            if self._use(self._quick):
                return True
        return self._use(self._stable)

    def stabilize(self) -> bool:
        """Factor the same matrix again with pivoting, which may change `inertia`. False if nothing is gained."""
        if not isinstance(quick := self._engine, _Qdldl):
            return False
        if quick.nullity(self._values) > _NULLITY or not self._use(self._stable):
            self._use(quick)
        return self.pivoted

    def _use(self, engine: _Engine) -> bool:
        inertia = engine.factor(self._values) if self.order else self.inertia
        if inertia is not None:
            self._engine, self.inertia = engine, inertia
        return inertia is not None

    def times(self, x: Array) -> Array:
        return self._matrix.symv(x)

    def solve(self, b: Array, tolerance: float = _REFINED) -> Array:
        """The solution, refined, for one right side or for each column of several."""
        b = np.asarray(b, dtype=float)
        size, self.error = largest(b), 0.0
        if size == 0:
            return np.zeros(b.shape)
        if b.ndim == 2:
            solutions, errors = zip(*((self.solve(column, tolerance), self.error) for column in b.T), strict=True)
            self.error = max(errors)
            return np.column_stack(solutions)
        x, residual, self.error = np.zeros(self.order), np.ascontiguousarray(b), np.inf
        with np.errstate(all="ignore"):
            for _ in range(_REFINEMENTS):
                trial = x + self._engine.solve(residual)
                residual = b - self.times(trial)
                error, before = largest(residual) / size, self.error
                if error < before:
                    x, self.error = trial, error
                if not tolerance < error < _CONTRACTION * before:
                    break
        return x


def factorize(matrix: Matrix) -> Factor | None:
    """The factors of a symmetric matrix, given whole, by a stable method. None if it has an undefined entry.

    A singular matrix has `inertia.zero` above 0, and its solutions mean something only where `error` is small.
    """
    if is_dense(matrix):
        rows, columns = np.nonzero(np.tril(matrix))
        values = matrix[rows, columns]
    else:
        listed = matrix.tocoo()
        lower = listed.row >= listed.col
        rows, columns, values = listed.row[lower], listed.col[lower], listed.data[lower]
    factor = Factor(matrix.shape[0], rows, columns)
    return factor if factor.refactor(values) else None


def _ordering(matrix: Any, starts: Indices, rows: Indices, signs: Array) -> str:
    """By the work of elimination. "amd" is the one that qdldl has."""
    if _is_chain(matrix, starts, rows):
        return "amd"
    work = _work(matrix, "amd") / len(signs)
    if work > _DISSECTED_WORK and _work(matrix, "metis") / len(signs) < work / 2:
        return "metis"
    return "amd" if work <= _BLOCKED_WORK * (1 if signs.min() > 0 else 2) else "amf"  # pivoting doubles feral's time


def _is_chain(matrix: Any, starts: Indices, rows: Indices) -> bool:
    """Whether the graph, less its dense nodes, seems one-dimensional, so that there is little fill to predict.

    A ball in it then grows no faster than its radius. That is ten times cheaper to see than the fill itself.
    """
    order = len(starts) - 1
    sparse = np.diff(starts) + np.bincount(rows, minlength=order) < _DENSE_NODE * np.sqrt(order)
    matrix.set_values(np.ones(len(rows)))
    ball, sizes = np.zeros(order, bool), []
    ball[(np.arange(_SEEDS) * 2 + 1) * order // (2 * _SEEDS)] = True
    for _ in range(2 * _RADIUS):
        ball = (matrix.symv((ball & sparse) * 1.0) > 0) & sparse
        sizes.append(np.count_nonzero(ball))
    return sizes[-1] <= min(_DOUBLED * sizes[_RADIUS - 1], order / 2)


def _work(matrix: Any, ordering: str) -> float:
    """The operations that elimination in this order would take. It is refused if its result would not fit."""
    import feral

    counts = np.array(feral.analyze(matrix, ordering=ordering).col_counts, dtype=float)
    if ordering == "metis" or counts @ counts <= _DISSECTED_WORK * len(counts):
        memory.require(_BYTES_PER_ENTRY * counts.sum())
    return float(counts @ counts)


def _counted(pivots: Array, zero: float = 0.0) -> Inertia:
    positive, negative = int(np.count_nonzero(pivots > zero)), int(np.count_nonzero(pivots < -zero))
    return Inertia(positive, negative, len(pivots) - positive - negative)


class _Feral:
    """Multifrontal elimination with Bunch-Kaufman pivots. It reads the values from the matrix that it shares."""

    def __init__(self, matrix: Any, ordering: str) -> None:
        self.matrix, self.ordering = matrix, ordering
        self.thread = threading.local()  # feral's solver must be freed by the thread that made it

    def factor(self, values: Array) -> Inertia | None:
        import feral

        if not hasattr(self.thread, "solver"):
            self.thread.solver = feral.Solver(parallel=False, ordering=self.ordering)
            if self.matrix.n > _MATCHED_ORDER:  # the first matrix that it sees decides the order of elimination
                starts, dominant = self.matrix.indptr(), np.full(len(values), _FIRM_SHIFT)
                dominant[starts[:-1]] = 1.0
                self.thread.solver.factor(feral.CscMatrix(self.matrix.n, starts, self.matrix.row_idx(), dominant))
        try:
            status, inertia = self.thread.solver.factor(self.matrix)
        except feral.FeralError:
            return None
        return Inertia(*inertia.as_tuple()) if status == feral.FactorStatus.SUCCESS else None

    def solve(self, b: Array) -> Array:
        return self.thread.solver.solve(b)


class _Qdldl:
    """LDL' in a fixed order. It wants the upper triangle by columns, which is ours with the indices reversed."""

    def __init__(self, starts: Indices, rows: Indices, signs: Array) -> None:
        from scipy.sparse import csc_matrix

        order = len(signs)
        pattern = (order - 1 - rows[::-1], len(rows) - starts[::-1])
        self.matrix = csc_matrix((np.zeros(len(rows)), *pattern), shape=(order, order))
        self.diagonal, self.signs = len(rows) - 1 - starts[:-1], signs
        self.shift = float(np.clip(_CHAIN / order**2, *_STATIC_SHIFTS))
        self.solver: Any = None

    def nullity(self, values: Array) -> float:
        """About how many eigenvalues a firm shift S outweighs: S (A + S)^-1 keeps only that part of a random vector.

        It may also magnify a few directions greatly, so several vectors are tried, and the least of them counts.
        """
        if self.factor(values, _FIRM_SHIFT) is None:
            return 0.0
        probes = np.sign(np.sin(np.arange(1.0, _PROBES * len(self.signs) + 1) ** 2)).reshape(_PROBES, -1)
        kept = _FIRM_SHIFT * np.array([self.solve(probe) for probe in probes])
        return float(np.linalg.eigvalsh(kept @ kept.T)[0]) if finite(kept) else 0.0

    def factor(self, values: Array, shift: float | None = None) -> Inertia | None:
        import qdldl

        self.matrix.data[:] = values[::-1]
        self.matrix.data[self.diagonal] += (shift or self.shift) * self.signs
        try:
            if self.solver is None:
                self.solver = qdldl.Solver(self.matrix, upper=True)
            else:
                self.solver.update(self.matrix, upper=True)
        except RuntimeError:
            return None
        pivots = self.solver.factors()[1]  # `update` stops at a zero pivot without saying so
        return _counted(pivots) if finite(pivots) and pivots.all() else None

    def solve(self, b: Array) -> Array:
        return self.solver.solve(b[::-1])[::-1]


class _Lapack:
    """Dense Bunch-Kaufman elimination, after scaling each row and column by the root of its largest entry."""

    def __init__(self, order: int, keys: Indices) -> None:
        self.order, self.keys = order, keys

    def factor(self, values: Array) -> Inertia | None:
        from scipy.linalg import lapack

        upper = np.zeros((self.order, self.order))
        upper.reshape(-1)[self.keys] = values
        sizes = np.abs(upper)
        sizes = np.maximum(sizes.max(axis=0), sizes.max(axis=1))
        self.scale = 1 / np.sqrt(np.where(sizes > 0, sizes, 1.0))
        upper *= self.scale
        upper *= self.scale[:, None]
        work = int(lapack.dsytrf_lwork(self.order, lower=1)[0])
        self.factors, self.swaps, _ = lapack.dsytrf(upper.T, lower=1, lwork=work, overwrite_a=1)
        pivots, pairs = self.factors.diagonal().copy(), np.flatnonzero(self.swaps < 0)[::2]
        mean, half = (pivots[pairs] + pivots[pairs + 1]) / 2, (pivots[pairs] - pivots[pairs + 1]) / 2
        radius = np.hypot(half, self.factors[pairs + 1, pairs])
        pivots[pairs], pivots[pairs + 1] = mean + radius, mean - radius
        return _counted(pivots, EPSILON) if finite(pivots) else None

    def solve(self, b: Array) -> Array:
        from scipy.linalg import lapack

        return self.scale * lapack.dsytrs(self.factors, self.swaps, self.scale * b, lower=1)[0]
