"""A primal-dual interior-point method with a filter line search (Waechter and Biegler, 2006)."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.core.running import memory
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.interior import start
from nlp_cli.solvers.interior.active_set import End, active_bounds, end_of
from nlp_cli.solvers.interior.follow import PROMISING, follow
from nlp_cli.solvers.interior.form import main_form
from nlp_cli.solvers.interior.journal import Journal
from nlp_cli.solvers.interior.model import ScaledProblem
from nlp_cli.solvers.interior.path import Path
from nlp_cli.solvers.interior.phase_one import phase_one
from nlp_cli.solvers.interior.presolve import Presolved

_BYTES_PER_UNKNOWN = 600  # for each variable and constraint, however sparse the problem is
_ITERATIONS = 3000
_TOLERANCE = 1e-8  # from which the path is followed only to find the active set


@np.errstate(all="ignore")
def interior(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    """With `options.feasible`, every iterate meets every inequality once one has."""
    journal = Journal(monitor, monitor.budget(options.miter, _ITERATIONS))
    kept_feasible = problem.inequality & options.feasible  # as bounds they would hold only to rounding
    memory.require(
        _BYTES_PER_UNKNOWN * (problem.n + problem.constraints.size + (problem.residuals or problem.objective).size)
    )
    presolved = Presolved(problem, ~kept_feasible)
    x, push = problem.start, True
    if kept_feasible.any():
        reached = _inside(problem, presolved, journal)
        if reached.stop:
            return _best_instead(reached, monitor)
        x, push = reached.x, False
    model = ScaledProblem(problem, presolved, monitor)
    v = start.placed(model, x, push)
    form = main_form(model, np.append(kept_feasible, np.zeros(model.m - model.own, bool)) & model.kept)
    point = start.first_point(form, v)
    if not (point.defined and form.differentiate(point)):
        return Outcome(point.x, Status.EVALUATION_ERROR)
    path = start.first_path(form, point)
    journal.show(form, point, path.dual_residual)
    end, stop = _to_the_end(path, journal, options.eps)
    multipliers = model.multipliers(end.point.x, end.y, -form.on_variables(form.sides * end.z))
    outcome = Outcome(end.point.x, stop, "", None, multipliers, point.x, journal.ktnorm, path.undefined)
    if stop is Status.INFEASIBLE:
        outcome.message, outcome.multipliers = "No feasible point was found.", None
    return _best_instead(outcome, monitor) if options.feasible and stop is Status.ITERATION_LIMIT else outcome


def _to_the_end(path: Path, journal: Journal, tolerance: float | None) -> tuple[End, Status | None]:
    form, stop = path.form, follow(path, journal, tolerance or _TOLERANCE)
    near = not stop or (stop is Status.STALLED and path.errors.overall <= PROMISING)
    end = end_of(path, active_bounds(path, journal, bool(stop or tolerance)) if near and not journal.spent else None)
    if not (end.point.violation or np.array_equal(end.point.x, path.point.x)):  # or it might displace the best iterate
        journal.monitor.iterations += not journal.spent
        residual = form.lagrangian_gradient(end.point, end.y) - form.on_variables(form.sides * end.z)
        journal.show(form, end.point, residual, "active set")
    return end, stop


def _inside(problem: Problem, presolved: Presolved, journal: Journal) -> Outcome:
    """If the start meets the inequalities, the promise holds from there, and the way inside is one step's work."""
    monitor, x = journal.monitor, problem.start
    excess = problem.violations(problem.constraints.values(x))
    if holds := not excess[problem.inequality].any():
        monitor.ncallf += 1
        monitor.visit(x, problem.value(x), float(excess.max()))
    journal.silent = holds
    reached = phase_one(problem, presolved, journal)
    if reached.advice:  # the pull toward a distant start may have held it on the boundary
        reached = phase_one(problem.starting_at(reached.x), presolved, journal)
    journal.silent = False
    if not reached.stop and monitor.best and monitor.best.phase == 1:
        monitor.best = None  # however near the equalities it came, it is not what a run cut short should return
    return reached


def _best_instead(outcome: Outcome, monitor: Monitor) -> Outcome:
    """The best iterate that met the inequalities, if there was one."""
    if monitor.best and monitor.best.phase == 2 and not np.array_equal(monitor.best.x, outcome.x):
        outcome.x, outcome.ktnorm, outcome.multipliers = monitor.best.x, monitor.best.ktnorm, None
    return outcome
