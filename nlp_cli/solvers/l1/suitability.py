"""Which problems the l1 method can take, and which it is best for."""

from __future__ import annotations

from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.solvers.steps.dense_limits import too_large

_FEW_RESIDUALS = 200  # up to which FSQP can afford a variable for each


def obstacle(problem: Problem) -> str | None:
    if problem.vector:
        return "the objective is a vector"
    if problem.residuals is None:
        return "the objective is not a sum of absolute values"
    return too_large(problem, 0, problem.residuals.size)


def claim(problem: Problem, options: Options) -> str | None:
    if problem.residuals is None:
        return None
    terms = problem.residuals.size
    many = terms > max(_FEW_RESIDUALS, 3 * problem.n) or too_large(problem, terms, 2 * terms)
    return "the objective is a sum of absolute values" if problem.constant_objective or many else None
