"""How far rows miss their limits, measured so that neither their units nor the variables' matter."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, Matrix
from nlp_cli.core.problem import Problem
from nlp_cli.core.triplets import Triplets

_ROUNDINGS = 16  # of a row's terms, each by half a unit in the last place
_SWEEPS = 20


def row_rounding(problem: Problem, x: Array, values: Array, jacobian: Matrix) -> Array:
    """The miss that each row could have from rounding alone, or from a black box's noise."""
    noise = problem.rows.noise(x)
    terms = np.abs(values) + np.nan_to_num(abs(jacobian) @ np.abs(x), posinf=0.0)
    return _ROUNDINGS * (EPSILON * terms + (noise[0] if noise else 0.0))


def clear_misses(problem: Problem, x: Array) -> Array:
    """Each row's miss, or 0 if that is only rounding. NaN where the row is undefined."""
    values = problem.rows.values(x)
    misses = problem.excess(values)
    return np.where(misses <= row_rounding(problem, x, values, problem.rows.jacobian(x)), 0.0, misses)


def scales(jacobian: Matrix, misses: Array) -> tuple[Array, Array]:
    """A size for each row and a length for each variable, which bring the entries near 1 and the worst miss to 1.

    The misses count as one more column. Least squares on the entries' logarithms (Curtis and Reid, 1972) has a
    solution that follows any change of units, which a balance of the largest entries has not.
    """
    rows, columns, values, (m, n) = Triplets.of(jacobian)
    kept, missed = np.isfinite(values) & (values != 0), np.flatnonzero(misses)
    rows, columns = np.append(rows[kept], missed), np.append(columns[kept], np.full(len(missed), n))
    logs = np.log(np.abs(np.append(values[kept], misses[missed])))
    in_row, in_column = (
        np.maximum(np.bincount(rows, minlength=m), 1),
        np.maximum(np.bincount(columns, minlength=n + 1), 1),
    )
    lengths = np.zeros(n + 1)
    for _ in range(_SWEEPS):
        sizes = np.bincount(rows, logs + lengths[columns], m) / in_row
        lengths = np.bincount(columns, sizes[rows] - logs, n + 1) / in_column
    lengths[n] = -(np.log(misses[missed]) - sizes[missed]).max()
    steepest = np.full(m, -np.inf)
    np.maximum.at(steepest, rows, logs + lengths[columns])
    sizes = np.where(np.isfinite(steepest), steepest, 0.0)
    worst = (np.log(misses[missed]) - sizes[missed]).max()
    return np.exp(sizes + worst), np.exp(lengths[:n] + worst)
