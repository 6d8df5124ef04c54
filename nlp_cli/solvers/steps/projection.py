"""The nearest point that meets the bounds and the linear constraints. No objective is evaluated."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, dense, row_norms
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.solvers.linalg import qp
from nlp_cli.solvers.steps.scaling import constraint_tolerances, variable_scales

_TOLERANCE = 1e-12  # in scales
_PASSES = 4  # a long move leaves a rounding error, which the next one removes
_MAGNIFIED = 1e-6  # the least scaled move of such a pass, which lifts its violation above the QP's tolerance


def project(problem: Problem, x: Array, scaled: bool = True) -> Array | None:
    """The nearest point that meets the bounds and the linear constraints, or None if none was found.

    It minimises |(y - x) / scales|; or without `scaled`, |y - x|, as the FSQP guide has it.
    """
    linear, start, n = problem.linear, x, problem.n
    if not linear.any():
        return x
    for done in range(_PASSES):
        constraints = problem.constraints.values(x)
        violations = problem.violations(constraints)[linear]
        if not violations.any():
            return x
        if not done:
            jacobian = dense(problem.constraints.jacobian(x))
            scales, jacobian = variable_scales(problem, x, constraints, jacobian), jacobian[linear]
        scales = np.maximum(scales, np.abs(x - start))
        tolerances = constraint_tolerances(jacobian, x, scales, _TOLERANCE * 10**done)
        if (violations <= tolerances).all():
            return x
        units = scales if scaled else np.ones(n)
        norms = row_norms(jacobian * units)
        A, reach = jacobian * units / norms[:, None], max((violations / norms).max(), _MAGNIFIED if done else 1.0)
        sizes, here = np.concatenate((units, norms)) * reach, np.concatenate((x, constraints[linear]))
        lower = (np.concatenate((problem.lower, problem.constraint_lower[linear])) - here) / sizes
        upper = (np.concatenate((problem.upper, problem.constraint_upper[linear])) - here) / sizes
        slack = (
            np.concatenate((np.zeros(n), tolerances / 2)) / sizes
        )  # constraints that repeat others differ by rounding
        found = qp.solve(np.eye(n), np.zeros(n), A, lower, upper)
        found = found or qp.solve(np.eye(n), np.zeros(n), A, lower - slack, upper + slack, persist=True)
        if found is None:
            return x if done else None
        x = np.clip(x + sizes[:n] * found.d, problem.lower, problem.upper)
    return x


def linear_conflict(problem: Problem) -> Outcome:
    """How a solver ends when `project` finds no point."""
    return Outcome(problem.start, Status.INFEASIBLE, "the linear constraints and bounds cannot all hold", 1)
