"""Which algorithms fit a problem, why the others do not, and which one `auto` takes."""

from __future__ import annotations

from importlib import import_module

from nlp_cli.core import limits
from nlp_cli.core.errors import InputError
from nlp_cli.core.options import ALGORITHMS
from nlp_cli.core.problem import Problem
from nlp_cli.solvers import Solver

_MODULES = {
    "fsqp": "fsqp",
    "sqp": "fsqp",
    "l1": "l1.method",
    "conopt": "conopt.method",
    "flipschitz": "flipschitz.method",
}
_LARGE_SQUARE = 200  # variables from which a qualifying fixed point beats the dense methods
_FEW_RESIDUALS = 200


def solver(algorithm: str) -> Solver:
    return getattr(import_module(f"nlp_cli.solvers.{_MODULES[algorithm]}"), algorithm)


def _too_large(variables: int, rows: int) -> str | None:
    if variables > limits.DENSE_VARIABLES:
        return f"it is a dense method, limited to {limits.DENSE_VARIABLES:,} variables, and would need {variables:,}"
    if variables * rows > limits.DENSE_ENTRIES:
        return (
            f"it is a dense method, limited to {limits.DENSE_ENTRIES:,} rows times variables, and would need "
            f"{variables * rows:,}"
        )
    return None


def fits_dense_methods(problem: Problem) -> bool:
    return obstacle(problem, "fsqp") is None


def obstacle(problem: Problem, algorithm: str) -> str | None:
    """Why this algorithm cannot take the problem, or None if it can."""
    n, rows = problem.n, problem.rows.size + problem.objective.size
    terms = problem.residuals.size if problem.residuals else 0
    if algorithm == "flipschitz":
        from nlp_cli.solvers.flipschitz.form import shape_obstacle

        return shape_obstacle(problem)
    if problem.vector:
        return "the objective is a vector"
    if algorithm == "l1":
        return _too_large(n, rows + terms) if terms else "the objective is not a sum of absolute values"
    if algorithm == "conopt":
        from nlp_cli.solvers.conopt.simplex import find_simplex

        found = (
            "the objective is not smooth" if terms or problem.minimax else _too_large(n, rows) or find_simplex(problem)
        )
        return found if isinstance(found, str) else None
    return _too_large(n + terms, rows + 2 * terms)


def choose(problem: Problem, wanted: str) -> tuple[str, str]:
    """The algorithm, and the reason for it."""
    if wanted == "auto":
        wanted, reason = _preferred(problem)
    else:
        reason = "it was asked for"
    if why := obstacle(problem, wanted):
        others = [name for name in ALGORITHMS[1:] if not obstacle(problem, name)]
        hint = f"Use --algorithm {others[0]}, or auto." if others else "No other algorithm can take it either."
        raise InputError(f"{wanted} cannot take this problem: {why}", None, hint)
    return wanted, reason


def _preferred(problem: Problem) -> tuple[str, str]:
    if problem.vector:
        return "flipschitz", "the objective is a vector"
    if problem.residuals is not None:
        many = problem.residuals.size > max(_FEW_RESIDUALS, 3 * problem.n) or not fits_dense_methods(problem)
        if problem.constant_objective or many:
            return "l1", "the objective is a sum of absolute values"
        return "fsqp", "the objective is smooth once its absolute values are rewritten"
    if problem.minimax:
        return "fsqp", "the objective is a maximum of smooth pieces (minimax)"
    simplex_like = problem.linear.all() and problem.rows.size and not problem.constant_objective and problem.n > 1
    if simplex_like and not obstacle(problem, "conopt"):
        return "conopt", "the only constraints are those of a simplex"
    if problem.rows.size == problem.n >= _LARGE_SQUARE and not obstacle(problem, "flipschitz"):
        from nlp_cli.solvers.flipschitz.conditions import qualify

        if not fits_dense_methods(problem) or qualify(problem).case:
            return "flipschitz", "the problem is large, with a row for each variable"
    if problem.rewriting:
        return "fsqp", "the problem is smooth once abs, max and min are rewritten"
    return "fsqp", "the problem is smooth"
