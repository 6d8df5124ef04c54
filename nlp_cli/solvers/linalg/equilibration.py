"""Diagonal scalings that undo any change of units."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, largest
from nlp_cli.core.matrices.triplets import Triplets, summed

_DIRECT = 500  # the order up to which dense normal equations are cheap
_RIDGE = 1e-9  # they are singular if the matrix has no odd cycle, as that of a linear programme
_OUTLIER = 8.0  # a scaled entry whose logarithm is beyond this has pulled the fit towards itself
_SWEEPS, _REFITS = 12, 3
_LONGEST = 300.0  # of a logarithm: keeps the product of two scales finite


def equilibrated(matrix: Triplets, primal: Mask) -> Array:
    """s such that the rows of diag(s) |K| diag(s) add up to about 1. The matrix has both triangles, and no zeros.

    That is Sinkhorn and Knopp's iteration, which is slow from afar, so its start matters. A small matrix starts from
    least squares on the logarithms of its entries (Curtis and Reid, 1972), which does not depend on the units. Tiny
    entries can spoil that fit, so it is repeated with less weight on them. The matrix then starts as it is, like a
    large one, if that gives it the greater determinant."""
    sizes, order, fitted = matrix.absolute(), len(primal), None
    if order <= _DIRECT:
        logs, weights = np.log(sizes.values), np.ones(len(sizes.rows))
        for _ in range(_REFITS):
            pattern = sizes.holding(weights).dense()
            normal = pattern + np.diag(pattern.sum(axis=1) + _RIDGE)
            s = np.linalg.solve(normal, -summed(sizes.rows, weights * logs, order))
            if fits := largest(errors := logs + s[sizes.rows] + s[sizes.columns]) < _OUTLIER:
                break
            weights = np.maximum(-errors, 1.0) ** -2.0
        fitted = _balanced(sizes, np.exp(s.clip(-_LONGEST, _LONGEST)), _SWEEPS)
        if fits:
            return fitted
    scale = _balanced(sizes, np.ones(order), _SWEEPS // 2)
    if (curvatures := (sizes.times(scale * primal) * scale)[primal]).any():  # the slowest mode is the objective's unit
        scale *= curvatures.max() ** np.where(primal, -0.5, 0.5)
    scale = _balanced(sizes, scale, _SWEEPS // 2)
    return fitted if fitted is not None and np.log(fitted / scale).sum() > _OUTLIER else scale


def fitted_logarithms(logs: Triplets, sweeps: int) -> tuple[Array, Array]:
    """r and c that fit logs[i, j] = r[i] - c[j] by least squares (Curtis and Reid, 1972), for a rectangular matrix."""
    rows, columns, values, (m, n) = logs
    in_row, in_column = (np.maximum(np.bincount(index, minlength=size), 1) for index, size in ((rows, m), (columns, n)))
    r, c = np.zeros(m), np.zeros(n)
    for _ in range(sweeps):
        r = summed(rows, values + c[columns], m) / in_row
        c = summed(columns, r[rows] - values, n) / in_column
    return r, c


def _balanced(sizes: Triplets, scale: Array, sweeps: int) -> Array:
    for _ in range(sweeps):
        sums = sizes.times(scale) * scale
        sums[sums == 0] = 1.0
        scale = scale / np.sqrt(sums)
        if largest(np.log(sums)) < 1:
            break
    return scale
