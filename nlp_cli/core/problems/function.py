"""A numeric function with its derivatives."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Mask, Matrix, dense, finite, moved
from nlp_cli.core.matrices.balls import Ball
from nlp_cli.core.matrices.triplets import Triplets

_HESSIAN_STEP = 1e-7
_SMALL = 10_000  # entries up to which a matrix is quicker to list than its pattern is to work out
_NARROW = 20  # variables up to which a Jacobian of any height is dense
_SAFETY = 10  # times an estimate of an error; the measured noise of a derivative can be 6 times too small


class Function:
    """A map from n variables to `size` numbers.

    Where it is undefined it returns NaN or infinity and never raises. Callers must not write to what it returns.
    """

    size: int
    affine = False  # True only where it is known to be
    exact = True  # False when derivatives are differences, which are noisy and cost evaluations

    def values(self, x: Array) -> Array:
        raise NotImplementedError

    def jacobian(self, x: Array) -> Matrix:
        """size x n."""
        raise NotImplementedError

    def is_defined(self, x: Array) -> bool:
        """Whether its values and first derivatives are finite at x."""
        return finite(self.values(x)) and finite(self.jacobian(x))

    def gradient(self, x: Array, weights: Array) -> Array:
        """The weighted sum of the components' gradients."""
        return weights @ self.jacobian(x)

    def hessian(self, x: Array, weights: Array) -> Matrix:
        """The weighted sum of the components' Hessians, n x n. Unless overridden, by differences of the gradient."""
        base = self.gradient(x, weights)
        steps = _HESSIAN_STEP * np.maximum(np.abs(x), 1.0)
        columns = np.array([(self.gradient(moved(x, j, h), weights) - base) / h for j, h in enumerate(steps)])
        return (columns + columns.T) / 2

    def jacobian_triplets(self, x: Array) -> Triplets:
        """The Jacobian, with each place once and row by row. Compiled functions keep one pattern at every x."""
        return Triplets.of(self.jacobian(x))

    def hessian_triplets(self, x: Array, weights: Array) -> Triplets:
        """The lower triangle of `hessian`, in the same way."""
        return Triplets.of(self.hessian(x, weights)).lower_triangle()

    def jacobian_rows(self, x: Array, chosen: Mask) -> Triplets:
        """The Jacobian's entries in some of its rows, by whichever way is quicker."""
        if len(x) > _NARROW and self.size * len(x) > _SMALL:
            entries = self.jacobian_triplets(x)
            return entries.where(chosen[entries.rows])
        rows = np.flatnonzero(chosen)
        entries = Triplets.of(self.jacobian(x)[rows])
        return Triplets(rows[entries.rows], entries.columns, entries.values, (self.size, len(x)))

    def hessian_entries(self, x: Array, weights: Array) -> Triplets:
        """Both triangles of `hessian`, in the same way."""
        if len(x) ** 2 <= _SMALL:
            return Triplets.of(self.hessian(x, weights))
        lower = self.hessian_triplets(x, weights)
        rows, columns, values, shape = lower.where(lower.rows != lower.columns)
        return Triplets.joined([lower, (columns, rows, values)], shape)

    def curvatures(self, x: Array) -> Array | None:
        """For a black box: each component's second derivative along each variable, where that costs nothing more."""
        return None

    def noise(self, x: Array) -> tuple[Array, Matrix] | None:
        """For a black box: bounds on the errors in its values and in its Jacobian at x. None if they are rounding."""
        return None

    def independent(self) -> Function:
        """The same function for the checker: any differences are taken afresh, with steps of its own."""
        return self

    def sharpen(self) -> bool:
        """Make differenced derivatives more accurate from now on, if that is still possible."""
        return False

    def enclose(self, x: Ball) -> Enclosure:
        """Bounds over a small box. Unless overridden, they are estimates."""
        return _Estimate(self, x)

    def value_range(self, lower: Array, upper: Array) -> tuple[Array, Array] | None:
        """Bounds on the values over a box of any width, but for rounding; None if the function cannot give any."""
        return None

    def value_bounds(self, lower: Array, upper: Array) -> tuple[Array, Array] | None:
        """The same, rounded outward, and with a row for each of several boxes."""
        return None

    def jacobian_range(self, lower: Array, upper: Array) -> tuple[Matrix, Matrix] | None:
        """Entrywise bounds on the Jacobian over a box, or None if the function cannot give any."""
        return None


class Enclosure:
    """Bounds on a function and its derivatives over a box. Only `rigorous` ones have the two matrices."""

    values: Ball
    rigorous = False
    switches = False  # whether a kink, jump or case may change sides within the box

    def gradient(self, weights: Ball) -> Ball:
        raise NotImplementedError

    def jacobian(self) -> Ball:
        raise NotImplementedError

    def hessian(self, weights: Ball) -> Ball:
        raise NotImplementedError

    def dense_entries(self) -> float:
        """The size of the largest dense matrix that `jacobian` and `hessian` would need."""
        return np.inf


class _Estimate(Enclosure):
    """To first order, from the derivatives and from any noise that was measured."""

    def __init__(self, function: Function, x: Ball) -> None:
        self.function, self.x, self.noise = function, x, function.noise(x.mid)
        values, self.matrix = function.values(x.mid), function.jacobian(x.mid)
        error = EPSILON * np.abs(values) + (self.noise[0] if self.noise else 0.0)
        self.values = Ball(values, abs(self.matrix) @ x.rad + _SAFETY * error)

    def gradient(self, weights: Ball) -> Ball:
        function, x, sizes = self.function, self.x, weights.magnitude
        rad = (weights.rad + _SAFETY * len(sizes) * EPSILON * sizes) @ abs(self.matrix)
        if self.noise:
            rad += _SAFETY * sizes @ dense(self.noise[1])
        elif not function.affine:
            rad += abs(function.hessian(x.mid, weights.mid)) @ x.rad
        return Ball(weights.mid @ self.matrix, rad)
