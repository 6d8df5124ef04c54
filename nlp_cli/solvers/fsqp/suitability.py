"""Which problems FSQP and SQP can take."""

from __future__ import annotations

from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.solvers.steps.dense_limits import too_large


def obstacle(problem: Problem) -> str | None:
    if problem.vector:
        return "the objective is a vector"
    terms = problem.residuals.size if problem.residuals else 0
    return too_large(problem, terms, 2 * terms)


def claim(problem: Problem, options: Options) -> str | None:
    if problem.residuals is not None:
        return "the objective is smooth once its absolute values are rewritten"
    if problem.minimax:
        return "the objective is a maximum of smooth pieces (minimax)"
    if not problem.structure.smooth:
        return "the problem has kinks or jumps, with derivatives between them"
    return "the problem is smooth" + " once abs, max and min are rewritten" * bool(problem.rewriting)
