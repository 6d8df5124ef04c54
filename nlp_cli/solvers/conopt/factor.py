"""A positive definite matrix B = R'R, kept as a factor that starts as a modified Cholesky one."""

from __future__ import annotations

import math

import numpy as np

from nlp_cli.core.matrices.arrays import Array, largest
from nlp_cli.solvers.steps.curvature import damped

_LEAST_PIVOT = 1e-12  # of the largest entry


def modified_cholesky(B: Array) -> Array:
    """Gill and Murray's factor of B + E, where E is diagonal, and zero if B is safely positive definite."""
    n, size = len(B), largest(B) or 1.0
    bound = max(largest(B.diagonal()), size / max(math.sqrt(n * n - 1), 1.0))
    R = np.zeros((n, n))
    for j in range(n):
        row = B[j, j:] - R[:j, j] @ R[:j, j:]
        pivot = math.sqrt(max(abs(row[0]), largest(row[1:]) ** 2 / bound, _LEAST_PIVOT * size))
        R[j, j], R[j, j + 1 :] = pivot, row[1:] / pivot
    return R


class Factored:
    """B = R'R, with R's inverse beside it, so that both an update and a solve cost O(n^2)."""

    def __init__(self, B: Array) -> None:
        self.R = modified_cholesky(B)
        self.inverse = np.linalg.inv(self.R)

    def update(self, step: Array, change: Array) -> None:
        """BFGS as a rank-one change of R, with Powell's damping only where the curvature seen is not positive."""
        image = self.R @ step
        if not (image @ image > 0 and np.isfinite(change).all()):
            return
        if step @ change <= 1e-8 * (image @ image):
            change = damped(step, change, image @ self.R)
        image *= math.sqrt(step @ change / (image @ image))
        row = (change - image @ self.R) / (image @ image)
        self.R += np.outer(image, row)
        column = self.inverse @ image
        self.inverse -= np.outer(column / (1 + row @ column), row @ self.inverse)

    def solve(self, columns: Array) -> Array:
        return self.inverse @ (self.inverse.T @ columns)
