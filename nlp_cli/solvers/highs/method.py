"""A linear programme is handed over whole, and counts as one iteration."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import finite
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Outcome, Status
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.linalg import lp


def highs(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    n, origin, start = problem.n, np.zeros(problem.n), problem.start
    cost, matrix = problem.objective.gradient(origin, np.ones(1)), problem.constraints.jacobian_triplets(origin)
    constants = problem.constraints.values(origin)
    if not (finite(cost) and finite(matrix.values) and finite(constants)):
        return Outcome(start, Status.EVALUATION_ERROR)
    lower = np.append(problem.lower, problem.constraint_lower - constants)
    upper = np.append(problem.upper, problem.constraint_upper - constants)
    monitor.visit(start, problem.value(start), problem.violation(start))
    found = lp.solve(cost, matrix, lower, upper, monitor.remaining())
    monitor.check_time()
    monitor.iterations, monitor.ncallf = monitor.iterations + 1, monitor.ncallf + 1
    if found == "infeasible":
        return Outcome(start, Status.INFEASIBLE, "the linear constraints and bounds cannot all hold", 1)
    if isinstance(found, str):  # the search for a ray follows any attempt that does not end at an optimum
        return Outcome(start, Status.STALLED)
    x, bounds, y = np.clip(found.x, problem.lower, problem.upper), *np.split(found.multipliers, [n])
    ktnorm = float(np.linalg.norm(cost + matrix.transposed_times(y) + bounds))
    monitor.visit(x, problem.value(x), problem.violation(x), ktnorm, step=f"{found.iterations:,} pivots")
    return Outcome(x, multipliers=Multipliers(np.ones(1), y, bounds), ktnorm=ktnorm)
