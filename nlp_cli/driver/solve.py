"""From a Problem and Options to a Result."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.events import Halt, Listener, Monitor
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Result, Status
from nlp_cli.driver import answer, wording
from nlp_cli.driver.attempts import Attempt, LocalRun
from nlp_cli.driver.choice import choose

if TYPE_CHECKING:
    from nlp_cli.signals.design import Design

_CUT_SHORT = {Status.TIME_LIMIT: "The time limit was reached", Status.INTERRUPTED: "The run was interrupted"}


@np.errstate(all="ignore")
def solve(
    problem: Problem, options: Options, listeners: Iterable[Listener] = (), design: Design | None = None
) -> Result:
    """Raises InputError if the options do not fit the problem. Ctrl-C gives a result, with status `interrupted`."""
    began = time.perf_counter()
    problem = _with_infinite_bounds(problem, options.bigbnd or (1e10 if options.classic else 1e20))
    algorithm, reason = choose(problem, options)
    searching = design is not None or options.search is not None
    monitor = Monitor(listeners, options.time_limit, detailed=options.iprint == 3 and not searching)
    result = Result(problem.name, Status.STALLED, algorithm=algorithm, reason=reason, notes=list(problem.warnings))
    result.warnings = problem.warnings
    run = LocalRun(problem, options, monitor)
    try:
        start = problem.start
        if searching:
            from nlp_cli.driver.searching import search

            start = search(problem, design, algorithm, options, monitor, result.details)
            run = LocalRun(problem, options, monitor.quiet())
        _conclude(result, run, run.solve(algorithm, start))
    except (Halt, KeyboardInterrupt) as halt:
        result.status = halt.status if isinstance(halt, Halt) else Status.INTERRUPTED
        result.algorithm, result.inform = [algorithm, *run.tried][-1], answer.inform_for(result.status)
        seen = monitor.best
        answer.fill_in(result, problem, seen.x if seen else problem.start, None)
        result.ktnorm = seen and seen.ktnorm
        kind = "the best feasible one so far" if seen and seen.phase == 2 and seen.violation <= 1e-9 else "not feasible"
        result.message = f"{_CUT_SHORT[result.status]}; the point shown is {kind if seen else 'the start'}."
    except MemoryError:
        raise InputError("there is not enough memory to solve this problem") from None
    if searching and result.success and not result.proved_global:
        solves = result.details["search"]["local_solves"]
        result.message = f"Best found in {solves:,} local solves: a verified local optimum, not proved to be global."
    if design:
        result.details["signal_set"] = {"outline": design.outline(), "signals": design.M, "coefficients": design.K}
    result.iterations, result.ncallf, result.ncallc = monitor.iterations, monitor.ncallf, monitor.ncallc
    result.solve_seconds = time.perf_counter() - began
    return result


def _with_infinite_bounds(problem: Problem, bigbnd: float) -> Problem:
    lower, upper = problem.lower, problem.upper
    low, high = (lower <= -bigbnd) & (lower > -np.inf), (upper >= bigbnd) & (upper < np.inf)
    if not (low.any() or high.any()):
        return problem
    return replace(problem, lower=np.where(low, -np.inf, lower), upper=np.where(high, np.inf, upper))


def _conclude(result: Result, run: LocalRun, attempt: Attempt) -> None:
    problem, options, outcome, verdict, status = (
        run.problem,
        run.options,
        attempt.outcome,
        attempt.verdict,
        attempt.status,
    )
    result.status, result.algorithm, result.took_over = status, attempt.algorithm, len(set(run.tried)) > 1
    if result.success:
        result.message, result.proved_global = wording.optimal(problem, verdict), verdict.proved_global
        result.resolution, result.objective_resolution = verdict.resolution, verdict.value_resolution
    else:
        history = wording.History(options, run.restarted)
        result.message = attempt.account or wording.failure(problem, status, outcome, verdict, history)
    result.notes += dict.fromkeys(run.notes)
    result.conflict, result.ktnorm, result.second_order = outcome.conflict, outcome.ktnorm, verdict.second_order
    result.inform = answer.inform_for(status)
    if status is not Status.OPTIMAL and outcome.inform in (1, 2, 5, 6):
        result.inform = outcome.inform
    elif status is Status.STALLED and outcome.stop is None and (options.classic or options.eps):
        result.inform = 0
    result.details |= outcome.details
    if run.better:
        result.notes.append(wording.better_point(problem, run.better))
        result.details["better_point"] = {
            "objective": problem.sign * run.better.value,
            "x": problem.named(run.better.x),
        }
    if problem.residuals is not None and verdict.prices:
        from nlp_cli.solvers.l1.contrast import describe_fit

        result.details["l1"] = describe_fit(problem, verdict.x)
    if problem.minimax and verdict.prices:
        active = int((verdict.prices.multipliers.pieces > 0).sum())
        result.details["minimax"] = {"pieces": problem.objective.size, "active": active}
    if problem.vector and result.success and outcome.details.get("flipschitz", {}).get("case") != 2:
        result.notes.append("The point is Pareto optimal, as it optimises the sum; it may not be the only such point.")
    answer.fill_in(result, problem, verdict.x, verdict.prices)
