"""From a Problem and Options to a Result."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.options import Options
from nlp_cli.core.problems.convexity import INFINITE
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome, Result, Status
from nlp_cli.core.running.events import Halt, Listener, Monitor
from nlp_cli.driver import answer, wording
from nlp_cli.driver.attempts import LocalRun
from nlp_cli.driver.choice import choose, proves
from nlp_cli.driver.derived import add_statistics
from nlp_cli.driver.judging import Attempt
from nlp_cli.driver.wording import CUT_SHORT

if TYPE_CHECKING:
    from nlp_cli.signals.design import Design


@np.errstate(all="ignore")
def solve(
    problem: Problem,
    options: Options,
    listeners: Iterable[Listener] = (),
    design: Design | None = None,
    near: Outcome | None = None,
) -> Result:
    """Raises InputError if the options do not fit the problem. Ctrl-C gives a result, with status `interrupted`.

    `near` is a point close to the optimum, with multipliers, to go on from."""
    began = time.perf_counter()
    bigbnd, given = options.bigbnd or (1e10 if options.classic else INFINITE), problem
    problem = _with_infinite_bounds(problem, bigbnd)
    has_vast_bounds = problem is not given
    problem = replace(problem, discrete=None) if options.relax and problem.discrete else problem
    proving = proves(problem, options) and design is None
    searching = (design is not None or options.search is not None) and not proving
    monitor = Monitor(listeners, options.time_limit, detailed=options.iprint == 3 and not searching)
    run = LocalRun(problem, options, monitor.quiet() if searching else monitor)
    so_far = Result(problem.statement.name, Status.STALLED, warnings=problem.statement.warnings)

    @np.errstate(all="ignore")
    def work() -> Result:
        so_far.algorithm, so_far.reason = choose(problem, options)
        start = problem.start
        if near:
            return _concluded(so_far, run, run.go_on(so_far.algorithm, near))
        if searching:
            from nlp_cli.driver.searching import search

            start = search(problem, design, so_far.algorithm, options, monitor, so_far.details)
        elif problem.structure.squares and problem.constraints.size:
            from nlp_cli.solvers.lsq.starts import start_despite_constraints

            if found := start_despite_constraints(problem, options, monitor):
                start = problem.starting_at(found.fit.x).start
                run.notes += found.notes
        return _concluded(so_far, run, run.solve(so_far.algorithm, start))

    try:
        if proving:
            from nlp_cli.driver.proving.proof import prove

            result = prove(problem, options, monitor, partial(_concluded, so_far))
        else:
            result = monitor.supervise(problem, work)
    except (Halt, KeyboardInterrupt) as halt:
        result = _cut_short(so_far, run, monitor, halt.status if isinstance(halt, Halt) else Status.INTERRUPTED)
    except MemoryError:
        raise InputError("there is not enough memory to solve this problem") from None
    if searching and result.status not in CUT_SHORT:
        from nlp_cli.driver.searching import qualify

        qualify(result)
    if result.success and not (result.proved_global or searching or proving) and problem.structure.formulas:
        first, second = (options.spelled("global", name) for name in ("prove", "multistart"))
        result.advice = f"A better optimum may exist: try {first} or {second}."
    if result.status is Status.UNBOUNDED and has_vast_bounds:
        result.notes.append(f"Bounds of {bigbnd:g} or more count as none; {options.spelled('bigbnd')} changes that.")
    if design:
        result.details["signal_set"] = {"outline": design.outline(), "signals": design.M, "coefficients": design.K}
    result.iterations, result.ncallf, result.ncallc = monitor.iterations, monitor.ncallf, monitor.ncallc
    result.solve_seconds = time.perf_counter() - began
    return result


def _begun(so_far: Result, status: Status) -> Result:
    """A copy, since work that was left behind inside a long call may still write to the original."""
    notes, details = list(so_far.warnings), dict(so_far.details)
    return replace(so_far, status=status, inform=answer.inform_for(status), notes=notes, details=details)


def _cut_short(so_far: Result, run: LocalRun, monitor: Monitor, status: Status) -> Result:
    result, seen = _begun(so_far, status), monitor.best
    result.algorithm, result.ktnorm = [so_far.algorithm, *run.tried][-1], seen and seen.ktnorm
    answer.fill_in(result, run.problem, seen.x if seen else run.problem.start, None)
    kind = "the best feasible one so far" if seen and seen.phase == 2 and seen.violation <= 1e-9 else "not feasible"
    result.message = f"{CUT_SHORT[status]}; the point shown is {kind if seen else 'the start'}."
    return result


def _with_infinite_bounds(problem: Problem, bigbnd: float) -> Problem:
    lower, upper = problem.lower, problem.upper
    low, high = (lower <= -bigbnd) & (lower > -np.inf), (upper >= bigbnd) & (upper < np.inf)
    if not (low.any() or high.any()):
        return problem
    convex = problem.structure.convex and problem.structure.convex.without(
        (low & (lower > -INFINITE)) | (high & (upper < INFINITE))
    )
    return replace(problem, lower=np.where(low, -np.inf, lower), upper=np.where(high, np.inf, upper)).knowing(
        convex=convex
    )


def _concluded(so_far: Result, run: LocalRun, attempt: Attempt) -> Result:
    problem, options, outcome, verdict, status = (
        run.problem,
        run.options,
        attempt.outcome,
        attempt.verdict,
        attempt.status,
    )
    result = _begun(so_far, status)
    result.algorithm, result.took_over = attempt.algorithm, len(set(run.tried)) > 1
    if result.success:
        result.message, result.proved_global = wording.optimal(problem, verdict), verdict.proved_global
        result.proof = verdict.proof
        result.resolution, result.objective_resolution = verdict.resolution, verdict.value_resolution
    else:
        history = wording.History(options, run.restarted)
        result.message = attempt.account or wording.failure(problem, status, outcome, verdict, history)
    result.notes += dict.fromkeys(run.notes)
    result.conflict, result.ktnorm, result.second_order = outcome.conflict, outcome.ktnorm, verdict.second_order
    if status is not Status.OPTIMAL and outcome.inform in (1, 2, 5, 6):
        result.inform = outcome.inform
    elif status is Status.STALLED and outcome.stop is None and (options.classic or options.eps):
        result.inform = 0
    result.details |= outcome.details
    if run.better:
        result.notes.append(wording.better_point(problem, run.better))
        result.details["better_point"] = {
            "objective": problem.statement.sign * run.better.value,
            "x": problem.named(run.better.x),
        }
    if problem.residuals is not None and verdict.duals:
        from nlp_cli.solvers.l1.contrast import describe_fit

        result.details["l1"] = describe_fit(problem, verdict.x)
    if problem.minimax and verdict.duals:
        active = int((verdict.duals.multipliers.pieces > 0).sum())
        result.details["minimax"] = {"pieces": problem.objective.size, "active": active}
    if problem.vector and result.success and outcome.details.get("flipschitz", {}).get("case") != 2:
        result.notes.append("The point is Pareto optimal, as it optimises the sum; it may not be the only such point.")
    answer.fill_in(result, problem, verdict.x, verdict.duals)
    if verdict.feasible:
        add_statistics(result, problem, options)
    return result
