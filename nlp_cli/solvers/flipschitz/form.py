"""A problem in the paper's form: maximise over z subject to z <= F(z), or z = F(z), in a box.

Here z is x with some signs changed, each constraint is paired with one variable, and F(z) = z - gamma*G(z), where
G <= 0 are the constraints. A variable with no constraint has only its bound.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Matrix
from nlp_cli.core.problems.problem import Problem


def sparse(matrix: Matrix) -> Any:
    from scipy.sparse import csr_array

    return csr_array(matrix)


def scaled(matrix: Any, rows: Array, columns: Array | None = None) -> Any:
    """diag(rows) @ matrix @ diag(columns), for a CSR matrix."""
    result = matrix.copy()
    result.data *= np.repeat(rows, np.diff(result.indptr))
    if columns is not None:
        result.data *= columns[result.indices]
    return result


class Form:
    def __init__(self, problem: Problem) -> None:
        self.problem, n = problem, problem.n
        boxed = np.isfinite(problem.lower) & np.isfinite(problem.upper)
        self.middle = np.where(boxed, (problem.lower + problem.upper) / 2, problem.start)
        self.sign = np.where(self.gradient(self.middle) > 0, -1.0, 1.0)
        self.low, self.high = np.sort([self.sign * problem.lower, self.sign * problem.upper], axis=0)
        self.limit = np.where(np.isfinite(problem.constraint_upper), problem.constraint_upper, problem.constraint_lower)
        self.facing = np.where(np.isfinite(problem.constraint_upper), 1.0, -1.0)
        equal = problem.equal
        matrix = scaled(sparse(problem.constraints.jacobian(self.middle)), self.facing, self.sign)
        self.variable = _pairing(matrix, equal)  # for each constraint; None if there is no pairing
        if self.variable is not None:
            self.facing *= np.where(equal & (matrix[np.arange(len(equal)), self.variable] < 0), -1.0, 1.0)
            self.constraint = np.full(n, -1)
            self.constraint[self.variable] = np.arange(len(equal))
            self.has_constraint = self.constraint >= 0
            self.equal = self.has_constraint & equal[self.constraint]
            self.in_order = bool((self.constraint == np.arange(n)).all())

    def gradient(self, x: Array) -> Array:
        """The gradient in x of what is minimised; for a vector objective, of its sum."""
        return self.problem.objective.gradient(x, np.ones(self.problem.objective.size))

    def G(self, z: Array) -> Array:
        values = self.facing * (self.problem.constraints.values(self.sign * z) - self.limit)
        return np.where(self.has_constraint, values[self.constraint], -np.inf)

    def arranged(self, jacobian: Matrix) -> Any:
        """A Jacobian of the constraints in x, as one of G in z."""
        matrix = scaled(sparse(jacobian), self.facing, self.sign)
        return matrix if self.in_order else scaled(matrix[self.constraint], self.has_constraint * 1.0)

    def contraction(self, dG: Any, gamma: Array) -> Any:
        """F's Jacobian, from G's."""
        from scipy.sparse import diags_array

        return sparse(diags_array(self.has_constraint * 1.0) - scaled(dG, gamma))

    def name(self, i: int) -> str:
        return (
            self.problem.constraint_name(int(self.constraint[i]))
            if self.has_constraint[i]
            else self.problem.variable_name(i)
        )


def _pairing(matrix: Any, equal: Any) -> Indices | None:
    """For each constraint a variable that it bounds: its dominant one, or else the matching of largest product."""
    counts = np.diff(matrix.indptr)
    owners = np.repeat(np.arange(len(counts)), counts)
    pull = np.nan_to_num(np.where(equal[owners], np.abs(matrix.data), np.maximum(matrix.data, 0.0)), posinf=1e300)
    if not counts.all() or not (tops := np.maximum.reduceat(pull, matrix.indptr[:-1])).all():
        return None
    leading = pull == tops[owners]
    variable = np.empty(len(counts), np.intp)
    variable[owners[leading]] = matrix.indices[leading]
    if np.bincount(variable).max() == 1:
        return variable
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    kept = pull > 0
    places = owners[kept].astype(np.int32), matrix.indices[kept].astype(np.int32)
    # Whole-number costs: with rounding errors in them the matching can cycle.
    costs = 1 + np.rint(1e3 * (np.log(tops[owners[kept]]) - np.log(pull[kept])))
    try:
        return min_weight_full_bipartite_matching(csr_array((costs, places), shape=matrix.shape))[1]
    except ValueError:
        return None
