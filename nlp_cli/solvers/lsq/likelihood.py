"""The errors of maximum-likelihood estimates, from the observed information: the Hessian of the negative
log-likelihood, or with constraints that of its Lagrangian (Aitchison and Silvey, 1958)."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import dense, finite
from nlp_cli.core.matrices.balls import Ball
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result
from nlp_cli.solvers.lsq.covariance import MOST_DENSE, estimates, spread_from_information

_BESIDE = 1e-10  # relative: an optimum so near to a kink is on it


def likelihood_statistics(problem: Problem, result: Result) -> dict[str, Any] | str:
    """The JSON's `fit`, or why there is none."""
    if not (result.success and result.primal_dual):
        return "they hold only at a maximum of the likelihood"
    if problem.vector or problem.without_objective:
        return "a log-likelihood is one number that depends on the variables"
    x, multipliers = result.primal_dual
    on_switch = not problem.structure.smooth and problem.objective.enclose(Ball(x, _BESIDE * np.abs(x))).switches
    if on_switch or problem.minimax or problem.residuals or problem.n > problem.declared:
        return "they need second derivatives, which the log-likelihood lacks at its kinks"
    if problem.n > MOST_DENSE:
        return f"they are given for at most {MOST_DENSE:,} variables"
    information = dense(problem.objective.hessian(x, np.ones(1)))
    if multipliers.constraints.any():
        information = information + dense(problem.constraints.hessian(x, multipliers.constraints))
    free = ~result.variables.active
    if not finite(information[np.ix_(free, free)]):
        return "the second derivatives of the log-likelihood are not finite here"
    found = spread_from_information(problem, result, information)
    # An estimate that ends on a bound or an inequality was estimated all the same.
    stopped = (entries.active & (entries.lower < entries.upper) for entries in (result.variables, result.constraints))
    count = min(found.root.shape[1] + sum(int(mask.sum()) for mask in stopped), problem.n)
    value = -problem.value(x)
    facts = {"log_likelihood": value, "parameters": count, "aic": 2 * count - 2 * value}
    return estimates(problem, result, found) | facts
