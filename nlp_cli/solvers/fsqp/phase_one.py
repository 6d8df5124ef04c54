"""FSQP's phase 1, which reaches the nonlinear inequalities. No objective is evaluated."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, dense, finite
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.fsqp.classic import Classic
from nlp_cli.solvers.fsqp.descent import Descent
from nlp_cli.solvers.reformulations import auxiliary
from nlp_cli.solvers.reformulations.embedding import Affine, Joined
from nlp_cli.solvers.steps.point import Point
from nlp_cli.solvers.steps.scaling import variable_scales

_INSIDE = 1e-2  # how far inside phase 1 aims, as a share of the worst violation
_LEAST_VIOLATION = 1e-6  # in scales; a smaller one would aim within rounding of the boundary


def phase_one(problem: Problem, x: Array, kept: Mask, options: Options, monitor: Monitor, budget: int) -> Outcome:
    """Minimise the largest violation of the `kept` constraints until there is none. `stop` is None on success."""
    constraints = problem.constraints.values(x)
    if not problem.violations(constraints)[kept].any():
        return Outcome(x)
    jacobian = dense(problem.constraints.jacobian(x))
    if not (finite(constraints[kept]) and finite(jacobian[kept])):
        return Outcome(x, Status.EVALUATION_ERROR)
    chosen, signs, limits = auxiliary.sides(problem, kept)
    base = auxiliary.with_constraints(problem, problem.linear).at(x)
    if options.classic:  # minimise zeta subject to g(x) <= zeta, from a point that is feasible in n + 1 variables
        seeking = auxiliary.minimax_form(base, auxiliary.one_sided(problem, chosen, signs, limits))
    else:  # minimise the largest scaled violation, with a floor that keeps it from going far inside
        sizes = (np.abs(jacobian) * variable_scales(problem, x, constraints, jacobian)).max(axis=1)[chosen]
        sizes = np.maximum(sizes, np.abs(constraints[chosen] - limits))
        factors = signs / np.where(sizes > 0, sizes, 1.0)
        pieces = auxiliary.one_sided(problem, chosen, factors, limits)
        floor = Affine(np.zeros((1, problem.n)), -_INSIDE * max(pieces.values(x).max(), _LEAST_VIOLATION))
        seeking = auxiliary.with_objective(base, Joined(pieces, floor))

    def watcher(point: Point, ktnorm: float | None) -> bool:
        here = point.x[: problem.n]
        violations = problem.violations(problem.constraints.values(here))
        if not violations[kept].any():
            return True
        monitor.visit(here, None, float(violations.max()), ktnorm, phase=1)
        return False

    quiet, monitor.detailed = monitor.detailed, False  # the guide shows nothing before a feasible point is found
    settings = options if options.classic else options._replace(eps=None, mode=0)
    loop = Classic if options.classic else Descent
    outcome = loop(seeking, ~seeking.linear, settings, monitor, watcher).run(seeking.start, budget)
    monitor.detailed, x = quiet, outcome.x[: problem.n]
    if not problem.violations(problem.constraints.values(x))[kept].any():
        return Outcome(x)
    if outcome.stop in (Status.ITERATION_LIMIT, Status.EVALUATION_ERROR):
        return Outcome(x, outcome.stop)
    return Outcome(x, Status.INFEASIBLE, "phase 1 could not meet the nonlinear constraints", 2)
