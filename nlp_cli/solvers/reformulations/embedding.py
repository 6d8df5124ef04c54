"""Functions built from other functions, for problems with further variables or constraints."""

from __future__ import annotations

import copy

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Matrix, dense, fits_dense
from nlp_cli.core.matrices.balls import Ball
from nlp_cli.core.matrices.triplets import Triplets, summed
from nlp_cli.core.problems.function import Enclosure, Function


class Affine(Function):
    """matrix @ x + constant."""

    affine = True

    def __init__(self, matrix: Array | Triplets, constant: Array | float = 0.0) -> None:
        self.matrix = _matrix(matrix) if isinstance(matrix, Triplets) else matrix
        self.constant, self.size = constant, matrix.shape[0]

    def values(self, x: Array) -> Array:
        return self.matrix @ x + self.constant

    def jacobian(self, x: Array) -> Matrix:
        return self.matrix

    def hessian(self, x: Array, weights: Array) -> Matrix:
        return _matrix(Triplets.joined([], (len(x), len(x))))


class Embedded(Function):
    """factors * inner(u)[chosen] + constant + linear @ x. It is sparse if it is large and `inner` is sparse.

    u is `inputs`, with the first entries of x put at the rising `places` (by default, everywhere). `linear` may have
    further components, and shares no entry with the inner function.
    """

    def __init__(
        self,
        inner: Function,
        inputs: Array,
        chosen: Indices | None = None,
        factors: Array | float = 1.0,
        constant: Array | float = 0.0,
        linear: Triplets | None = None,
        places: Indices | None = None,
    ) -> None:
        self.inner, self.inputs, self.constant = inner, inputs, constant
        self.chosen = np.arange(inner.size) if chosen is None else chosen
        self.places = np.arange(len(inputs)) if places is None else places
        self.factors = np.broadcast_to(factors, self.chosen.shape)
        self.linear = linear or Triplets.joined([], (len(self.chosen), 0))
        self.size, self.affine, self.exact = self.linear.shape[0], inner.affine, inner.exact
        self._columns = np.full(len(inputs), -1)
        self._columns[self.places] = np.arange(len(self.places))

    def _input(self, x: Array) -> Array:
        u = self.inputs.copy()
        u[self.places] = x[: len(self.places)]
        return u

    def _picked(self, matrix: Matrix, n: int) -> Array:
        """A matrix shaped as the inner Jacobian, as one shaped as ours."""
        picked = np.zeros((self.size, n))
        picked[: len(self.chosen), : len(self.places)] = (
            self.factors[:, None] * dense(matrix[self.chosen])[:, self.places]
        )
        return picked

    def _inner_weights(self, weights: Array) -> Array:
        return summed(self.chosen, weights[: len(self.chosen)] * self.factors, self.inner.size)

    def values(self, x: Array) -> Array:
        values = self.linear.times(x) + self.constant
        values[: len(self.chosen)] += self.factors * self.inner.values(self._input(x))[self.chosen]
        return values

    def jacobian(self, x: Array) -> Matrix:
        if not fits_dense((self.size, len(x)), 0):
            return _matrix(self.jacobian_triplets(x))
        matrix = self._picked(self.inner.jacobian(self._input(x)), len(x))
        matrix[self.linear.rows, self.linear.columns] = self.linear.values
        return matrix

    def jacobian_triplets(self, x: Array) -> Triplets:
        own = self.inner.jacobian_triplets(self._input(x))
        own = own.where(self._columns[own.columns] >= 0)
        firsts, counts = (
            np.searchsorted(own.rows, self.chosen),
            np.bincount(own.rows, minlength=self.inner.size)[self.chosen],
        )
        rows = np.repeat(np.arange(len(counts)), counts)
        taken = np.arange(len(rows)) + (firsts + counts - np.cumsum(counts))[rows]  # a component may be chosen twice
        picked = rows, self._columns[own.columns[taken]], own.values[taken] * self.factors[rows]
        rows, columns, values, shape = Triplets.joined([picked, self.linear], (self.size, len(x)))
        order = np.argsort(rows, kind="stable")
        return Triplets(rows[order], columns[order], values[order], shape)

    def hessian(self, x: Array, weights: Array) -> Matrix:
        own = self.inner.hessian(self._input(x), self._inner_weights(weights))
        return _matrix(self._renumbered(Triplets.of(own), len(x)))

    def hessian_triplets(self, x: Array, weights: Array) -> Triplets:
        return self._renumbered(self.inner.hessian_triplets(self._input(x), self._inner_weights(weights)), len(x))

    def _renumbered(self, hessian: Triplets, n: int) -> Triplets:
        rows, columns = self._columns[hessian.rows], self._columns[hessian.columns]
        return Triplets(rows, columns, hessian.values, (n, n)).where((rows >= 0) & (columns >= 0))

    def sharpen(self) -> bool:
        return self.inner.sharpen()

    def independent(self) -> Function:
        other = copy.copy(self)
        other.inner = self.inner.independent()
        return other

    def noise(self, x: Array) -> tuple[Array, Matrix] | None:
        if (errors := self.inner.noise(self._input(x))) is None:
            return None
        values = np.abs(self.factors) * errors[0][self.chosen]
        return np.pad(values, (0, self.size - len(values))), np.abs(self._picked(errors[1], len(x)))

    def curvatures(self, x: Array) -> Array | None:
        inner = self.inner.curvatures(self._input(x))
        return None if inner is None else self._picked(inner, len(x))

    def enclose(self, x: Ball) -> Enclosure:
        return _EmbeddedEnclosure(self, x)


class _EmbeddedEnclosure(Enclosure):
    def __init__(self, function: Embedded, x: Ball) -> None:
        self.function, self.n, linear, own = function, len(x.mid), function.linear, slice(len(function.chosen))
        u = Ball.of(function.inputs.copy())
        u[function.places] = x[: len(function.places)]
        self.inner = function.inner.enclose(u)
        self.switches = self.inner.switches
        self.values = (x[linear.columns] * linear.values).summed(linear.rows, function.size) + function.constant
        self.values[own] = self.values[own] + self.inner.values[function.chosen] * function.factors

    def gradient(self, weights: Ball) -> Ball:
        function, linear, own = self.function, self.function.linear, slice(len(self.function.places))
        total = (weights[linear.rows] * linear.values).summed(linear.columns, self.n)
        spread = (weights[: len(function.chosen)] * function.factors).summed(function.chosen, function.inner.size)
        total[own] = total[own] + self.inner.gradient(spread)[function.places]
        return total


class Joined(Function):
    """The components of several functions, in turn."""

    def __init__(self, *parts: Function) -> None:
        self.parts = [part for part in parts if part.size] or [parts[0]]
        self.size = sum(part.size for part in parts)
        self.affine, self.exact = all(part.affine for part in self.parts), all(part.exact for part in self.parts)

    def sharpen(self) -> bool:
        return sum(part.sharpen() for part in self.parts) > 0

    def independent(self) -> Function:
        return Joined(*(part.independent() for part in self.parts))

    def noise(self, x: Array) -> tuple[Array, Matrix] | None:
        if self.exact:
            return None
        errors = [part.noise(x) or (np.zeros(part.size), np.zeros((part.size, len(x)))) for part in self.parts]
        return np.concatenate([values for values, _ in errors]), np.concatenate([dense(rest) for _, rest in errors])

    def curvatures(self, x: Array) -> Array | None:
        found = ((part.size, part.curvatures(x)) for part in self.parts)
        return np.concatenate([np.zeros((size, len(x))) if known is None else known for size, known in found])

    def values(self, x: Array) -> Array:
        return np.concatenate([part.values(x) for part in self.parts])

    def jacobian(self, x: Array) -> Matrix:
        return np.concatenate([dense(part.jacobian(x)) for part in self.parts])

    def hessian(self, x: Array, weights: Array) -> Matrix:
        total, first = np.zeros((len(x), len(x))), 0
        for part in self.parts:
            if not part.affine:
                total += dense(part.hessian(x, weights[first : first + part.size]))
            first += part.size
        return total


class Summed(Function):
    """The sum of a vector objective's components."""

    size = 1

    def __init__(self, inner: Function) -> None:
        self.inner, self.affine, self.exact = inner, inner.affine, inner.exact

    def sharpen(self) -> bool:
        return self.inner.sharpen()

    def independent(self) -> Function:
        return Summed(self.inner.independent())

    def noise(self, x: Array) -> tuple[Array, Matrix] | None:
        errors = self.inner.noise(x)
        return errors and (errors[0].sum(keepdims=True), dense(errors[1]).sum(axis=0, keepdims=True))

    def values(self, x: Array) -> Array:
        return self.inner.values(x).sum(keepdims=True)

    def jacobian(self, x: Array) -> Matrix:
        return self.inner.gradient(x, np.ones(self.inner.size))[None]

    def hessian(self, x: Array, weights: Array) -> Matrix:
        return self.inner.hessian(x, np.full(self.inner.size, weights[0]))


def restricted(inner: Function, inputs: Array, n: int, chosen: Indices | None = None) -> Embedded:
    """Some of a function's components, with all but its first n inputs fixed."""
    return Embedded(inner, inputs, chosen, places=np.arange(n))


def _matrix(entries: Triplets) -> Matrix:
    if fits_dense(entries.shape, len(entries.values)):
        return entries.dense()
    from scipy.sparse import csr_array

    return csr_array((entries.values, (entries.rows, entries.columns)), entries.shape)
