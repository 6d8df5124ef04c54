"""The l1 method as a Solver. A fit to data is rid of its units, and gets a better start if its own leads nowhere."""

from __future__ import annotations

import math
from dataclasses import replace

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.l1.coordinates import Coordinates
from nlp_cli.solvers.l1.iteration import Iteration
from nlp_cli.solvers.steps.projection import linear_conflict, project

_ITERATIONS, _EACH = 500, 30  # the budget, and its growth with each variable
_TRIAL = 0.15  # the share of it that the user's own start gets, where a better one can be looked for
_FAITHFUL = 1e-10  # relative rounding in the objective, beyond which a linear fit is refined once more


def l1(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    x, formula = project(problem, problem.start), problem.structure.formula
    if x is None:
        return linear_conflict(problem)
    assert problem.residuals is not None
    if formula is None or formula.linear.all() or problem.residuals.size <= problem.n or options.classic:
        return _local(problem, x, options, monitor)
    from nlp_cli.solvers.l1.reweighting import RobustFitter
    from nlp_cli.solvers.lsq.starts import Fitting

    fitting, first = Fitting(problem, problem.residuals, options, monitor, RobustFitter), None
    if not fitting.comes_first():
        may_go_on = formula.has_data and not problem.constraints.size and not options.search
        first = _local(problem, x, options, monitor, _TRIAL if may_go_on else 1.0)
        cut_short = first.stop is Status.ITERATION_LIMIT and options.miter is not None
        if not may_go_on or cut_short or not (first.stop or fitting.doubt(first.x)):
            return first
    fit, notes = fitting.run()
    x = project(problem, fit.x)
    second = _local(problem, problem.start if x is None else x, options, monitor)
    if (
        second.stop in (Status.STALLED, Status.ITERATION_LIMIT)
        and options.miter is None
        and not problem.constraints.size
    ):
        third = _local(problem, RobustFitter(problem, problem.residuals, monitor).sharpened(second.x), options, monitor)
        second = third if problem.value(third.x) < problem.value(second.x) else second
    if first and not problem.value(second.x) < problem.value(first.x) and not math.isnan(problem.value(first.x)):
        second = _local(problem, first.x, options, monitor) if first.stop else first
    return replace(second, notes=notes)


def _local(problem: Problem, start: Array, options: Options, monitor: Monitor, share: float = 1.0) -> Outcome:
    budget = monitor.budget(options.miter, int(share * (_ITERATIONS + _EACH * problem.n)))
    for _ in range(2):
        coordinates = Coordinates(problem.at(start))
        found = Iteration(coordinates, options, monitor).run(budget)
        outcome = coordinates.outcome(found)
        if outcome.stop or coordinates.basis is None or not problem.affine:
            break
        if math.isclose(problem.value(outcome.x), coordinates.problem.value(found.x), rel_tol=_FAITHFUL):
            break
        start = outcome.x
    return outcome
