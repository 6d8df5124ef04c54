"""Which problems the interior-point method can take, and which it is quickest on."""

from __future__ import annotations

from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.solvers.fsqp import suitability as dense

_CROSSOVER = 150  # variables; benchmarks/crossover.py measures it


def obstacle(problem: Problem) -> str | None:
    return "the objective is a vector" if problem.vector else None


def claim(problem: Problem, options: Options) -> str | None:
    if dense.obstacle(problem):
        return "the problem is too large for the dense methods"
    if options.classic or options.fsqp_settings or options.hessian == "bfgs" or options.gradient != "symbolic":
        return None
    if not (problem.objective.exact and problem.rows.exact):
        return None
    terms = problem.residuals.size if problem.residuals else 0
    return "the problem is large" if problem.n + terms >= _CROSSOVER else None
