"""How large a problem the methods that factor a dense matrix will take."""

from __future__ import annotations

from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.running import limits


def too_large(problem: Problem, more_variables: int = 0, more_constraints: int = 0) -> str | None:
    """Why it is, for a method that adds so many variables and constraints of its own; or None."""
    variables, constraints = (
        problem.n + more_variables,
        problem.constraints.size + problem.objective.size + more_constraints,
    )
    if variables > limits.DENSE_VARIABLES:
        return f"it is a dense method, limited to {limits.DENSE_VARIABLES:,} variables, and would need {variables:,}"
    if variables * constraints > limits.DENSE_ENTRIES:
        return (
            f"it is a dense method, limited to {limits.DENSE_ENTRIES:,} constraints times variables, and would need "
            f"{variables * constraints:,}"
        )
    return None
