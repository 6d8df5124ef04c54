"""Recognising x >= 0, sum(x) = total however it was written, and translating multipliers back to those constraints."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, finite
from nlp_cli.core.problems.problem import Problem, once_per_problem
from nlp_cli.core.results.result import Multipliers
from nlp_cli.solvers.reformulations.embedding import Affine

_SAME = 1e-13


class Simplex(NamedTuple):
    total: float
    coefficients: Array  # each constraint's one non-zero coefficient
    sums: tuple[int, int]  # the constraints that hold the sum up and down; one constraint if it is an equality
    floors: Indices  # for each variable, the constraint that keeps it non-negative, or -1 if its bound does

    def plain(self, problem: Problem, start: Array) -> Problem:
        n, level = problem.n, np.array([self.total])
        box = {"start": start, "lower": np.zeros(n), "upper": np.full(n, np.inf)}
        constraints = {
            "constraints": Affine(np.ones((1, n))),
            "constraint_lower": level,
            "constraint_upper": level,
            "linear": np.ones(1, bool),
        }
        return replace(problem, **box, **constraints)  # type: ignore[arg-type]

    def multipliers(self, multiplier: float, bounds: Array) -> Multipliers:
        constraints, by_constraint = np.zeros(len(self.coefficients)), self.floors >= 0
        constraints[self.sums[int(multiplier > 0)]] = multiplier
        constraints[self.floors[by_constraint]] = bounds[by_constraint]
        return Multipliers(np.ones(1), constraints / self.coefficients, np.where(by_constraint, 0.0, bounds))


@once_per_problem
def find_simplex(problem: Problem) -> Simplex | str:
    """The simplex, or why the constraints are not one."""
    n = problem.n
    if not problem.linear.all():
        return f"{problem.constraint_name(int(problem.linear.argmin()))} is nonlinear"
    A, constants = problem.constraints.jacobian_triplets(np.zeros(n)).dense(), problem.constraints.values(np.zeros(n))
    coefficients = A[np.arange(len(A)), np.abs(A).argmax(axis=1)]
    whole = (np.abs(A - coefficients[:, None]).max(axis=1) <= _SAME * np.abs(coefficients)) & (coefficients != 0)
    other = ~whole & (np.count_nonzero(A, axis=1) != 1)
    if other.any() or not finite(constants):
        return f"{problem.constraint_name(int(other.argmax()))} is neither a bound nor the sum of all the variables"
    low, high = np.sort(
        [(limit - constants) / coefficients for limit in (problem.constraint_lower, problem.constraint_upper)], axis=0
    )
    sums = np.flatnonzero(whole)
    if not len(sums) or not 0 < (total := low[sums].max()) < np.inf or abs(high[sums].min() - total) > _SAME * total:
        return "no constraint fixes the sum of the variables at a positive total"
    lower, upper, floors = problem.lower.copy(), problem.upper.copy(), np.full(n, -1)
    for i in np.flatnonzero(~whole):
        j = np.abs(A[i]).argmax()
        upper[j] = min(upper[j], high[i])
        if low[i] > lower[j]:
            lower[j], floors[j] = low[i], i
    if (odd := (lower != 0) | (upper < total)).any():
        return f"the bounds of {problem.variable_name(int(odd.argmax()))} are not just >= 0"
    return Simplex(float(total), coefficients, (int(sums[low[sums].argmax()]), int(sums[high[sums].argmin()])), floors)
