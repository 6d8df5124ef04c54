"""The nearest point that meets the bounds and the linear rows. No objective is evaluated."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import Array, dense, row_norms
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Outcome, Status
from nlp_cli.solvers import qp
from nlp_cli.solvers.yardstick import row_reach, row_tolerances, typical_lengths

_LINEAR_TOLERANCE = 1e-12


def row_lengths(problem: Problem, x: Array, rows: Array, jacobian: Array) -> Array:
    """Each variable's length, as far as the rows alone can tell."""
    known = np.where(np.isfinite(jacobian), jacobian, 0.0)
    return np.maximum(np.abs(x), typical_lengths(problem, x, known, np.nan_to_num(row_reach(problem, rows))))


def project(problem: Problem, x: Array, scaled: bool = True) -> Array | None:
    """The nearest point that meets the bounds and the linear rows, or None if none was found."""
    linear = problem.linear
    if not linear.any():
        return x
    for attempt in range(4):  # a long move leaves a rounding error, which the next one removes
        rows = problem.rows.values(x)
        excess = problem.excess(rows)[linear]
        if not excess.any():
            return x
        jacobian = dense(problem.rows.jacobian(x))
        lengths = row_lengths(problem, x, rows, jacobian)
        if (excess <= row_tolerances(jacobian[linear], x, lengths, _LINEAR_TOLERANCE * 10**attempt)).all():
            return x
        lengths = lengths if scaled else np.ones(problem.n)
        A = jacobian[linear] * lengths
        norms = row_norms(A)
        reach = max((excess / norms).max(), 1e-6 if attempt else 1.0)  # a miss below the QP's tolerance is magnified
        lengths = lengths * reach
        lower, upper = (
            np.concatenate(((bound - x) / lengths, (limit - rows)[linear] / (norms * reach)))
            for bound, limit in ((problem.lower, problem.row_lower), (problem.upper, problem.row_upper))
        )
        found = qp.solve(np.eye(problem.n), np.zeros(problem.n), A / norms[:, None], lower, upper, persist=True)
        if found is None:
            return None
        x = np.clip(x + lengths * found.d, problem.lower, problem.upper)
    return x


def linear_conflict(problem: Problem) -> Outcome:
    """How a solver ends when `project` finds no point."""
    return Outcome(problem.start, Status.INFEASIBLE, "the linear rows and bounds cannot all hold", 1)
