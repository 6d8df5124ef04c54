"""The search for a conflict: the violation is minimised, and where that stops short of 0, the reason is checked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nlp_cli.checker.form import Form
from nlp_cli.checker.infeasibility import Exclusion, Members, by_bisection, by_multipliers, involved
from nlp_cli.core.matrices.arrays import EPSILON, Array, Indices, Mask, finite
from nlp_cli.core.matrices.triplets import summed
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem, once_per_problem
from nlp_cli.core.results.result import Outcome
from nlp_cli.core.running.events import Monitor
from nlp_cli.driver import choice
from nlp_cli.driver.restarts import verified
from nlp_cli.driver.starts import Starts
from nlp_cli.proposer.farkas import certificate
from nlp_cli.proposer.infeasibility import Conflict, Ground, named
from nlp_cli.proposer.unbounded import feasible_witness
from nlp_cli.proposer.verdict import appraise
from nlp_cli.proposer.violations import clear_violations, constraint_sizes
from nlp_cli.solvers.reformulations.apexes import smoothed
from nlp_cli.solvers.reformulations.elastic import centred, elastic
from nlp_cli.solvers.reformulations.norm_sizes import natural_sizes

_ROUNDS = 12  # each rescales what is left of the violation to 1, and takes in the constraints that are now violated
_ITERATIONS = 300
_SMALL = 150  # variables and constraints, up to which the dense methods go first
_CONSTRAINTS_PER_VARIABLE = 10  # where there are more, the search works on those that are violated most
_SPARE = 100
_RESOLVED = 1e-3  # a violation that has shrunk further in one round is too near the solver's tolerance to be judged
_MET = 1e-12  # a nonlinear constraint is met if its violation is below this share of its change on the way
_PROGRESS = 0.9  # a round that leaves more of it is not repeated
_WIDTH = 1e-3  # of a norm's natural size
_TIE = 0.999  # where it is all the same, a limit is violated rather than an equation, which is often a law
_REACH = 1e3  # scales from the start; a multistart goes 10
_MOST_TRIALS = 40  # members of a conflict that are each tested for need


class _LeastViolation(NamedTuple):
    x: Array
    members: Members | None  # None if the constraints are met


def find_conflict(problem: Problem, x: Array, only_linear: bool, monitor: Monitor) -> Conflict | None:
    """A conflict among the linear constraints, or among all constraints near x. It has no names if its point meets
    those constraints.

    None if neither could be shown.
    """
    monitor, convex = monitor.quiet(), bool(problem.structure.convex and problem.structure.convex.constraints)
    x = x if finite(x) else problem.start
    found = _least_violation(problem, problem.linear, x, monitor)
    if found and found.members:
        if not (members := found.members).minimal:
            members = _reduced(problem, found.x, members, partial(_conflict_locally, found.x, monitor))
        return named(problem, found.x, members, Ground.LINEARITY)
    if only_linear or problem.linear.all():
        return found and Conflict(found.x)
    if not convex and (proof := _proved_by_ranges(problem)):
        found = _least_violation(problem, np.isin(np.arange(problem.constraints.size), proof.constraints), x, monitor)
        return _by_ranges(problem, found, x, proof)
    searched = problem
    found = _from_both_starts(problem, x, convex, monitor)
    if found is None and problem.structure.norms:  # smoothed ones are smaller, so their conflict is the problem's too
        searched = smoothed(problem, problem.structure.norms, _WIDTH * natural_sizes(problem, problem.structure.norms))
        found = _from_both_starts(searched, x, convex, monitor)
        found = found if found and found.members else None
    if found and found.members:
        members = _reduced(searched, found.x, found.members, partial(_conflict_locally, found.x, monitor))
        if convex:
            return named(problem, found.x, _with_bounds_of_proof(problem, members), Ground.CONVEXITY)
        proved = _proved_by_ranges(_only(problem, members))
        return named(problem, found.x, members, Ground.RANGES if proved else Ground.LOCAL)
    if proof := _proved_by_ranges(problem):
        return _by_ranges(problem, None, x, proof)
    return found and Conflict(found.x)


@once_per_problem
def exclusion(problem: Problem) -> Exclusion | None:
    """Where interval arithmetic shows no point to be feasible: everywhere, or at least far beyond any other start."""
    scales = np.maximum(np.abs(problem.start), Starts(problem, 0).scales(problem.start))
    return by_bisection(problem, _REACH * np.maximum(scales, 1.0))


def _proved_by_ranges(problem: Problem) -> Members | None:
    return found.members if (found := exclusion(problem)) and found.everywhere else None


def _by_ranges(problem: Problem, nearest: _LeastViolation | None, x: Array, members: Members) -> Conflict:
    """The violation may have no minimum, as that of exp(x) <= -1 has none. Then no point comes `nearest`."""
    is_least = bool(nearest and nearest.members)
    x = nearest.x if nearest and is_least else x
    conflict = named(problem, x, _reduced(problem, x, members, _conflict_by_ranges), Ground.RANGES)
    return conflict if is_least else conflict._replace(violated=())


def _with_bounds_of_proof(problem: Problem, members: Members) -> Members:
    """Add the bounds within which the members were proved convex: beyond them, they may hold together."""
    needs = problem.structure.convex.constraints_need if problem.structure.convex else None
    if needs is None or not needs.any():
        return members
    curved = np.isin(np.arange(problem.constraints.size), members.constraints) & ~problem.linear
    needs = needs & involved(problem, curved)
    lower, upper = (
        np.union1d(own, np.flatnonzero(needs & np.isfinite(bounds)))
        for own, bounds in ((members.lower, problem.lower), (members.upper, problem.upper))
    )
    added = len(lower) + len(upper) > len(members.lower) + len(members.upper)
    return Members(members.constraints, lower, upper, members.minimal and not added)


def _from_both_starts(problem: Problem, x: Array, convex: bool, monitor: Monitor) -> _LeastViolation | None:
    """From x and from the start, unless the first settles it. Where a large run has failed is a poor place to begin."""
    everything, large = np.ones(problem.constraints.size, bool), problem.n > _SMALL
    first, second = (problem.start, x) if large else (x, problem.start)
    found = _least_violation(problem, everything, first, monitor)
    if found and not (found.members or large or appraise(problem, Outcome(found.x)).feasible):
        found = None  # far out, the constraints were only lost in rounding
    if (found and (convex or large or not found.members or exclusion(problem))) or np.array_equal(first, second):
        return found
    other = _least_violation(problem, everything, second, monitor)
    return other if other and not (found and other.members) else found


def _least_violation(problem: Problem, constraints: Mask, x: Array, monitor: Monitor) -> _LeastViolation | None:
    """Minimise the violation of these constraints, until they are met or shown to conflict."""
    batch = _CONSTRAINTS_PER_VARIABLE * problem.n + _SPARE
    working = constraints.copy() if constraints.sum() <= batch else np.zeros_like(constraints)
    methods = ["fsqp", "sqp", "interior"] if problem.n + min(constraints.sum(), batch) <= _SMALL else ["interior"]
    if problem.linear[constraints].all():
        # A vertex is a poor start for a nonlinear objective, should the constraints turn out to hold.
        methods.insert(0 if len(methods) == 1 and problem.objective.affine else 1, "highs")
    x = first = np.clip(x, problem.lower, problem.upper)
    floors = None  # a solver's rounding spills into constraints that were met, even where all their terms are 0
    for _ in range(_ROUNDS):
        violations, jacobian = np.where(constraints, clear_violations(problem, x), 0.0), problem.constraints.jacobian(x)
        travelled = np.nan_to_num(abs(jacobian) @ np.abs(x - first), posinf=0.0)
        violations[(violations <= _MET * travelled) & ~problem.linear] = 0.0
        if floors is not None:
            violations[violations + abs(jacobian) @ np.abs(x) <= floors] = 0.0
        if not violations.any():
            return _LeastViolation(x, None)
        if not (methods and finite(violations)):
            break
        sizes = constraint_sizes(jacobian, violations) * np.where(problem.equal, _TIE, 1.0)
        if floors is None:
            floors = np.where(violations > 0, 0.0, EPSILON * sizes)
        waiting = np.flatnonzero((violations > 0) & ~working)
        working[waiting[np.argsort(-(violations / sizes)[waiting], kind="stable")[:batch]]] = True
        x, left, members = _descend(problem.at(x), np.flatnonzero(working), sizes, methods[0], monitor)
        if members:
            return _LeastViolation(x, members)
        if not left < _PROGRESS:
            methods.pop(0)
    return None


def _descend(
    problem: Problem, chosen: Indices, sizes: Array, method: str, monitor: Monitor
) -> tuple[Array, float, Members | None]:
    """One round: the point reached, the share of the violation that is left, and the conflict if one is shown."""
    linear = problem.linear[chosen].all()
    seen, scales = centred(problem, sizes) if linear else (problem, None)
    posed = elastic(seen, chosen, sizes[chosen])
    outcome = choice.solver(method)(posed, Options(miter=_ITERATIONS), monitor.quiet())
    x = outcome.x[: problem.n] if scales is None else problem.start + scales * outcome.x[: problem.n]
    x = np.clip(x, problem.lower, problem.upper)
    left = float((clear_violations(problem, x) / sizes)[chosen].sum() / posed.value(posed.start))
    if not np.isfinite(left):
        return problem.start, 1.0, None
    if outcome.multipliers is None or left < _RESOLVED:
        return x, left, None
    if linear:
        weights = summed(chosen, outcome.multipliers.constraints / sizes[chosen], len(sizes))
        return x, left, certificate(problem, x, weights, monitor.check_time)
    verdict = verified(posed, outcome, monitor)
    if verdict.better is not None:
        return verdict.better[: problem.n], 0.0, None
    if verdict.optimal and verdict.duals and verdict.value > _RESOLVED * posed.value(posed.start):
        weights = summed(chosen, verdict.duals.multipliers.constraints / sizes[chosen], len(sizes))
        x, convex = verdict.x[: problem.n], problem.structure.convex
        is_long = convex and convex.constraints and np.count_nonzero(weights) > _MOST_TRIALS
        fewer = certificate(problem, x, weights, monitor.check_time) if is_long else None  # n + 1 are enough
        return x, left, fewer._replace(minimal=False) if fewer else by_multipliers(problem, x, weights)
    return x, left, None


def _only(problem: Problem, members: Members) -> Problem:
    """With no other constraints or bounds."""
    n, m, free = problem.n, problem.constraints.size, (-np.inf, np.inf)
    lower, upper, least, most = (np.full(size, end) for size in (n, m) for end in free)
    for ends, own, kept in (
        (lower, problem.lower, members.lower),
        (upper, problem.upper, members.upper),
        (least, problem.constraint_lower, members.constraints),
        (most, problem.constraint_upper, members.constraints),
    ):
        ends[kept] = own[kept]
    convex = problem.structure.convex
    convex = convex and convex.without((lower < problem.lower) | (upper > problem.upper))
    return replace(problem, lower=lower, upper=upper, constraint_lower=least, constraint_upper=most).knowing(
        convex=convex
    )


def _conflict_by_ranges(problem: Problem) -> bool | None:
    return True if _proved_by_ranges(problem) else None


def _conflict_locally(x: Array, monitor: Monitor, problem: Problem) -> bool | None:
    found = _least_violation(problem, problem.limited, x, monitor)
    return found and bool(found.members)


def _reduced(problem: Problem, x: Array, members: Members, conflict: Callable[[Problem], bool | None]) -> Members:
    """The deletion filter (Chinneck and Dravnieks, 1991): leave out each member in turn, for good if the others still
    `conflict`. That gives None if it cannot tell."""
    if len(members.constraints) + len(members.lower) + len(members.upper) > _MOST_TRIALS:
        return members
    minimal = True
    for kind in ("lower", "upper", "constraints"):
        for member in getattr(members, kind):
            own = getattr(members, kind)
            others = members._replace(**{kind: own[own != member]})
            relaxed = _only(problem, others)
            if any(feasible_witness(Form(relaxed), start) for start in (x, problem.start)):
                continue
            members = others if (found := conflict(relaxed)) else members
            minimal &= found is not None
    return members._replace(minimal=minimal)
