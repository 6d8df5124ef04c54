"""Which problems the least-squares method can take, and which it is best for."""

from __future__ import annotations

from nlp_cli.core.matrices.arrays import is_dense
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem, once_per_problem
from nlp_cli.solvers.lsq.grouping import grouping
from nlp_cli.solvers.steps.dense_limits import too_large

_FEW = 100  # parameters, up to which a dense factor is quick however sparse the Jacobian is
_FULL = 0.05  # the share of a larger Jacobian's entries that makes a sparse factorization pointless


def obstacle(problem: Problem) -> str | None:
    if problem.structure.squares is None and not problem.constraints.size:
        return "the objective is not a sum of squares"
    if problem.structure.squares is None or problem.constraints.size:
        return "it takes bounds, but no other constraints"
    why = too_large(problem, 0, problem.structure.squares.residuals.size)
    return None if why and grouping(problem) else why


def claim(problem: Problem, options: Options) -> str | None:
    if asks_for_fsqp(options) or obstacle(problem) or not (has_dense_jacobian(problem) or grouping(problem)):
        return None
    return "the objective is a sum of squares"


def asks_for_fsqp(options: Options) -> bool:
    return options.fsqp_settings or options.classic or options.hessian != "auto" or options.gradient != "symbolic"


@once_per_problem
def has_dense_jacobian(problem: Problem) -> bool:
    """Whether it is worth factoring as a dense matrix."""
    assert problem.structure.squares is not None
    residuals = problem.structure.squares.residuals
    if too_large(problem, 0, residuals.size):
        return False
    if problem.n <= _FEW:
        return True
    jacobian = residuals.jacobian(problem.start)
    entries = (jacobian != 0).sum() if is_dense(jacobian) else jacobian.size
    return bool(entries >= _FULL * residuals.size * problem.n)
