"""The step of newton.py in plain floating point, for a small problem whose active set is known.

With H the Lagrangian's Hessian in the free variables and J the active constraints' Jacobian, it solves

    [H  J'] [d]   [-gradient ]
    [J  0 ] [y] = [limit - c ]

That costs a tenth of a step with intervals. It has no safeguards, and gives up instead. Where a solver has converged,
or at a sweep's next point, it usually leaves the polish nothing to do.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nlp_cli.checker.point import TOLERANCE
from nlp_cli.core.matrices.arrays import EPSILON, dense, largest
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Outcome
from nlp_cli.proposer.active_set import CANCELLED, INSIDE
from nlp_cli.solvers.steps.point import lagrangian_hessian

_SMALL = 100  # variables and constraints; beyond this a step's arithmetic outweighs the polish's overhead
_STEPS = 5
_LAST = 1e-4  # of the first step. Convergence is quadratic, so only rounding is left after a step this much shorter.
_ARRIVED = EPSILON**0.5  # the same, as a share of a variable's distance from its start


def applies(problem: Problem) -> bool:
    plain = problem.objective.size == 1 and problem.residuals is None and problem.structure.smooth
    exact = problem.objective.exact and problem.constraints.exact
    return plain and exact and problem.n + problem.constraints.size <= _SMALL


def step(problem: Problem, near: Outcome) -> Outcome | None:
    """On the active set that `near`'s multipliers mark. None if it leaves the bounds, or a multiplier changes sign."""
    assert near.multipliers
    pieces, given, bounds, _ = near.multipliers
    active, free = (given != 0) | problem.equal, (bounds == 0) & (problem.lower < problem.upper)
    x = np.where(free, near.x, np.where(bounds > 0, problem.upper, problem.lower))
    gradient, hessian = dense(problem.objective.jacobian(x))[0], lagrangian_hessian(problem, x, near.multipliers)
    values, jacobian = problem.constraints.values(x), dense(problem.constraints.jacobian(x))
    rounding = TOLERANCE * (np.abs(jacobian) @ np.abs(x)) * problem.kept_feasible
    aims = np.where(given > 0, problem.constraint_upper, problem.constraint_lower) - np.sign(given) * INSIDE * rounding

    n, unknown = problem.n, np.concatenate((free, active))
    matrix, change = np.zeros((len(unknown),) * 2), np.zeros(len(unknown))
    matrix[:n, :n], matrix[n:, :n], matrix[:n, n:] = hessian, jacobian, jacobian.T
    right = np.concatenate((-gradient - given @ jacobian, aims - values))
    try:
        change[unknown] = np.linalg.solve(matrix[unknown][:, unknown], right[unknown])
    except np.linalg.LinAlgError:
        return None
    change[:n] *= (x != 0) | (np.abs(change[:n]) > TOLERANCE * largest(change[:n]))  # an exact 0 stays exact
    new = np.concatenate((x, given)) + change
    new[np.abs(new) <= CANCELLED * np.abs(change)] = 0.0
    x, y = new[:n], new[n:]
    if not ((problem.lower <= x) & (x <= problem.upper)).all() or (y * given < 0)[problem.inequality].any():
        return None
    residual = (matrix @ change - right)[:n]
    return replace(near, x=x, multipliers=Multipliers(pieces, y, np.where(free, 0.0, -residual)))


def corrected(problem: Problem, end: Outcome) -> Outcome:
    """The point that a solver has converged to, after one more step if that is short and keeps it feasible."""
    following = step(problem, end) if end.multipliers and not (end.stop or end.corrected) and applies(problem) else None
    if not (following and _has_arrived(problem, end, following)):
        return end
    return (
        end if problem.violations(problem.constraints.values(following.x))[problem.kept_feasible].any() else following
    )


def continued(problem: Problem, near: Outcome) -> tuple[Outcome, int] | None:
    """The stationary point beside the optimum of a neighbouring problem, and the steps to it."""
    first = 0.0
    for count in range(1, _STEPS + 1):
        if (following := step(problem, near)) is None:
            break
        length = largest(following.x - near.x)
        if length <= _LAST * (first := first or length) or _has_arrived(problem, near, following):
            assert following.multipliers
            (_, y, bounds, _), x = following.multipliers, following.x
            residual = dense(problem.objective.jacobian(x))[0] + y @ dense(problem.constraints.jacobian(x))
            ktnorm = float(np.linalg.norm(residual[bounds == 0]))
            return replace(following, origin=x, ktnorm=ktnorm, corrected=True), count
        near = following
    return None


def _has_arrived(problem: Problem, before: Outcome, after: Outcome) -> bool:
    travel = np.abs(after.x - problem.start)
    return bool((np.abs(after.x - before.x) <= _ARRIVED * travel + TOLERANCE * np.abs(after.x)).all())
