"""FSQP (Zhou and Tits, 1990), and the infeasible-path SQP that differs from it only in which constraints must hold."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Mask
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Outcome
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers import Solver
from nlp_cli.solvers.fsqp.classic import Classic
from nlp_cli.solvers.fsqp.descent import Descent
from nlp_cli.solvers.fsqp.phase_one import phase_one
from nlp_cli.solvers.reformulations import auxiliary
from nlp_cli.solvers.steps.projection import linear_conflict, project

_CLASSIC_ITERATIONS = 500  # as in the guide's example
_ITERATIONS = 1000


def fsqp(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    """Once feasible, every iterate meets every inequality and every linear constraint."""
    if problem.residuals is not None:
        return _through_slacks(problem, options, monitor, fsqp)
    return _solve(problem, problem.kept_feasible, options, monitor)


def sqp(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    """Iterates meet the bounds and the linear constraints; the others hold in the limit."""
    if problem.residuals is not None:
        return _through_slacks(problem, options, monitor, sqp)
    return _solve(problem, np.zeros(problem.constraints.size, bool), options, monitor)


def _solve(problem: Problem, kept: Mask, options: Options, monitor: Monitor) -> Outcome:
    budget = monitor.budget(options.miter, _CLASSIC_ITERATIONS if options.classic else _ITERATIONS)
    x = project(problem, problem.start, scaled=not options.classic)
    if x is None:
        return linear_conflict(problem)
    if x is not problem.start:
        monitor.visit(problem.start, None, problem.violation(problem.start), phase=1)
    if kept.any():
        reached = phase_one(problem, x, kept, options, monitor, budget)
        if reached.stop:
            return reached
        if reached.x is not x and not options.classic:
            problem.constraints.sharpen()  # difference steps that were chosen far outside may be no good here
        x = reached.x
    return (Classic if options.classic else Descent)(problem, kept, options, monitor).run(x, budget)


def _through_slacks(problem: Problem, options: Options, monitor: Monitor, solver: Solver) -> Outcome:
    n, m = problem.n, problem.constraints.size
    with monitor.seen_as(problem):
        outcome = solver(auxiliary.slack_form(problem), options, monitor)
    if outcome.multipliers:
        pieces, constraints, bounds, _ = outcome.multipliers
        outcome.multipliers = Multipliers(
            pieces, constraints[:m], bounds[:n], np.subtract(*constraints[m:].reshape(2, -1))
        )
    outcome.x = outcome.x[:n]
    outcome.origin, outcome.undefined = (None if x is None else x[:n] for x in (outcome.origin, outcome.undefined))
    return outcome
