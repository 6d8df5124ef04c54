"""Reaching the feasible set: projection onto the linear rows, then FSQP's phase 1. No objective is evaluated."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import Array, Mask, dense, finite, row_norms
from nlp_cli.core.events import Monitor
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Outcome, Status
from nlp_cli.solvers import forms, qp
from nlp_cli.solvers.descent import Descent
from nlp_cli.solvers.point import Point
from nlp_cli.solvers.yardstick import row_reach, row_tolerances, typical_lengths

_LINEAR_TOLERANCE = 1e-12
_STAGE = 45  # iterations; more than a stall takes to be noticed
_INSIDE = 1e-2  # how far inside phase 1 aims, as a share of the worst miss


def row_lengths(problem: Problem, x: Array, rows: Array, jacobian: Array) -> Array:
    """Each variable's length, as far as the rows alone can tell."""
    known = np.where(np.isfinite(jacobian), jacobian, 0.0)
    return np.maximum(np.abs(x), typical_lengths(problem, x, known, np.nan_to_num(row_reach(problem, rows))))


def project(problem: Problem, x: Array, scaled: bool = True) -> Array | None:
    """The nearest point that meets the bounds and the linear rows, or None if none was found."""
    linear = problem.linear
    if not linear.any():
        return x
    for attempt in range(4):  # a long move leaves a rounding error, which the next one removes
        rows = problem.rows.values(x)
        excess = problem.excess(rows)[linear]
        if not excess.any():
            return x
        jacobian = dense(problem.rows.jacobian(x))
        lengths = row_lengths(problem, x, rows, jacobian)
        if (excess <= row_tolerances(jacobian[linear], x, lengths, _LINEAR_TOLERANCE * 10**attempt)).all():
            return x
        lengths = lengths if scaled else np.ones(problem.n)
        A = jacobian[linear] * lengths
        norms = row_norms(A)
        reach = max((excess / norms).max(), 1e-6 if attempt else 1.0)  # a miss below the QP's tolerance is magnified
        lengths = lengths * reach
        lower, upper = (
            np.concatenate(((bound - x) / lengths, (limit - rows)[linear] / (norms * reach)))
            for bound, limit in ((problem.lower, problem.row_lower), (problem.upper, problem.row_upper))
        )
        found = qp.solve(np.eye(problem.n), np.zeros(problem.n), A / norms[:, None], lower, upper, persist=True)
        if found is None:
            return None
        x = np.clip(x + lengths * found.d, problem.lower, problem.upper)
    return x


def linear_conflict(problem: Problem) -> Outcome:
    """How a solver ends when `project` finds no point."""
    return Outcome(problem.start, Status.INFEASIBLE, "the linear rows and bounds cannot all hold", 1)


def phase_one(problem: Problem, x: Array, hard: Mask, options: Options, monitor: Monitor, budget: int) -> Outcome:
    """Lower the largest miss of the `hard` rows until there is none. The outcome's `stop` is None on success."""
    while True:  # the rows are weighed afresh now and then, since their sizes can change by orders on the way
        stage = budget if options.classic else min(budget, monitor.iterations + _STAGE)
        outcome = _seek(problem, x, hard, options, monitor, stage)
        if outcome.stop is not Status.ITERATION_LIMIT or stage == budget:
            return outcome
        x = outcome.x


def _seek(problem: Problem, x: Array, hard: Mask, options: Options, monitor: Monitor, budget: int) -> Outcome:
    rows = problem.rows.values(x)
    if not problem.excess(rows)[hard].any():
        return Outcome(x)
    jacobian = dense(problem.rows.jacobian(x))
    if not (finite(rows[hard]) and finite(jacobian[hard])):
        return Outcome(x, Status.EVALUATION_ERROR)
    chosen, signs, limits = forms.sides(problem, hard)
    base = forms.with_rows(problem, problem.linear).at(x)
    misses = signs * (rows[chosen] - limits)
    if options.classic:  # minimise zeta subject to g(x) <= zeta, from a point that is feasible in n + 1 variables
        under = forms.Picked(problem.rows, chosen, signs, -signs * limits, -np.ones((len(chosen), 1)))
        level = forms.Affine(np.eye(1, problem.n + 1, problem.n))
        auxiliary = forms.with_ceilings(base, under, np.zeros(len(chosen), bool), misses.max(keepdims=True), level)
    else:  # the same as a minimax problem, with rows of like size, and a floor that keeps it from going far inside
        sizes = (np.abs(jacobian) * row_lengths(problem, x, rows, jacobian)).max(axis=1)[chosen]
        sizes = np.maximum(sizes, np.abs(misses))
        factors = signs / np.where(sizes > 0, sizes, 1.0)
        pieces = forms.Picked(problem.rows, chosen, factors, -factors * limits)
        floor = forms.Affine(np.zeros((1, problem.n)), -_INSIDE * max(pieces.values(x).max(), 1e-6))
        auxiliary = forms.with_objective(base, forms.Joined(pieces, floor))

    def watcher(point: Point, ktnorm: float | None, maxobj: float | None) -> bool:
        here = point.x[: problem.n]
        excess = problem.excess(problem.rows.values(here))
        if not excess[hard].any():
            return True
        monitor.visit(here, None, float(excess.max()), ktnorm, phase=1)
        return False

    quiet, monitor.detailed = monitor.detailed, False  # the guide shows nothing before a feasible point is found
    settings = options if options.classic else options._replace(eps=None, mode=0)
    outcome = Descent(auxiliary, ~auxiliary.linear, settings, monitor, watcher).run(auxiliary.start, budget)
    monitor.detailed, x = quiet, outcome.x[: problem.n]
    if not problem.excess(problem.rows.values(x))[hard].any():
        return Outcome(x)
    if outcome.stop in (Status.ITERATION_LIMIT, Status.EVALUATION_ERROR):
        return Outcome(x, outcome.stop)
    return Outcome(x, Status.INFEASIBLE, "phase 1 could not meet the nonlinear rows", 2)
