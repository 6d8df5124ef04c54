"""The problem of missing the rows by as little as can be. It is sparse if the rows are."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nlp_cli.core.arrays import Array, Indices, Matrix, dense, fits_dense
from nlp_cli.core.convexity import Convexity
from nlp_cli.core.families import Family
from nlp_cli.core.function import Function
from nlp_cli.core.problem import Problem
from nlp_cli.core.triplets import Triplets, summed


def _matrix(entries: Triplets) -> Matrix:
    if fits_dense(entries.shape, len(entries.values)):
        matrix = np.zeros(entries.shape)
        matrix[entries.rows, entries.columns] = entries.values
        return matrix
    from scipy.sparse import csr_array

    return csr_array((entries.values, (entries.rows, entries.columns)), entries.shape)


class _FromTriplets(Function):
    def jacobian(self, x: Array) -> Matrix:
        return _matrix(self.jacobian_triplets(x))

    def hessian(self, x: Array, weights: Array) -> Matrix:
        lower = self.hessian_triplets(x, weights)
        half = _matrix(lower.holding(np.where(lower.rows == lower.columns, lower.values / 2, lower.values)))
        return half + half.T


class _Linear(_FromTriplets):
    affine = True

    def __init__(self, matrix: Triplets) -> None:
        self.matrix, self.size = matrix, matrix.shape[0]

    def values(self, x: Array) -> Array:
        return self.matrix.times(x)

    def jacobian_triplets(self, x: Array) -> Triplets:
        return self.matrix

    def hessian_triplets(self, x: Array, weights: Array) -> Triplets:
        return Triplets(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0), (len(x), len(x)))


class _Relaxed(_FromTriplets):
    """The chosen rows over their sizes. Slack k, which follows the n variables, is added to row `rows[k]`."""

    def __init__(self, inner: Function, n: int, chosen: Indices, sizes: Array, rows: Indices, signs: Array) -> None:
        self.inner, self.n, self.chosen, self.sizes, self.rows, self.signs = inner, n, chosen, sizes, rows, signs
        self.size, self.affine, self.exact = len(chosen), inner.affine, inner.exact
        self._places = np.full(inner.size, -1)
        self._places[chosen] = np.arange(self.size)

    def values(self, x: Array) -> Array:
        slack = summed(self.rows, self.signs * x[self.n :], self.size)
        return self.inner.values(x[: self.n])[self.chosen] / self.sizes + slack

    def jacobian_triplets(self, x: Array) -> Triplets:
        own = self.inner.jacobian_triplets(x[: self.n])
        rows = self._places[own.rows]
        rows, columns, values = (part[rows >= 0] for part in (rows, own.columns, own.values))
        parts = (rows, self.rows), (columns, np.arange(self.n, len(x))), (values / self.sizes[rows], self.signs)
        rows, columns, values = map(np.concatenate, parts)
        order = np.argsort(rows, kind="stable")
        return Triplets(rows[order], columns[order], values[order], (self.size, len(x)))

    def hessian_triplets(self, x: Array, weights: Array) -> Triplets:
        spread = summed(self.chosen, weights / self.sizes, self.inner.size)
        return self.inner.hessian_triplets(x[: self.n], spread)._replace(shape=(len(x), len(x)))

    def noise(self, x: Array) -> tuple[Array, Matrix] | None:
        if (noise := self.inner.noise(x[: self.n])) is None:
            return None
        slopes = dense(noise[1])[self.chosen] / self.sizes[:, None]
        return noise[0][self.chosen] / self.sizes, np.pad(slopes, ((0, 0), (0, len(x) - self.n)))


def elastic(problem: Problem, chosen: Indices, sizes: Array) -> Problem:
    """Minimise the sum of misses / sizes over the chosen rows, within the bounds, from a feasible start."""
    lower, upper = problem.row_lower[chosen] / sizes, problem.row_upper[chosen] / sizes
    values = problem.rows.values(problem.start)[chosen] / sizes
    side, rows = np.nonzero(np.isfinite([lower, upper]))
    misses = np.maximum(np.where(side, (values - upper)[rows], (lower - values)[rows]), 0.0)
    linear = problem.linear[chosen]
    convex = bool(linear.all() or (problem.convex and problem.convex.rows))
    return Problem(
        problem.name,
        np.append(problem.start, misses),
        np.append(problem.lower, np.zeros(len(rows))),
        np.append(problem.upper, np.full(len(rows), np.inf)),
        _Linear(Triplets.of(np.append(np.zeros(problem.n), np.ones(len(rows)))[None])),
        _Relaxed(problem.rows, problem.n, chosen, sizes, rows, 1.0 - 2 * side),
        lower,
        upper,
        linear,
        (Family("x", 0, problem.n + len(rows), np.arange(problem.n + len(rows))[:, None]),),
        (Family("row", 0, len(chosen), chosen[:, None]),),
        smooth=problem.smooth,
        fading=None if problem.fading is None else np.pad(problem.fading, (0, len(rows))),
        convex=Convexity(convex, convex, bool(linear.all())),
    )


def centred(problem: Problem, sizes: Array) -> tuple[Problem, Array]:
    """The linear rows in z = (x - start)/lengths, and those lengths: what moves a row by its size, or spans the box."""
    x = problem.start
    values, slopes = problem.rows.values(x), problem.rows.jacobian_triplets(x)
    slopes = slopes.holding(np.where(problem.linear[slopes.rows], slopes.values, 0.0))
    steepest = Triplets(
        slopes.columns, slopes.rows, slopes.values / sizes[slopes.rows], slopes.shape[::-1]
    ).row_maxima()
    lengths = np.minimum(1 / steepest, problem.upper - problem.lower)
    lengths = np.where((lengths > 0) & (lengths < np.inf), lengths, 1.0)
    return replace(
        problem,
        start=np.zeros(problem.n),
        lower=(problem.lower - x) / lengths,
        upper=(problem.upper - x) / lengths,
        rows=_Linear(slopes.holding(slopes.values * lengths[slopes.columns])),
        row_lower=problem.row_lower - values,
        row_upper=problem.row_upper - values,
    ), lengths
