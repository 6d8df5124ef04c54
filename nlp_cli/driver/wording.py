"""The verdict in words: its ground, or the likely cause of a failure and what is still worth trying."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.checker.optimality import Rejection
from nlp_cli.core.matrices.arrays import Array, finite_part, largest
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.proposer.diagnosis import listed, undefined
from nlp_cli.proposer.verdict import Verdict

CUT_SHORT = {Status.TIME_LIMIT: "The time limit was reached", Status.INTERRUPTED: "The run was interrupted"}
_NAMED = 8
_FINEST = 1e-99  # the least radius that is worth printing
_SHARP = 1e-6  # a relative radius that says more than the absolute one; a variable at 0 has none
_EDGE = 1e-5  # of the way come: how near an undefined trial point must be to have caused a stall


class History(NamedTuple):
    """What the run has already done, and so must not advise."""

    options: Options
    restarted: bool


def _variables(problem: Problem, chosen: Array, each: str = "{}") -> str:
    own = np.flatnonzero(chosen[: problem.declared])
    names = [each.format(problem.variable_name(int(j)), "+" if chosen[j] > 0 else "-") for j in own[:_NAMED]]
    return listed(names, len(own))


def _improves(problem: Problem) -> str:
    return "The objective " + ("falls" if problem.statement.sign > 0 else "rises")


def optimal(problem: Problem, verdict: Verdict) -> str:
    if problem.without_objective:
        if problem.constraints.size and problem.equal.all():
            return "A solution was found and verified: every equation holds." + _proof(verdict, "solution")
        return "A feasible point was found and verified: every constraint and bound holds." + _proof(verdict, "one")
    moving = "" if verdict.flat is None else _variables(problem, verdict.flat)
    if verdict.proved_global and problem.affine and problem.residuals is None:
        found = "An optimum was found and verified. The problem is linear, so it is global."
    elif verdict.proved_global:
        ground = "The method's conditions are proved"
        ground = "The problem is convex" if problem.is_convex else ground
        found = f"A global optimum was found and verified. {ground}, so no point is better."
    elif verdict.second_order == "strict":
        found = "A strict local optimum was found and verified: every feasible move nearby makes the objective worse."
    else:
        along = f"The objective is flat along {moving}" if moving else "Curvature does not decide it"
        return (
            f"A local optimum was found, on evidence only: the KKT conditions hold. {along}, and no point that was "
            "tried nearby led to a better one."
        )
    return found + _ties(moving) + _proof(verdict, "optimum")


def _proof(verdict: Verdict, what: str) -> str:
    if verdict.proof != "interval" or verdict.resolution is None:
        return ""
    relative = largest((verdict.resolution / verdict.x)[verdict.resolution != 0])
    if 0 < relative < _SHARP:
        digits = int(-np.log10(relative))
        return f" Interval arithmetic proves that an exact {what} agrees with it to {digits} digits in every variable."
    radius = 10.0 ** np.ceil(np.log10(max(largest(verdict.resolution), _FINEST)))
    return f" Interval arithmetic proves that an exact {what} lies within {radius:.0e} of it in every variable."


def _ties(moving: str) -> str:
    return f" The objective is flat along {moving}, so other points may be as good." * bool(moving)


def unbounded(problem: Problem, heading: Array | None, variable: int, pole: float) -> str:
    if heading is None:
        name = problem.variable_name(variable)
        return f"{_improves(problem)} without limit as {name} nears {pole:.9g}. Bound it away from there."
    leaving = _variables(problem, heading, "{} goes to {}inf")
    way = f" as {leaving}" * bool(leaving)
    ground = "" if problem.is_quadratic else ", as far as feasible points were followed"
    return f"{_improves(problem)} without limit{way}{ground}. A bound or a constraint is probably missing."


def failure(problem: Problem, status: Status, outcome: Outcome, verdict: Verdict, history: History) -> str:
    if status is Status.EVALUATION_ERROR:
        return f"{undefined(problem, outcome.x)} Start where it is defined, or add a bound."
    if status is Status.ITERATION_LIMIT:
        kind = "the best feasible one so far" if verdict.feasible else "not feasible"
        limit = history.options.spelled("miter")
        return f"The limit on iterations was reached; the point shown is {kind}. Raise {limit} to go on."
    if outcome.stop is Status.INFEASIBLE or (
        verdict.defined and not verdict.feasible and (outcome.stop or not _own_test(history.options))
    ):
        pinned = " If two inequalities pin a value, write one equality." * bool(problem.kept_feasible.sum() > 1)
        return (
            f"No feasible point was reached, though no conflict was shown either.{pinned}{_untried(problem, history)}"
        )
    cause = outcome.advice or _cause(problem, outcome, verdict, history)
    return f"The point shown is not a verified optimum: {verdict.reason}. {cause}".strip()


def _cause(problem: Problem, outcome: Outcome, verdict: Verdict, history: History) -> str:
    options, x = history.options, verdict.x
    if verdict.rejection is Rejection.NOT_ATTAINED:
        return "Make the case include its border, or add a bound just inside it."
    if verdict.ray is not None and (heading := _variables(problem, verdict.ray, "{} goes to {}inf")):
        return (
            f"{_improves(problem)} further, perhaps towards a limit that it never reaches as {heading}. "
            "Add a bound, or start elsewhere."
        )
    if verdict.idle is not None:
        names, verb = _variables(problem, verdict.idle), "has" if verdict.idle.sum() == 1 else "have"
        return f"There, {names} {verb} no effect. Start nearer to the answer."
    if verdict.better is not None and options.classic:
        return f"Without {options.spelled('classic')}, the run moves off it and goes on."
    if outcome.stop is None and outcome.multipliers and _own_test(options):
        given = " and ".join(options.spelled(name) for name in ("eps", "classic") if getattr(options, name))
        return f"The solver's own test was met. Use a smaller {options.spelled('eps')}, or leave out {given}."
    travel = np.abs(x - problem.start)
    if outcome.undefined is not None and largest(finite_part((outcome.undefined - x) / travel)) < _EDGE:
        edge = undefined(problem, outcome.undefined)
        return f"It is at the edge of a function's domain. {edge} Add a bound or a constraint that keeps clear of it."
    if not problem.structure.smooth:
        return "The likely cause is a kink or a jump (abs, max, min, a case); rewrite it with constraints."
    if not problem.objective.exact:
        return "The function may be noisy or have a kink here, or a gradient that was given may be wrong."
    if options.gradient != "symbolic":
        return f"Finite differences may be too coarse here; try {options.spelled('gradient', 'symbolic')}."
    return f"The problem may be degenerate here, or have no optimum.{_untried(problem, history)}"


def _own_test(options: Options) -> bool:
    return bool(options.classic or options.eps)


def _untried(problem: Problem, history: History) -> str:
    options = history.options
    ideas = ["a start nearer to the answer" if history.restarted else "another start"]
    if options.algorithm != "auto" and problem.objective.exact:
        ideas.append(options.spelled("algorithm", "auto"))
    elif not options.search and problem.objective.exact and np.isfinite(problem.upper - problem.lower).all():
        ideas.append(options.spelled("global", "multistart"))
    return f" Try {' or '.join(ideas)}."


def took_over(old: str, new: str, status: Status, outcome: Outcome, options: Options) -> str:
    ended = "found no feasible point" if status is Status.INFEASIBLE else "did not reach an optimum"
    reason = f" ({outcome.message.rstrip('.')})" if status is Status.NOT_QUALIFIED else ""
    promise = "; its iterates need not be feasible" * (new != "fsqp" and not options.feasible)
    return f"{old} {ended}{reason}, so {new} took over{promise}."


def better_point(problem: Problem, better: Verdict) -> str:
    place = ", ".join(f"{problem.variable_name(j)} = {better.x[j]:.9g}" for j in range(min(problem.declared, _NAMED)))
    return (
        f"A better feasible point was seen, but is not a verified optimum: the objective is "
        f"{problem.statement.sign * better.value:.9g} at {place}{', ...' * (problem.declared > _NAMED)}."
    )
