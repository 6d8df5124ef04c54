"""A positive definite matrix B = R'R, kept as its triangular factor."""

from __future__ import annotations

import math

import numpy as np

from nlp_cli.core.arrays import Array, largest
from nlp_cli.solvers.curvature import damped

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


def updated(R: Array, step: Array, change: Array) -> Array:
    """The factor after a BFGS update, with Powell's damping only where the curvature seen is not positive."""
    image = R @ step
    if not (image @ image > 0 and np.isfinite(change).all()):
        return R
    if step @ change <= 1e-8 * (image @ image):
        change = damped(step, change, image @ R)
    image *= math.sqrt(step @ change / (image @ image))
    return np.linalg.qr(R + np.outer(image, change - image @ R) / (image @ image), mode="r")


def solve(R: Array, columns: Array) -> Array:
    return np.linalg.solve(R, np.linalg.solve(R.T, columns))
