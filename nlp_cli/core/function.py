"""A numeric function with its derivatives."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import Array, Matrix, finite, moved
from nlp_cli.core.triplets import Triplets

_HESSIAN_STEP = 1e-7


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

    def curvatures(self, x: Array) -> Array | None:
        """For a black box: each component's second derivative along each variable, where that costs nothing more."""
        return None

    def noise(self, x: Array) -> tuple[Array, Matrix] | None:
        """For a black box: bounds on the errors in its values and in its Jacobian at x. None if they are rounding."""
        return None

    def independent(self) -> Function:
        """The same function for the verifier: any differences are taken afresh, with steps of its own."""
        return self

    def sharpen(self) -> bool:
        """Make differenced derivatives more accurate from now on, if that is still possible."""
        return False

    def jacobian_range(self, lower: Array, upper: Array) -> tuple[Matrix, Matrix] | None:
        """Entrywise bounds on the Jacobian over a box, or None if the function cannot give any."""
        return None
