"""A point of the Problem, translated back into the user's variables, constraints and signs."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.entries import Entries
from nlp_cli.core.results.result import Result, Status
from nlp_cli.proposer.verdict import Duals

_INFORM = {Status.OPTIMAL: 0, Status.INFEASIBLE: 2, Status.EVALUATION_ERROR: 7, Status.NOT_QUALIFIED: 7}
_INFORM |= dict.fromkeys((Status.ITERATION_LIMIT, Status.TIME_LIMIT, Status.INTERRUPTED), 3)


def inform_for(status: Status) -> int:
    """FSQP's code that is nearest in meaning."""
    return _INFORM.get(status, 4)


def written_constraints(problem: Problem, x: Array) -> Array:
    return (problem.rewriting.constraints if problem.rewriting else problem.constraints).values(x)


def written_limits(problem: Problem) -> tuple[Array, Array]:
    written = problem.rewriting or problem
    return written.constraint_lower, written.constraint_upper


def written_objective(problem: Problem, x: Array) -> float | list[float]:
    if problem.vector:
        return (problem.statement.sign * problem.objective.values(x)).tolist()
    if problem.n > problem.declared:  # helpers may stand above what they stand for
        x = np.append(x[: problem.declared], problem.rewriting.helpers.values(x))  # type: ignore[union-attr]
    return problem.statement.sign * problem.value(x) + 0.0


def fill_in(result: Result, problem: Problem, x: Array, duals: Duals | None) -> None:
    """The point, its constraints and its multipliers. Those are NaN without evidence for them."""
    own, rewriting = slice(problem.declared), problem.rewriting
    constraints = written_constraints(problem, x)
    lower, upper = written_limits(problem)
    box, linear = (problem.lower[own], problem.upper[own]), problem.linear
    own_multipliers, bound_multipliers = np.full(problem.constraints.size, np.nan), np.full(problem.n, np.nan)
    active_constraints, active_bounds = (
        (constraints == lower) | (constraints == upper),
        (x == problem.lower) | (x == problem.upper),
    )
    if duals:
        (_, own_multipliers, bound_multipliers, _), active_constraints, active_bounds = duals
    if rewriting:
        owner = rewriting.owner + 1

        def gathered(values: Array) -> Array:
            return np.bincount(owner, values, len(constraints) + 1)[1:]

        own_multipliers, active_constraints = (
            gathered(own_multipliers),
            gathered(active_constraints) > 0 if duals else active_constraints,
        )
        linear = (gathered(~linear * 1.0) == 0) & (gathered(np.ones(len(owner))) <= 1)

    def entries(families: Any, values: Array, limits: Any, multipliers: Array, active: Array, affine: Array) -> Entries:
        return Entries(
            families, values + 0.0, limits[0], limits[1], -problem.statement.sign * multipliers + 0.0, active, affine
        )

    straight = np.ones(problem.declared, bool)
    result.variables = entries(
        problem.statement.variable_families, x[own], box, bound_multipliers[own], active_bounds[own], straight
    )
    result.constraints = entries(
        problem.statement.constraint_families, constraints, (lower, upper), own_multipliers, active_constraints, linear
    )
    violations = (lower - constraints, constraints - upper, problem.lower - x, x - problem.upper)
    result.violation = float(np.concatenate(violations).max(initial=0.0)) + 0.0
    result.maximize = problem.statement.sign < 0
    result.primal_dual = (x, duals.multipliers) if duals else None
    if problem.objective.exact or duals or not result.violation:  # a black box may be undefined outside its constraints
        result.objective = written_objective(problem, x)
