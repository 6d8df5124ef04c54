"""From how far a proof has come to the Result, and its wording."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlp_cli.checker.infeasibility import Members
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome, Result, Status
from nlp_cli.driver import answer
from nlp_cli.driver.attempts import LocalRun
from nlp_cli.driver.judging import Attempt
from nlp_cli.driver.proving.incumbent import Found, fixed_at
from nlp_cli.driver.proving.state import State
from nlp_cli.driver.wording import CUT_SHORT
from nlp_cli.proposer.diagnosis import undefined
from nlp_cli.proposer.infeasibility import member_names, summarised

_LOCAL_WARNINGS = ("derivatives cannot see.", "may stall at its kink.")  # their ends; a proof makes them idle
_RUNAWAY = 1e15  # times the objective's usual magnitude
_STOPS = CUT_SHORT | {Status.ITERATION_LIMIT: "The search of the discrete variables reached its limit"}


def concluded(
    problem: Problem, state: State, stop: Status | None, local: Callable[[LocalRun, Attempt], Result]
) -> Result:
    """`stop` is why the run was cut short, if it was."""
    incumbent = state.incumbent
    options, best, verified = incumbent.options, incumbent.best, incumbent.verified
    if settled := state.local or incumbent.unbounded:
        result = local(*settled)
        result.reason = "a local solve settles this problem"
        if result.success:
            result.bound, result.gap = result.total, 0.0
        return _with_own_bounds(result, problem)
    best = verified if state.is_proved else best
    shown = best or (None if state.conflict else incumbent.nearest or state.last)
    if shown is None:
        fixed = fixed_at(problem, problem.start if state.near is None else state.near)
        x = fixed.starting_at(problem.start if state.near is None else state.near).start
        shown = Found(LocalRun(fixed, options, incumbent.monitor), Attempt.unmeasured("", Outcome(x), "-"))
    result = _with_own_bounds(local(replace(shown.run, better=None), shown.attempt), problem)
    result.notes = list(result.warnings)
    if best and not best.is_verified and abs(best.value) > _RUNAWAY * state.gap.size:
        state.bound = -math.inf  # it is falling into a pole, and SCIP has only stopped following it
    last = state.bounds(best.value if best else math.inf)
    result.bound, result.gap, result.proved_global = last.bound, last.gap, False
    result.algorithm, result.took_over = "branch and bound" if state.obstacle else "scip", False
    result.reason = "some variables are discrete" if problem.discrete else "a proof was asked for"
    history = [entry._asdict() for entry in (*state.history, last)]
    result.details["branch_and_bound"] = {"nodes": state.nodes, "history": history}
    stop = stop or (Status.ITERATION_LIMIT if state.is_spent else None)
    status = _judge(result, problem, state, best, stop) if best else _judge_without_point(result, problem, state, stop)
    if status is not result.status:
        result.status, result.inform = status, answer.inform_for(status)
    if not result.success:
        result.proof = None
    return result


def _judge(result: Result, problem: Problem, state: State, best: Found, stop: Status | None) -> Status:
    """The status, with its message, where there is a feasible point."""
    whose = "With the discrete variables fixed, it" if problem.discrete else "It"
    is_closed, limit = state.gap.is_closed(best.value, state.trusted), ""
    if result.bound is not None:
        side = "below" if problem.statement.sign > 0 else "above"
        limit = f" No point is {side} {result.bound:.10g}, a relative gap of {result.gap:.2g}."
    if state.gap.is_beaten(best.value, state.bound):
        claim = (
            f"bound of {problem.statement.sign * state.bound:.10g}" if state.bound < math.inf else "finding of no point"
        )
        result.notes.append(f"SCIP's {claim} is withdrawn, since the point shown beats it.")
    if state.endless and not stop:
        j, result.bound, result.gap = state.endless.variable, None, None
        heading = f"{problem.variable_name(j)} goes to {math.copysign(math.inf, state.endless.x[j]):+}"
        result.message = f"No optimum was found: the objective still improves as {heading}. Add a bound."
        return Status.STALLED
    if best.is_verified and is_closed and not state.endless and stop is not Status.INTERRUPTED:
        result.proved_global, result.proof = True, "bound"
        result.notes = [note for note in result.notes if not note.endswith(_LOCAL_WARNINGS)]
        if not problem.without_objective:
            result.message = f"A global optimum was found, and proved by branch and bound.{limit}"
        return Status.OPTIMAL
    if stop:
        result.message = f"{_STOPS[stop]}; the point shown is the best feasible one so far."
        result.message += limit or " No bound is known."
        return stop
    if state.ending == "unbounded":
        result.message = (
            "The objective may be unbounded: SCIP finds no bound on it. The point shown is the best that was found. "
            "A bound or a constraint is probably missing."
        )
        return Status.STALLED
    if not best.is_verified:
        cause = " If a case ends at a strict inequality, its best value is approached but never reached."
        result.message = (
            f"The point shown is the best that was found.{limit} But it is not a verified optimum: "
            f"{best.attempt.verdict.reason}.{cause * bool(problem.structure.switches)}"
        )
        return Status.STALLED
    why = state.obstacle or ("SCIP could not close the gap within its tolerances" if limit else "no bound stands")
    steps = ", and no step in one of those improves it" * bool(problem.discrete)
    result.message = (
        f"This is the best point found, with no proof that it is global, because {why}.{limit} "
        f"{whose} is a local optimum{steps}."
    )
    return Status.OPTIMAL


def _judge_without_point(result: Result, problem: Problem, state: State, stop: Status | None) -> Status:
    allowed = " at any values that the discrete variables may take" * bool(problem.discrete)
    if state.ending == "infeasible" or state.own_bound == math.inf:
        bounded = (np.flatnonzero(np.isfinite(ends)) for ends in (problem.lower, problem.upper))
        members = state.conflict or Members(np.arange(problem.constraints.size), next(bounded), next(bounded), False)
        result.conflict = names = member_names(problem, members)
        result.details["infeasibility"] = {"proved": True, "minimal": members.minimal}
        blamed = f"{summarised(names)} cannot hold{' together' * (len(names) > 1)}" if names else ""
        result.message = (
            f"{blamed or 'The objective has no value at any feasible point'}{allowed * bool(names)}. "
            f"Branch and bound proves this.{' It was not checked that every member is needed.' * (not members.minimal)}"
        )
        return Status.INFEASIBLE
    nearest = f" The point shown violates a constraint by {result.violation:.2g}." if result.violation else ""
    if stop:
        limit = "" if result.bound is None else f" No point is better than {result.bound:.10g}."
        result.message = f"{_STOPS[stop]} before a feasible point was found.{limit}{nearest}"
        return stop
    if state.last and state.last.attempt.status is Status.EVALUATION_ERROR:
        result.message = f"{undefined(problem, state.last.x)} Start where it is defined, or add a bound."
        return Status.EVALUATION_ERROR
    result.conflict, why = (), state.obstacle or "the points that SCIP finds are feasible only within its tolerances"
    result.details.pop("infeasibility", None)
    result.message = f"No feasible point was found. There is no proof that none exists, because {why}.{nearest}"
    return Status.STALLED


def _with_own_bounds(result: Result, problem: Problem) -> Result:
    """The discrete variables were fixed for the checker. They are shown with the user's bounds, and no multipliers."""
    if not problem.discrete:
        return result
    own, chosen = slice(problem.declared), np.isin(np.arange(problem.n), problem.discrete.variables)
    variables, lower, upper = result.variables, problem.lower[own], problem.upper[own]
    held = chosen[own] | (variables.lower != lower) | (variables.upper != upper)
    at_bound = (variables.values == lower) | (variables.values == upper)
    result.variables = variables._replace(
        lower=lower,
        upper=upper,
        active=np.where(held, at_bound, variables.active),
        multipliers=np.where(held, np.nan, variables.multipliers),
    )
    if result.resolution is not None:
        result.resolution = np.where(chosen, 0.0, result.resolution)
    result.discrete = chosen[own]
    return result
