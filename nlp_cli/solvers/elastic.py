"""The problem of missing the rows by as little as can be. It is sparse if the rows are."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import Array, Indices, Matrix, dense, fits_dense, is_dense
from nlp_cli.core.convexity import Convexity
from nlp_cli.core.families import Family
from nlp_cli.core.function import Function
from nlp_cli.core.problem import Problem


def _widened(matrix: Matrix, shape: tuple[int, int], rows: Indices, columns: Indices, values: Array) -> Matrix:
    """The matrix in the top left corner of a larger one, with further entries outside it."""
    if fits_dense(shape, matrix.size):
        result = np.zeros(shape)
        result[: matrix.shape[0], : matrix.shape[1]], result[rows, columns] = dense(matrix), values
        return result
    from scipy.sparse import coo_array, csr_array

    own = coo_array(matrix)
    return csr_array((np.append(own.data, values), (np.append(own.row, rows), np.append(own.col, columns))), shape)


def _padded(matrix: Matrix, order: int) -> Matrix:
    return _widened(matrix, (order, order), np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))


def _scaled(matrix: Matrix, rows: Array) -> Matrix:
    return matrix * rows[:, None] if is_dense(matrix) else matrix.multiply(rows[:, None]).tocsr()


class Linear(Function):
    affine = True

    def __init__(self, matrix: Matrix) -> None:
        self.matrix, self.size = matrix, matrix.shape[0]

    def values(self, x: Array) -> Array:
        return self.matrix @ x

    def jacobian(self, x: Array) -> Matrix:
        return self.matrix

    def hessian(self, x: Array, weights: Array) -> Matrix:
        return _padded(np.zeros((0, 0)), len(x))


class _Relaxed(Function):
    """The chosen rows over their sizes. Slack k, which follows the n variables, is added to row `rows[k]`."""

    def __init__(self, inner: Function, n: int, chosen: Indices, sizes: Array, rows: Indices, signs: Array) -> None:
        self.inner, self.n, self.chosen, self.sizes, self.rows, self.signs = inner, n, chosen, sizes, rows, signs
        self.size, self.affine, self.exact = len(chosen), inner.affine, inner.exact

    def values(self, x: Array) -> Array:
        slack = np.bincount(self.rows, self.signs * x[self.n :], self.size)
        return self.inner.values(x[: self.n])[self.chosen] / self.sizes + slack

    def jacobian(self, x: Array) -> Matrix:
        own = _scaled(self.inner.jacobian(x[: self.n])[self.chosen], 1 / self.sizes)
        return _widened(own, (self.size, len(x)), self.rows, np.arange(self.n, len(x)), self.signs)

    def hessian(self, x: Array, weights: Array) -> Matrix:
        spread = np.bincount(self.chosen, weights / self.sizes, self.inner.size)
        return _padded(self.inner.hessian(x[: self.n], spread), len(x))

    def noise(self, x: Array) -> tuple[Array, Matrix] | None:
        if (noise := self.inner.noise(x[: self.n])) is None:
            return None
        slopes = _scaled(noise[1][self.chosen], 1 / self.sizes)
        return noise[0][self.chosen] / self.sizes, np.pad(dense(slopes), ((0, 0), (0, len(x) - self.n)))


def elastic(problem: Problem, chosen: Indices, sizes: Array, costs: Array) -> Problem:
    """Minimise the sum of costs * misses / sizes over the chosen rows, within the bounds, from a feasible start."""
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
        Linear(np.append(np.zeros(problem.n), costs[rows])[None]),
        _Relaxed(problem.rows, problem.n, chosen, sizes, rows, 1.0 - 2 * side),
        lower,
        upper,
        linear,
        (Family("x", 0, problem.n + len(rows), np.arange(problem.n + len(rows))[:, None]),),
        (Family("row", 0, len(chosen), chosen[:, None]),),
        smooth=problem.smooth,
        convex=Convexity(convex, convex, bool(linear.all())),
    )


def linearised(problem: Problem, lengths: Array) -> Problem:
    """The rows to first order, in z = (x - start)/lengths."""
    x = problem.start
    values, jacobian = problem.rows.values(x), problem.rows.jacobian(x)
    rows = Linear(jacobian * lengths if is_dense(jacobian) else jacobian.multiply(lengths).tocsr())
    return Problem(
        problem.name,
        np.zeros(problem.n),
        (problem.lower - x) / lengths,
        (problem.upper - x) / lengths,
        problem.objective,
        rows,
        problem.row_lower - values,
        problem.row_upper - values,
        problem.linear,
        (),
        (),
    )
