"""The least-squares method as a Solver."""

from __future__ import annotations

import math

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Outcome, Status
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.lsq.fitter import Fit
from nlp_cli.solvers.lsq.starts import Fitting


def lsq(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    squares, start = problem.structure.squares, problem.start
    assert squares is not None

    def stationarity(fit: Fit) -> tuple[Array, float]:
        """The multipliers of the bounds, and the length of what they leave of the objective's gradient."""
        assert fit.gradient is not None
        gradient = fit.gradient * squares.factor * squares.power * (fit.cost or 1.0) ** (squares.power - 1)
        held = np.where(gradient > 0, fit.x <= problem.lower, fit.x >= problem.upper)
        return -gradient * held, float(np.linalg.norm(gradient[~held]))

    def visit(fit: Fit, kind: str) -> None:
        monitor.iterations += 1
        monitor.visit(fit.x, squares.objective(fit.cost), 0.0, stationarity(fit)[1], step=kind)

    values = squares.residuals.values(start)
    monitor.ncallf += 1
    monitor.visit(start, squares.objective(float(values @ values)), 0.0)
    if options.miter is not None and monitor.iterations >= options.miter:
        return Outcome(start, Status.ITERATION_LIMIT, origin=start)
    fit, notes = Fitting(problem, squares.residuals, options, monitor).run(visit)
    if math.isinf(fit.cost):
        return Outcome(start, Status.EVALUATION_ERROR, notes=notes)
    bounds, ktnorm = stationarity(fit)
    cut_short = options.miter is not None and monitor.iterations >= options.miter
    stop = None if fit.converged else Status.ITERATION_LIMIT if cut_short else Status.STALLED
    multipliers = Multipliers(np.ones(1), np.zeros(0), bounds)
    return Outcome(fit.x, stop, multipliers=multipliers, origin=start, ktnorm=ktnorm, notes=notes)
