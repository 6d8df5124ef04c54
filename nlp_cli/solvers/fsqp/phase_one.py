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
from nlp_cli.solvers.steps.scaling import variable_lengths

_INSIDE = 1e-2  # how far inside phase 1 aims, as a share of the worst miss
_LEAST_MISS = 1e-6  # in lengths; a smaller one would aim within rounding of the boundary


def phase_one(problem: Problem, x: Array, hard: Mask, options: Options, monitor: Monitor, budget: int) -> Outcome:
    """Lower the largest miss of the `hard` rows until there is none. The outcome's `stop` is None on success."""
    rows = problem.constraints.values(x)
    if not problem.violations(rows)[hard].any():
        return Outcome(x)
    jacobian = dense(problem.constraints.jacobian(x))
    if not (finite(rows[hard]) and finite(jacobian[hard])):
        return Outcome(x, Status.EVALUATION_ERROR)
    chosen, signs, limits = auxiliary.sides(problem, hard)
    base = auxiliary.with_rows(problem, problem.linear).at(x)
    if options.classic:  # minimise zeta subject to g(x) <= zeta, from a point that is feasible in n + 1 variables
        seeking = auxiliary.minimax_form(base, auxiliary.one_sided(problem, chosen, signs, limits))
    else:  # the same as a minimax problem, with rows of like size, and a floor that keeps it from going far inside
        sizes = (np.abs(jacobian) * variable_lengths(problem, x, rows, jacobian)).max(axis=1)[chosen]
        sizes = np.maximum(sizes, np.abs(rows[chosen] - limits))
        factors = signs / np.where(sizes > 0, sizes, 1.0)
        pieces = auxiliary.one_sided(problem, chosen, factors, limits)
        floor = Affine(np.zeros((1, problem.n)), -_INSIDE * max(pieces.values(x).max(), _LEAST_MISS))
        seeking = auxiliary.with_objective(base, Joined(pieces, floor))

    def watcher(point: Point, ktnorm: float | None) -> bool:
        here = point.x[: problem.n]
        excess = problem.violations(problem.constraints.values(here))
        if not excess[hard].any():
            return True
        monitor.visit(here, None, float(excess.max()), ktnorm, phase=1)
        return False

    quiet, monitor.detailed = monitor.detailed, False  # the guide shows nothing before a feasible point is found
    settings = options if options.classic else options._replace(eps=None, mode=0)
    loop = Classic if options.classic else Descent
    outcome = loop(seeking, ~seeking.linear, settings, monitor, watcher).run(seeking.start, budget)
    monitor.detailed, x = quiet, outcome.x[: problem.n]
    if not problem.violations(problem.constraints.values(x))[hard].any():
        return Outcome(x)
    if outcome.stop in (Status.ITERATION_LIMIT, Status.EVALUATION_ERROR):
        return Outcome(x, outcome.stop)
    return Outcome(x, Status.INFEASIBLE, "phase 1 could not meet the nonlinear rows", 2)
