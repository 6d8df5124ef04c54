"""A diagonal scaling of a symmetric matrix that undoes any change of units."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, largest
from nlp_cli.core.matrices.triplets import Triplets, summed

_DIRECT = 150  # the order up to which the normal equations are solved directly
_RIDGE = 1e-9  # they are singular if the matrix has no odd cycle, as that of a linear programme
_ITERATIONS = 20
_SETTLED = 0.5  # a change in the logarithm of a scale that no longer matters
_LONGEST = 300.0  # keeps the product of two scales finite


def equilibrated(matrix: Triplets) -> Array:
    """s such that the rows of diag(s) |A| diag(s) add up to about 1. The matrix has both triangles, and no zeros.

    Least squares on the logarithms of the entries (Curtis and Reid, 1972) gives a scaled matrix that does not depend on
    the units. A few steps of Sinkhorn and Knopp's iteration then take out the pull of its tiny entries."""
    rows, _, values, (order, _) = matrix
    logs, counts = np.log(np.abs(values)), np.bincount(rows, minlength=order) + _RIDGE
    right = -summed(rows, logs, order)
    if order <= _DIRECT:
        s = np.linalg.solve(matrix.holding(np.ones(len(rows))).dense() + np.diag(counts), right)
    else:
        s = _conjugate_gradients(matrix, counts, right)
    scale = np.exp(s.clip(-_LONGEST, _LONGEST))
    sizes = matrix.holding(np.abs(values))
    for _ in range(_ITERATIONS):
        sums = sizes.times(scale) * scale
        sums[sums == 0] = 1.0
        scale /= np.sqrt(sums)
        if largest(np.log(sums)) < 2 * _SETTLED:
            break
    return scale


def _conjugate_gradients(matrix: Triplets, counts: Array, residual: Array) -> Array:
    s, direction, earlier = np.zeros(len(counts)), np.zeros(len(counts)), np.inf
    for _ in range(_ITERATIONS):
        if largest(reduced := residual / counts) < _SETTLED:
            break
        size = float(residual @ reduced)
        direction, earlier = reduced + size / earlier * direction, size
        image = counts * direction + summed(matrix.rows, direction.take(matrix.columns), len(s))
        step = size / (direction @ image)
        s, residual = s + step * direction, residual - step * image
    return s
