"""Newton's corrector, for a point that is already close to an optimum whose active set is known.

With W the Lagrangian's Hessian in the free variables and A the active constraints' Jacobian, each step solves

    [W  A'] [d]   [-gradient]
    [A  0 ] [y] = [-c(x)    ]

It has no safeguards, and gives up instead: a sweep's next point needs nothing more, and the checker has the last word.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, dense, largest
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Outcome
from nlp_cli.core.running.events import Monitor

_SMALL = 100  # variables and constraints; beyond this an iteration's arithmetic outweighs a method's overhead
_STEPS = 5
_LAST = 1e-4  # of the first step. Convergence is quadratic, so only rounding is left after a step this much shorter.
_ARRIVED = EPSILON**0.5  # the same, of the way from the problem's start


def applies(problem: Problem, algorithm: str, options: Options) -> bool:
    """Whether these are the steps that the method would take anyway, with the options given."""
    exact = options.gradient == "symbolic" and options.hessian == "auto"
    unrestricted = options.eps is None and options.miter is None and not (options.feasible or options.classic)
    plain = problem.objective.size == 1 and problem.residuals is None and problem.structure.smooth
    return (
        algorithm in ("fsqp", "sqp")
        and exact
        and unrestricted
        and plain
        and problem.n + problem.constraints.size <= _SMALL
    )


def corrected(problem: Problem, near: Outcome, monitor: Monitor) -> Outcome | None:
    """The stationary point on the active set that `near`'s multipliers mark. None if it is not there."""
    assert near.multipliers
    pieces, y, bounds, _ = near.multipliers
    active, free = (y != 0) | problem.equal, (bounds == 0) & (problem.lower < problem.upper)
    limits = np.where(y > 0, problem.constraint_upper, problem.constraint_lower)[active]
    x, count = np.where(free, near.x, np.where(bounds > 0, problem.upper, problem.lower)), int(free.sum())
    system, given, first = np.zeros((count + len(limits),) * 2), y, 0.0
    for _ in range(_STEPS):
        gradient, jacobian = dense(problem.objective.jacobian(x))[0], dense(problem.constraints.jacobian(x))[active]
        hessian = dense(problem.objective.hessian(x, pieces)) + dense(problem.constraints.hessian(x, y))
        system[:count, :count], system[count:, :count] = hessian[free][:, free], jacobian[:, free]
        system[:count, count:] = system[count:, :count].T
        try:
            solution = np.linalg.solve(
                system, np.append(-gradient[free], limits - problem.constraints.values(x)[active])
            )
        except np.linalg.LinAlgError:
            return None
        monitor.iterations, monitor.ncallf = monitor.iterations + 1, monitor.ncallf + 1
        monitor.ncallc += int(np.count_nonzero(~problem.linear))
        step, y = np.zeros(problem.n), np.zeros(len(y))
        step[free], y[active] = solution[:count], solution[count:]
        x, first = x + step, first or largest(step)
        if not ((problem.lower <= x) & (x <= problem.upper)).all() or (y * given < 0)[problem.inequality].any():
            return None
        if largest(step) <= _LAST * first or (np.abs(step) <= _ARRIVED * np.abs(x - problem.start)).all():
            residual = dense(problem.objective.jacobian(x))[0] + y @ dense(problem.constraints.jacobian(x))
            multipliers = Multipliers(pieces, y, np.where(free, 0.0, -residual))
            return Outcome(x, multipliers=multipliers, origin=x, ktnorm=float(np.linalg.norm(residual[free])))
    return None
