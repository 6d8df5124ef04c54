"""Telling symmetric copies of one optimum from different optima that have the same value."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, largest
from nlp_cli.core.problems.problem import Problem

_ALIKE = 1e-4  # of the largest number of its kind; two solves may end that far apart in a shallow minimum
_ACTIVE = 1e-7  # of a constraint's terms


def shape(problem: Problem, x: Array) -> list[Array]:
    """Numbers that do not change when the variables are relabelled, reflected, turned or shifted: the slack in
    the constraints, the pieces of the objective, and its curvature."""
    values = problem.constraints.values(x)
    slack = np.array([values - problem.constraint_lower, problem.constraint_upper - values])
    slack[slack < _ACTIVE * (np.abs(values) + abs(problem.constraints.jacobian(x)) @ np.abs(x))] = 0.0
    found = [np.sort(slack[np.isfinite(slack) & problem.inequality])]
    if problem.objective.size > 1:
        found.append(np.sort(problem.objective.values(x)))
    if problem.residuals:
        jacobian = problem.residuals.jacobian_triplets(x).values
        found.append(np.array([np.linalg.norm(jacobian)]))
    if problem.objective.exact:
        hessian = problem.objective.hessian_triplets(x, np.ones(problem.objective.size))
        diagonal = hessian.rows == hessian.columns
        found.append(np.array([hessian.values[diagonal].sum(), np.sqrt((2 - diagonal) @ hessian.values**2)]))
    return found


def alike(a: list[Array], b: list[Array]) -> bool:
    return all(largest(u - v) <= _ALIKE * largest(u) for u, v in zip(a, b, strict=True))
