"""Which problems the interior-point method can take, and which it is quickest on."""

from __future__ import annotations

from nlp_cli.core.matrices.arrays import scattered
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.solvers.lsq.suitability import asks_for_fsqp
from nlp_cli.solvers.steps.dense_limits import too_large

_CROSSOVER = 100  # variables, from which it is quicker than the dense methods; benchmarks/crossover.py measures it
_DENSE_CROSSOVER = 200  # the same, where the constraints' Jacobian is dense
_SPARSE = 0.1  # the share of its entries up to which a matrix is worth treating as sparse


def obstacle(problem: Problem) -> str | None:
    return "the objective is a vector" if problem.vector else None


def claim(problem: Problem, options: Options, cones: bool = False) -> str | None:
    """`cones` says that the problem stands in for one with norms, on which active-set methods are slow."""
    terms = problem.residuals.size if problem.residuals else 0
    through_slacks = options.feasible and problem.inequality.any()  # for the l1 method does not promise that
    if too_large(problem, terms, 2 * terms) if through_slacks else too_large(problem, 0, terms):
        return "the problem is too large for the dense methods"
    if problem.n < _CROSSOVER or asks_for_fsqp(options) or not (problem.objective.exact and problem.constraints.exact):
        return None
    if problem.residuals is None:
        is_dense = problem.n < _DENSE_CROSSOVER and not (cones or problem.structure.norms)
        return None if is_dense and _has_dense_constraints(problem) else "the problem is large"
    entries = len(problem.residuals.jacobian_triplets(problem.start).values)
    return "the problem is large and sparse" if entries <= _SPARSE * terms * problem.n else None


def _has_dense_constraints(problem: Problem) -> bool:
    """Judged away from the start, where many derivatives are 0 by chance."""
    x = (problem.start + scattered(problem.n)).clip(problem.lower, problem.upper)
    entries = problem.constraints.jacobian_triplets(x).values
    return len(entries) > _SPARSE * problem.n * max(problem.n, problem.constraints.size)
