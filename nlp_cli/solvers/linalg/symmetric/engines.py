"""The three libraries that factor a symmetric matrix, each given the values of its lower triangle by columns."""

from __future__ import annotations

import threading
from typing import Any, NamedTuple, Protocol

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, finite
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.solvers.linalg.symmetric.unpivoted import elimination

_MATCHED_ORDER = 20_000  # above this, feral must not pair small pivots by a matching: that can take quadratic time
_STATIC_SHIFTS = (1e-14, 1e-9)  # keep unpivoted elimination off zero pivots; refinement takes their effect out again
_CHAIN, _MESH = 0.01, 0.1  # within those it is this over the order squared, to stay below the least eigenvalue
_PAIRED_SHIFT = 1e-18  # a pair has no zero pivot unless the matrix is singular
_FIRM_SHIFT = 1e-7  # one under which that elimination is surely stable
_PROBES = 6  # random vectors in the estimate of the null space


class Inertia(NamedTuple):
    """How many eigenvalues have each sign. Zero means zero to within rounding."""

    positive: int
    negative: int
    zero: int


class Engine(Protocol):
    def factor(self, values: Array) -> Inertia | None: ...

    def solve(self, b: Array) -> Array: ...


def _counted(pivots: Array, zero: float = 0.0) -> Inertia:
    positive, negative = int(np.count_nonzero(pivots > zero)), int(np.count_nonzero(pivots < -zero))
    return Inertia(positive, negative, len(pivots) - positive - negative)


class Feral:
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


class Qdldl:
    """LDL' in a fixed order. A `chain` is the worst conditioned, and has little fill, so its pivots are paired.

    Its variables that are left are controls, whose curvature on a singular arc is smaller still, and so is their shift.
    """

    def __init__(self, lower: Triplets, signs: Array, chain: bool) -> None:
        self.elimination, self.signs = elimination(lower, signs * chain), signs
        self.diagonal = np.flatnonzero(lower.rows == lower.columns)
        shift = np.clip((_CHAIN if chain else _MESH) / len(signs) ** 2, *_STATIC_SHIFTS)
        self.shifts = np.where(chain & (signs > 0), _CHAIN * shift, shift)
        self.shifts[self.elimination.paired] = _PAIRED_SHIFT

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
        values = values.copy()
        values[self.diagonal] += (shift or self.shifts) * self.signs
        pivots = self.elimination.pivots(values)
        return _counted(pivots) if pivots is not None and finite(pivots) else None

    def solve(self, b: Array) -> Array:
        return self.elimination.solve(b)


class Lapack:
    """Dense Bunch-Kaufman elimination, after scaling each row and column by the root of its largest entry."""

    def __init__(self, lower: Triplets) -> None:
        self.rows, self.columns, _, (self.order, _) = lower
        self.keys, self.starts = self.columns * self.order + self.rows, np.flatnonzero(self.rows == self.columns)

    def factor(self, values: Array) -> Inertia | None:
        from scipy.linalg import lapack

        magnitudes = np.abs(values)
        sizes = np.maximum.reduceat(magnitudes, self.starts)
        np.maximum.at(sizes, self.rows, magnitudes)
        self.scale = 1 / np.sqrt(np.where(sizes > 0, sizes, 1.0))
        upper = np.zeros((self.order, self.order))
        upper.reshape(-1)[self.keys] = values * self.scale.take(self.rows) * self.scale.take(self.columns)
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
