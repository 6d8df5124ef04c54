"""A diagonal scaling of a KKT matrix that undoes any change of units."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, largest
from nlp_cli.core.matrices.triplets import Triplets, summed

_DIRECT = 500  # the order up to which dense normal equations are cheap
_RIDGE = 1e-9  # they are singular if the matrix has no odd cycle, as that of a linear programme
_OUTLIER = 8.0  # a scaled entry whose logarithm is beyond this has pulled the fit towards itself
_SWEEPS = 12
_LONGEST = 300.0  # of a logarithm: keeps the product of two scales finite


def equilibrated(matrix: Triplets, primal: Mask) -> Array:
    """s such that the rows of diag(s) |K| diag(s) add up to about 1. The matrix has both triangles, and no zeros.

    That is Sinkhorn and Knopp's iteration, which is slow from afar. So a small matrix starts from a fit that does not
    depend on the units. A large one starts as it is, and is moved once along the slowest mode: the objective's unit."""
    sizes, small = matrix.holding(np.abs(matrix.values)), len(primal) <= _DIRECT
    scale = _fitted(sizes) if small else _balanced(sizes, np.ones(len(primal)), 3)
    if not small:
        curvatures = (sizes.times(scale * primal) * scale)[primal]
        if curvatures.any():
            scale *= np.median(curvatures[curvatures > 0]) ** np.where(primal, -0.5, 0.5)
    return _balanced(sizes, scale, _SWEEPS)


def _balanced(sizes: Triplets, scale: Array, sweeps: int, enough: float = 1.0) -> Array:
    for _ in range(sweeps):
        sums = sizes.times(scale) * scale
        sums[sums == 0] = 1.0
        scale = scale / np.sqrt(sums)
        if largest(np.log(sums)) < enough:
            break
    return scale


def _fitted(sizes: Triplets) -> Array:
    """Least squares on the logarithms of the entries (Curtis and Reid, 1972). That is also the limit of balancing
    |K|**p as p goes to 0. So where tiny entries have spoilt the fit, p is raised from there in stages."""
    rows, columns, values, (order, _) = sizes
    logs, pattern = np.log(values), sizes.holding(np.ones(len(rows))).dense()
    s = np.linalg.solve(pattern + np.diag(pattern.sum(axis=1) + _RIDGE), -summed(rows, logs, order))
    power = 1 / (largest(logs + s[rows] + s[columns]) or 1.0)
    while power < 1 / _OUTLIER:
        s += (
            np.log(_balanced(sizes.holding(np.exp(power * (logs + s[rows] + s[columns]))), np.ones(order), _SWEEPS, 0))
            / power
        )
        power *= 2
    return np.exp(s.clip(-_LONGEST, _LONGEST))
