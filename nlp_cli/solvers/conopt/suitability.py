"""Which problems CONOPT can take."""

from __future__ import annotations

from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.solvers.steps.dense_limits import too_large


def obstacle(problem: Problem) -> str | None:
    from nlp_cli.solvers.conopt.simplex import find_simplex

    if problem.vector:
        return "the objective is a vector"
    if problem.residuals is not None or problem.minimax:
        return "the objective is not smooth"
    found = too_large(problem) or find_simplex(problem)
    return found if isinstance(found, str) else None


def claim(problem: Problem, options: Options) -> str | None:
    likely = problem.linear.all() and problem.constraints.size and not problem.constant_objective and problem.n > 1
    return "the only constraints are those of a simplex" if likely and not obstacle(problem) else None
