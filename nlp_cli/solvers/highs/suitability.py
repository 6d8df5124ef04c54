"""Which problems HiGHS can take, and which it is quickest on."""

from __future__ import annotations

from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.solvers.lsq.suitability import asks_for_fsqp

_CROSSOVER = 40  # variables, below which FSQP is done before HiGHS has been imported


def obstacle(problem: Problem) -> str | None:
    if problem.objective.size > 1 or problem.residuals:
        return "the objective is not one linear function"
    return None if problem.objective.affine and problem.linear.all() else "it is not linear"


def claim(problem: Problem, options: Options) -> str | None:
    wants_iterates = asks_for_fsqp(options) or options.miter is not None or options.eps is not None
    return None if problem.n < _CROSSOVER or wants_iterates or obstacle(problem) else "the problem is linear"
