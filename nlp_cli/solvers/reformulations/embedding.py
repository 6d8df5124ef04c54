"""Functions for problems that have further variables and rows. They are sparse if what they are made from is."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Matrix, fits_dense
from nlp_cli.core.matrices.balls import Ball
from nlp_cli.core.matrices.triplets import Triplets, summed
from nlp_cli.core.problems.function import Enclosure, Function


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


class Linear(_FromTriplets):
    affine = True

    def __init__(self, matrix: Triplets) -> None:
        self.matrix, self.size = matrix, matrix.shape[0]

    def values(self, x: Array) -> Array:
        return self.matrix.times(x)

    def jacobian_triplets(self, x: Array) -> Triplets:
        return self.matrix

    def hessian_triplets(self, x: Array, weights: Array) -> Triplets:
        return no_entries(len(x), len(x))


class Embedded(_FromTriplets):
    """factors * inner(u)[chosen] + linear @ x, where u is `inputs` with the first entries of x at `places`.

    `places` rise. `linear` may have further rows, and shares no entry with the inner function.
    """

    def __init__(
        self, inner: Function, chosen: Indices, factors: Array, inputs: Array, places: Indices, linear: Triplets
    ) -> None:
        self.inner, self.chosen, self.factors = inner, chosen, factors
        self.inputs, self.places, self.linear = inputs, places, linear
        self.size, self.affine, self.exact = linear.shape[0], inner.affine, inner.exact
        self._rows, self._columns = np.full(inner.size, -1), np.full(len(inputs), -1)
        self._rows[chosen], self._columns[places] = np.arange(len(chosen)), np.arange(len(places))

    def _input(self, x: Array) -> Array:
        u = self.inputs.copy()
        u[self.places] = x[: len(self.places)]
        return u

    def values(self, x: Array) -> Array:
        values = self.linear.times(x)
        values[: len(self.chosen)] += self.factors * self.inner.values(self._input(x))[self.chosen]
        return values

    def jacobian_triplets(self, x: Array) -> Triplets:
        own = _renumbered(self.inner.jacobian_triplets(self._input(x)), self._rows, self._columns)
        own = own.holding(own.values * self.factors[own.rows])
        rows, columns, values = (np.concatenate((own[k], self.linear[k])) for k in range(3))
        order = np.argsort(rows, kind="stable")
        return Triplets(rows[order], columns[order], values[order], self.linear.shape)

    def hessian_triplets(self, x: Array, weights: Array) -> Triplets:
        spread = summed(self.chosen, weights[: len(self.chosen)] * self.factors, self.inner.size)
        own = _renumbered(self.inner.hessian_triplets(self._input(x), spread), self._columns, self._columns)
        return own._replace(shape=(len(x), len(x)))

    def enclose(self, x: Ball) -> Enclosure:
        return _EmbeddedEnclosure(self, x)


class _EmbeddedEnclosure(Enclosure):
    def __init__(self, function: Embedded, x: Ball) -> None:
        self.function, linear, own = function, function.linear, slice(len(function.chosen))
        u = Ball.of(function.inputs.copy())
        u[function.places] = x[: len(function.places)]
        self.inner = function.inner.enclose(u)
        self.switches = self.inner.switches
        self.values = (x[linear.columns] * linear.values).summed(linear.rows, function.size)
        self.values[own] = self.values[own] + self.inner.values[function.chosen] * function.factors

    def gradient(self, weights: Ball) -> Ball:
        function, linear, own = self.function, self.function.linear, slice(len(self.function.places))
        total = (weights[linear.rows] * linear.values).summed(linear.columns, linear.shape[1])
        spread = (weights[: len(function.chosen)] * function.factors).summed(function.chosen, function.inner.size)
        total[own] = total[own] + self.inner.gradient(spread)[function.places]
        return total


def restricted(inner: Function, inputs: Array, n: int, chosen: Indices | None = None, total: int = 0) -> Embedded:
    """Some of a function's components, with all but its first n inputs fixed. It takes `total` variables, or n."""
    chosen = np.arange(inner.size) if chosen is None else chosen
    return Embedded(inner, chosen, np.ones(len(chosen)), inputs, np.arange(n), no_entries(len(chosen), total or n))


def no_entries(rows: int, columns: int) -> Triplets:
    return Triplets(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0), (rows, columns))


def _renumbered(entries: Triplets, new_rows: Indices, new_columns: Indices) -> Triplets:
    """Without those whose row or column becomes -1."""
    rows, columns = new_rows[entries.rows], new_columns[entries.columns]
    kept = (rows >= 0) & (columns >= 0)
    return Triplets(rows[kept], columns[kept], entries.values[kept], entries.shape)
