"""Which problems have the shape of an F-Lipschitz one, and which of those it is best for."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem

_LARGE_SQUARE = 200  # variables from which a qualifying fixed point beats the dense methods


def obstacle(problem: Problem) -> str | None:
    if problem.residuals is not None or problem.minimax or problem.n != problem.declared:
        return "the problem is not smooth"
    if problem.constant_objective:
        return "there is no objective"
    if not 0 < problem.constraints.size <= problem.n:
        return (
            f"it needs one constraint for each variable, but there are {problem.constraints.size:,} for {problem.n:,}"
        )
    ranged = np.isfinite(problem.constraint_lower) & np.isfinite(problem.constraint_upper) & problem.inequality
    return f"{problem.constraint_name(int(ranged.argmax()))} has two limits" if ranged.any() else None


def claim(problem: Problem, options: Options) -> str | None:
    if problem.vector:
        return "the objective is a vector"
    if problem.constraints.size == problem.n >= _LARGE_SQUARE and not obstacle(problem):
        from nlp_cli.solvers.flipschitz.conditions import qualify

        if qualify(problem).case:
            return "the problem is large, with a constraint for each variable"
    return None
